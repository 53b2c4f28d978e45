"""The maths functions that follow from those of the library."""

import math
from typing import Any

import numpy as np

from .._secrets.registry import Function
from .composed import bits_in, of_reals
from .polynomials import polyval

_LN2 = math.log(2)
#: Across this gap, the lesser term of `logaddexp` is below any last place that the maths functions reach.
_FAR = 64.0
#: Below this, `sinc` is its series: a quotient would magnify the rounding of the sine.
_NEAR_ZERO = 0.25
_SINC_SERIES = [(-(math.pi**2)) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1)]


@of_reals(np.tan)
def tan(x: Any) -> Any:
    """The tangent. Near a pole, it is that of an angle a few last places away."""
    return np.sin(x) / np.cos(x)


@of_reals(np.arcsin)
def arcsin(x: Any) -> Any:
    """The angle with this sine."""
    return np.arctan2(x, _other_side(x))


@of_reals(np.arccos)
def arccos(x: Any) -> Any:
    """The angle with this cosine."""
    return np.arctan2(_other_side(x), x)


def _other_side(x: Any) -> Any:
    # The root of `1 - x * x` would magnify the rounding of the square.
    return np.sqrt(1 - x) * np.sqrt(1 + x)


@of_reals(np.arctan)
def arctan(x: Any) -> Any:
    """The angle with this tangent."""
    return np.arctan2(x, 1.0)


@of_reals(np.sinh)
def sinh(x: Any) -> Any:
    """The hyperbolic sine."""
    return _with_ends(x, _last_exponent(x), np.exp(x - _LN2) - np.exp(-x - _LN2), -np.inf)


@of_reals(np.cosh)
def cosh(x: Any) -> Any:
    """The hyperbolic cosine."""
    return _with_ends(x, _last_exponent(x), np.exp(x - _LN2) + np.exp(-x - _LN2), np.inf)


def _last_exponent(x: Any) -> float:
    return (bits_in(x)[1] + 1) * _LN2 - 2.0**-10


def _with_ends(x: Any, end: float, inside: Any, at_left: float) -> Any:
    is_left, is_right = x <= -end, x >= end
    return np.where(is_left ^ is_right, np.where(is_left, at_left, np.inf), inside)


@of_reals(np.arcsinh)
def arcsinh(x: Any) -> Any:
    """The inverse of `sinh`."""
    quarter = x * 0.25
    size = np.log(abs(quarter) + hypot(quarter, 0.25)) + 2 * _LN2
    return np.sign(x).astype(int) * size


@of_reals(np.arccosh)
def arccosh(x: Any) -> Any:
    """The inverse of `cosh`."""
    return np.where(x > 1, 2 * np.log(np.sqrt(x - 1) * math.sqrt(0.5) + np.sqrt(x * 0.5 + 0.5)), 0.0)


@of_reals(np.arctanh)
def arctanh(x: Any) -> Any:
    """The inverse of `tanh`."""
    return _with_ends(x, 1, (np.log1p(x) - np.log1p(-x)) * 0.5, -np.inf)


@of_reals(np.sinc)
def sinc(x: Any) -> Any:
    """`sin(pi * x) / (pi * x)`, and 1 at 0."""
    is_small, is_in_reach = ((x < end) ^ (x <= -end) for end in (_NEAR_ZERO, 2.0 ** (bits_in(x)[1] - 2)))
    # The sine is 0 at 1, and so as good as the result where the angle would be out of range.
    angle, small = np.where(is_small ^ is_in_reach, x, 1.0) * math.pi, x * is_small
    return np.where(is_small, polyval(_SINC_SERIES, small * small), np.sin(angle) / angle)


@of_reals(np.cbrt)
def cbrt(x: Any) -> Any:
    """The cube root."""
    return np.sign(x).astype(int) * np.exp(np.log(abs(x) + (x == 0)) * (1 / 3))


@of_reals(np.hypot)
def hypot(x1: Any, x2: Any) -> Any:
    """`sqrt(x1**2 + x2**2)`. Only the result need be in range."""
    fraction, whole = bits_in(x1)
    # One of a few units brings the longer side to at least 1, and keeps its square in range.
    width = max(whole // 2 - 1, 1)
    units = 2.0 ** np.arange(-fraction, whole, width)
    sides = np.stack(np.broadcast_arrays(x1, x2))[..., None]
    is_reached: Any = (abs(sides) >= units).any(axis=0)
    is_unit = is_reached ^ np.pad(is_reached[..., 1:], [(0, 0)] * (is_reached.ndim - 1) + [(0, 1)])
    sides = ((sides * is_unit) / units).sum(axis=-1)
    root = np.sqrt((sides * sides).sum(axis=0))
    return ((root[..., None] * is_unit) * units).sum(axis=-1)


@of_reals(np.logaddexp)
def logaddexp(x1: Any, x2: Any) -> Any:
    """`log(exp(x1) + exp(x2))`, for any reals."""
    return _log_of_sum(x1, x2, np.exp, np.log)


@of_reals(np.logaddexp2)
def logaddexp2(x1: Any, x2: Any) -> Any:
    """`log2(2**x1 + 2**x2)`, for any reals."""
    return _log_of_sum(x1, x2, np.exp2, np.log2)


def _log_of_sum(x1: Any, x2: Any, exp: Function, log: Function) -> Any:
    # The gap itself may be out of range.
    rough, is_first = x1 * 0.25 - x2 * 0.25, x1 > x2
    is_near = (rough < _FAR / 4) ^ (rough < -_FAR / 4)
    high, low = np.where(is_first, x1, x2), np.where(is_first, x2, x1)
    return high + log(1 + exp(low * is_near - high * is_near)) * is_near


deg2rad = of_reals(np.deg2rad)(lambda x: x * (math.pi / 180))
radians = of_reals(np.radians)(lambda x: x * (math.pi / 180))
rad2deg = of_reals(np.rad2deg)(lambda x: x * (180 / math.pi))
degrees = of_reals(np.degrees)(lambda x: x * (180 / math.pi))
