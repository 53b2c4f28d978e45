"""The functions that are written with others: their options, ranges, refusals, names and nulls."""

import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import privpy as pp
import reference
from formats import STANDARD, UNUSUAL, WIDE, Format, over, worst_error
from oracle import compare
from support import cost, sampled

DEFAULTS = [Format("privpy4", 128, 32), Format("clear", 128, 32)]
RINGS = [*DEFAULTS, *sampled([Format("aby3", 64, 16), *STANDARD, *WIDE], 0)]

CALLS = """
np.hypot(a, 3), np.hypot(x[0], i[0]), np.logaddexp(p, i), np.sinc(x[0]), np.cbrt(i), np.arctan(p * 1)
np.logaddexp(x, -np.inf), np.logaddexp([-np.inf, 0], v[:2]), np.sinh(x, out=y), np.tan(x[0])
np.fmod(i, j), np.fmod(i, -7), np.fmod(-x, 0.75), np.fmod(5, j), np.modf(-x), np.modf(i[0]), np.fix(-x)
np.copysign(i, [[-0.0], [0.0]]), np.copysign(2, i), np.heaviside(j - 2, 0.5), np.heaviside([0, 1, -1, 0], v)
np.fmax(v, [np.nan, 9, 0, 1]), np.fmin(np.nan, j), np.float_power(j, -1), np.fabs(i), np.isnan(x[0])
np.isfinite(np.where(p, x, np.inf)), np.isneginf(np.where(p, x, -np.inf)), np.isposinf(i), np.imag(x[0])
np.nan_to_num(np.where(p, x, -np.inf), neginf=-5), np.nan_to_num(x[0]), np.nansum(a, 0, keepdims=True)
[f([v, gaps, v * 2, gaps[::-1]], axis=axis) for f in NAN_FUNCTIONS for axis in (None, 1)]
pp.nanquantile([v, gaps], [0.2, 0.5], 0, keepdims=True), pp.nanvar([v, gaps], ddof=1),
pp.nansum([x[0], np.nan]),
pp.nanmax([v, gaps], 1, initial=0), pp.nanpercentile([v, gaps], q=30), np.nanmean(a, where=a > 1)
[np.select([j == k for k in range(n)], [x * k for k in range(n)], y) for n in range(1, 6)]
np.select([i > 0, i > -50], [1, 2]), np.select([[True, False] * 8, p], [x, 3], -1), np.select([p[0]], [x[0]])
np.choose(i, [x, y, 1], mode="wrap"), np.choose(i, [1, 2, 3], mode="clip"), np.choose([0, 1, 3, 2], a)
np.choose(j * 0, [x]), np.choose(p, [x, y]), np.piecewise(i, [i > 0, i > 50], [2.5, lambda t: -t])
np.piecewise(x, x > 2, [lambda t, k: t * k, -1], 3), np.array_equal(x, v), np.array_equal(x, x),
np.array_equiv(a, x),
np.array_equiv(v, [v, v]), np.array_equal(v, gaps), np.copyto(a, 2) or a, np.putmask(i, j - 1, [7, 8, 9]) or i
np.fill_diagonal(t := x.reshape(8, 2), [1, 2, 3], True) or t, np.unravel_index(abs(i), (5, 4, 5), "F")
[np.bincount(abs(i), w, n) for n in (100, 129, 1500) for w in (None, x)], np.bincount(p, minlength=2)
np.bincount([0, 3, 3, 1], v), np.bincount(j, np.arange(16), 5), np.bincount(j[:0], minlength=3)
[np.digitize(j, bins, right) for bins in ([1, 2, 2, 4], [np.inf, 3, 2, -np.inf], [], [2]) for right in (0, 1)]
np.digitize(a, s[::-1]), np.digitize(s, s, True), np.digitize(2, s), np.digitize(x[0], [1, 2.5])
np.histogram2d(x, y, (3, 7), [[1, 2], [0, 3]], weights=s), np.histogram2d(x, j, [[0, 2, np.inf], [1, 4]])
np.histogram2d(x, y, [0, 1, 3], density=True), np.histogramdd(a[:, :3], 2, [(0, 8)] * 3)
np.interp(a, s[4:9], y[:5], -1, x[0]), np.interp([0, 2, 9], s, y), np.interp(x[0], [2], [5]),
np.interp(s, s, i),
np.interp(j, [1, 2, 2, 3], v), np.interp(x, [0.5, 3.25, 1], v[:3], period=1.5),
np.interp(2.1, [1, 2, 3, 4], v),
np.interp(i, s, np.arange(16), period=4), np.interp(j, [1, 3], [0, 1], right=-1)
np.gradient(a), np.gradient(a, 0.5, [0, 1, 3, 7], edge_order=2), np.gradient(i, s),
np.gradient(a, x[0], axis=0),
np.gradient(x[:2]), np.gradient([1, 4, 9, 11], s[:4], edge_order=2), np.gradient(x, edge_order=2)
np.trapezoid(a, dx=0.1, axis=0), np.trapezoid(a, v, axis=0), np.trapezoid(a, a.T), np.trapezoid(i),
np.trapezoid(x[:1]),
np.ediff1d(a, v, 3), np.linspace(v, 7, 3, False, True, axis=-1), np.linspace(0, j[0], 1),
np.linspace(i, 3, 5, dtype=int),
[f(i[:n], j[:m], mode) for f in (np.convolve, np.correlate) for mode in MODES for n, m in LENGTHS]
np.convolve(x, np.ones(3) / 3, "same"), np.convolve([1, 2], x), np.convolve(p, q), np.convolve(x[0], v)
np.polyval([1, -2, 3], i), np.polyval(v, [[1], [2.5]]), np.polyval(a, v), np.polyval([2.5], x),
np.polyval([], x),
np.polyval([0.0, 0.5, 0, 1], x[0]), np.poly1d([1.5, 2, 3, 4, 5])(a), np.polyval(v[:1], 2), np.polyval(v, j)
np.polyfit(v, a, 1), np.polyfit(x, y, 0), np.polyfit(i, y, 3, w=j), np.polyfit(range(4), a, 3, w=[1, 2, 3, 4])
np.polyfit(x, np.arange(16), 1), np.polyfit(range(16), y, 1, w=x), np.polyfit(x, 2 * x + 1, 2),
np.polyfit(x, x * 0 + 3, 1),
np.polyadd([1], v), np.polysub(j, x[0]), np.polymul([0, 1, 2], v), np.polyder(j, 2),
np.polyder(v, 5), np.polyint(v, 2, [1, 2]),
np.vander(j, 3, True), np.vander(v, 1), np.vander(v, 0), np.cross(a[:3], [1, 2, 3], axisa=0, axisc=0)
np.vecdot(a, a, axis=0), np.vecdot(v, [1, 2, 3, 4]), np.vdot(a, x), np.matvec(x.reshape(2, 2, 4), v)
np.cumulative_sum(a, axis=1, include_initial=True), np.cumulative_prod(j[:4], include_initial=True)
np.block([x[0], 1, v]), np.block([[a, np.ones((4, 1))], [v, 7]]), np.block([[[v]], [[v]]]), np.block(a)
np.meshgrid(v, [1, 2], j, indexing="ij"), np.meshgrid(v, x, sparse=True), np.broadcast_arrays(v, [[1], [2]])
np.rot90(a, -1), np.unstack(a, axis=1), np.unstack(v), np.diagflat(a[:1], 1), np.atleast_3d(x[0], a)
[np.apply_along_axis(f, axis, x.reshape(2, 4, 2)) for f in (np.sum, np.diag, np.flip) for axis in range(3)]
np.apply_along_axis(np.dot, 0, v, v), pp.concat([a, a], axis=1), pp.concat([a, v], axis=None)
""".strip().splitlines()

