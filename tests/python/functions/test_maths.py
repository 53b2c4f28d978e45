"""The maths functions over their whole domains, against NumPy and SciPy on the encoded input."""

import numpy as np
import pytest
import scipy.special

import privpy as pp
import reference
from formats import ONE_ROUND, STANDARD, SWEPT, UNUSUAL, Format, over, worst_error
from support import assert_matches

EVERY_FORMAT = SWEPT + ONE_ROUND
PRIVATE = [numbers for numbers in STANDARD + UNUSUAL if numbers.backend != "clear"]
CLEAR = [numbers for numbers in STANDARD if numbers.backend == "clear"]

PLAIN = {
    **{plain.__name__: plain for plain in [np.sqrt, np.reciprocal, np.exp, np.exp2, np.expm1, np.tanh]},
    **{plain.__name__: plain for plain in [np.log, np.log2, np.log10, np.log1p]},
    "rsqrt": lambda x: x**-0.5,
    "sigmoid": scipy.special.expit,
    "erf": scipy.special.erf,
}
LIMITS = {"sigmoid": (0, 1), "tanh": (-1, 1), "erf": (-1, 1)}


def tolerance(numbers, call):
    """What the reference states; at other precisions, as many last places as that is at the defaults."""
    stated = reference.row(call).tolerance
    if numbers.fraction_bits == numbers.ring_bits // 4:
        return stated(numbers.ring_bits)
    # The series stop at 43 bits, but in the widest ring, where the doubles that are compared set the limit.
    if numbers.ring_bits == 256 and numbers.fraction_bits > 64:
        return stated(256)
    return stated(128) * 2.0 ** (32 - min(numbers.fraction_bits, 43))


def arguments(numbers):
    """The whole range, and more densely where the functions bend, change piece, vanish and overflow."""
    exponents = np.array([numbers.whole_bits, *(numbers.fraction_bits + np.arange(3))])
    thresholds = numbers.around([*exponents, *exponents * np.log(2)])
    joints = numbers.around(np.arange(0, 32, 1 / 16))
    bends = numbers.encoded(np.random.default_rng(0).uniform(-1, 1, (300, 1)) * [2, 8, 80]).ravel()
    many = np.concatenate([numbers.reals(400), joints, bends])
    return np.concatenate([numbers.edge_reals(), thresholds, numbers.thinned(many, 6000)])


def within_range(numbers, function, *operands):
    """The operands at which the function is defined and in range, and its values there."""
    with np.errstate(all="ignore"):
        expected = function(*operands)
    kept = abs(expected) < numbers.limit
    assert kept.any()
    return *(operand[kept] for operand in operands), expected[kept]


def pairs(numbers, left, right, count):
    rng = np.random.default_rng(0)
    chosen = numbers.thinned(np.arange(count), count)
    return rng.choice(left, len(chosen)), rng.choice(right, len(chosen))


@over(EVERY_FORMAT)
@pytest.mark.parametrize("name", PLAIN)
def test_the_worst_error(numbers, name):
    x, expected = within_range(numbers, PLAIN[name], arguments(numbers))
    result = getattr(pp, name)(pp.share(x)).reveal()
    assert worst_error(result, expected) <= tolerance(numbers, f"{name}(x)")
    low, high = LIMITS.get(name, (-np.inf, np.inf))
    assert low <= result.min() <= result.max() <= high


@over(EVERY_FORMAT)
def test_the_worst_error_of_division(numbers):
    reals, integers, edges = numbers.reals(400), numbers.integers(400), numbers.edge_reals()
    operands = [
        pairs(numbers, reals, reals, 2000),
        pairs(numbers, integers, reals, 500),
        pairs(numbers, reals, integers, 500),
        pairs(numbers, integers, integers, 500),
        (edges.repeat(len(edges)), np.tile(edges, len(edges))),
    ]
    for a, b in operands:
        a, b, expected = within_range(numbers, np.divide, a, b)
        quotients = [pp.share(a) / pp.share(b), a / pp.share(b)]
        # One-round truncation is allowed to fail on products near the top of the range.
        quotients += [pp.share(a) / b] if numbers.truncation == "wrap_free" else []
        error = max(worst_error(quotient.reveal(), expected) for quotient in quotients)
        assert error <= tolerance(numbers, "divide(x, y)")


