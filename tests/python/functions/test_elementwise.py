"""Every element-wise function against NumPy, over shapes, broadcasting, dtypes and public sides."""

import itertools
import operator
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import privpy as pp
from formats import STANDARD
from support import IS_EXHAUSTIVE, assert_matches

SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25 if IS_EXHAUSTIVE else 15,
    suppress_health_check=list(HealthCheck),
)

EXACT_UNARY = "negative positive absolute sign square invert logical_not floor ceil trunc rint round"
INEXACT_UNARY = "sqrt reciprocal exp exp2 expm1 log log2 log10 log1p tanh"
EXACT_BINARY = """add subtract multiply floor_divide remainder less less_equal greater greater_equal equal
    not_equal minimum maximum bitwise_and bitwise_or bitwise_xor left_shift right_shift logical_and logical_or
    logical_xor isclose allclose"""
INEXACT_BINARY = "divide power"

# Quarters, so that products are exact; few, so that there are ties.
ELEMENTS = {float: st.integers(-16, 16).map(lambda n: n / 4), int: st.integers(-6, 6), bool: st.booleans()}
WIDENED = {"b": bool, "i": np.int64, "f": np.float64}


@st.composite
def operands(draw, count):
    shapes = draw(arrays.mutually_broadcastable_shapes(num_shapes=count, max_dims=3, min_side=0, max_side=3))
    dtypes = [draw(st.sampled_from(list(ELEMENTS))) for _ in range(count)]
    plain = [
        draw(arrays.arrays(dtype, shape, elements=ELEMENTS[dtype], fill=st.nothing()))[()]
        for dtype, shape in zip(dtypes, shapes.input_shapes, strict=True)
    ]
    return plain, draw(st.lists(st.booleans(), min_size=count, max_size=count).filter(any))


def compare_with_numpy(name, numbers, plain, secrecy, *, is_exact):
    function = getattr(np, name)
    with numbers.session():
        mixed = [pp.share(a) if secret else a for a, secret in zip(plain, secrecy, strict=True)]
        try:
            with np.errstate(all="raise"):
                expected = np.asarray(function(*plain))
        except TypeError:
            with pytest.raises(TypeError) as refusal:
                function(*mixed)
            assert isinstance(refusal.value, pp.Error)
            return
        if expected.dtype == np.float16:
            expected = function(*(np.float64(a) for a in plain))
        expected = expected.astype(WIDENED[expected.dtype.kind])[()]
        tolerance = 0 if is_exact else 1e-8 if numbers.ring_bits == 128 else 1e-3
        for version in [function, getattr(pp, name)]:
            assert_matches(version(*mixed), expected, tolerance)


def into_domain(name, plain):
    """The same shapes and dtypes, with the values for which NumPy gives no number replaced by 1."""

    def replaced(a, is_bad):
        return np.where(is_bad, np.ones((), a.dtype), a)[()]

    *rest, last = plain
    if name in ("divide", "floor_divide", "remainder", "reciprocal"):
        return [*rest, replaced(last, last == 0)]
    if name in ("sqrt", "log", "log2", "log10", "log1p"):
        return [replaced(last, last <= 0)]
    if name == "power" and float in (rest[0].dtype, last.dtype):
        return [replaced(rest[0], rest[0] <= 0), last]
    if name == "power":
        return [*rest, replaced(last, last < 0)]
    return plain


@pytest.mark.parametrize("name", f"{EXACT_UNARY} {INEXACT_UNARY}".split())
@SEEDED
@given(numbers=st.sampled_from(STANDARD), drawn=operands(1))
def test_unary_functions(name, numbers, drawn):
    plain, secrecy = drawn
    compare_with_numpy(name, numbers, into_domain(name, plain), secrecy, is_exact=name in EXACT_UNARY.split())


@pytest.mark.parametrize("name", f"{EXACT_BINARY} {INEXACT_BINARY}".split())
@SEEDED
@given(numbers=st.sampled_from(STANDARD), drawn=operands(2))
def test_binary_functions(name, numbers, drawn):
    plain, secrecy = drawn
    compare_with_numpy(
        name, numbers, into_domain(name, plain), secrecy, is_exact=name in EXACT_BINARY.split()
    )


