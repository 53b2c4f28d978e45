"""Operations in which each row of the result depends on one row of each operand."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..._errors import ArgumentError
from ..._secrets.arguments import by_numpy
from ..._secrets.named import named
from ..._secrets.operands import as_secret, session_of
from ..._secrets.secret import Secret
from ..._secrets.value import Shape
from .budget import LINEAR, blocks, width_of
from .on_disk import OnDisk, assembled, is_transposed, part, rows_of


def shape_of(argument: Any) -> Shape:
    """That of an array. A number or an option has no axes."""
    return argument.shape if isinstance(argument, Secret | np.ndarray) else ()


def spans_rows(x: Any, shape: Shape) -> bool:
    """Whether an operand has a row for each of the result's, and is not repeated along them."""
    own = shape_of(x)
    return len(own) == len(shape) and own[0] == shape[0]


def broadcast_shape(operands: Sequence[Any]) -> Shape:
    """That of an element-wise result."""
    return tuple(by_numpy(np.broadcast_shapes, *(shape_of(x) for x in operands)))


def mapped(
    function: Callable[..., Any], operands: Sequence[Any], shape: Shape, fraction: int = LINEAR
) -> Any:
    """`function` of each block of the operands, which broadcast to `shape`."""
    session = session_of(operands)
    for x in operands:
        if isinstance(x, OnDisk) and not spans_rows(x, shape):
            raise x._refusal("repeating a large array along new rows")

    def piece(rows: slice) -> Any:
        # An operand that is given twice, as in x * x, is read once.
        unique = {id(x): x for x in operands}
        parts = {key: part(x, rows) if spans_rows(x, shape) else x for key, x in unique.items()}
        return function(*(parts[id(x)] for x in operands))

    return assembled(shape[0], map(piece, blocks(session, shape[0], width_of(shape), fraction)))


def elementwise(function: Callable[..., Any], operands: Sequence[Any], fraction: int) -> Any:
    """An element-wise function, with broadcasting. Transposes go by the rows of their files."""
    shape = broadcast_shape(operands)
    if len(shape) != 2 or not any(map(is_transposed, operands)):
        return mapped(function, operands, shape, fraction)
    flipped = [(x if x.ndim == 2 else x[None]).T if shape_of(x) else x for x in operands]
    return mapped(function, flipped, shape[::-1], fraction).T


def copied(x: Any) -> Any:
    """A secret with the same elements, which no write to `x` changes."""
    return elementwise(np.copy, [x], LINEAR)


def concatenated(arrays: Sequence[Any], axis: int) -> Any:
    """`np.concatenate`. Tables are matched by name, as they are in memory."""
    first = arrays[0]
    if len({(x.ndim, *x.shape[:axis], *x.shape[axis + 1 :]) for x in arrays}) > 1:
        shapes = ", ".join(str(x.shape) for x in arrays)
        raise ArgumentError(f"to be joined along axis {axis}, shapes must agree elsewhere: {shapes}")
    session = session_of(arrays)
    if axis:
        width = sum(width_of(x.shape) for x in arrays)
        joins = (
            np.concatenate([part(x, rows) for x in arrays], axis)
            for rows in blocks(session, len(first), width)
        )
        return assembled(len(first), joins)
    # It has no rows, but has the dtype and the names of the result.
    head = np.concatenate([as_secret(part(x, slice(0, 0)), *arrays) for x in arrays])
    pieces = (
        np.concatenate([head, part(x, rows)])
        for x in arrays
        for rows in blocks(session, len(x), width_of(x.shape))
    )
    return assembled(sum(map(len, arrays)), pieces)


def reshaped(x: OnDisk, shape: Any) -> Any:
    """`x.reshape(shape)`, if each row stays a row."""
    wanted = by_numpy(np.broadcast_to(False, x.shape).reshape, shape).shape
    if wanted[:1] != x.shape[:1]:
        raise x._refusal("a reshape that changes the number of rows")
    return mapped(lambda block: block.reshape(len(block), *wanted[1:]), [x], x.shape)


def running_sum(x: OnDisk) -> Any:
    """`np.cumsum(x, axis=0)`."""

    def pieces() -> Iterator[Any]:
        carry = 0
        for _, block in rows_of(x):
            sums = np.cumsum(block, axis=0) + carry
            carry = sums[-1]
            yield sums

    return assembled(len(x), pieces())


def transposed(x: OnDisk, axes: Sequence[int]) -> Any:
    """`np.transpose(x, axes)`: a view of a vector or a matrix."""
    if list(axes) == list(range(x.ndim)):
        return named(type(x)(x._file, x._rows, x._is_transposed), x._columns)
    if x.ndim == 2:
        return type(x)(x._file, x._rows, not x._is_transposed)
    if axes[0]:
        raise x._refusal("moving the first of three or more axes")
    return mapped(lambda block: block.transpose(axes), [x], x.shape)