PUBLIC = {
    "np": np,
    "pp": pp,
    "gaps": np.array([np.nan, 1.5, np.nan, -2]),
    "NAN_FUNCTIONS": [
        getattr(pp, f"nan{name}")
        for name in "sum prod cumsum min max argmin argmax mean var std median".split()  # noqa: SIM905
    ],
    "MODES": ["full", "same", "valid"],
    "LENGTHS": [(16, 5), (4, 7), (4, 4), (6, 1), (3, 16)],
}


def secrets_for(call):
    used = set(re.findall(r"\w+", call))
    return PUBLIC | {name: pp.share(array) for name, array in reference.operands().items() if name in used}


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call[:24])
@pytest.mark.parametrize("backend", sampled(["clear", "privpy4"], 0))
def test_options_and_public_operands(backend, call):
    with pp.Session(backend=backend):
        compare(eval(call, secrets_for(call)), eval(call, PUBLIC | reference.operands()), 1e-8)


REFUSALS = {
    "np.bincount(j)": "give it as minlength=",
    "np.bincount(x, minlength=3)": "counts integers",
    "np.bincount(j, v, 5)": "do not fit 16 values",
    "np.bincount(j, minlength=2**40)": "limit",
    "np.digitize(x, [1, 3, 2])": "monotonically",
    "np.histogram2d(x, y)": "would reveal it",
    "np.interp(x, [2, 1], [0, 1])": "must not fall",
    "np.interp(x, s, v)": "of one length",
    "np.convolve(a, v)": "two vectors",
    "np.convolve(x, v, 'all')": "the mode is",
    "np.polyfit(x, y, 16)": "a degree from 0",
    "np.polyfit(x, y, 1, cov=True)": "not supported",
    "np.polyfit([1, 1, 2, 2], v, 2)": "too few distinct",
    "np.select([x], [y])": "are booleans",
    "pp.nanmean([v, gaps * np.nan], 1)": "only NaN",
    "np.block([[v], v])": "equally deep",
    "np.cross(v, v)": "three elements",
    "np.gradient(x, v)": "a coordinate for each",
    "np.copyto(np.zeros(16), x)": "only a secret array",
    "np.copyto(i, x)": "Cannot cast",
}


