"""Joining secret and public arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._errors import ArgumentError
from .._secrets.arguments import by_numpy, checked_axis, require_public
from .._secrets.array import SArr
from .._secrets.named import named, stripped
from .._secrets.operands import (
    Operand,
    as_array,
    as_secret,
    check_size,
    converted,
    joined,
    reshaped,
    session_of,
    to_value,
    wrap,
)
from .._secrets.registry import Function, implements
from .._secrets.structure import deliver, rearranged


@implements(np.concatenate)
def concatenate(
    arrays: Sequence[Operand],
    /,
    axis: int | None = 0,
    out: SArr | None = None,
    *,
    dtype: DTypeLike | None = None,
    casting: str = "same_kind",
) -> Any:
    """Joins secret and public arrays along an axis, or flattened if `axis` is None."""
    parts = _parts(arrays, dtype, casting)
    session = session_of(parts)
    if axis is None:
        return deliver(wrap(joined(session, [reshaped(session, part, (-1,)) for part in parts], 0)), out)
    # Parts with no axes get the library's message.
    axis = checked_axis(axis, max(parts[0].ndim, 1) if parts else 1)
    return deliver(wrap(joined(session, [to_value(session, part) for part in parts], axis)), out)


@implements(np.stack)
def stack(
    arrays: Sequence[Operand],
    axis: int = 0,
    out: SArr | None = None,
    *,
    dtype: DTypeLike | None = None,
    casting: str = "same_kind",
) -> Any:
    """Joins arrays of one shape along a new axis."""
    return deliver(rearranged(lambda *parts: np.stack(parts, axis), *_parts(arrays, dtype, casting)), out)


def _stacking(plain: Function) -> Callable[..., Any]:
    def implementation(
        tup: Sequence[Operand], *, dtype: DTypeLike | None = None, casting: str = "same_kind"
    ) -> Any:
        return rearranged(lambda *parts: plain(parts), *_parts(tup, dtype, casting))

    return implements(plain)(implementation)


column_stack = _stacking(np.column_stack)
dstack = _stacking(np.dstack)
hstack = _stacking(np.hstack)
vstack = _stacking(np.vstack)


@implements(np.block)
def block(arrays: Any) -> Any:
    """Joins nested lists of arrays: the innermost along the last axis, and so on outwards."""

    def leaves(x: Any, depth: int) -> list[tuple[Any, int]]:
        if isinstance(x, tuple) or (isinstance(x, list) and not x):
            raise ArgumentError("block takes nested lists that are not empty, and no tuples")
        return (
            [leaf for item in x for leaf in leaves(item, depth + 1)] if isinstance(x, list) else [(x, depth)]
        )

    blocks, depths = zip(*leaves(arrays, 0), strict=True)
    if len(set(depths)) > 1:
        raise ArgumentError("the arrays of block must all lie equally deep in its lists")
    ndim = max(depths[0], *(as_array(x).ndim for x in blocks))

    def joined_from(x: Any, axis: int) -> Any:
        if isinstance(x, list):
            return concatenate([joined_from(item, axis + 1) for item in x], axis)
        x = as_secret(x, *blocks)
        return x[(None,) * (ndim - x.ndim)] if x.ndim < ndim else x

    return joined_from(arrays, ndim - depths[0]).copy()


@implements(np.apply_along_axis)
def apply_along_axis(func1d: Function, axis: int, arr: Operand, *args: Any, **kwargs: Any) -> Any:
    """The results of a function of each line along an axis. The calls share their rounds."""
    arr = as_array(arr)
    axis = checked_axis(axis, arr.ndim)
    before, after = arr.shape[:axis], arr.shape[axis + 1 :]
    if 0 in before + after:
        raise ArgumentError(f"an array of shape {arr.shape} has no lines along axis {axis}")

    # Nameless, since a single column is not taken by position.
    bare = arr if axis == arr.ndim - 1 else stripped(arr)

    def results(index: tuple[Any, ...]) -> Any:
        if len(index) == arr.ndim:
            return as_secret(func1d(bare[index], *args, **kwargs), arr, *args, *kwargs.values())
        if len(index) == axis:
            return results((*index, slice(None)))
        parts = [results((*index, k)) for k in range(arr.shape[len(index)])]
        return stack(parts, 0 if len(index) < axis else parts[0].ndim - (arr.ndim - 1 - len(index)))

    return named(results(())[...], getattr(arr, "_columns", None) if after else None)


@implements(np.append)
def append(arr: Operand, values: Operand, axis: int | None = None) -> Any:
    """A copy with the values after it along an axis, or with both flattened."""
    return concatenate([arr, values], axis)


@implements(np.insert)
def insert(arr: Operand, obj: Any, values: Operand, axis: int | None = None) -> Any:
    """A copy with the values before these public indices."""
    require_public("the index of an insertion", obj)
    arr = as_array(arr)
    return rearranged(lambda old, new: np.insert(old, obj, new, axis), arr, converted(values, arr.dtype))


def _parts(arrays: Sequence[Operand], dtype: DTypeLike | None, casting: str) -> list[Any]:
    parts = [as_array(array) for array in arrays]
    check_size([sum(part.size for part in parts)], parts)
    if dtype is not None or casting != "same_kind":
        by_numpy(np.concatenate, [np.empty(0, part.dtype) for part in parts], dtype=dtype, casting=casting)
    return [converted(part, dtype) for part in parts]
