"""Secret numbers with an exponent, for the few values that must keep their digits at any size."""

import copy
from typing import Any

import numpy as np

from .._binding.plain import INTEGER
from .._functions.elementwise import bits_of_reals
from .._functions.maths import rsqrt
from .._functions.scaling import room
from .._functions.steps import recode
from .._secrets.operands import as_secret
from .._secrets.secret import Secret
from ..ml._numerics import last_place

#: The exponent of 0. It stays below all others through a few products and roots.
_LOWEST = -(1 << 24)
#: A receiver gets as many significant bits as a real has after the point, up to these.
_MOST_SENT_BITS = 48


class Floating:
    """`x * 2**exponent`, for a secret array `x`, and integers `exponent` that may be secret.

    It has `+ - * /` with others, secrets and public numbers, and indexing. It keeps about 60 bits at the
    defaults, and 30 after a root. A quotient by 0 is 0. Making one, and each sum, costs some 200 comparisons
    an element: it is for a statistic, not for rows of data. A product costs no more than one of reals.
    """

    #: NumPy and secrets then leave `array * floating` to this class.
    __array_ufunc__ = None

    def __init__(self, x: Any, exponent: Any = 0) -> None:
        x = x * 1.0
        last_place(x)
        self._fraction, self._whole = bits_of_reals(x._session)
        self._top = min(room(x) // 2 - 2, self._fraction)
        powers = np.arange(-self._fraction, self._whole)
        is_reached = _reached(x, 2.0**powers)
        #: The mantissa is 0, or from `2**(top - slack)` to `2**top` in magnitude.
        self._mantissa = shifted(x, is_reached[..., 1:], self._top - 1 - powers)
        self._slack, self._is_nonzero = 1, is_reached[..., 0]
        self._exponent = is_reached.sum(-1) + (exponent - self._fraction - self._top)
        self._exponent = self._exponent + (1 - self._is_nonzero) * _LOWEST

    @property
    def shape(self) -> tuple[int, ...]:
        """That of the array."""
        return tuple(self._mantissa.shape)

    def __getitem__(self, key: Any) -> "Floating":
        return self._with(self._mantissa[key], self._exponent[key], self._is_nonzero[key], self._slack)

    def __neg__(self) -> "Floating":
        return self._with(-self._mantissa, self._exponent, self._is_nonzero, self._slack)

    def __mul__(self, other: Any) -> "Floating":
        a, b = self._tight(), self.like(other)._tight()
        mantissa = a._mantissa * b._mantissa * 2.0**-a._top
        exponent = a._exponent + b._exponent + a._top
        return a._with(mantissa, exponent, a._is_nonzero * b._is_nonzero, a._slack + b._slack)

    def __truediv__(self, other: Any) -> "Floating":
        if isinstance(other, Floating | Secret):
            return self * self.like(other).reciprocal()
        return self * self.like(np.divide(1, other, out=np.zeros(np.shape(other)), where=other != 0))

    def __add__(self, other: Any) -> "Floating":
        return stack([self, self.like(other)]).sum()

    def __sub__(self, other: Any) -> "Floating":
        return self + -self.like(other)

    def sum(self) -> "Floating":
        """Along the first axis."""
        exponent, drops = self._exponent.max(axis=0), np.arange(self._top + self._fraction + 2)
        is_past = ((exponent - self._exponent)[..., None] >= drops[1:]) * 1
        return Floating(shifted(self._mantissa, is_past, -drops).sum(axis=0), exponent)

    def reciprocal(self) -> "Floating":
        """`1 / self`."""
        lift = 2 * self._top - self._slack
        mantissa = self._is_nonzero * 2.0**lift / self._divisor()
        exponent = (-self._exponent - lift - _LOWEST) * self._is_nonzero + _LOWEST
        return self._with(mantissa, exponent, self._is_nonzero, self._slack)

    def sqrt(self) -> "Floating":
        """The root of numbers that are not negative."""
        half, odd = self._halved(self._exponent - self._top + 1)
        mantissa = np.sqrt(self._mantissa * (1 + odd) * 2.0 ** (self._top - 1))
        return self._with(mantissa, half, self._is_nonzero, self._slack // 2 + 1)

    def rsqrt(self) -> "Floating":
        """`1 / sqrt(self)`, in the rounds of the root alone."""
        x = self._tight(2)
        half, odd = x._halved(x._exponent + x._top)
        lift = x._top - (x._slack + 1) // 2
        mantissa = rsqrt(x._divisor() * (1 + odd) * 2.0**-x._top) * 2.0**lift * x._is_nonzero
        exponent = (-half - lift - _LOWEST) * x._is_nonzero + _LOWEST
        return x._with(mantissa, exponent, x._is_nonzero, (x._slack + 1) // 2 + 1)

    def is_positive(self) -> Any:
        """Secret booleans."""
        return self._mantissa > 0

    def exceeds(self, other: Any) -> Any:
        """`self > other`, as secret booleans."""
        return (self - other).is_positive()

    def real(self) -> tuple[Any, Any]:
        """The nearest reals, and whether each is in range. If not, it is at the end of the range."""
        exponents = np.arange(-self._top - self._fraction - 1, self._whole - self._top)
        is_past = self._exponent[..., None] > exponents
        return shifted(self._mantissa, is_past[..., :-1] * 1, exponents), ~is_past[..., -1]

    def words(self) -> tuple[Any, Any]:
        """Integers `m` and `e` for the rounded `m * 2**e`. A number has one such pair, however scaled."""
        bits = min(self._fraction, _MOST_SENT_BITS)
        # Rounding may have taken a mantissa just outside its bounds. Here one that rounds up counts as above.
        powers = np.arange(self._top - self._slack - 1, self._top + 2)
        is_reached = _reached(self._mantissa, 2.0 ** powers[1:] * (1 - 2.0 ** -(bits + 1)))
        factors = 1 << (powers[-1] - powers)
        full = recode(self._mantissa, INTEGER) * ((is_reached * np.diff(factors)).sum(-1) + factors[0])
        dropped = int(powers[-1]) + 1 + self._fraction - bits
        exponent = self._exponent + is_reached.sum(-1) + (int(powers[0]) + 1 - bits)
        return (full >> dropped - 1) + 1 >> 1, exponent * self._is_nonzero

    def _with(self, mantissa: Any, exponent: Any, is_nonzero: Any, slack: int) -> "Floating":
        other = copy.copy(self)
        other._mantissa, other._exponent, other._is_nonzero, other._slack = (
            mantissa,
            exponent,
            is_nonzero,
            slack,
        )
        return other

    def like(self, other: Any) -> "Floating":
        """Any operand as one of these, in the same session."""
        if isinstance(other, Floating):
            return other
        if isinstance(other, Secret):
            return Floating(other)
        mantissa, exponent = np.frexp(other)
        parts = (
            np.ldexp(mantissa, self._top),
            np.where(mantissa, exponent - self._top, _LOWEST),
            (mantissa != 0) * 1,
        )
        secret_mantissa, secret_exponent, is_nonzero = (as_secret(part, self._mantissa) for part in parts)
        return self._with(secret_mantissa, secret_exponent, is_nonzero, 1)

    def _tight(self, slack: int | None = None) -> "Floating":
        """With a mantissa that has lost no more than a few leading bits."""
        is_tight = self._slack <= (slack or self._top // 4)
        return self if is_tight else Floating(self._mantissa, self._exponent)

    def _divisor(self) -> Any:
        return self._mantissa + (1 - self._is_nonzero) * 2.0**self._top

    @staticmethod
    def _halved(exponent: Any) -> tuple[Any, Any]:
        half = exponent >> 1
        return half, exponent - 2 * half


def stack(parts: list[Floating]) -> Floating:
    """Along a new first axis. They broadcast."""
    shape = np.broadcast_shapes(*(part.shape for part in parts))
    mantissa, exponent, is_nonzero = (
        np.stack([np.broadcast_to(array, shape) for array in arrays])
        for arrays in zip(
            *((part._mantissa, part._exponent, part._is_nonzero) for part in parts), strict=True
        )
    )
    return parts[0]._with(mantissa, exponent, is_nonzero, max(part._slack for part in parts))


def shifted(x: Any, is_past: Any, exponents: Any) -> Any:
    """`x * 2**exponents[i]`, where `is_past` has `i` ones. A factor that is no real takes several steps."""
    fraction, whole = bits_of_reals(x._session)
    while exponents.any():
        step = np.clip(exponents, -fraction, whole - 1)
        x, exponents = x * ((is_past * np.diff(2.0**step)).sum(-1) + 2.0 ** step[0]), exponents - step
    return x


def _reached(x: Any, edges: Any) -> Any:
    """1 where the magnitude is at least an edge, along a new last axis."""
    x = x[..., None]
    return ((x >= edges) ^ (x <= -edges)) * 1
