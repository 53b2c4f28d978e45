"""Reading and writing by index, public or secret."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._binding.plain import BOOL, INTEGER
from .._errors import NUMPY_ERRORS, ArgumentError, BoundsError, SecrecyError
from .._secrets.arguments import by_numpy, checked_axis, checked_shape
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array, as_secret, check_size, converted, to_value
from .._secrets.registry import REFUSED, Function, implements
from .._secrets.secret import Secret, first_secret
from .._secrets.structure import assign, deliver, rearranged, viewed, writable_positions
from . import selection
from .statistics import expect


@implements(operator.getitem)
def _get_item(x: Secret, key: Any) -> Any:
    if _holds_secret(key):
        return selection.read(x, key)
    return viewed(operator.itemgetter(_limited(x, key)), x)


@implements(operator.setitem)
def _set_item(x: SArr, key: Any, values: Operand) -> None:
    if _holds_secret(key):
        selection.write(x, key, values)
    else:
        assign(x, _limited(x, key), values)


def _holds_secret(key: Any) -> bool:
    if isinstance(key, str):
        raise BoundsError(f"this array has no column names, so it has no column {key!r}; use a position")
    items = key if isinstance(key, tuple) else (key,)
    return first_secret((i.start, i.stop, i.step) if type(i) is slice else i for i in items) is not None


def _limited(x: Secret, key: Any) -> Any:
    """A public key, unless its arrays select more elements than an array may have."""
    items = key if isinstance(key, tuple) else (key,)
    arrays = [by_numpy(np.asarray, item) for item in items if isinstance(item, list | np.ndarray)]
    if not arrays or any(array.dtype.kind not in "iu" for array in arrays):
        return key
    try:
        first = tuple(0 if isinstance(item, list | np.ndarray) else item for item in items)
        shape = (
            np.broadcast_shapes(*(array.shape for array in arrays)) + np.broadcast_to(0, x.shape)[first].shape
        )
    except NUMPY_ERRORS:
        # Indexing with the key itself gives the better message.
        return key
    check_size(shape, x)
    return key


@implements(np.take)
def take(
    a: Operand, indices: Operand, axis: int | None = None, out: SArr | None = None, mode: str = "raise"
) -> Any:
    """The slices at public or secret indices along an axis, or the elements of the flattened array."""
    a = as_secret(a, indices, out)
    a = a.ravel() if axis is None or not a.ndim else a
    axis = checked_axis(axis or 0, a.ndim)
    return deliver(a[(*[slice(None)] * axis, by_mode(indices, a.shape[axis], mode))], out)


@implements(np.put)
def put(a: SArr, ind: Operand, v: Operand, mode: str = "raise") -> None:
    """Writes `v`, repeated as needed, at public or secret row-major positions."""
    positions = writable_positions(a)
    indices, values = np.ravel(as_array(ind)), converted(v, a.dtype)
    if not values.size or not indices.size:
        return
    values = np.resize(values, indices.size)
    if isinstance(indices, Secret):
        flat = a.flatten()
        flat[by_mode(indices, a.size, mode)] = values
        a[...] = flat.reshape(a.shape)
    else:
        written = by_numpy(np.take, positions, indices, mode=mode)
        a._storage.put(written, to_value(a._storage.value.session, values))


def by_mode(indices: Operand, length: int, mode: str) -> Any:
    """The indices, wrapped or clipped as NumPy's `mode` asks."""
    by_numpy(np.take, [0], 0, mode=mode)
    indices = as_array(indices)
    indices = converted(indices, INTEGER) if indices.dtype == BOOL or not indices.size else indices
    if mode == "raise" or not length:
        return indices
    return indices % length if mode == "wrap" else np.minimum(np.maximum(indices, 0), length - 1)


