"""What must be exact, against Python's integers and fractions, up to the edges of the range."""

import itertools
import math
import operator
from fractions import Fraction

import numpy as np
import pytest

import privpy as pp
from formats import STANDARD, SWEPT, over
from support import sampled

COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]
DTYPE_PAIRS = list(itertools.product([float, int], repeat=2))


def exactly(array):
    return [Fraction(value) for value in array.tolist()]


def values(numbers, dtype):
    """The edges of the range, and many values all over it."""
    if dtype is float:
        return numbers.edge_reals(), numbers.reals(200)
    return numbers.edge_integers(), numbers.integers(200)


def pairs(numbers, left, right, count):
    (left_edges, left), (right_edges, right) = values(numbers, left), values(numbers, right)
    rng = np.random.default_rng(0)
    a = np.append(left_edges.repeat(len(right_edges)), rng.choice(left, count))
    b = np.append(np.tile(right_edges, len(left_edges)), rng.choice(right, count))
    kept = numbers.thinned(np.arange(len(a)), max(len(a), 600))
    return a[kept], b[kept]


def assert_exact(numbers, secret, expected):
    """A revealed real is a double, so the bits past its 53 are compared as a secret."""
    revealed = secret.reveal()
    assert revealed.tolist() == [float(v) if secret.dtype == float else v for v in expected]
    if secret.dtype == float:
        low_bits = [float(v - Fraction(high)) for v, high in zip(expected, revealed.tolist(), strict=True)]
        inside = abs(revealed) < numbers.limit
        assert (secret[inside] - revealed[inside]).reveal().tolist() == np.array(low_bits)[inside].tolist()


def check(numbers, function, a, b, oracle=None):
    """`function` on secret and public operands, wherever its result is defined and in range."""
    is_real = float in (a.dtype, b.dtype)

    def result(x, y):
        try:
            value = (oracle or function)(x, y)
        except ZeroDivisionError:
            return None
        return value if abs(value) <= (numbers.largest if is_real else numbers.largest_integer) else None

    expected = np.array(list(map(result, *(exactly(v) if is_real else v.tolist() for v in (a, b)))), object)
    defined = np.array([value is not None for value in expected])
    for is_secret in [(True, True), (True, False), (False, True)]:
        kept = defined.copy()
        for operand, secret in zip((a, b), is_secret, strict=True):
            # A public integer that becomes a real is refused if it is past their range.
            if is_real and not secret and function not in COMPARISONS:
                kept &= abs(operand) <= numbers.largest
        x, y = (pp.share(v[kept]) if secret else v[kept] for v, secret in zip((a, b), is_secret, strict=True))
        assert kept.any()
        assert_exact(numbers, function(x, y), expected[kept].tolist())


@over(SWEPT)
@pytest.mark.parametrize(("left", "right"), DTYPE_PAIRS)
def test_comparisons_and_extremes(numbers, left, right):
    a, b = pairs(numbers, left, right, 200)
    close = b[abs(b) < min(numbers.limit, 2**62) - 1]
    a, b = np.append(a, numbers.encoded(close).astype(left)), np.append(b, close)
    for function in COMPARISONS:
        check(numbers, function, a, b)
    check(numbers, np.minimum, a, b, min)
    check(numbers, np.maximum, a, b, max)


@over(STANDARD)
def test_comparisons_with_public_numbers_that_no_secret_equals(numbers):
    public = np.array([0.0, 1e-300, -1e-300, 0.5, -0.5, 1e30, -1e30, np.inf, -np.inf])
    for a in [numbers.edge_reals(), np.append(numbers.edge_integers(), 2**48)]:
        for function in COMPARISONS:
            assert np.array_equal(
                function(pp.share(a)[:, None], public).reveal(), function(a[:, None], public)
            )
    assert not (pp.share(2**48) == pp.share(0.0)).reveal()
    assert (pp.share(0.1) == 0.1).reveal()


@over(SWEPT)
@pytest.mark.parametrize(("left", "right"), DTYPE_PAIRS)
@pytest.mark.parametrize("function", sampled([operator.floordiv, operator.mod], 0))
def test_division_with_a_remainder(numbers, function, left, right):
    check(numbers, function, *pairs(numbers, left, right, 150))


