"""Sorting, searching and order statistics."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._binding.abi import lib
from .._binding.plain import INTEGER, REAL
from .._errors import ArgumentError
from .._secrets.arguments import by_numpy, checked_axis, require_public
from .._secrets.array import SArr
from .._secrets.operands import (
    Operand,
    apply_with,
    as_array,
    as_secret,
    converted,
    session_of,
    to_value,
    unboxed,
    wrap,
)
from .._secrets.registry import Function, implements, unsupported
from .._secrets.structure import deliver
from .._secrets.value import create
from . import steps
from .reductions import Axes, count_along, reduced_axes, reduced_shape

#: Up to this many on one side, comparing all pairs costs less than two sorts.
_FEW = 256


def _sorting(plain: Function, function: Any) -> Callable[..., Any]:
    def implementation(
        a: Operand,
        axis: int | None = -1,
        kind: str | None = None,
        order: None = None,
        *,
        stable: bool | None = None,
    ) -> Any:
        by_numpy(plain, [], kind=kind, order=order, stable=stable)
        return apply_with(function, *_rows(a, axis, plain is np.argsort))

    implementation.__doc__ = f"`numpy.{plain.__name__}`. It is stable, whatever the `kind`."
    return implements(plain)(implementation)


def _partitioning(plain: Function, function: Any) -> Callable[..., Any]:
    def implementation(
        a: Operand, kth: Any, axis: int | None = -1, kind: str = "introselect", order: None = None
    ) -> Any:
        require_public("kth", kth)
        a, axis = _rows(a, axis, plain is np.argpartition)
        by_numpy(np.partition, np.zeros(a.shape[axis], bool), kth, kind=kind, order=order)
        return apply_with(function, a, axis)

    implementation.__doc__ = f"`numpy.{plain.__name__}`. It sorts in full, which partitions at every `kth`."
    return implements(plain)(implementation)


def _rows(a: Operand, axis: int | None, takes_scalars: bool) -> tuple[Any, int]:
    a = as_array(a)
    if axis is None or (takes_scalars and not a.ndim):
        a = np.ravel(a)
    return a, checked_axis(0 if axis is None else axis, a.ndim)


sort = _sorting(np.sort, lib.privpy_value_sort)
argsort = _sorting(np.argsort, lib.privpy_value_argsort)
partition = _partitioning(np.partition, lib.privpy_value_sort)
argpartition = _partitioning(np.argpartition, lib.privpy_value_argsort)


@implements(np.lexsort)
def lexsort(keys: Operand, axis: int = -1) -> Any:
    """The positions that sort by the last key, then by the one before it, and so on."""
    listed = [np.moveaxis(np.atleast_1d(as_secret(key, keys)), axis, -1) for key in keys]
    if not listed or any(key.shape != listed[0].shape for key in listed):
        raise ArgumentError("lexsort needs at least one key, and all keys of one shape")
    shape, flat = listed[0].shape, [steps.Key(key.reshape(-1)) for key in reversed(listed)]
    if len(shape) == 1:
        return steps.order(flat)
    # The number of its row keeps each element in it.
    starts = np.arange(listed[0].size) // max(shape[-1], 1) * shape[-1]
    positions = steps.order([steps.Key(starts, len(starts).bit_length()), *flat]) - starts
    return np.moveaxis(positions.reshape(shape), -1, axis)


@implements(np.isin)
def isin(element: Operand, test_elements: Operand, assume_unique: bool = False, invert: bool = False) -> Any:
    """Whether each element is among the others."""
    element, listed = as_array(element), np.ravel(as_array(test_elements))
    if min(element.size, listed.size) <= _FEW:
        found = np.any(np.expand_dims(element, -1) == listed, axis=-1)
    else:
        found = np.searchsorted(listed, element, "left") != np.searchsorted(listed, element, "right")
    return found ^ bool(invert)


@implements(np.searchsorted)
def searchsorted(a: Operand, v: Operand, side: str = "left", sorter: Operand = None) -> Any:
    """Where each of `v` would go in the sorted vector `a`."""
    by_numpy(np.searchsorted, [], [], side)
    a = as_array(a)
    # The result is a count, which does not depend on the order.
    if sorter is not None and as_array(sorter).shape != a.shape:
        raise ArgumentError(f"the sorter must have the shape of the array, {a.shape}")
    session = session_of([a, v, sorter])
    operands = to_value(session, a), to_value(session, v)
    return wrap(create(session, lib.privpy_value_search_sorted, *operands, side == "right"))


@implements(np.median)
def median(
    a: Operand,
    axis: Axes = None,
    out: SArr | None = None,
    overwrite_input: bool = False,
    keepdims: bool = False,
) -> Any:
    """The middle element, or the mean of the middle two."""
    return deliver(_order_statistics(np.quantile, as_secret(a, out), 0.5, axis, "linear", keepdims), out)


def _quantiles(plain: Function) -> Callable[..., Any]:
    def implementation(
        a: Operand,
        q: Any,
        axis: Axes = None,
        out: SArr | None = None,
        overwrite_input: bool = False,
        method: str = "linear",
        keepdims: bool = False,
        *,
        weights: None = None,
    ) -> Any:
        require_public("q", q)
        if weights is not None:
            raise unsupported(f"{plain.__name__} with weights=")
        return deliver(_order_statistics(plain, as_secret(a, out), q, axis, method, keepdims), out)

    return implements(plain)(implementation)


quantile = _quantiles(np.quantile)
percentile = _quantiles(np.percentile)


def _order_statistics(plain: Function, a: Any, q: Any, axis: Axes, method: str, keepdims: bool) -> Any:
    axes = reduced_axes(axis, a.ndim)
    count, shape = count_along(a.shape, axes), reduced_shape(a.shape, axes, keepdims)
    if not count:
        raise ArgumentError("a median or a quantile of no elements is undefined")
    # Each of NumPy's methods reads the sorted data at some rank, and its answer for 0, 1, 2... is that rank.
    ranks = np.asarray(by_numpy(plain, np.arange(count), q, method=method))
    ordered = np.sort(np.moveaxis(a, axes, range(len(axes))).reshape(count, *shape), axis=0)
    below = ranks.astype(INTEGER)
    if ranks.dtype == INTEGER:
        return ordered[below]
    low = converted(ordered[below], REAL)
    if np.array_equal(below, ranks):
        return low
    high = converted(ordered[np.ceil(ranks).astype(INTEGER)], REAL)
    weight = (ranks - below).reshape(ranks.shape + (1,) * len(shape))
    # The gap may be out of range, so each end is weighed. The bounds keep it exact between equal ends.
    return unboxed(np.minimum(np.maximum(low * (1 - weight) + high * weight, low), high))
