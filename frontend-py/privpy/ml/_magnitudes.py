"""Secret orders of magnitude, and exact changes of unit by them, with no division."""

import copy
from typing import Any, TypeVar

import numpy as np

from .._functions.elementwise import bits_of_reals
from .._secrets.operands import session_of
from ._numerics import last_place

_Self = TypeVar("_Self", bound="Staircase")


class Staircase:
    """Any public function of a few secrets, for one comparison of each with each of the rising `edges`."""

    def __init__(self, x: Any, edges: Any) -> None:
        self._place, self._is_past = last_place(x), (x.reshape(-1, 1) > edges) * 1
        self._rows = np.arange(x.size).reshape(x.shape)

    def __getitem__(self: _Self, key: Any) -> _Self:
        """That of `x[key]`."""
        part = copy.copy(self)
        part._rows = self._rows[key]
        return part

    def pick(self, values: Any) -> Any:
        """`values[i]` to the last place, where a secret is past `i` of the edges.

        For public values it sends nothing. A single secret may pick from each row of a public matrix.
        """
        if not isinstance(values, np.ndarray):
            return (self._is_past @ np.diff(values))[self._rows] + values[0]
        values = np.rint(values / self._place) * self._place
        rises = (self._is_past * np.diff(values)).sum(axis=1)
        return (rises[self._rows] if values.ndim == 1 else rises) + values[..., 0]


class Magnitude(Staircase):
    """For each secret, the least power of two that is no less. The last one also stands for all above it."""

    def __init__(self, x: Any) -> None:
        self._fraction, self._whole = bits_of_reals(session_of([x]))
        self.exponents = np.arange(-self._fraction, min(self._whole - 1, 2 * self._fraction) + 1)
        super().__init__(x, 2.0 ** self.exponents[:-1])

    @property
    def value(self) -> Any:
        """The power of two."""
        return self._power(self.exponents)

    def inverse(self, lift: int = 0) -> Any:
        """`2**lift / value`, or the nearest power of two that is a real."""
        return self._power(lift - self.exponents)

    def divide(self, x: Any, lift: int = 0) -> Any:
        """`x * 2**lift / value`, right to the last place."""
        return self._shifted(x, lift - self.exponents)

    def multiply(self, x: Any, lift: int = 0) -> Any:
        """Undoes `divide`."""
        return self._shifted(x, self.exponents - lift)

    def _shifted(self, x: Any, exponents: Any) -> Any:
        """In several steps if the factor may be past the range, or below the last place."""
        while exponents.any():
            x, exponents = x * self._power(exponents), exponents - self._clipped(exponents)
        return x

    def _power(self, exponents: Any) -> Any:
        return self.pick(2.0 ** self._clipped(exponents))

    def _clipped(self, exponents: Any) -> Any:
        return np.clip(exponents, -self._fraction, self._whole - 1)


def bits_of(count: int) -> int:
    """The least `bits` with `count <= 2**bits`."""
    return (count - 1).bit_length()