@pytest.mark.parametrize(("call", "message"), REFUSALS.items(), ids=list(REFUSALS))
def test_refusals(call, message):
    with pp.Session(), pytest.raises(pp.Error, match=message):
        eval(call, secrets_for(call))


CHECKS = {
    "np.bincount(j, minlength=4)": "not below minlength",
    "np.bincount(j - 2, minlength=40)": "negative",
    "np.digitize(x, y)": "neither rise nor fall",
    "np.interp(x, y, s)": "must not fall",
    "np.interp(x, s * 1e-6, y * 1e15)": "slope",
    "np.choose(j, [x, y])": "outside its choices",
    "np.unravel_index(j, (2, 2))[0]": "outside the shape",
    "np.polyfit(j, y, 4)": "singular",
    "np.polyfit(j * 1000, y, 3)": "moves the curve",
    "np.polyfit(x * 1e-6, y * 1e9, 2)": "past the range",
}


@pytest.mark.filterwarnings("ignore::privpy.CheckWarning")
@pytest.mark.parametrize(("call", "message"), CHECKS.items(), ids=list(CHECKS))
def test_what_cannot_be_right_fails_a_check(call, message):
    with pp.Session():
        eval(call, secrets_for(call))
        with pytest.warns(pp.CheckWarning, match=message):
            pp.share(1).reveal()


def assert_accurate(numbers, function, *arrays):
    error = worst_error(function(*map(pp.share, arrays)).reveal(), function(*arrays))
    assert error <= reference.ERRORS["1e-8"][numbers.ring_bits], function.__name__


@over(RINGS)
def test_maths_over_the_whole_range(numbers):
    x = np.union1d(numbers.thinned(numbers.reals(100), 150), numbers.edge_reals())
    near_one = numbers.encoded(1 - 2.0 ** -np.arange(min(numbers.fraction_bits, 53) + 1))
    small = np.concatenate([x[abs(x) < 1], near_one, -near_one])
    for function in (np.arcsinh, np.cbrt, np.arctan, np.deg2rad):
        assert_accurate(numbers, function, x)
    assert_accurate(numbers, np.sinc, np.union1d(x, numbers.around([0.25, 0.3, 2.5])))
    assert_accurate(numbers, np.arccosh, np.concatenate([x[x >= 1], 2 - near_one[:-1]]))
    assert_accurate(numbers, np.arctanh, small)
    assert_accurate(numbers, np.tan, x[abs(np.tan(x)) < 10])
    for function in (np.arcsin, np.arccos):
        assert_accurate(numbers, function, np.append(small, [-1, 1]))
    for function in (np.sinh, np.cosh):
        assert_accurate(
            numbers, function, numbers.encoded(np.linspace(-1, 1, 41) * np.log(numbers.limit * 1.99))
        )
    for other in (x[::-1], np.random.default_rng(0).permutation(x), numbers.encoded(x * 0.75)):
        fits = np.hypot(x, other) < numbers.limit * 0.99
        assert_accurate(numbers, np.hypot, x[fits], other[fits])
        fits = np.minimum(x, other) < numbers.limit - 99
        assert_accurate(numbers, np.logaddexp, x[fits], other[fits])


