"""Number formats, and the values at which fixed-point code goes wrong in them."""

from dataclasses import dataclass

import numpy as np
import pytest

import privpy as pp
from privpy._binding import abi
from support import sampled


@dataclass(frozen=True)
class Format:
    """The settings of a session, and the ranges that docs/numbers.md gives for them."""

    backend: str
    ring_bits: int
    fraction_bits: int
    truncation: str = "wrap_free"

    def __str__(self):
        return "-".join(map(str, vars(self).values()))

    def session(self):
        return pp.Session(**vars(self))

    @property
    def unit(self):
        return 2.0**-self.fraction_bits

    @property
    def whole_bits(self):
        return self.ring_bits - 2 * self.fraction_bits - 2

    @property
    def limit(self):
        return 2.0**self.whole_bits

    @property
    def largest(self):
        return min(self.limit - self.unit, np.nextafter(self.limit, 0))

    @property
    def largest_integer(self):
        return 2**62 - 1 if self.ring_bits == 64 else 2**63 - 1

    def thinned(self, values, most):
        """At most `most` of the values, and far fewer on the slowest engine."""
        most = most // 12 if self.backend == "spdz" else most
        chosen = np.random.default_rng(0).permutation(len(values))[:most]
        return values[np.sort(chosen)]

    def encoded(self, values):
        return np.rint(np.asarray(values, float) / self.unit) * self.unit

    def around(self, centres):
        """The reals in range at and next to the centres and their negatives."""
        centres = self.encoded(centres)
        step = np.maximum(self.unit, np.spacing(abs(centres)))
        values = np.concatenate([centres - step, centres, centres + step])
        values = values[abs(values) < self.limit]
        return np.unique([values, -values]) + 0.0

    def edge_reals(self):
        return self.around([0, 0.5, 1, self.limit])

    def reals(self, count):
        """Powers of two with their neighbours, and `count` log-spaced magnitudes, with both signs."""
        powers = 2.0 ** np.arange(-self.fraction_bits, self.whole_bits + 1)
        spaced = self.encoded(np.geomspace(self.unit, self.largest, count)[:-1])
        return np.unique(np.concatenate([self.around(powers), spaced, -spaced])) + 0.0

    def edge_integers(self):
        return np.array([0, 1, -1, 2, -3, self.largest_integer, -self.largest_integer])

    def integers(self, count):
        """The same for integers."""
        bits = self.largest_integer.bit_length()
        spaced = np.random.default_rng(1).integers(0, 2**bits, count) >> np.arange(count) % bits
        values = [2**bit + step for bit in range(bits) for step in (-1, 0, 1)] + spaced.tolist()
        return np.unique([values, np.negative(values)])


STANDARD = [Format(engine["name"], ring, ring // 4) for engine in abi.engines() for ring in (128, 64)]
WIDE = [Format(engine["name"], 256, 64) for engine in abi.engines()]
UNUSUAL = [
    Format("privpy4", ring, fraction)
    for ring, fraction in [(64, 8), (64, 27), (128, 8), (128, 40), (128, 59), (256, 8), (256, 64), (256, 123)]
]
ONE_ROUND = [Format("privpy4", 128, 32, "one_round"), Format("aby3", 64, 16, "one_round")]
#: For costly sweeps: every engine and ring, and the fewest and the most fraction bits.
SWEPT = sampled(STANDARD, 0, 3, 4, 6) + sampled(UNUSUAL, 0, 1, 2, 4, 6, 7)


def over(formats):
    """Runs a test that takes the `numbers` fixture in each of these formats."""
    return pytest.mark.parametrize("numbers", formats, indirect=True, ids=str)


def worst_error(actual, expected):
    """Absolute below 1, and relative above."""
    return np.max(abs(actual - expected) / np.maximum(1, abs(expected)))