@implements(np.take_along_axis)
def take_along_axis(arr: Operand, indices: Operand, axis: int | None = -1) -> Any:
    """For each row along an axis, its elements at that row's public or secret indices."""
    arr = as_secret(arr, indices)
    arr = arr.ravel() if axis is None else arr
    return arr[_along_axis(arr, indices, axis or 0)]


@implements(np.put_along_axis)
def put_along_axis(arr: SArr, indices: Operand, values: Operand, axis: int | None) -> None:
    """Writes to the elements that `take_along_axis` reads."""
    writable_positions(arr)
    target = arr.flatten() if axis is None else arr
    target[_along_axis(target, indices, axis or 0)] = values
    if axis is None:
        arr[...] = target.reshape(arr.shape)


def _along_axis(arr: Any, indices: Operand, axis: int) -> tuple[Any, ...]:
    indices, axis = as_array(indices), checked_axis(axis, arr.ndim)
    if indices.dtype != INTEGER:
        raise BoundsError("indices must be integers; use astype(int)")
    if indices.ndim != arr.ndim:
        raise ArgumentError(f"the indices need {arr.ndim} axes like the array, and have {indices.ndim}")
    grid = np.indices(arr.shape, sparse=True)
    return (*grid[:axis], indices, *grid[axis + 1 :])


@implements(np.compress)
def compress(condition: Operand, a: Operand, axis: int | None = None, out: SArr | None = None) -> Any:
    """The slices along an axis where a public condition holds."""
    if first_secret([condition]) is not None:
        raise SecrecyError(selection.MASKED_READ)
    return deliver(
        rearranged(lambda positions: np.compress(condition, positions, axis), as_secret(a, out)), out
    )


@implements(np.fill_diagonal)
def fill_diagonal(a: SArr, val: Operand, wrap: bool = False) -> None:
    """Writes the values, repeated as needed, along the diagonal."""
    is_diagonal = np.zeros(writable_positions(a).shape, BOOL)
    by_numpy(np.fill_diagonal, is_diagonal, True, wrap)
    put(a, np.flatnonzero(is_diagonal), val)


@implements(np.unravel_index)
def unravel_index(indices: Operand, shape: Any, order: str = "C") -> Any:
    """The index along each axis of flat positions. One out of bounds fails a check."""
    indices, lengths = as_array(indices), checked_shape(shape)
    if indices.dtype != INTEGER:
        raise BoundsError("indices must be integers; use astype(int)")
    by_numpy(np.unravel_index, 0, lengths, order)
    message = "a position of unravel_index is outside the shape, so its indices are wrong"
    expect(indices, lambda: (indices >= 0) & (indices < math.prod(lengths)), message)
    lengths = lengths if order == "C" else lengths[::-1]
    quotients = [indices // math.prod(lengths[axis:]) for axis in range(1, len(lengths))] + [indices]
    parts = [own - above * n for own, above, n in zip(quotients, [0, *quotients], lengths, strict=False)]
    return tuple(parts if order == "C" else parts[::-1])


def _revealing(plain: Function, alternative: str) -> Callable[..., Any]:
    def refuse(*args: Any, **kwargs: Any) -> Any:
        """For public arguments only: the shape of the result depends on the values."""
        raise SecrecyError(f"the shape of the result of {plain.__name__} would reveal secrets; {alternative}")

    REFUSED[plain] = alternative
    return implements(plain)(refuse)


_BY_MASK = "keep the mask `x != 0`, and use it in pp.where, pp.count_nonzero or pp.argmax"
_BY_SORTING = "compare with a public list of the classes, or use pp.Series(x).drop_duplicates()"

nonzero = _revealing(np.nonzero, _BY_MASK)
unique = _revealing(np.unique, _BY_SORTING)
_plain: Function
for _plain in (np.argwhere, np.extract, np.flatnonzero, np.trim_zeros):
    _revealing(_plain, _BY_MASK)
for _plain in (np.unique_all, np.unique_counts, np.unique_inverse, np.unique_values):
    _revealing(_plain, _BY_SORTING)
