"""Roots, exponentials, logarithms and activation functions."""

import math
from ctypes import c_ssize_t
from typing import Any

import numpy as np

from .._binding.abi import UNARY, c_list, lib
from .._binding.plain import INTEGER, REAL
from .._errors import ArgumentError
from .._precision.counterparts import PLAIN
from .._secrets.arguments import checked_axes, require_public
from .._secrets.array import SArr
from .._secrets.operands import Operand, apply, apply_with, as_array
from .._secrets.registry import SCIPY_SPECIAL, implements
from .._secrets.structure import deliver
from .elementwise import as_number, astype, binary, unary

_DEFAULT_STEPS = 100
_MOST_STEPS = 10**6


def _rsqrt(x: Any, /, out: Any = None) -> Any:
    """`1 / sqrt(x)`."""
    return np.divide(1.0, np.sqrt(x), out=out)


def _erf(x: Any, /, out: Any = None) -> Any:
    """The error function."""
    return np.positive(np.vectorize(math.erf, otypes=[REAL])(x), out=out)


erf = unary(_erf)
arctan2 = binary(np.arctan2)
cos = unary(np.cos)
exp = unary(np.exp)
exp2 = unary(np.exp2)
expm1 = unary(np.expm1)
log = unary(np.log)
log10 = unary(np.log10)
log1p = unary(np.log1p)
log2 = unary(np.log2)
rsqrt = unary(_rsqrt)
sin = unary(np.sin)
sqrt = unary(np.sqrt)
tanh = unary(np.tanh)


@implements(np.reciprocal)
def reciprocal(x: Operand, /, out: SArr | None = None) -> Any:
    """`1 / x` for a real. As in NumPy, that of an integer is an integer, and so 0 unless `x` is 1 or -1."""
    x = as_number(x)
    if x.dtype == INTEGER:
        return deliver(x * (abs(x) == 1), out)
    return deliver(apply(lib.privpy_value_unary, UNARY["reciprocal"], x), out)


def _sigmoid(x: Any, /, out: Any = None, *, method: str = "accurate", steps: int | None = None) -> Any:
    count, x = _euler_steps(method, steps), np.multiply(x, 1.0)
    if method == "accurate":
        return np.exp(-np.logaddexp(0.0, -x), out=out)
    if method == "piecewise":
        return np.clip(x + 0.5, 0.0, 1.0, out=out)
    y, step = 0.5, np.clip(x / count, -1.0, 1.0)
    for _ in range(count):
        y = y + step * y * (1 - y)
    return np.positive(y, out=out)


@implements(_sigmoid)
def sigmoid(
    x: Operand, /, out: SArr | None = None, *, method: str = "accurate", steps: int | None = None
) -> Any:
    """`1 / (1 + exp(-x))`, or one of the paper's two approximations of it.

    `method="piecewise"` is `clip(x + 1/2, 0, 1)`. `method="euler"` takes `steps` steps, by default 100.
    """
    count = _euler_steps(method, steps)
    if method == "euler":
        return deliver(apply_with(lib.privpy_value_sigmoid_euler, x, count), out)
    kind = UNARY["sigmoid" if method == "accurate" else "sigmoid_piecewise"]
    return deliver(apply(lib.privpy_value_unary, kind, x), out)


def _euler_steps(method: str, steps: int | None) -> int:
    """Checks the options of `sigmoid`."""
    require_public("the method and the steps of sigmoid", method, steps)
    if not isinstance(method, str) or method not in ("accurate", "euler", "piecewise"):
        raise ArgumentError(f'the method of sigmoid is "accurate", "euler" or "piecewise", not {method!r}')
    if steps is None:
        return _DEFAULT_STEPS
    if method != "euler":
        raise ArgumentError('steps applies only with method="euler"')
    if not isinstance(steps, int | np.integer) or not 1 <= steps <= _MOST_STEPS:
        raise ArgumentError(f"steps is a whole number from 1 to {_MOST_STEPS}, not {steps!r}")
    return int(steps)


def _softmax(x: Any, axis: int | tuple[int, ...] | None = -1) -> Any:
    x = np.multiply(x, 1.0)
    powers = np.exp(x - np.max(x, axis, keepdims=True, initial=-np.inf))
    return powers / np.sum(powers, axis, keepdims=True)


@implements(_softmax)
def softmax(x: Operand, axis: int | tuple[int, ...] | None = -1) -> Any:
    """`exp(x) / sum(exp(x))` along the axes: by default the last, and all of them for None."""
    x = astype(as_array(x), REAL, copy=False)
    # As in NumPy's reductions, a scalar counts as having one axis.
    chosen = range(x.ndim) if axis is None else checked_axes(axis, max(x.ndim, 1))[: x.ndim]
    return apply_with(lib.privpy_value_softmax, x, c_list(c_ssize_t, chosen), len(chosen))


SCIPY_SPECIAL.update(erf=erf, expit=sigmoid)
PLAIN.update(sigmoid=_sigmoid, sigmoid_piecewise=lambda x: _sigmoid(x, method="piecewise"), softmax=_softmax)
