"""Seeded comparison of a function on secrets with the same function on NumPy's arrays."""

import copy
import zlib

import numpy as np
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import privpy as pp
from support import assert_matches, one_ring_each

DTYPES = (float, int, bool)
EXAMPLES = {"clear": 16, "spdz": 3}


class Case:
    """The random choices of one example, and its checks.

    Hypothesis starts from its simplest choices, which would be all that a short run sees. So it chooses a
    seed, and the seed chooses the rest.
    """

    def __init__(self, seed, unit):
        self.rng, self.unit = np.random.default_rng(seed), unit

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def integer(self, low, high):
        return int(self.rng.integers(low, high + 1))

    def flag(self):
        return self.pick(False, True)

    def shape(self, dims=(0, 3), empty=True):
        sides = (1, 2, 2, 3, 3, 4, 5, *[0] * empty)
        return tuple(self.pick(*sides) for _ in range(self.integer(*dims)))

    def array(self, shape=None, dtype=None, **options):
        """Few distinct values, so that there are ties. Reals are quarters, so that products are exact."""
        numbers = self.rng.integers(-4, 5, self.shape(**options) if shape is None else shape)
        return np.asarray(
            {float: numbers * 0.75, int: numbers, bool: numbers > 0}[dtype or self.pick(*DTYPES)]
        )

    def axis(self, a, none=True):
        return self.pick(*range(-a.ndim, a.ndim), *[None] * none)

    def axes(self, a):
        some = tuple(self.rng.permutation(a.ndim)[: self.integer(0, a.ndim)].tolist())
        return self.pick(self.axis(a), some)

    def secret(self, a):
        """Sometimes a view with reversed strides."""
        return (
            pp.share(np.flip(a))[(slice(None, None, -1),) * a.ndim]
            if a.ndim and self.flag()
            else pp.share(a)[...]
        )

    def check(self, function, *arrays, units=0, public=False):
        """The first array is secret, and the others too unless `public` lets some stay as they are."""
        secrets = [
            a if index and public and self.flag() else self.secret(a) for index, a in enumerate(arrays)
        ]
        arrays = copy.deepcopy(arrays)
        compare(function(*secrets), function(*arrays), units * self.unit)
        for secret, array in zip(secrets, arrays, strict=True):
            compare(secret, array, units * self.unit)


def compare(result, expected, tolerance=0.0):
    if isinstance(expected, list | tuple):
        assert type(result) is type(expected)
        for pair in zip(result, expected, strict=True):
            compare(*pair, tolerance)
    elif isinstance(result, pp.SArr | pp.SNum):
        expected = expected if isinstance(expected, np.ndarray) else np.asarray(expected)[()]
        assert_matches(result, expected, tolerance if expected.dtype == float else 0.0)
    else:
        np.testing.assert_array_equal(result, expected, strict=True)


def property_test(body):
    """A test, on every engine, that runs `body(case)` for seeded examples."""

    @one_ring_each
    def test(session, backend, unit):
        @settings(
            max_examples=EXAMPLES.get(backend, 8),
            derandomize=True,
            database=None,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(st.integers(0, 2**32))
        def examples(seed):
            body(Case([seed, zlib.crc32(f"{body.__name__} {session}".encode())], unit))

        examples()

    return test
