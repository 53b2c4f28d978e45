"""Reductions, running results and statistics against NumPy."""

import numpy as np
import pytest

import privpy as pp
from oracle import compare, property_test
from support import cost


@property_test
def test_reductions_with_an_identity(case):
    a = case.array()
    options = {"axis": case.axes(a), "keepdims": case.flag()}
    mask, dtype, initial = (
        case.array(a.shape[1:], bool),
        case.pick(None, float, int, bool),
        case.integer(-2, 2),
    )
    case.check(
        lambda x: (x.sum(**options), x.any(**options), x.all(**options), pp.count_nonzero(x, **options)), a
    )
    case.check(lambda x, m: pp.sum(x, dtype=dtype, initial=initial, where=m, **options), a, mask, public=True)
    case.check(
        lambda x, m: (np.all(x, where=m, **options), np.any(x, where=m, **options)), a, mask, public=True
    )
    factors = (
        np.asarray(np.sign(a) * 2.0 ** (abs(a) > 2.5))
        if a.dtype == float
        else a[...]
        if a.size < 20
        else a % 3 - 1
    )
    case.check(lambda x: x.prod(**options), factors)
    case.check(lambda x, m: np.prod(x, initial=initial, where=m, **options), factors, mask, public=True)


@property_test
def test_extremes(case):
    a = case.array(empty=False)
    options = {"axis": case.axes(a), "keepdims": case.flag()}
    case.check(lambda x: (x.min(**options), x.max(**options), pp.amin(x), np.amax(x)), a)
    if a.dtype != bool:
        case.check(lambda x: np.ptp(x, **options), a)
    options["axis"] = case.axis(a)
    case.check(lambda x: (x.argmin(**options), x.argmax(**options)), a)

    a, function = case.array(), case.pick(np.min, np.max)
    options = {"axis": case.axes(a), "keepdims": case.flag(), "initial": case.pick(-1, 0, 2.5)}
    case.check(lambda x, m: function(x, where=m, **options), a, case.array(a.shape, bool), public=True)


@pytest.mark.parametrize("shape", [(33,), (1000,), (32, 140)])
def test_the_first_of_many_ties_wins(session, rng, shape):
    a = rng.integers(0, 5, shape) / 4
    x = pp.share(a)
    compare((x.argmax(0), x.argmin(0), x.max(0)), (a.argmax(0), a.argmin(0), a.max(0)))


@property_test
def test_running_results(case):
    a = case.array()
    axis, dtype = case.axis(a), case.pick(None, float, int, bool)
    case.check(lambda x: x.cumsum(axis, dtype), a)
    factors = np.asarray(np.where(a > 2.5, 2, np.where(a < 0, -1, 1))).astype(a.dtype)
    case.check(lambda x: x.cumprod(axis), factors)

    a = case.array(dims=(1, 3))
    axis, n = case.axis(a, none=False), case.integer(0, 3)
    case.check(lambda x: np.diff(x, n, axis), a)
    case.check(lambda x, y, z: np.diff(x, n, axis, y, z), a, case.array(()), case.array(a.shape), public=True)


@property_test
def test_ufunc_methods(case):
    a = case.array(dims=(1, 2), empty=False)
    ufunc = case.pick(np.add, np.multiply, np.minimum, np.maximum, np.logical_and, np.logical_or)
    axis = case.axis(a, none=False)
    case.check(
        lambda x: (ufunc.reduce(x), ufunc.reduce(x, axis, keepdims=True), ufunc.accumulate(x, axis)), a
    )
    case.check(lambda x: (np.bitwise_or.reduce(x), np.bitwise_and.accumulate(x)), a > 0)
    case.check(lambda x, y: (ufunc.outer(x, y), pp.less.outer(y, x)), a, case.array(dims=(0, 2)), public=True)


@property_test
def test_trace(case):
    a, offset = case.array(dims=(2, 3)), case.integer(-3, 3)
    case.check(lambda x: (x.trace(offset), np.trace(x, offset, -1, 0, float)), a)


@property_test
def test_means_and_spreads(case):
    a = case.array(empty=False)
    options = {"axis": case.axes(a), "keepdims": case.flag()}
    count = a.size // np.size(a.sum(options["axis"]))
    ddof = case.pick(0, -1, 0.5, min(1, count - 1))
    case.check(lambda x: x.mean(**options), a, units=3)
    case.check(lambda x: (x.var(ddof=ddof, **options), np.std(x, correction=ddof, **options)), a, units=8)

    mask = case.array(a.shape, bool)
    mask = np.asarray(mask | ~mask.any(options["axis"], keepdims=True))
    function = case.pick(np.mean, np.var, np.std)
    case.check(lambda x, m: function(x, where=m, **options), a, mask, units=16, public=True)
    centre = case.array(a.sum(options["axis"], keepdims=True).shape, float)
    case.check(lambda x, c: np.var(x, mean=c, **options), a, centre, units=8, public=True)


