"""NumPy's functions on the sign and the parts of a float. No secret is NaN, complex or a negative zero."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._binding.plain import BOOL, REAL
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array, as_secret, converted, unboxed
from .._secrets.registry import Function, implements
from .._secrets.secret import Secret
from .._secrets.structure import deliver
from .composed import saturated
from .elementwise import as_number


def _of_one(plain: Function, body: Function) -> Callable[..., Any]:
    def implementation(x: Operand, /, out: SArr | None = None) -> Any:
        return deliver(unboxed(body(as_secret(x, out))), out)

    return implements(plain)(implementation)


def _of_two(plain: Function, body: Function) -> Callable[..., Any]:
    def implementation(x1: Operand, x2: Operand, /, out: SArr | None = None) -> Any:
        return deliver(unboxed(as_secret(body(as_array(x1), as_array(x2)), x1, x2, out)), out)

    return implements(plain)(implementation)


def _never(x: Any) -> Any:
    return np.zeros_like(x, BOOL)


def _is_end(x: Any, end: float) -> Any:
    return x == saturated(end, x) if x.dtype == REAL else _never(x)


def _is_infinite(x: Any) -> Any:
    return _is_end(x, np.inf) ^ _is_end(x, -np.inf)


def _copysign(x1: Any, x2: Any) -> Any:
    x1 = converted(x1, REAL)
    return np.where(np.signbit(x1) ^ np.signbit(x2), -x1, x1)


def _fmod(x1: Any, x2: Any) -> Any:
    x1, x2 = as_number(x1), as_number(x2)
    rest = abs(x1) % abs(x2)
    return np.where(x1 < 0, -rest, rest)


def _passing_nan(extreme: Function) -> Function:
    def body(x1: Any, x2: Any) -> Any:
        secret, other = (x1, x2) if isinstance(x1, Secret) else (x2, x1)
        if isinstance(other, Secret) or not np.isnan(other).any():
            return extreme(x1, x2)
        return extreme(secret, np.where(np.isnan(other), np.inf if extreme is np.minimum else -np.inf, other))

    return body


conjugate = _of_one(np.conjugate, lambda x: +as_number(x))
fabs = _of_one(np.fabs, lambda x: abs(converted(x, REAL)))
fix = _of_one(np.fix, np.trunc)
isfinite = _of_one(np.isfinite, lambda x: ~_is_infinite(x))
isinf = _of_one(np.isinf, _is_infinite)
isnan = _of_one(np.isnan, _never)
isneginf = _of_one(np.isneginf, lambda x: _is_end(x, -np.inf))
isposinf = _of_one(np.isposinf, lambda x: _is_end(x, np.inf))
signbit = _of_one(np.signbit, lambda x: x < 0)

copysign = _of_two(np.copysign, _copysign)
float_power = _of_two(np.float_power, lambda x1, x2: converted(x1, REAL) ** x2)
fmax = _of_two(np.fmax, _passing_nan(np.maximum))
fmin = _of_two(np.fmin, _passing_nan(np.minimum))
fmod = _of_two(np.fmod, _fmod)
heaviside = _of_two(np.heaviside, lambda x1, x2: np.where(x1 == 0, converted(x2, REAL), x1 > 0))


@implements(np.modf)
def modf(x: Operand, /, *, out: tuple[SArr | None, SArr | None] = (None, None)) -> Any:
    """The part after the point and the part before it, both with the sign of `x`."""
    x = converted(as_secret(x, out), REAL)
    whole = np.trunc(x)
    return deliver(x - whole, out[0]), deliver(whole, out[1])


@implements(np.nan_to_num)
def nan_to_num(
    x: Operand, copy: bool = True, nan: Operand = 0.0, posinf: Operand = None, neginf: Operand = None
) -> Any:
    """With `posinf` and `neginf`, if given, in place of the largest reals, and `nan` for a public NaN."""
    values, is_nan = without_nan(x)
    result = x = as_secret(values, nan, posinf, neginf)
    if is_nan.any():
        result = np.where(is_nan, nan, result)
    for end, replacement in ((np.inf, posinf), (-np.inf, neginf)):
        if replacement is not None and x.dtype == REAL:
            result = np.where(_is_end(x, end), replacement, result)
    return unboxed(result.copy()) if copy or not x.ndim else deliver(result, x)


def without_nan(x: Operand) -> tuple[Any, Any]:
    """An array with 0 for each NaN of its public parts, and where those were."""
    if isinstance(x, Secret):
        return x, np.broadcast_to(False, x.shape)
    if isinstance(x, list | tuple) and any(isinstance(item, Secret | list | tuple) for item in x):
        values, masks = zip(*map(without_nan, x), strict=True)
        return as_array(values), np.array(masks)
    x = as_array(x)
    is_nan = np.isnan(x)
    return np.where(is_nan, False, x), is_nan


@implements(np.real)
def real(val: Operand) -> Any:
    """The secret itself."""
    return as_array(val)


@implements(np.imag)
def imag(val: Operand) -> Any:
    """Zeros."""
    return unboxed(np.zeros_like(as_array(val)))
