"""Rounding and statistics at both ends of the 256-bit ring."""

from fractions import Fraction

import numpy as np
import pytest

import privpy as pp

UNIT = 2.0**-64


@pytest.fixture
def wide(backend):
    with pp.Session(backend=backend, ring_bits=256) as session:
        yield session


def assert_rounds_exactly(values, decimals, fraction_bits):
    """A double cannot hold the result, so its distance from the input is revealed."""
    x, scale = pp.share(values), 2**fraction_bits
    exact = [Fraction(value) for value in x.reveal()]
    gaps = [float(Fraction(round(round(value, decimals) * scale), scale) - value) for value in exact]
    np.testing.assert_array_equal((np.round(x, decimals) - x).reveal(), gaps)


@pytest.mark.parametrize("decimals", [1, 9, 18, 19, 20])
def test_rounding_to_places(wide, decimals):
    assert_rounds_exactly([0.25, -0.75, 1 / 3, -1e-5 / 7, 12345 * UNIT, 1e9 + 0.1, 8e37], decimals, 64)


@pytest.mark.parametrize("decimals", [-1, -18, -19, -23, -37])
def test_rounding_to_tens(wide, decimals):
    assert_rounds_exactly([0.3, 25, -35, 5e18, 1.5e19, -2.5e19, 1e24 / 7, -1e38 / 3], decimals, 64)


@pytest.mark.parametrize(("ring_bits", "fraction_bits", "decimals"), [(128, 8, -25), (256, 100, 21)])
def test_rounding_at_other_fraction_bits(ring_bits, fraction_bits, decimals):
    with pp.Session(ring_bits=ring_bits, fraction_bits=fraction_bits):
        assert_rounds_exactly(np.array([1 / 3, -1 / 7]) * 10.0 ** (5 - decimals), decimals, fraction_bits)


STATISTICS = {
    "mean": lambda x: np.mean(x, where=x > 0),
    "std": lambda x: np.std(x, axis=1, ddof=1),
    "std with where": lambda x: np.std(x, where=x > 0),
    "average": lambda x: np.average(x[0], weights=abs(x[1])),
    "average by public weights": lambda x: np.average(x, 0, [1 / 3, 1e-3]),
    "corrcoef": np.corrcoef,
    "norm": lambda x: np.linalg.norm(x / 8),
    "quantile": lambda x: np.quantile(x[0], [0.1, 0.5, 0.77]),
}
SQUARES = {"var": lambda x: np.var(x, ddof=0.5), "cov": np.cov}


@pytest.mark.parametrize("name", STATISTICS | SQUARES)
def test_statistics(wide, rng, name):
    function = (STATISTICS | SQUARES)[name]
    for size in (1e-15, 1, 1e36) if name in STATISTICS else (1e-8, 1, 1e18):
        x = pp.share(rng.normal(1, 1, (2, 12)) * size)
        np.testing.assert_allclose(function(x).reveal(), function(x.reveal()), rtol=1e-13, atol=8 * UNIT)