# With 2^n - 1 fraction bits, the shift of a dividend fills the ring exactly.
@over([*PRIVATE, Format("aby3", 128, 31), Format("aby3", 64, 15)])
def test_quotients_of_any_signs_and_sizes_are_right_or_saturate(numbers):
    reals = numbers.reals(400)
    a, b = pairs(numbers, reals, reals[reals != 0], 3000)
    small = numbers.thinned(reals[(reals != 0) & (abs(reals) < 4)], 600)
    near_the_end = numbers.encoded(small * numbers.limit * np.resize([1, -0.98, 1.02, -1, 0.98], len(small)))
    a, b = np.append(a, near_the_end.clip(-numbers.largest, numbers.largest)), np.append(b, small)
    expected = (a / b).clip(-numbers.largest, numbers.largest)
    quotients = (pp.share(a) / pp.share(b)).reveal()
    assert worst_error(quotients, expected) <= tolerance(numbers, "divide(x, y)")
    is_past = abs(a / b) >= numbers.limit
    assert set(quotients[is_past]) == {-numbers.largest, numbers.largest}
    assert abs(quotients).max() <= numbers.largest


@over(SWEPT)
@pytest.mark.filterwarnings("ignore::privpy.PrecisionWarning")
def test_public_factors_and_divisors_of_any_size(numbers):
    public = np.geomspace(1e-24, numbers.largest / 2, 2001) * np.resize([1, -1], 2001)
    for secrets in [numbers.reals(400), numbers.integers(400)]:
        a, b, expected = within_range(numbers, np.multiply, *pairs(numbers, secrets, public, 1200))
        x = pp.share(a)
        assert worst_error((x * b).reveal(), expected) <= tolerance(numbers, "multiply(x, 0.1)")
        assert worst_error((x / (1 / b)).reveal(), expected) <= tolerance(numbers, "divide(x, 7)")
        # Alone, a factor is cut into other limbs than among others.
        for index in range(0, len(a), 20):
            assert worst_error((x[index] * b[index]).reveal(), expected[index]) <= tolerance(
                numbers, "multiply(x, 0.1)"
            )
            assert worst_error((x[index] / (1 / b[index])).reveal(), expected[index]) <= tolerance(
                numbers, "divide(x, 7)"
            )


@over(STANDARD + ONE_ROUND[:1])
def test_large_secrets_with_small_public_numbers(numbers, rng):
    error = tolerance(numbers, "multiply(x, 0.1)")
    assert_matches(pp.share(10**15) / 1e9, np.float64(1e6), error)
    assert_matches(pp.share(10**18) / 1e12, np.float64(1e6), error)
    assert_matches(pp.share(10**18) / 1e18, np.float64(1), error)
    assert_matches(pp.share(10**18) * 1e-12, np.float64(1e6), error)
    assert_matches(pp.share([1, 10**18]) @ [1, 1e-18], np.float64(2), error)
    weights, large = rng.uniform(0, 1e-5, 10**5), numbers.encoded(rng.uniform(0, 1e9, 10**5))
    assert_matches(weights * pp.share(large), weights * large, error)
    assert_matches(weights @ pp.share(large), weights @ large, error)
    assert_matches(weights / 1e6 @ pp.share(large.astype(int) * 10**6), weights @ large.astype(int), error)


