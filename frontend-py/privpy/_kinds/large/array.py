"""`LargeArray`, which sends each call that is too large for memory to the code that streams it."""

import operator
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..._errors import ArgumentError, OperandError
from ..._functions.reductions import reduced_axes
from ..._secrets.arguments import checked_axes, checked_axis
from ..._secrets.array import Numeric
from ..._secrets.operands import as_array
from ..._secrets.registry import call, run
from ..._secrets.secret import Arguments, Function, Options, first_secret
from ..._secrets.session import Session
from ..._secrets.structure import check_fits
from . import indexing, products, rowwise
from .budget import LINEAR, NONLINEAR, block_rows, fits, width_of
from .calls import DESCRIPTIONS, Call, along_axis, is_elementwise
from .on_disk import OnDisk, rows_of
from .reductions import across_rows, can_merge

_CHEAP = {np.add, np.astype, np.copy, np.multiply, np.negative, np.positive, np.square, np.subtract}


class LargeArray(OnDisk):
    """A secret array on disk, because its shares exceed `memory_limit`.

    Operations read it in blocks of rows. A result that fits the limit is an `SArr`, and a copy.
    """

    __module__ = "privpy"
    __slots__ = ()
    _RANK = 2

    def _handle(self, plain: Function, args: Arguments, kwargs: Options) -> Any:
        if plain in DESCRIPTIONS:
            return run(plain, args, kwargs)
        result = self._stream(self._session, plain, args, kwargs, has_large=True)
        if result is NotImplemented:
            raise self._refusal(f"{plain.__name__.lstrip('_')} with these arguments")
        return result

    @staticmethod
    def _stream(session: Session, plain: Function, args: Arguments, kwargs: Options, has_large: bool) -> Any:
        """The result, or `NotImplemented` for a call that cannot stream or need not."""
        if is_elementwise(plain):
            return _elementwise(session, has_large, *Call.of(plain, args, kwargs))
        if plain in (np.matmul, np.dot, np.outer):
            return _product(session, has_large, *Call.of(plain, args, kwargs))
        if plain in (np.concatenate, np.hstack, np.stack, np.vstack) and args and kwargs.keys() <= {"axis"}:
            return _join(session, has_large, plain, *args, **kwargs)
        return _of_one(plain, args, kwargs) if has_large else NotImplemented


Numeric._large_kind = LargeArray


def _elementwise(session: Session, has_large: bool, function: Call, operands: list[Any], out: Any) -> Any:
    shape = rowwise.broadcast_shape(operands)
    is_cheap = function.plain in _CHEAP
    fraction = LINEAR if is_cheap else NONLINEAR
    if not has_large:
        # An array that fits is streamed too, if the temporaries of the operation would not.
        is_one_block = not shape or shape[0] <= block_rows(session, width_of(shape), fraction)
        if is_one_block or (is_cheap and fits(session, shape)) or first_secret(operands) is None:
            return NotImplemented
    if first_secret(operands) is None:
        return _delivered(function.plain(*operands), out)
    may_keep = function.plain is np.astype and function.keywords == ["copy"] and not operands[2]
    if may_keep and operands[0].dtype == operands[1]:
        return operands[0]
    return _delivered(
        rowwise.elementwise(function, operands, fraction) if shape else function(*operands), out
    )


def _product(session: Session, has_large: bool, function: Call, operands: list[Any], out: Any) -> Any:
    if len(operands) != 2:
        return NotImplemented
    arrays: list[Any] = [as_array(x) for x in operands]
    a, b = arrays
    if function.plain is np.outer:
        if not has_large and fits(session, (a.size, b.size)):
            return NotImplemented
        return _delivered(a.reshape(-1, 1) * b.ravel(), out)
    if has_large and function.plain is np.dot and not (a.ndim and b.ndim):
        return _delivered(a * b, out)
    if not a.ndim or b.ndim not in (1, 2):
        return NotImplemented
    if not has_large and (a.ndim == 1 or len(a) == 1 or fits(session, (*a.shape[:-1], *b.shape[1:]))):
        return NotImplemented
    return _delivered(products.matmul(a, b), out)


