"""Scaling by secret powers of two, so that sums of products neither overflow nor vanish."""

import math
from typing import Any

import numpy as np

from .._secrets.operands import session_of
from .elementwise import bits_of_reals
from .reductions import count_along

#: A result this close to the end of the range counts as past it, since rounding may take it there.
_NEARLY = 1 - 2.0**-20


def room(x: Any) -> int:
    """The whole bits that a product of values that were scaled up may fill, in the session of `x`."""
    whole = bits_of_reals(session_of([x]))[1]
    return min(max(whole - 34, 16), whole) if _may_wrap(x) else whole


def _may_wrap(x: Any) -> bool:
    """Whether a truncation can fail, with a chance that grows with what it truncates."""
    return bool(session_of([x])._settings["truncation"] == "one_round")


class Scale:
    """`size`, the least power of two by which `count` reals of at most `largest` get below `2**bits`.

    By default, `bits` is the most for which the sum of their squares has `room`.
    """

    def __init__(self, largest: Any, count: int, bits: int | None = None) -> None:
        self._fraction, whole = bits_of_reals(session_of([largest]))
        if bits is None:
            spent = 1 + (count - 1).bit_length()
            bits = min(max(room(largest) - spent, 2), whole - spent) // 2
        self._top = top = whole - max(bits, 1)
        exponents = np.arange(1 - self._fraction, top + 1)

        # As a vector, so that its many comparisons can stream by rows under a memory_limit.
        self._is_reached = largest.reshape(largest.size)[:, None] >= 2.0 ** (exponents + bits - 1)
        size = np.where(self._is_reached, 2.0 ** (exponents - 1), 0.0).sum(-1) + 2.0**-self._fraction
        self.size = size.reshape(largest.shape)
        #: Their product is 1 / size, which may be below the last place. The first is an integer.
        self.factors = self._gentle_factors() if _may_wrap(largest) else [self._up(slice(None)), 2.0**-top]

    @classmethod
    def along(cls, x: Any, axes: tuple[int, ...], bits: int | None = None, growth: int = 1) -> "Scale":
        """With one size for each result of a reduction along the axes, which it keeps.

        The sum of the squares stays in range when it is multiplied by `growth`.
        """
        return cls(np.max(abs(x), axes, keepdims=True, initial=0), count_along(x.shape, axes) * growth, bits)

    def divided(self, x: Any) -> Any:
        """`x / size`."""
        return math.prod(self.factors, start=x)

    def _up(self, steps: slice) -> Any:
        return np.where(self._is_reached[:, steps], 1, 2).prod(-1).reshape(self.size.shape)

    def _gentle_factors(self) -> list[Any]:
        """They cost more products, but take no value to the end of the range and back."""
        fraction, factors = self._fraction, [self._up(slice(self._fraction))]
        for first in range(fraction, self._is_reached.shape[1], fraction):
            steps = self._is_reached[:, first : first + fraction]
            halvings = np.where(steps, 0.5 ** np.arange(1, steps.shape[1] + 1), 0.0)
            factors.append(1 - halvings.sum(-1).reshape(self.size.shape))
        return factors

    def is_in_range(self, x: Any, power: int) -> Any:
        """Whether each `x * size**power` is in range, without computing it."""
        # Only sizes above 1 lower the bound.
        exponents, limit = np.arange(self._top + 1), range_of_reals(x)
        # Multiples of the last place, so that their differences add up exactly.
        bounds = np.ldexp(np.ceil(np.ldexp(limit, self._fraction - power * exponents)), -self._fraction)
        steps = np.where(self._is_reached[:, self._fraction :], np.diff(bounds), 0.0)
        return x.reshape(x.size) < steps.sum(-1) + bounds[0]


def normalised(x: Any, axes: tuple[int, ...], bits: int | None = None) -> tuple[Any, Any]:
    """Reals `x / size` and `size`, as `Scale.along` chooses it."""
    scale = Scale.along(x, axes, bits)
    return scale.divided(x), scale.size


def range_of_reals(x: Any) -> float:
    """The magnitude from which a result in the session of `x` is said to be out of range."""
    return 2.0 ** bits_of_reals(session_of([x]))[1] * _NEARLY


def exponent_above(size: Any) -> Any:
    """The least integer `e` with `size < 2**e`, down to that of the last place."""
    fraction, whole = bits_of_reals(session_of([size]))
    return (size[..., None] >= 2.0 ** np.arange(-fraction, whole)).sum(axis=-1) - fraction


class Shift:
    """Multiplies by 2 to a secret integer power, even one past the range or below the last place."""

    def __init__(self, exponent: Any) -> None:
        self._fraction, self._whole = bits_of_reals(session_of([exponent]))
        # A longer shift than this leaves nothing, or nothing in range.
        self._exponents = np.arange(-self._fraction - self._whole, self._fraction + self._whole + 1)
        self._is_exponent = exponent[..., None] == self._exponents[:-1]
        self._is_exponent = np.append(self._is_exponent, exponent[..., None] >= self._exponents[-1], axis=-1)

    def __call__(self, x: Any) -> Any:
        """Right to about a last place."""
        left = self._exponents
        while left.any():
            step = left.clip(-self._fraction, self._whole - 1)
            x, left = x * self._picked(2.0**step), left - step
        return x

    def keeps_in_range(self, x: Any, count: int) -> Any:
        """Whether a sum of `count` results is in range, without computing them."""
        bits = (self._whole - count.bit_length() - self._exponents).clip(-self._fraction, self._whole - 1)
        return (abs(x) < self._picked(2.0**bits)) | ~self._is_exponent.any(axis=-1)

    def _picked(self, values: Any) -> Any:
        return np.where(self._is_exponent, values, 0.0).sum(axis=-1)