@over(EVERY_FORMAT)
def test_the_worst_error_of_powers(numbers, rng):
    # The exponents are chosen so that the results spread over the range, from bases near 1 and far from it.
    reals = numbers.reals(400)
    bases = np.concatenate([reals, 1 + reals[abs(reals) < 1], numbers.encoded(rng.uniform(0.3, 3, 1000))])
    bases = numbers.thinned(numbers.encoded(bases[(bases > 0) & (bases != 1)]), 1500)
    exponents = rng.uniform(-numbers.fraction_bits, numbers.whole_bits, len(bases)) / np.log2(bases)
    exponents = numbers.encoded(exponents.clip(-numbers.largest, numbers.largest))
    edges = numbers.edge_reals()
    bases, exponents = (
        np.append(bases, edges.repeat(len(edges))),
        np.append(exponents, np.tile(edges, len(edges))),
    )
    a, b, expected = within_range(numbers, np.power, bases, exponents)
    error = worst_error((pp.share(a) ** pp.share(b)).reveal(), expected)
    assert error <= tolerance(numbers, "power(x, y)")


@over(STANDARD)
@pytest.mark.parametrize("exponent", [2, 3, 32, 33, -1, -2, 0.5, -0.5, 1 / 3, -2.5])
def test_public_exponents(numbers, exponent):
    bases = np.concatenate([numbers.reals(100), numbers.encoded(np.linspace(0.9, 1.2, 200))])
    a, expected = within_range(numbers, lambda a: a**exponent, numbers.thinned(bases, 400))
    assert_matches(pp.share(a) ** exponent, expected, tolerance(numbers, "power(x, 5)"))