@property_test
def test_average(case):
    a = case.array(empty=False)
    axis, options = case.axes(a), {"returned": case.flag(), "keepdims": case.flag()}
    along = a.shape if axis is None or case.flag() else np.take(a.shape, axis).astype(int).reshape(-1)
    weights = np.asarray(abs(case.array(along, case.pick(float, int))) + 1)
    axis = None if axis == () else axis
    weights = np.broadcast_to(weights, a.shape).copy() if axis is None else weights
    case.check(lambda x: np.average(x, axis, **options), a, units=3)
    case.check(lambda x, w: np.average(x, axis, w, **options), a, weights, units=16, public=True)


@property_test
def test_cov_and_corrcoef(case):
    count, rowvar = case.integer(3, 9), case.flag()
    a, b = (case.array(case.pick((count,), (2, count), (3, count))) for _ in range(2))
    for variables in (a, b):
        variables[..., :2] = [0, 1]
    arrays = [x if rowvar else x.T for x in case.pick([a], [a, b])]
    options = case.pick({}, {"bias": True}, {"ddof": 2})
    case.check(lambda *xs: np.cov(*xs, rowvar=rowvar, **options), *arrays, units=8, public=True)
    case.check(lambda *xs: np.corrcoef(*xs, rowvar=rowvar), *arrays, units=8, public=True)


@property_test
def test_histogram(case):
    a = case.array(dtype=case.pick(float, int))
    bins = case.pick({"bins": [-3, -0.75, 0, 0, 3]}, {"bins": 4, "range": (-3, 3)}, {"bins": [0.1, 2]})
    case.check(lambda x: np.histogram(x, **bins), a)
    weights = case.array(a.shape, case.pick(float, int))
    case.check(lambda x, w: np.histogram(x, weights=w, **bins), a, weights, public=True)
    case.check(lambda x: np.histogram(x, [-4, -1, 0.5, 4], density=True), np.append(a, 1), units=4)


@property_test
def test_norm(case):
    a, keepdims = case.array(dims=(1, 3), empty=False), case.flag()
    axis, order = case.axis(a, none=False), case.pick(None, 0, 1, 2, 3, 1.5, np.inf, -np.inf)
    case.check(lambda x: pp.linalg.norm(x, keepdims=keepdims), case.array(), units=4)
    case.check(lambda x: np.linalg.norm(x, order, axis, keepdims), a, units=16)
    if a.ndim > 1:
        axes, order = case.pick((0, 1), (-1, 0)), case.pick(None, "fro", 1, -1, np.inf, -np.inf)
        case.check(lambda x: np.linalg.norm(x, order, axes, keepdims), a, units=4)


def test_out_receives_the_result(session):
    x, a = pp.share([[1, 5], [7, 2]]), np.array([[1, 5], [7, 2]])
    for function in [np.sum, np.prod, np.max, np.argmin, np.any, np.mean, np.var, np.median, np.ptp]:
        out = pp.zeros((2, 2))[1]
        assert function(x, axis=0, out=out) is out
        compare(out, function(a, axis=0) * 1.0)


def test_statistics_whose_sums_and_squares_are_out_of_range(session, unit, rng):
    limit = 2.0 ** (session._settings["ring_bits"] // 2 - 2)
    wide = rng.uniform(0.5, 0.9, (2, 300)) * limit
    roots = rng.uniform(-1, 1, (2, 300)) * limit**0.5
    roots[0, 0] = 8 * limit**0.5
    for function, a in [
        (np.mean, wide),
        (np.std, wide),
        (np.corrcoef, wide),
        (np.median, np.array([-0.95, 0.25]) * limit),
        (lambda x: np.average(x[0], weights=x[1]), wide),
        (lambda x: np.mean(x, where=x > 0.7 * limit), wide),
        (np.linalg.norm, wide / 32),
        (lambda x: np.var(x, axis=1, ddof=1), roots),
        (np.cov, roots),
    ]:
        x = pp.share(a)
        compare(function(x), function(x.reveal()), 8 * unit)


def test_statistics_whose_squares_are_below_the_last_place(session, unit, rng):
    # With a spread under 100 last places, rounding up alone would make `clear` warn.
    a = rng.integers(-200, 200, (2, 300)) * unit
    x = pp.share(a)
    for function in [np.std, np.linalg.norm, np.corrcoef]:
        compare(function(x), function(a), 4 * unit)
    values = np.arange(300.0)
    compare(pp.average(values, weights=abs(x[0])), np.average(values, weights=abs(a[0])), 8 * unit)


def test_the_mean_of_a_few_among_many(session, unit, rng):
    a, mask = rng.uniform(-9, 9, 5000).round(2), np.arange(5000) % 2000 == 0
    compare(pp.mean(pp.share(a), where=pp.share(mask)), a[mask].mean(), 8 * unit)


@pytest.mark.parametrize("function", [np.max, np.argmax, np.prod, np.all, np.cumprod, np.maximum.accumulate])
def test_rounds_grow_with_the_logarithm(function):
    with pp.Session() as session:
        pair, long = (cost(session, lambda x=x: function(x))[0] for x in (pp.ones(2), pp.ones(2**12)))
    assert pair < long <= 12 * pair
