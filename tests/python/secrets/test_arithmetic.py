import itertools
import operator

import numpy as np
import pytest

import privpy as pp
from support import assert_matches, one_ring_each, sample

DTYPES = [float, int, bool]
EXACT = [
    *(getattr(operator, name) for name in ["add", "sub", "mul", "lt", "le", "gt", "ge", "eq", "ne"]),
    *(operator.and_, operator.or_, operator.xor, np.minimum, np.maximum),
]


@pytest.mark.parametrize("function", EXACT, ids=lambda function: function.__name__)
@one_ring_each
def test_binary_operations_over_dtypes_and_public_sides(session, rng, function):
    for left, right in itertools.product(DTYPES, repeat=2):
        a, b = sample(rng, (4, 1), left), sample(rng, 3, right)
        a[0], b[0] = 1, 1
        for x, y in [(pp.share(a), pp.share(b)), (a, pp.share(b)), (pp.share(a), b)]:
            try:
                expected = function(a, b)
            except TypeError:
                with pytest.raises(TypeError) as refusal:
                    function(x, y)
                assert isinstance(refusal.value, pp.Error)
            else:
                assert_matches(function(x, y), expected)


@pytest.mark.parametrize(
    "public", [2, 2.5, True, np.float32(0.5), np.float64(3), np.uint8(7), [1, 2.0]], ids=repr
)
def test_kinds_of_public_operand(session, public):
    for a in [np.float64(1.25), np.array([3, -4])]:
        x, wide = pp.share(a), np.asarray(public)
        assert_matches(x * public, a * wide)
        assert_matches(public * x, wide * a)
        assert_matches(public - x, wide - a)
        assert_matches(public < x, wide < a)


@pytest.mark.parametrize(
    "function", [operator.neg, operator.pos, abs, np.abs, pp.abs, pp.relu, np.logical_not]
)
@pytest.mark.parametrize("shape", [(), (0,), (1, 9)])
def test_exact_unary_operations(session, rng, function, shape):
    for dtype in [float, int]:
        a = sample(rng, shape, dtype)
        assert_matches(function(pp.share(a)), function(a))


def test_invert(session, rng):
    for dtype in [int, bool]:
        a = sample(rng, 9, dtype)
        assert_matches(~pp.share(a), ~a)


def test_an_inexact_product_is_within_a_unit(session, rng, unit):
    x, y = pp.share(rng.uniform(-1, 1, 1000)), pp.share(rng.uniform(-1, 1, 1000))
    assert_matches(x * y, x.reveal() * y.reveal(), unit)


@pytest.mark.filterwarnings("ignore::privpy.PrecisionWarning")
def test_many_roundings_of_one_product_show_a_receiver_half_as_many_dropped_bits(session, unit):
    dropped, count = 0.3125, 2**12
    copies = np.broadcast_to(pp.share(dropped), count) * pp.share(unit)
    # Six deviations of the mean.
    assert abs(np.mean(copies.reveal()) / unit - dropped) < 3 / np.sqrt(count)


@pytest.mark.parametrize("backend", ["privpy4", "aby3"])
def test_copies_of_a_value_round_alike_after_a_public_factor(backend):
    with pp.Session(backend=backend):
        copies = np.broadcast_to(pp.share(2.0**-32), 1000) * 0.3125
        assert set(copies.reveal() * 2**32) in ({0}, {1})


@pytest.mark.parametrize("exponent", [0, 1, 2, 3, 7, 2.0, np.int64(6)])
def test_powers(session, exponent):
    for a in [np.array([-1.5, 0, 0.5, 3]), np.array([-3, 0, 5]), np.float64(2.5)]:
        assert_matches(pp.share(a) ** exponent, a**exponent)


def test_astype(session):
    for a in [np.array([-2.75, -2, -0.5, 0, 0.5, 3.25]), np.array([-3, 0, 7]), np.array([True, False])]:
        for dtype in DTYPES:
            assert_matches(pp.share(a).astype(dtype), a.astype(dtype))