@over(SWEPT)
@pytest.mark.parametrize("dtype", [float, int])
def test_one_public_divisor(numbers, dtype):
    edges, many = values(numbers, dtype)
    a = np.append(edges, numbers.thinned(many, 100))
    largest = numbers.largest if dtype is float else numbers.largest_integer
    for divisor in [1, 2, -4, 7, -100, 1.5, largest]:
        expected = [v % Fraction(divisor) for v in exactly(a)]
        assert_exact(numbers, pp.share(a) % divisor, expected)
        kept = a[abs(a) < min(numbers.limit, 2**62) - 1]
        assert_exact(numbers, pp.share(kept) // divisor, [v // Fraction(divisor) for v in exactly(kept)])


@over(SWEPT)
def test_unary_operations(numbers):
    ties = numbers.around(np.arange(9) / 2)
    reals = np.concatenate([numbers.edge_reals(), ties, numbers.thinned(numbers.reals(200), 600)])
    integers = np.append(numbers.edge_integers(), numbers.thinned(numbers.integers(100), 300))
    for a in [reals, integers]:
        x = pp.share(a)
        for function, oracle in [
            (np.floor, math.floor),
            (np.ceil, math.ceil),
            (np.trunc, math.trunc),
            (np.round, round),
            (np.sign, lambda v: (v > 0) - (v < 0)),
            (abs, abs),
            (pp.relu, lambda v: max(v, 0)),
            (np.logical_not, operator.not_),
        ]:
            assert_exact(numbers, function(x), list(map(oracle, exactly(a))))
        kept = a[abs(a) <= numbers.largest_integer // 2]
        for function in [round, math.floor, math.ceil, math.trunc]:
            result = function(pp.share(kept))
            assert result.dtype == int
            assert_exact(numbers, result, list(map(function, exactly(kept))))


@over(SWEPT)
def test_rounding_to_decimals(numbers):
    ties = numbers.around([0.125, 0.375, 0.25, 2.5, 5, 15, 25, 50, 150])
    for a in [np.append(ties, numbers.reals(100)), np.append([5, 15, -25, 50, 150], numbers.integers(100))]:
        largest = numbers.largest if a.dtype == float else numbers.largest_integer
        a = numbers.thinned(a[abs(a) < largest - 100], 150)
        for decimals in [-2, -1, 1, 2, 4, 9, 17, 400]:
            rounded = [round(v, decimals) / Fraction(numbers.unit) for v in exactly(a)]
            result, expected = (
                pp.share(a).round(decimals),
                [round(v) * Fraction(numbers.unit) for v in rounded],
            )
            assert_exact(numbers, result, expected)


@over(SWEPT)
def test_bitwise_operations(numbers):
    a, b = pairs(numbers, int, int, 100)
    for function in [operator.and_, operator.or_, operator.xor]:
        check(numbers, function, a, b)
    assert_exact(numbers, ~pp.share(a), [~v for v in a.tolist()])


@over(SWEPT)
def test_shifts(numbers, rng):
    a, _ = pairs(numbers, int, int, 200)
    counts = rng.choice([*range(66), 128, -1, -64, 2**40, numbers.largest_integer], len(a))
    left = (operator.lshift, lambda v, count: v << count if 0 <= count < 64 else 0)
    right = (operator.rshift, lambda v, count: v >> (count if 0 <= count < 64 else 64))
    for function, oracle in [left, right]:
        check(numbers, function, a, counts, oracle)
        for count in [0, 1, 31, 61, 62, 63, 64, -1]:
            kept = [v for v in a.tolist() if abs(oracle(v, count)) <= numbers.largest_integer] + [0]
            assert_exact(numbers, function(pp.share(kept), count), [oracle(v, count) for v in kept])


@over(SWEPT)
def test_integer_powers(numbers):
    bases = [0, 1, -1, 2, -2, 3, -7, 10, 2**31 - 1, -numbers.largest_integer]
    a, b = np.array(list(itertools.product(bases, [0, 1, 2, 3, 18, 39, 61, 62, 63, 64, 65, 128, 1001]))).T
    check(numbers, operator.pow, a, b)
    huge = [numbers.largest_integer, numbers.largest_integer - 1]
    assert (pp.share([[-1], [0], [1]]) ** pp.share(huge)).reveal().tolist() == [[-1, 1], [0, 0], [1, 1]]
    assert (pp.share([[-1], [1], [2]]) ** pp.share([-1, -2])).reveal().tolist() == [[-1, 1], [1, 1], [0, 0]]


@over(SWEPT)
@pytest.mark.parametrize("dtype", [float, int])
def test_selection(numbers, rng, dtype):
    a, b = pairs(numbers, dtype, dtype, 100)
    condition, c = rng.random(len(a)) < 0.5, rng.permutation(a)
    x, y, z = map(pp.share, (a, b, c))
    assert_exact(numbers, np.where(pp.share(condition), x, y), exactly(np.where(condition, a, b)))
    assert_exact(numbers, np.clip(x, y, z), exactly(np.clip(a, b, c)))
    assert_exact(numbers, x.clip(b, None), exactly(a.clip(b, None)))
    assert_exact(numbers, np.clip(a, max=z), exactly(a.clip(None, c)))


@over(STANDARD)
def test_integers_past_the_range_of_reals(numbers):
    n = pp.share(10**15 + 7)
    assert [(n // 1e9).reveal(), (n % 1e9).reveal(), (-2.5 // n).reveal()] == [10**6, 7, -1]
    assert np.clip(pp.share([-(10**18), 1, 10**18]), -0.5, 2.5).reveal().tolist() == [-0.5, 1, 2.5]
