"""Reshaping, splitting, repeating and padding."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._binding.abi import lib
from .._errors import ArgumentError
from .._secrets.arguments import by_numpy, checked_axes, checked_axis, checked_shape, require_public
from .._secrets.array import SArr, SNum
from .._secrets.operands import (
    Operand,
    as_array,
    as_secret,
    check_size,
    converted,
    session_of,
    to_value,
    wrap,
)
from .._secrets.registry import Function, implements, recent, unsupported
from .._secrets.structure import rearranged, rearranged_with_zeros, structural, viewed
from .._secrets.value import create

array_split = structural(np.array_split, viewed)
broadcast_to = structural(np.broadcast_to, viewed)
delete = structural(np.delete, rearranged)
diagonal = structural(np.diagonal, viewed)
dsplit = structural(np.dsplit, viewed)
expand_dims = structural(np.expand_dims, viewed)
flip = structural(np.flip, viewed)
fliplr = structural(np.fliplr, viewed)
flipud = structural(np.flipud, viewed)
hsplit = structural(np.hsplit, viewed)
matrix_transpose = structural(np.matrix_transpose, viewed)
moveaxis = structural(np.moveaxis, viewed)
ravel = structural(np.ravel, viewed)
reshape = structural(np.reshape, viewed)
roll = structural(np.roll, rearranged)
rollaxis = structural(np.rollaxis, viewed)
rot90 = structural(np.rot90, viewed)
split = structural(np.split, viewed)
squeeze = structural(np.squeeze, viewed)
swapaxes = structural(np.swapaxes, viewed)
transpose = structural(np.transpose, viewed)
unstack = structural(recent("unstack"), viewed)
vsplit = structural(np.vsplit, viewed)


def _triangle(function: Function, m: Any) -> Any:
    check_size(m.shape * 2 if m.ndim == 1 else (), m)
    return rearranged_with_zeros(function, m)


tril = structural(np.tril, _triangle)
triu = structural(np.triu, _triangle)


def _at_least(plain: Function) -> Callable[..., Any]:
    def implementation(*arys: Operand) -> Any:
        arrays = map(as_array, arys)
        results = tuple(plain(a) if isinstance(a, np.ndarray) else viewed(plain, a) for a in arrays)
        return results[0] if len(results) == 1 else results

    return implements(plain)(implementation)


atleast_1d = _at_least(np.atleast_1d)
atleast_2d = _at_least(np.atleast_2d)
atleast_3d = _at_least(np.atleast_3d)


@implements(np.broadcast_arrays)
def broadcast_arrays(*args: Operand, subok: bool = False) -> Any:
    """Read-only views in one shape. A public array stays public."""
    arrays = [as_array(x) for x in args]
    common = by_numpy(np.broadcast_shapes, *(x.shape for x in arrays))
    return tuple(x if x.shape == common else np.broadcast_to(x, common) for x in arrays)


@implements(np.meshgrid)
def meshgrid(*xi: Operand, copy: bool = True, sparse: bool = False, indexing: str = "xy") -> Any:
    """The coordinates of a grid, from those along each axis. A public vector gives public ones."""
    vectors = [np.ravel(as_array(x)) for x in xi]
    lines = by_numpy(np.meshgrid, *(np.empty(len(x), bool) for x in vectors), sparse=True, indexing=indexing)
    grids = tuple(x.reshape(line.shape) for x, line in zip(vectors, lines, strict=True))
    grids = grids if sparse else broadcast_arrays(*grids)
    return tuple(grid.copy() for grid in grids) if copy else grids


@implements(np.diagflat)
def diagflat(v: Operand, k: int = 0) -> Any:
    """A matrix with the flattened array on a diagonal."""
    return diag(np.ravel(as_secret(v, k)), k)


@implements(np.diag)
def diag(v: Operand, k: int = 0) -> Any:
    """A read-only view of a matrix's diagonal, or a matrix with this vector on its diagonal."""
    require_public("k", k)
    v = as_secret(v)
    if v.ndim != 1:
        return viewed(lambda stand_in: np.diag(stand_in, k), v)
    check_size([v.size + abs(by_numpy(int, k))] * 2, v)
    return rearranged_with_zeros(lambda positions: np.diag(positions, k), v)