def _join(session: Session, has_large: bool, plain: Function, arrays: Any, axis: Any = 0, *rest: Any) -> Any:
    if rest or axis is None or not isinstance(arrays, list | tuple):
        return NotImplemented
    parts: list[Any] = [as_array(x) for x in arrays]
    if not has_large and fits(session, [sum(x.size for x in parts)]):
        return NotImplemented
    if plain is np.stack:
        axis = checked_axis(axis, parts[0].ndim + 1)
        if not axis or any(x.shape != parts[0].shape for x in parts):
            return NotImplemented
        parts = [x[(slice(None),) * axis + (None,)] for x in parts]
    if plain is np.vstack:
        parts = [x if x.ndim > 1 else np.atleast_2d(x) for x in parts]
    axis = checked_axis(min(parts[0].ndim - 1, 1) if plain is np.hstack else axis, parts[0].ndim)
    if not has_large and (len(parts[0]) if axis else sum(x.shape[0] for x in parts if x.ndim)) < 2:
        return NotImplemented
    return rowwise.concatenated(parts, axis)


def _of_one(plain: Function, args: Arguments, kwargs: Options) -> Any:
    """The calls whose first argument alone may be large."""
    if found := along_axis(plain, args, kwargs):
        return _along(plain, *found)
    if not args or not isinstance(x := args[0], LargeArray):
        return NotImplemented
    rest = [*args[1:], *kwargs.values()]
    if plain is operator.getitem:
        return indexing.getitem(x, *rest)
    if plain is operator.setitem:
        indexing.setitem(x, *rest)
        return None
    if plain is np.transpose:
        axes = checked_axes(rest[0] if rest and rest[0] is not None else range(x.ndim)[::-1], x.ndim)
        if len(axes) != x.ndim:
            raise ArgumentError(f"the axes {axes} do not fit an array of shape {x.shape}")
        return rowwise.transposed(x, axes)
    if plain is np.swapaxes and len(rest) == 2:
        order, (one, other) = list(range(x.ndim)), (checked_axis(axis, x.ndim) for axis in rest)
        order[one], order[other] = other, one
        return rowwise.transposed(x, order)
    if plain is np.reshape and len(rest) == 1:
        return rowwise.reshaped(x, rest[0])
    if plain is np.ravel and not rest:
        return rowwise.reshaped(x, -1)
    return NotImplemented


def _along(plain: Function, x: Any, axis: Any, options: Options) -> Any:
    if not isinstance(x, LargeArray):
        return NotImplemented
    axes = tuple(sorted(reduced_axes(axis, x.ndim)))
    if x._is_transposed:
        if len(axes) != 1 and not can_merge(plain, axes, options):
            return NotImplemented
        return call(plain, x.T, axis=1 - axes[0] if len(axes) == 1 else axis, **options).T
    fraction = LINEAR if plain in (np.sum, np.mean) else NONLINEAR
    if 0 not in axes:
        return rowwise.mapped(partial(call, plain, axis=axis, **options), [x], x.shape, fraction)
    if plain is np.cumsum and len(axes) == 1 and not options:
        return rowwise.running_sum(x)
    if not can_merge(plain, axes, options):
        return NotImplemented

    def partials(function: Function, *operands: Any) -> Iterator[tuple[Any, int]]:
        return ((function(block, *operands), len(block)) for _, block in rows_of(x, fraction))

    return across_rows(plain, partials, x.shape, axes, **options)


def _delivered(result: Any, out: Any) -> Any:
    """A result is whole before any of it is written, so an operand may overlap `out`."""
    if out is None:
        return result
    if first_secret([out]) is None:
        raise OperandError("a secret result can be written only to a secret array; write `a = a + x`")
    check_fits(result, out)
    out[...] = result
    return out
