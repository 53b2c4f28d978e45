"""Quotients against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

import privpy as pp
from formats import STANDARD, UNUSUAL, WIDE, over

pytestmark = pytest.mark.filterwarnings("ignore::privpy.PrecisionWarning")
FORMATS = [*STANDARD, *WIDE, *(each for each in UNUSUAL if each not in WIDE)]


def sizes(rng, count, bits):
    """Integers of every length up to `bits`, with both signs, and never zero."""
    lengths = rng.integers(1, bits + 1, count)
    return rng.integers(2 ** (lengths - 1), 2**lengths - 1, endpoint=True) * rng.choice([-1, 1], count)


def assert_encodings(secret, encodings, numbers):
    """A double cannot hold every real, so the expected ones are taken off in parts before the reveal."""
    for shift in range(0, numbers.ring_bits, 50):
        parts = [np.sign(each) * (abs(each) >> shift & (2**50 - 1)) for each in encodings]
        secret = secret - pp.share(np.array(parts, float) * 2.0**shift * numbers.unit)
    np.testing.assert_array_equal(secret.reveal() / numbers.unit, 0)


@over(FORMATS)
def test_a_representable_quotient_is_exact(numbers, rng):
    count = len(numbers.thinned(np.arange(2400), 2400))
    bits = numbers.whole_bits + numbers.fraction_bits
    y, quotient = (
        sizes(rng, count, 26) * 2.0 ** rng.integers(0, bits, count) * numbers.unit for _ in range(2)
    )
    # The dividend needs a last place too, so some quotients of small divisors are scaled up.
    quotient[::2] /= numbers.unit
    x = quotient * y
    fits = (x == numbers.encoded(x)) & (np.max(np.abs([x, y, quotient]), axis=0) < numbers.limit / 2)
    x, y, quotient = x[fits], y[fits], quotient[fits]
    assert len(x) >= 2
    for left, right in [(pp.share(x), pp.share(y)), (x, pp.share(y)), (pp.share(x), y)]:
        assert not np.any((left / right - pp.share(quotient)).reveal())


@over(FORMATS)
def test_a_quotient_of_reals_is_within_a_last_place(numbers, rng):
    reals = numbers.reals(200)
    x, y = rng.choice(reals[reals != 0], (2, len(numbers.thinned(np.arange(600), 600))))
    fits = abs(x / y) < numbers.limit / 2
    x, y = x[fits], y[fits]
    exact = [Fraction(a) / Fraction(b) * 2**numbers.fraction_bits for a, b in zip(x, y, strict=True)]
    is_clear_cut = np.array([abs(each - round(each)) < 0.1 for each in exact])
    got = (pp.share(x) / pp.share(y))[is_clear_cut]
    assert_encodings(got, [round(each) for each in np.array(exact)[is_clear_cut]], numbers)


@over(FORMATS)
def test_a_quotient_of_integers_is_rounded_to_the_nearest(numbers, rng):
    count, bits = len(numbers.thinned(np.arange(600), 600)), numbers.largest_integer.bit_length() - 1
    x, y = sizes(rng, count, bits), sizes(rng, count, bits)
    if numbers.fraction_bits < bits:
        x[:8], y[:8] = [1, 3, 5, 7, -1, -3, 1, 3], np.repeat([2, -2], [6, 2]) << numbers.fraction_bits
    fits = abs(x / y) < numbers.limit / 2
    x, y = x[fits], y[fits]
    expected = [round(Fraction(int(a) << numbers.fraction_bits, int(b))) for a, b in zip(x, y, strict=True)]
    for left, right in [(pp.share(x), pp.share(y)), (x, pp.share(y)), (pp.share(x), y)]:
        assert_encodings(left / right, expected, numbers)


@over([*STANDARD, *WIDE])
def test_a_share_meets_its_threshold(numbers):
    k = pp.share(np.arange(1, 41))
    assert np.all((4 * k / (5 * k) >= 0.8).reveal())
    assert np.all((4 * k / (5 * k) == 0.8).reveal())
    assert not np.any((k / (10 * k) > 0.1).reveal())
    assert np.all(((4.0 * k) / (5.0 * k) >= 0.8).reveal())
    assert np.all((4 * k / (5 * np.arange(1, 41)) >= 0.8).reveal())
    assert np.all((pp.share(np.tile([True] * 4 + [False], (40, 3))).mean(axis=1) >= 0.8).reveal())
    assert np.all(np.floor(30 * k / (3 * k)).reveal() == 10)
    assert np.all(np.floor(30.0 * k / (3.0 * k)).reveal() == 10)
