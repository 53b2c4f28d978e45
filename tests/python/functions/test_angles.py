"""Sines, cosines and angles over the whole range."""

import numpy as np
import pytest

import privpy as pp
from support import assert_matches

TOLERANCES = {64: 1e-3, 128: 1e-8, 256: 1e-14}


@pytest.fixture(params=[("privpy4", 128), ("aby3", 64), ("aby3", 256), ("spdz", 128), ("clear", 128)])
def reals(request, rng):
    backend, ring_bits = request.param
    fraction, whole = ring_bits // 4, ring_bits // 2 - 2
    sizes = 2 ** rng.uniform(-fraction, whole - 0.01, 100) * rng.choice([-1, 1], 100)
    values = np.r_[sizes, np.arange(-8, 9) * np.pi / 4, 0, 0]
    with pp.Session(backend=backend, ring_bits=ring_bits):
        yield np.round(np.ldexp(values, fraction)) / 2.0**fraction, TOLERANCES[ring_bits]


def test_the_sine_and_the_cosine(reals):
    x, tolerance = reals
    for function in (np.sin, np.cos):
        assert_matches(function(pp.share(x)), function(x), tolerance)


def test_the_angle_of_a_point(reals):
    y, tolerance = reals
    for x in (y[::-1], y, -y, 0 * y):
        assert_matches(
            np.arctan2(pp.share(y + 0.0), pp.share(x + 0.0)), np.arctan2(y + 0.0, x + 0.0), tolerance
        )
