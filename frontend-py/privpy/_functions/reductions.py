"""Reductions and running results along axes."""

import math
from collections.abc import Callable
from ctypes import c_ssize_t
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._binding.abi import REDUCTION, c_list, lib
from .._binding.plain import BOOL
from .._errors import ArgumentError, OperandError
from .._secrets.arguments import by_numpy, checked_axes, checked_axis
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array, as_secret, converted, session_of, to_value, unboxed, wrap
from .._secrets.registry import Function, implements, recent, unsupported
from .._secrets.structure import deliver
from .._secrets.value import Shape, create

Axes = int | tuple[int, ...] | None

#: The reduction that each ufunc stands for. The logical ones are those of booleans.
_REDUCTION_OF: dict[Function, str] = {
    np.add: "sum",
    np.multiply: "prod",
    np.minimum: "min",
    np.maximum: "max",
    np.logical_and: "min",
    np.logical_or: "max",
}
#: Unlike a minimum or a maximum, these are defined for no elements.
_LOGICAL: dict[Function, str] = {np.logical_and: "all", np.logical_or: "any"}


def reduce(name: str, a: Operand, axis: Axes, keepdims: bool) -> Any:
    """The library's reduction of that name."""
    a = as_array(a)
    session, axes = session_of([a]), c_list(c_ssize_t, reduced_axes(axis, a.ndim))
    arguments = REDUCTION[name], to_value(session, a), axes, len(axes), bool(keepdims)
    return wrap(create(session, lib.privpy_value_reduce, *arguments))


def reduced_axes(axis: Axes, ndim: int) -> tuple[int, ...]:
    """The axes that an `axis` argument names. As in NumPy, a scalar has an axis 0 to reduce."""
    return tuple(range(ndim)) if axis is None or (not ndim and axis in (0, -1)) else checked_axes(axis, ndim)


def reduced_shape(shape: Shape, axes: tuple[int, ...], keepdims: bool) -> Shape:
    """The shape of a reduction's result."""
    return tuple(1 if axis in axes else n for axis, n in enumerate(shape) if keepdims or axis not in axes)


def count_along(shape: Shape, axes: tuple[int, ...]) -> int:
    """How many elements go into each result."""
    return math.prod(shape[axis] for axis in axes)


def as_mask(where: Operand, shape: Shape) -> Any:
    """A `where` argument, public or secret, in the shape of the array."""
    mask = as_array(where)
    if mask.dtype != BOOL:
        raise OperandError(f"where= takes booleans, not {mask.dtype}; compare first")
    return by_numpy(np.broadcast_to, mask, shape)


def _fold(
    ufunc: np.ufunc,
    a: Operand,
    axis: Axes = 0,
    dtype: DTypeLike | None = None,
    out: SArr | None = None,
    keepdims: bool = False,
    initial: Operand = None,
    where: Operand = True,
) -> Any:
    """`ufunc.reduce`."""
    ufunc, a = _as_reduction(ufunc, "reduce", converted(as_secret(a, out, initial, where), dtype))
    axes = reduced_axes(axis, a.ndim)
    if np.ndim(as_array(0 if initial is None else initial)):
        raise ArgumentError("initial= is one value, not an array")
    neutral = initial if ufunc.identity is None else ufunc.identity
    if where is not True:
        if neutral is None:
            raise ArgumentError(f"{ufunc.__name__} has no identity, so where= needs initial= as well")
        a = np.where(as_mask(where, a.shape), a, converted(neutral, a.dtype))

    if ufunc.identity is None and initial is not None and not count_along(a.shape, axes):
        zeros = reduce("sum", a, axes, keepdims).astype(a.dtype)
        return deliver(unboxed(np.where(True, converted(initial, a.dtype), zeros)), out)
    result = reduce(_LOGICAL.get(ufunc, _REDUCTION_OF[ufunc]), a, axes, keepdims)
    if initial is not None:
        result = ufunc(result, converted(initial, dtype or result.dtype))
    return deliver(converted(result, dtype), out)


def _scan(
    ufunc: np.ufunc, a: Operand, axis: int = 0, dtype: DTypeLike | None = None, out: SArr | None = None
) -> Any:
    """`ufunc.accumulate`."""
    ufunc, a = _as_reduction(ufunc, "accumulate", converted(as_secret(a, out), dtype))
    session = session_of([a])
    arguments = REDUCTION[_REDUCTION_OF[ufunc]], to_value(session, a), checked_axis(axis, a.ndim)
    return deliver(converted(wrap(create(session, lib.privpy_value_scan, *arguments)), dtype), out)


def _as_reduction(ufunc: np.ufunc, method: str, a: Any) -> tuple[np.ufunc, Any]:
    """The ufunc that the library reduces by, and the array in the dtype for it."""
    if a.dtype == BOOL and ufunc in (np.bitwise_and, np.bitwise_or):
        return np.logical_and if ufunc is np.bitwise_and else np.logical_or, a
    if ufunc not in _REDUCTION_OF:
        raise unsupported(f"numpy.{ufunc.__name__}.{method}")
    return ufunc, converted(a, BOOL) if ufunc in _LOGICAL else a


implements(np.ufunc.reduce)(_fold)
implements(np.ufunc.accumulate)(_scan)


@implements(np.ufunc.outer)
def _outer(ufunc: np.ufunc, a: Operand, b: Operand, /, **options: Any) -> Any:
    a, b = as_array(a), as_array(b)
    return ufunc(a.reshape(a.shape + (1,) * b.ndim), b, **options)


