"""Inputs that other systems have got wrong, on every engine at the default settings."""

import numpy as np
import pytest
import scipy.special

import privpy as pp
from support import assert_matches, sampled

MILLION = 10**6
UNIT = 2.0**-32
#: A million elements take `spdz` longer than all the others together.
on_quick_engines = pytest.mark.parametrize("backend", sampled(["privpy4", "aby3", "clear", "spdz"], 0, 1, 2))


@pytest.fixture
def settings(backend):
    return {"backend": backend}


@pytest.mark.parametrize("parties", [2, 3, 4, 5])
def test_zero_times_zero_with_any_number_of_parties(parties):
    with pp.Session(backend="spdz", parties=parties):
        assert_matches(pp.share(np.zeros(1000)) * pp.share(0.0), np.zeros(1000))


def test_zero_times_zero(session):
    assert_matches(pp.share(np.zeros(1000)) * pp.share(0.0), np.zeros(1000))


@on_quick_engines
def test_a_large_product_a_million_times(session):
    product = pp.share(np.full(MILLION, 1231234.0)) * pp.share(np.full(MILLION, 1231235.0))
    assert np.all(product.reveal() == 1515938393990)


@on_quick_engines
def test_products_have_no_bias(session, rng):
    a, b = rng.integers(-(2**26), 2**26, (2, MILLION)) * UNIT
    errors = ((pp.share(a) * pp.share(b)).reveal() - a * b) / UNIT
    # An error's standard deviation is at most 1/2, so this is six of the mean's.
    assert abs(errors.mean()) < 3 / np.sqrt(MILLION)


def test_quotients(session):
    divisors = np.array([666, -666, 2, 2.5])
    assert_matches(pp.share(1.0) / pp.share(divisors), 1 / divisors, 1e-9)
    assert_matches(pp.share(8805.0) / 5, np.float64(1761))
    assert_matches(pp.share(8805) / 5, np.float64(1761))
    assert_matches(pp.share(4) / pp.share(3), np.float64(4 / 3), 1e-9)
    assert_matches(pp.share(100) // pp.share(9), np.int64(11))


@pytest.mark.filterwarnings("ignore::privpy.PrecisionWarning")
def test_maths(session):
    a = np.array([164, 426727, 0.0])
    assert_matches(np.sqrt(pp.share(a)), np.sqrt(a), 1e-9)
    assert_matches(np.exp(pp.share(3.3)), np.exp(3.3), 1e-9)
    assert_matches(np.log(pp.share(3.3)), np.log(3.3), 1e-9)
    assert np.sqrt(pp.share(0.0)).reveal() == np.exp(pp.share(-500.0)).reveal() == 0
    assert_matches(pp.sigmoid(pp.share(-10.0)), scipy.special.expit(-10.0), 1e-9)
    assert pp.sigmoid(pp.share([-1000.0, 1000])).reveal().tolist() == [0, 1]


def test_a_selection_keeps_the_encoded_input(session):
    x, y, z = map(pp.share, (6.2625, 7.06, 21.76))
    assert pp.relu(x).reveal() == x.reveal()
    assert np.maximum(y, z).reveal() == pp.max([y, z]).reveal() == z.reveal()


@on_quick_engines
def test_the_mean_and_variance_of_a_million_large_values(session, rng):
    a = rng.normal(100_000, 30, MILLION)
    x = pp.share(a)
    assert_matches(x.mean(), a.mean(), 1e-12)
    assert_matches(x.var(), a.var(), 1e-10)


def test_sorting_keeps_the_values(session):
    x = pp.share([801.5085, -337.4791, -279.067, 351.338])
    assert_matches(np.sort(x), np.sort(x.reveal()))


def test_argmax(session):
    assert_matches(np.argmax(pp.share([1.0, 7, 3, 7, 7])), np.int64(1))
    x, y = pp.share([1, 2, 3, 4]), pp.share([1, 2, 3, 4])
    assert_matches(y[np.argmax(x)], np.int64(4))


@pytest.mark.parametrize("shape", [(), (0,), (1, 5)])
def test_small_shapes(session, shape):
    a = np.full(shape, 1.5)
    for function in [lambda x: x * x, lambda x: x > 1, lambda x: x / x, np.exp, np.sum]:
        assert_matches(function(pp.share(a)), function(a), 1e-9 if function(a).dtype == float else 0)


def test_a_ring_with_no_room_for_a_product(backend):
    with pytest.raises(ValueError, match="no room for a product"):
        pp.Session(backend=backend, ring_bits=64, fraction_bits=32)


def test_branching_on_a_secret(session):
    with pytest.raises(TypeError, match=r"pp\.where"):
        bool(pp.share(1.0) > 0)
