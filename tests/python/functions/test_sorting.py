"""Sorting by a shuffle and by a network, and what is built on it."""

import numpy as np
import pytest

import privpy as pp
from oracle import compare, property_test
from privpy._binding import abi
from support import one_ring_each, sampled

METHODS = ["linear", "lower", "higher", "nearest", "midpoint", "hazen", "inverted_cdf", "median_unbiased"]


def assert_sorts(a, axis=-1):
    x = pp.share(a)
    compare((np.sort(x, axis), np.argsort(x, axis)), (np.sort(a, axis), np.argsort(a, axis, kind="stable")))


def test_both_forms_are_among_the_engines():
    assert {"shuffle" in engine["extensions"] for engine in abi.engines()} == {False, True}


@property_test
def test_sort(case):
    a = case.array(dims=(1, 3))
    axis, last = case.axis(a), case.axis(a, none=False)
    case.check(lambda x: (np.sort(x, axis), x.argsort(axis, kind="stable")), a)
    case.check(lambda x: x[::-1].sort(last), a)


@pytest.mark.parametrize("shape", [(9,), (17,), (3, 40), (129,)])
@one_ring_each
def test_rows_with_ties(session, rng, shape):
    assert_sorts(rng.integers(-5, 5, shape) / 4)
    assert_sorts(np.zeros(shape, int))


def test_the_ends_of_the_range(session, settings, unit, rng):
    largest = 2.0**30 - unit if settings["ring_bits"] == 64 else np.nextafter(2.0**62, 0)
    whole = 2**62 - 1 if settings["ring_bits"] == 64 else 2**63 - 1
    for ends in [[largest, unit, 0], [whole, whole - 1, 1]]:
        a = rng.choice([*ends, *np.negative(ends)], (2, 40))
        assert_sorts(a)
        x = pp.share(a)
        compare((x.max(1), x.argmin(1), x.argmax()), (a.max(1), a.argmin(1), a.argmax()))


@pytest.mark.parametrize("backend", ["privpy4", "aby3"])
def test_a_key_that_has_overflowed_keeps_its_place_in_one_total_order(backend):
    """It is 2.5 + 2^63, and sorts as 2.5 after every shuffle. A cycle would show how the rest split."""
    fees = np.array([[2.5, *range(-5, 10)]] * 50)
    quantities = np.where(fees == 2.5, 2**31, 0)
    with pp.Session(backend=backend):
        keys = pp.share(2.0**32) * pp.share(quantities) + pp.share(fees)
        compare(keys.argsort(), fees.argsort())


@pytest.mark.parametrize("backend", sampled(["privpy4", "aby3", "clear"], 1))
@pytest.mark.parametrize("length", [2**16, 2**16 + 1], ids=["one key", "a separate tie key"])
def test_long_rows_in_the_small_ring(backend, rng, length):
    a = rng.choice([-1, 1], length) * (2.0**30 - rng.integers(1, 500, length) * 2.0**-16)
    with pp.Session(backend=backend, ring_bits=64):
        compare(pp.share(a).argsort(), a.argsort(kind="stable"))


@property_test
def test_partition(case):
    a = case.array(dims=(1, 2), empty=False)
    axis = case.axis(a, none=False)
    kth = case.integer(-a.shape[axis], a.shape[axis] - 1)
    x, order = case.secret(a), np.argpartition(case.secret(a), kth, axis).reveal()
    copy = np.partition(x, kth, axis)
    x.partition([kth], axis)
    for result in [copy.reveal(), x.reveal(), np.take_along_axis(a, order, axis)]:
        rows, pivots = np.moveaxis(result, axis, 0), np.partition(a, kth, axis).take(kth, axis)
        assert np.all(rows[:kth] <= pivots) and np.all(rows[kth] == pivots) and np.all(rows[kth:] >= pivots)
        compare(np.sort(result, axis), np.sort(a, axis))


@property_test
def test_searchsorted(case):
    a, values, side = case.array(dims=(1, 1)), case.array(), case.pick("left", "right")
    case.check(lambda x, v: x.searchsorted(v, side), np.sort(a), values, public=True)
    case.check(lambda v, x: np.searchsorted(x, v, side, np.argsort(a)), values, a, public=True)


@property_test
def test_order_statistics(case):
    a = case.array(dtype=case.pick(float, int), dims=(1, 3), empty=False)
    options = {"axis": case.axes(a) or None, "keepdims": case.flag()}
    q, method = case.pick(0, 1.0, 0.3, [0.25, 0.5], [[0.9], [0.01]]), case.pick(*METHODS)
    case.check(lambda x: np.median(x, **options), a)
    case.check(lambda x: np.quantile(x, q, method=method, **options), a, units=4)
    case.check(lambda x: pp.percentile(x, np.multiply(q, 100), **options), a, units=4)


def test_a_quantile_between_equal_values_is_that_value(session):
    x = pp.share([1.1] * 4)
    compare(np.quantile(x, np.linspace(0, 1, 20)), np.full(20, x[0].reveal()))