def _total(plain: Function, ufunc: np.ufunc) -> Callable[..., Any]:
    def implementation(
        a: Operand,
        axis: Axes = None,
        dtype: DTypeLike | None = None,
        out: SArr | None = None,
        keepdims: bool = False,
        initial: Operand = None,
        where: Operand = True,
    ) -> Any:
        return _fold(ufunc, a, axis, dtype, out, keepdims, initial, where)

    return implements(plain)(implementation)


def _extreme(plain: Function, ufunc: np.ufunc) -> Callable[..., Any]:
    def implementation(
        a: Operand,
        axis: Axes = None,
        out: SArr | None = None,
        keepdims: bool = False,
        initial: Operand = None,
        where: Operand = True,
    ) -> Any:
        return _fold(ufunc, a, axis, None, out, keepdims, initial, where)

    return implements(plain)(implementation)


def _truth(plain: Function, ufunc: np.ufunc) -> Callable[..., Any]:
    def implementation(
        a: Operand,
        axis: Axes = None,
        out: SArr | None = None,
        keepdims: bool = False,
        *,
        where: Operand = True,
    ) -> Any:
        return _fold(ufunc, a, axis, None, out, keepdims, None, where)

    return implements(plain)(implementation)


def _position(plain: Function) -> Callable[..., Any]:
    def implementation(
        a: Operand, axis: int | None = None, out: SArr | None = None, *, keepdims: bool = False
    ) -> Any:
        if isinstance(axis, tuple | list):
            raise OperandError(f"{plain.__name__} takes one axis, or None for all")
        return deliver(reduce(plain.__name__, a, axis, keepdims), out)

    return implements(plain)(implementation)


def _running(plain: Function, ufunc: np.ufunc) -> Callable[..., Any]:
    def implementation(
        a: Operand, axis: int | None = None, dtype: DTypeLike | None = None, out: SArr | None = None
    ) -> Any:
        a = as_array(a)
        return _scan(ufunc, np.ravel(a) if axis is None or not a.ndim else a, axis or 0, dtype, out)

    return implements(plain)(implementation)


def _cumulative(plain: Function, ufunc: np.ufunc) -> Callable[..., Any]:
    def implementation(
        x: Operand,
        /,
        *,
        axis: int | None = None,
        dtype: DTypeLike | None = None,
        out: SArr | None = None,
        include_initial: bool = False,
    ) -> Any:
        x = np.atleast_1d(as_secret(x, out))
        if axis is None and x.ndim > 1:
            raise ArgumentError(f"{plain.__name__} needs axis= for an array of several axes")
        along = checked_axis(axis or 0, x.ndim)
        result = _scan(ufunc, x, along, dtype)
        if include_initial:
            result = np.insert(result, 0, ufunc.identity, along)
        return deliver(result, out)

    return implements(plain)(implementation)


sum = _total(np.sum, np.add)
prod = _total(np.prod, np.multiply)
min = _extreme(np.min, np.minimum)
max = _extreme(np.max, np.maximum)
amin = _extreme(np.amin, np.minimum)
amax = _extreme(np.amax, np.maximum)
all = _truth(np.all, np.logical_and)
any = _truth(np.any, np.logical_or)
argmin = _position(np.argmin)
argmax = _position(np.argmax)
cumsum = _running(np.cumsum, np.add)
cumprod = _running(np.cumprod, np.multiply)
cumulative_sum = _cumulative(recent("cumulative_sum"), np.add)
cumulative_prod = _cumulative(recent("cumulative_prod"), np.multiply)


@implements(np.ptp)
def ptp(a: Operand, axis: Axes = None, out: SArr | None = None, keepdims: bool = False) -> Any:
    """The largest less the smallest."""
    return deliver(reduce("max", a, axis, keepdims) - reduce("min", a, axis, keepdims), out)


@implements(np.count_nonzero)
def count_nonzero(a: Operand, axis: Axes = None, *, keepdims: bool = False) -> Any:
    """How many elements are not zero, as a secret."""
    return reduce("sum", converted(a, BOOL), axis, keepdims)


@implements(np.trace)
def trace(
    a: Operand,
    offset: int = 0,
    axis1: int = 0,
    axis2: int = 1,
    dtype: DTypeLike | None = None,
    out: SArr | None = None,
) -> Any:
    """The sum along a diagonal."""
    return _fold(np.add, np.diagonal(as_secret(a, out), offset, axis1, axis2), -1, dtype, out)


@implements(np.diff)
def diff(a: Operand, n: int = 1, axis: int = -1, prepend: Operand = None, append: Operand = None) -> Any:
    """The differences of neighbours along an axis, taken `n` times."""
    a = as_secret(a, prepend, append)
    if by_numpy(range, n).stop < 0:
        raise ArgumentError(f"the order of a difference cannot be negative, and is {n}")
    if n == 0:
        return a
    axis = checked_axis(axis, a.ndim)
    if prepend is not None or append is not None:
        edge = reduced_shape(a.shape, (axis,), keepdims=True)
        parts: list[Any] = [as_array(part) for part in (prepend, a, append) if part is not None]
        a = np.concatenate([part if part.ndim else np.broadcast_to(part, edge) for part in parts], axis)
    before = (slice(None),) * axis
    for _ in range(a.shape[axis])[:n]:
        later, earlier = a[(*before, slice(1, None))], a[(*before, slice(-1))]
        a = later != earlier if a.dtype == BOOL else later - earlier
    return a