def test_where(session, rng):
    arrays = sample(rng, (5, 1), bool), sample(rng, 4), sample(rng, (5, 4), int)
    for secrecy in list(itertools.product([True, False], repeat=3))[:-1]:
        operands = [pp.share(a) if secret else a for a, secret in zip(arrays, secrecy, strict=True)]
        assert_matches(np.where(*operands), np.where(*arrays))


@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2), ()])
@pytest.mark.parametrize("keepdims", [False, True])
def test_reductions(session, rng, unit, axis, keepdims):
    for dtype in DTYPES:
        a = sample(rng, (3, 4, 5), dtype)
        x = pp.share(a)
        assert_matches(x.sum(axis, keepdims=keepdims), a.sum(axis, keepdims=keepdims))
        assert_matches(np.mean(x.T, axis, keepdims=keepdims), np.mean(a.T, axis, keepdims=keepdims), 4 * unit)


def test_sum_with_a_dtype_and_of_nothing(session):
    a = np.array([1.75, -1.25, 0.5])
    for dtype in DTYPES:
        assert_matches(pp.sum(pp.share(a), dtype=dtype), np.sum(a, dtype=dtype))
    assert_matches(pp.share(np.zeros((0, 3))).sum(axis=0), np.zeros(3))


@pytest.mark.parametrize(
    ("function", "left", "right"),
    [
        (np.dot, (), (2, 3)),
        (np.dot, (3,), (3,)),
        (np.dot, (2, 4, 3), (3,)),
        (np.dot, (3,), (2, 3, 4)),
        (np.dot, (2, 3), (5, 3, 4)),
        (np.dot, (2, 1, 3), (2, 2, 3, 4)),
        (np.dot, (2, 0), (3, 0, 2)),
        (operator.matmul, (2, 3), (3, 4)),
        (operator.matmul, (2, 1, 2, 3), (5, 3, 4)),
        (np.outer, (2, 2), (3,)),
    ],
)
def test_products(session, rng, function, left, right):
    for dtype in DTYPES:
        a, b = sample(rng, left, dtype), sample(rng, right, dtype)
        for x, y in [(pp.share(a), pp.share(b)), (a, pp.share(b)), (pp.share(a), b)]:
            assert_matches(function(x, y), function(a, b))


def test_multiply_many(session, rng):
    a, b, c = sample(rng, (2, 3)), sample(rng, 3, int), sample(rng, ())
    x, y, z = map(pp.share, (a, b, c))
    first, public, second, third = pp.multiply_many([x, 2, z, b], [y, b, z, x.T[:, 0]])
    assert_matches(first, a * b)
    assert_matches(second, c * c)
    assert_matches(third, b * a[0])
    np.testing.assert_array_equal(public, 2 * b)
    assert pp.multiply_many([], []) == []


def test_lists_of_secrets_are_arrays(session):
    x = pp.share(1.5)
    assert_matches(pp.sum([[x, 2], [x * x, x]], axis=0), np.array([3.75, 3.5]))


def test_public_arguments_give_numpys_results():
    a = np.array([[1.0, -2], [3, 4]])
    for name in ["sum", "mean", "abs", "transpose", "concatenate", "ravel", "copy"]:
        np.testing.assert_array_equal(getattr(pp, name)(a), getattr(np, name)(a), strict=True)
    for name in ["dot", "matmul", "outer", "minimum", "power"]:
        np.testing.assert_array_equal(getattr(pp, name)(a, a), getattr(np, name)(a, a), strict=True)
    assert pp.sigmoid([-1000, 0, 1000]).tolist() == [0, 0.5, 1]
    assert pp.relu(a).tolist() == [[1, 0], [3, 4]]
    assert pp.reveal(2.5) == pp.declassify(2.5) == 2.5