def outside_domains(numbers):
    """Functions, arguments outside their domains, and the documented values there."""
    unit, largest, reals = numbers.unit, numbers.largest, numbers.reals(20)
    negative = np.append(numbers.thinned(reals[reals < 0], 120), [-unit, -largest])
    not_positive = np.append(negative, 0)
    large = np.append(numbers.thinned(reals[reals > numbers.whole_bits], 120), [numbers.whole_bits, largest])
    signed = np.array([-largest, -1, -unit, 0, unit, 1, largest])
    halves = numbers.limit / 2 * np.array([1, 1.25, -1.5, 1.875])
    return [
        (pp.sqrt, negative, 0),
        (pp.rsqrt, not_positive, largest),
        *((log, not_positive, -largest) for log in (pp.log, pp.log2, pp.log10)),
        (pp.log1p, np.append(negative[negative < -1], -1), -largest),
        (pp.exp, np.append(large, numbers.encoded(np.log(numbers.limit) + 0.01)), largest),
        (pp.exp2, large, largest),
        (pp.expm1, large, largest - 1),
        (pp.reciprocal, np.zeros(1), largest),
        (lambda x: x / pp.share(0.0), signed, np.sign(signed) * largest),
        (lambda x: x / 0, signed, np.sign(signed) * largest),
        (lambda x: x // 0, signed, np.sign(signed) * largest),
        (lambda x: x % pp.share(0.0), signed, 0),
        (lambda x: x // pp.share(0), np.array([-5, 0, 5]), 0),
        (lambda x: x / pp.share([[0.5], [0.375], [unit]]), halves, np.sign(halves) * largest),
        (lambda x: x ** pp.share(1.5), negative, 0),
        (lambda x: x**-0.5, negative, 0),
        (lambda x: x**-2, np.zeros(1), largest),
        (lambda x: 2.5**x, large, largest),
    ]


@over(PRIVATE)
def test_outside_a_domain_the_result_saturates(numbers):
    for index, (function, x, expected) in enumerate(outside_domains(numbers)):
        assert np.all(function(pp.share(x)).reveal() == expected), index


@over(CLEAR)
def test_outside_a_domain_the_clear_engine_raises(numbers):
    for function, x, _ in outside_domains(numbers):
        with pytest.raises(ValueError, match=r"position.*(outside the domain|out of range)"):
            function(pp.share(x))


@over([numbers for numbers in CLEAR if numbers.ring_bits == 64])
@pytest.mark.parametrize(
    "function", [np.sqrt, lambda n: n**0.5, lambda n: np.maximum(n, 0.5), lambda n: n.astype(float)]
)
def test_the_clear_engine_finds_an_integer_that_wraps_to_zero_as_a_real(numbers, function):
    with pytest.raises(ValueError, match="overflow"):
        function(pp.share(2**48))


@over(PRIVATE)
def test_a_zero_among_tiny_public_divisors(numbers):
    tiny = max(1e-12, 4 * numbers.unit / numbers.limit)
    x = pp.share([-3, numbers.unit])
    assert_matches(x / [0, tiny], np.array([-numbers.largest, numbers.unit / tiny]), 4 * numbers.unit + 1e-15)


@over(STANDARD)
def test_the_cheap_sigmoids(numbers):
    a = np.append(numbers.thinned(arguments(numbers), 600), numbers.edge_reals())
    x, exact = pp.share(a), scipy.special.expit(a)
    assert_matches(pp.sigmoid(x, method="piecewise"), np.clip(a + 0.5, 0, 1))
    assert worst_error(pp.sigmoid(a, method="piecewise"), exact) <= 0.38
    for steps in [1, 10, None]:
        result, plain = (pp.sigmoid(v, method="euler", steps=steps) for v in (x, a))
        assert_matches(result, plain, tolerance(numbers, 'sigmoid(x, method="euler", steps=10)'))
        assert 0 <= result.reveal().min() <= result.reveal().max() <= 1
        assert worst_error(plain, exact) <= 0.3 / (steps or 100)


@over(EVERY_FORMAT)
def test_softmax(numbers, rng):
    scales = np.array([0.1, 3, 30, numbers.limit / 2])[:, None, None]
    a = numbers.encoded(rng.uniform(-1, 1, (4, 3, 5)) * scales)
    error = tolerance(numbers, "softmax(x)")
    assert_matches(pp.softmax(pp.share(a)), scipy.special.softmax(a, -1), error)
    for axis in [0, (1, 2), None]:
        assert_matches(pp.softmax(pp.share(a), axis), scipy.special.softmax(a, axis), error)
    assert_matches(pp.softmax(pp.share([3, 1])), scipy.special.softmax([3, 1]), error)
    assert_matches(pp.softmax(pp.share(2.5)), np.float64(1), error)
    assert_matches(pp.softmax(pp.share(np.zeros((2, 0)))), np.zeros((2, 0)))


@over([numbers for numbers in STANDARD[:2] + UNUSUAL if numbers.limit > 513])
@pytest.mark.parametrize("count", [1, 2, 33, 512, 513])
def test_softmax_at_both_ends_of_its_total(numbers, count):
    a = np.zeros((2, count))
    a[1, 1:] = -100
    assert_matches(pp.softmax(pp.share(a)), scipy.special.softmax(a, -1), tolerance(numbers, "softmax(x)"))


def test_scipys_functions_take_secrets():
    a = np.linspace(-4, 4, 9)
    for function in [scipy.special.erf, scipy.special.expit]:
        assert_matches(function(pp.share(a)), function(a), 1e-8)
    with pytest.raises(pp.Error, match="gamma is not supported"):
        scipy.special.gamma(pp.share(a))


def test_public_arguments_give_plain_results():
    a = np.array([[0.25, 1], [3, 40]])
    for name, plain in {**PLAIN, "softmax": lambda x: scipy.special.softmax(x, -1)}.items():
        np.testing.assert_allclose(getattr(pp, name)(a), plain(a), rtol=1e-14, strict=True)
        assert type(getattr(pp, name)(2.0)) is np.float64


@pytest.mark.parametrize("x", [lambda: 1.0, lambda: pp.share(1.0)], ids=["public", "secret"])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "accurate.*euler.*piecewise"),
        ({"steps": 5}, "only with"),
        *(({"method": "euler", "steps": steps}, "from 1 to") for steps in [0, 2.5, 2**32 + 1]),
    ],
)
def test_bad_options_of_sigmoid(x, options, message):
    with pytest.raises(ValueError, match=message):
        pp.sigmoid(x(), **options)
