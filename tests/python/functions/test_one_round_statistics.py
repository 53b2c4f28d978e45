"""Scaling must not take values to where the one-round truncation fails."""

import numpy as np
import pytest

import privpy as pp
from support import sampled

STATISTICS = {
    "norm": lambda x: np.linalg.norm(x, axis=0),
    "std": lambda x: x.std(axis=0),
    "var": lambda x: x.var(axis=0, ddof=0.5),
    "average": lambda x: np.average(x, 0, abs(x)),
    "cov": lambda x: np.cov(x[:, :40].T),
    "corrcoef": lambda x: np.corrcoef(x[:, :40].T),
}


def session(backend, **settings):
    return pp.Session(backend=backend, truncation="one_round", threads=1, **settings)


@pytest.mark.parametrize(
    ("backend", "ring_bits", "fraction_bits"),
    sampled([("privpy4", 128, 32), ("aby3", 64, 10), ("aby3", 256, 64)], 0, 1),
)
@pytest.mark.parametrize("statistic", STATISTICS.values(), ids=STATISTICS)
def test_no_column_is_grossly_wrong(backend, ring_bits, fraction_bits, statistic, rng):
    with session(backend, ring_bits=ring_bits, fraction_bits=fraction_bits):
        x = pp.share(rng.choice([-1, 1], (128, 400)) * 127 / 128)
        tolerance = max(8 * 2.0**-fraction_bits, 1e-14)
        np.testing.assert_allclose(statistic(x).reveal(), statistic(x.reveal()), rtol=0, atol=tolerance)


@pytest.mark.parametrize("limit", [None, "256KiB"], ids=["in memory", "on disk"])
def test_each_scale_keeps_its_digits(limit, rng):
    with session("aby3", memory_limit=limit):
        x = pp.share(rng.normal(size=(600, 8)) * [1e-6, 1e-3, 1, 1e2, 1e4, 1e6, 1e8, 1e9])
        assert isinstance(x, pp.LargeArray) == bool(limit)
        for name in "norm", "std":
            result, expected = (STATISTICS[name](each) for each in (x, x.reveal()))
            np.testing.assert_allclose(result.reveal(), expected, rtol=1e-8, atol=1e-9)