@over(sampled(UNUSUAL, 1, 2))
def test_hypot_in_any_format(numbers):
    x = numbers.thinned(numbers.reals(20), 40)
    x = x[abs(x) < numbers.limit / 2]
    assert worst_error(np.hypot(pp.share(x), x).reveal(), np.hypot(x, x)) < max(8 * numbers.unit, 1e-12)


def test_the_values_outside_a_domain():
    with pp.Session():
        x, largest = pp.share([-1e18, -50, 50, 1e18]), 2.0**62
        signs = np.array([-1, -1, 1, 1])
        for function, expected in [
            (np.sinh, signs * largest),
            (np.cosh, largest),
            (np.arctanh, signs * largest),
            (np.arcsin, signs * np.pi / 2),
            (lambda x: np.arccosh(-abs(x)), 0),
            (lambda x: np.isinf(x / (x * 0)), True),
        ]:
            np.testing.assert_allclose(function(x).reveal(), expected, 1e-8)


@over(DEFAULTS)
def test_long_stretches_and_small_coefficients_keep_their_digits(numbers):
    assert_accurate(
        numbers, np.interp, np.array([1.0, 7e8, 3e12]), np.array([0, 3e9, 1e13]), np.array([0, 1e9, 5])
    )
    assert_accurate(numbers, lambda x: np.interp(x, [0, 3e9], [0, 1]), np.array([1.0, 1e9, 2.9e9]))
    assert_accurate(
        numbers, lambda x: np.polyval([1e-20, -1e-15, 1e-9, 3, 1], x), np.array([0.5, 1e3, 1e6, 1e9])
    )


def exact_fit(x, y, degree):
    rows = np.array(
        [[Fraction(t) ** k for k in range(degree, -1, -1)] + [Fraction(v)] for t, v in zip(x, y, strict=True)]
    )
    system = rows[:, :-1].T @ rows
    for k in range(degree + 1):
        pivot = system[k] / system[k, k]
        system -= np.outer(system[:, k], pivot)
        system[k] = pivot
    return system[:, -1].astype(float)


@pytest.mark.parametrize(
    ("low", "high", "degree", "size"),
    [
        (1950, 2020, 2, 1e3),
        (1.7e9, 1.7e9 + 1e5, 1, 1e4),
        (0, 1e-3, 3, 1e-2),
        (-9, 20, 6, 1e6),
        (0, 1e6, 2, 1e15),
    ],
)
@over(DEFAULTS)
def test_polyfit_of_unscaled_data(numbers, rng, low, high, degree, size):
    t = rng.random(40)
    x, y = (
        numbers.encoded(low + (high - low) * t),
        numbers.encoded(size * (np.sin(3 * t) + rng.random(40) / 9)),
    )
    for given in (pp.share(x), x):
        assert worst_error(np.polyfit(given, pp.share(y), degree).reveal(), exact_fit(x, y, degree)) < 1e-8


def test_costs_are_not_quadratic(rng):
    def sent(function, count):
        x, labels = pp.share(rng.random(count)), pp.share(rng.integers(0, count, count))
        return cost(session, lambda: function(x, labels, count))[1].sum()

    with pp.Session() as session:
        for function in (
            lambda x, labels, count: np.bincount(labels, x, count),
            lambda x, labels, count: np.convolve(x, x),
            lambda x, labels, count: np.interp(x, np.linspace(0, 1, count), x),
        ):
            assert sent(function, 2200) < 2.6 * sent(function, 1100)