@implements(np.repeat)
def repeat(a: Operand, repeats: Any, axis: int | None = None) -> Any:
    """Each element, or each slice along an axis, a public number of times."""
    require_public("the number of repeats", repeats)
    a, counts = as_secret(a), by_numpy(np.asarray, repeats, float)
    lengths = [a.size] if axis is None or not a.ndim else list(a.shape)
    along = checked_axis(axis or 0, len(lengths))
    lengths[along] = by_numpy(int, counts.sum()) * (lengths[along] if counts.size == 1 else 1)
    check_size(lengths, a)
    return rearranged(lambda positions: np.repeat(positions, repeats, axis), a)


@implements(np.tile)
def tile(A: Operand, reps: Any) -> Any:  # noqa: N803
    """The whole array, a public number of times along each axis."""
    require_public("the number of repeats", reps)
    a, counts = as_secret(A), by_numpy(lambda: [int(count) for count in np.ravel(reps)])
    ndim = max(a.ndim, len(counts))
    pairs = zip((1,) * (ndim - a.ndim) + a.shape, [1] * (ndim - len(counts)) + counts, strict=True)
    check_size([length * count for length, count in pairs], a)
    return rearranged(lambda positions: np.tile(positions, reps), a)


@implements(np.resize)
def resize(a: Operand, new_shape: Any) -> Any:
    """The row-major elements, repeated or cut short to fill a shape."""
    a, lengths = as_secret(a), checked_shape(new_shape)
    check_size(lengths, a)
    return rearranged_with_zeros(lambda positions: np.resize(positions, lengths), a)


@implements(np.ndarray.resize)
def _resized_with_zeros(a: SArr, new_shape: Any) -> Any:
    lengths = checked_shape(new_shape)
    count = math.prod(lengths)
    is_contiguous = a._layout is None or a._layout.flags.c_contiguous
    if count == a.size and is_contiguous:
        return a.reshape(lengths)
    if not is_contiguous or a.size != math.prod(a._storage.shape):
        raise ArgumentError("a view cannot be resized in place; resize a copy, or use pp.resize")
    check_size(lengths, a)
    return np.pad(a.ravel()[:count], (0, max(count - a.size, 0))).reshape(lengths).copy()


@implements(np.pad)
def pad(array: Operand, pad_width: Any, mode: str = "constant", **options: Any) -> Any:
    """Padding in the mode `constant` (public or secret), `edge`, `reflect`, `symmetric` and `wrap`."""
    require_public("pad_width", pad_width)
    a = as_secret(array, list(options.values()))
    if (
        mode not in ("constant", "edge", "reflect", "symmetric", "wrap")
        or options.get("reflect_type") == "odd"
    ):
        raise unsupported("pad with a mode that computes new values")
    if isinstance(pad_width, dict):
        by_axis = dict(zip(checked_axes(list(pad_width), a.ndim), pad_width.values(), strict=True))
        pad_width = [by_numpy(np.broadcast_to, by_axis.get(axis, 0), 2) for axis in range(a.ndim)]
    widths = by_numpy(lambda: np.broadcast_to(pad_width, (a.ndim, 2)).tolist())
    check_size([length + by_numpy(sum, pair) for length, pair in zip(a.shape, widths, strict=True)], a)

    def padded(positions: Any, constants: Any = None) -> Any:
        chosen = options if constants is None else options | {"constant_values": constants}
        return by_numpy(np.pad, positions, pad_width, mode, **chosen)

    if mode != "constant":
        return rearranged(padded, a)
    return rearranged(padded, a, converted(options.get("constant_values", 0), a.dtype))


@implements(np.copy)
def copy(a: Operand, order: str = "K", subok: bool = False) -> Any:
    """The same elements, which a write to `a` does not change. A copy is row-major, whatever the `order`."""
    session = session_of([a])
    return wrap(
        create(session, lib.privpy_value_copy, to_value(session, a)), as_array=not isinstance(a, SNum)
    )


@implements(np.shape)
def shape(a: Operand) -> Any:
    """The length of each axis."""
    return as_array(a).shape


@implements(np.ndim)
def ndim(a: Operand) -> Any:
    """The number of axes."""
    return as_array(a).ndim


@implements(np.size)
def size(a: Operand, axis: int | None = None) -> Any:
    """The number of elements, in all or along an axis."""
    a = as_array(a)
    return a.size if axis is None else a.shape[checked_axis(axis, a.ndim)]