@SEEDED
@given(numbers=st.sampled_from(STANDARD), drawn=operands(3))
def test_clip(numbers, drawn):
    plain, secrecy = drawn
    compare_with_numpy("clip", numbers, plain, secrecy, is_exact=True)


@pytest.mark.parametrize("name", f"{EXACT_BINARY} {INEXACT_BINARY}".split())
def test_every_pair_of_dtypes(name):
    for left, right in itertools.product(ELEMENTS, repeat=2):
        plain = into_domain(name, [np.array([[0], [1], [-5]], left), np.array([0, 1, 3, -2], right)])
        for secrecy in [(True, True), (True, False), (False, True)]:
            compare_with_numpy(name, STANDARD[0], plain, secrecy, is_exact=name in EXACT_BINARY.split())


@pytest.mark.parametrize("name", ["floordiv", "mod", "pow", "lshift", "rshift", "and", "or", "xor"])
def test_operators(name):
    function, in_place = getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")
    a, b = np.array([[7, 3], [2, 5]]), np.array([2, 3])
    for x, y in [(pp.share(a), pp.share(b)), (a, pp.share(b)), (pp.share(a), b)]:
        assert_matches(function(x, y), function(a, b))
    assert_matches(function(3, pp.share(b)), function(3, b))
    x = pp.share(a)
    in_place(x[0], b)
    in_place(a[0], b)
    assert_matches(x, a)


def test_divmod():
    a = np.array([-7.5, 7.5])
    x, out = pp.share(a), (pp.zeros(2), pp.zeros(2))
    assert np.divmod(x, 2, out=out)[1] is out[1]
    for results, expected in [
        (divmod(x, 2), divmod(a, 2)),
        (out, divmod(a, 2)),
        (divmod(9, x), divmod(9, a)),
    ]:
        for result, plain in zip(results, expected, strict=True):
            assert_matches(result, plain)


def test_the_forms_of_clip_and_round():
    a = np.array([-2.25, 0.125, 3.5])
    x, out = pp.share(a), pp.zeros(3)
    for bounds in [(None, None), (0, None), (None, 1), (-np.inf, np.inf), (2, 1)]:
        assert_matches(x.clip(*bounds), a.clip(*bounds))
    assert_matches(x.clip(max=1), a.clip(max=1))
    assert x.clip(0, 1, out=out) is out
    assert_matches(out, a.clip(0, 1))
    assert np.around(x, out=out) is out
    assert_matches(out, a.round())
    assert (round(x[1], 2) == 0.12).reveal()


def test_the_tolerances_of_isclose():
    a, b = np.array([1, 1.0625, 100, 105, 0]), np.array([1.0, 1, 105, 100, 0.25])
    for options in [{}, {"rtol": 0.048}, {"atol": 0.25}, {"rtol": 0, "atol": 5}]:
        assert_matches(np.isclose(pp.share(a), pp.share(b), **options), np.isclose(a, b, **options))
        assert np.allclose(pp.share(a), b, **options).reveal() == np.allclose(a, b, **options)


@pytest.mark.parametrize(
    ("action", "kind", "message"),
    [
        (lambda x: x.astype(int) ** -1, ValueError, "negative integer powers"),
        (lambda x: x << 1, TypeError, "reals"),
        (lambda x: x % [1, 1e-12], ValueError, r"\[1\] is below the last place"),
        (lambda x: x / 1e-40, ValueError, "out of range"),
        (lambda x: x.round(1.5), TypeError, "whole number"),
        (lambda x: x.round(-19), ValueError, "at least -18"),
        (lambda x: x.round(x[0]), TypeError, "public"),
        (lambda x: pp.clip(x, 0, 1, max=2), ValueError, "not both"),
        (lambda x: pp.softmax(x, 1), np.exceptions.AxisError, "out of bounds"),
    ],
)
def test_refusals(action, kind, message):
    with pytest.raises(kind, match=message) as refusal:
        action(pp.share([1.5, 2]))
    assert isinstance(refusal.value, pp.Error)


def test_scipy_is_not_imported():
    subprocess.run(
        [sys.executable, "-c", "import privpy, sys; assert 'scipy' not in sys.modules"], check=True
    )