def tables():
    """The same table, with its columns in two orders."""
    values = np.array([[1.0, 20.0], [2.0, 40.0], [4.0, 30.0]])
    first, second = pp.share(values), pp.share(values[:, ::-1])
    first.columns, second.columns = ["a", "b"], ["b", "a"]
    return values, first, second


@pytest.mark.parametrize(
    "call",
    """
np.hypot(t, u); np.sinc(t); np.fix(t); np.nan_to_num(t); np.modf(t)[1]; np.fmax(t, u); np.real(t)
np.isposinf(t)
np.select([t > 2, u > 1], [u, t * 2]); np.choose(t > 3, [t, -u]); np.piecewise(t, [u > 3], [np.negative, 1])
np.block([[t], [u]]); np.linspace(t[0], u[1], 3); np.broadcast_arrays(t, 1)[0]; np.unstack(t)[1]
np.nanmean(t, axis=0); np.nancumsum(t, 0); np.nanquantile(t, 0.5, axis=0); np.cumulative_sum(t, axis=0)
np.gradient(t, axis=0); np.trapezoid(t, axis=0); np.vecdot(t, u, axis=0); np.polyfit([1, 2, 3], t, 1)
np.digitize(t, [2, 25]); np.interp(t, [0, 64], [0, 1]); np.polyval([1, 2], t); np.empty_like(t) * 0
np.apply_along_axis(np.sum, 0, t); np.apply_along_axis(np.negative, 1, t); np.apply_along_axis(np.sort, 0, t)
np.copyto(t, -u, where=u > 2) or t; np.putmask(t, u > 2, -u) or t
""".strip()
    .replace("\n", "; ")
    .split("; "),
)
def test_columns_meet_by_name_and_keep_their_names(call):
    with pp.Session():
        values, t, u = tables()
        result = eval(call, {"np": np, "t": t, "u": u})
        assert result.columns == ["a", "b"]
        compare(result, eval(call, {"np": np, "t": values.copy(), "u": values}), 1e-8)


def test_tables_are_equal_by_name():
    with pp.Session():
        _, first, second = tables()
        assert np.array_equal(first, second).reveal()


FRAME = pd.DataFrame({"x": [0.5, np.nan, -3, 90, 1.25, 2, np.nan], "y": [1, 0.25, np.nan, 4, 0, 3, np.nan]})


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
@pytest.mark.parametrize(
    "call",
    [
        "[f(d.x) for f in [*NAN_FUNCTIONS, np.nancumprod]], np.nanstd(d.x, ddof=1), np.nanmax(d, axis=0)",
        "np.nanquantile(d.x, 0.3), np.nanpercentile(d.y, [10, 80]), np.isnan(d.x)",
        "np.isfinite(d.x), np.isinf(d.x)",
        "np.nan_to_num(d.x, nan=3), np.fmax(d.x, d.y), np.fmin(1, d.x), np.hypot(d.x, d.y), np.sinc(d.x)",
        "np.arcsin(d.x), np.arccosh(d.x), np.arctanh(d.x), np.sinh(d.x), np.fmod(d.x, d.y)",
        "np.float_power(d.x, 0.5),",
        "np.interp(d.x, [0, 2], [1, 5]), np.polyval([0.5, 1, 2], d.x)",
        "np.select([d.x > 1, d.y < 1], [d.y, 7], -1),",
    ],
    ids=lambda call: call[:24],
)
@pytest.mark.parametrize("backend", sampled(["clear", "privpy4"], 0))
def test_series_skip_nulls_and_filtered_rows(backend, call):
    def flat(results):
        return [part for result in results for part in reference.parts(result)]

    with pp.Session(backend=backend, inputs={0: FRAME.assign(row=range(7))}):
        table = pp.frame(0).sort_values("row")
        results = eval(call, PUBLIC | {"d": table[table.row != 3][["x", "y"]]})
        for result, expected in zip(
            flat(results), flat(eval(call, PUBLIC | {"d": FRAME.drop(3)})), strict=True
        ):
            np.testing.assert_allclose(np.asarray(result.reveal(), float), expected, 1e-8, 1e-8)
