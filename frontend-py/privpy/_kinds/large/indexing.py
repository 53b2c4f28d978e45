"""Reads and writes at public rows, which touch no other rows of the file."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._errors import ArgumentError, BoundsError
from ..._secrets.arguments import by_numpy
from ..._secrets.named import _is_basic, _is_names, named
from ..._secrets.operands import as_array, as_secret, filled, wrap
from ..._secrets.secret import Secret, first_secret
from .budget import LINEAR, blocks, fits, width_of
from .file import Rows
from .on_disk import OnDisk, assembled, part
from .rowwise import broadcast_shape, copied, spans_rows


class _Selection:
    """A key, split into the rows to fetch and what to take of each."""

    def __init__(self, x: OnDisk, key: Any) -> None:
        first, *self.rest = _expanded(x, key)
        if first is None or first_secret([first]) is not None or isinstance(first, bool | np.bool_):
            raise x._refusal("indexing the rows by a secret, a truth value or None")
        if len(self.rest) > 1 and not _is_basic([item for item in self.rest if item is not None]):
            raise x._refusal("an array of indices among three or more")
        self.x, self.is_one_row = x, not isinstance(first, slice) and not by_numpy(np.ndim, first)
        self.rows: Rows = (
            by_numpy(range(len(x)).__getitem__, first) if type(first) is slice else _rows(x, first)
        )
        #: In x[i, j] with two arrays, the column that goes with each row.
        self.partners: Any = None
        is_list = not (isinstance(self.rows, range) or self.is_one_row)
        if is_list and len(self.rest) == 1 and not _is_names(self.rest[0]):
            other = self.rest[0]
            if other is not None and not _is_basic([other]):
                other = as_array(other)
                if other.shape != (len(self.rows),) or other.dtype == np.bool_:
                    raise x._refusal("pairing rows with anything but as many column numbers")
                self.partners = other

    @property
    def is_whole_rows(self) -> bool:
        """Whether every element of each row is meant."""
        return len(self.rest) < self.x.ndim and all(type(k) is slice and k == slice(None) for k in self.rest)

    def blocks(self) -> Iterator[slice]:
        """Blocks of the chosen rows."""
        return blocks(self.x._session, len(self.rows), width_of(self.x.shape))

    def read(self, block: slice) -> Any:
        """The whole rows of a block."""
        return self.x._read(self.rows[block], self.rows[block.stop : 2 * block.stop - block.start])

    def key(self, block: slice) -> tuple[Any, ...]:
        """What is meant of those rows."""
        if self.partners is not None:
            return np.arange(block.stop - block.start), self.partners[block]
        return 0 if self.is_one_row else slice(None), *self.rest


def getitem(x: OnDisk, key: Any) -> Any:
    """`x[key]`. A slice of whole rows that exceeds the limit is a view."""
    if x._is_transposed:
        return x.T[_flipped(x, key)].T
    chosen = _Selection(x, key)
    if chosen.is_one_row:
        return x._read(chosen.rows)[chosen.key(slice(0, 1))]
    numbers = x._numbers(chosen.rows)
    is_view = chosen.is_whole_rows and not fits(x._session, (len(numbers), *x.shape[1:]))
    if is_view and isinstance(numbers, range):
        return named(type(x)(x._file, numbers), x._columns)
    if isinstance(numbers, np.ndarray):
        # The disk can then seek for all the rows of the first block at once.
        x._file.prefetch(numbers[next(chosen.blocks())])

    def piece(block: slice) -> Any:
        rows = chosen.read(block)
        # A view would keep the rest of its block in memory.
        return rows if chosen.is_whole_rows else rows[chosen.key(block)].copy()

    return assembled(len(numbers), map(piece, chosen.blocks()))


def setitem(x: OnDisk, key: Any, values: Any) -> None:
    """`x[key] = values`."""
    values = as_array(values)
    if x._is_transposed:
        flipped = _flipped(x, key)
        is_matrix = all(isinstance(item, slice) or np.ndim(item) for item in flipped)
        x.T[flipped] = (values[None] if is_matrix and values.ndim == 1 else values).T
        return
    chosen = _Selection(x, key)
    if _is_itself(chosen, values):
        return
    if not chosen.is_one_row:
        values = _settled(chosen, values)
    by_rows = not chosen.is_one_row and spans_rows(values, _target_shape(chosen))
    for block in chosen.blocks():
        numbers = chosen.rows[block]
        if chosen.is_whole_rows:
            zeros = filled(x._session, (len(numbers), *x.shape[1:]), np.zeros((), x.dtype))
            rows, inner = named(wrap(zeros), x._columns), chosen.key(block)
        elif chosen.partners is None:
            rows, inner = chosen.read(block), chosen.key(block)
        else:
            # A row that comes twice must gather both of its writes.
            numbers, places = np.unique(numbers, return_inverse=True)
            rows, inner = x._read(numbers), (places, chosen.partners[block])
        rows[inner] = part(values, block) if by_rows else values
        x._file.write(x._numbers(numbers), rows)


def _is_itself(chosen: _Selection, values: Any) -> bool:
    """`x[rows] += 1` ends by assigning the view to which it has just added."""
    if not (isinstance(values, OnDisk) and isinstance(chosen.rows, range) and chosen.is_whole_rows):
        return False
    x = chosen.x
    return (values._file, values._rows, values._is_transposed) == (x._file, x._numbers(chosen.rows), False)


def _target_shape(chosen: _Selection) -> tuple[int, ...]:
    x = chosen.x
    if chosen.partners is not None:
        return len(chosen.rows), *x.shape[2:]
    if first_secret(chosen.rest) is not None:
        raise x._refusal("writing at a secret index")
    none = named(wrap(filled(x._session, (0, *x.shape[1:]), np.zeros(()))), x._columns)
    return len(chosen.rows), *none[chosen.key(slice(0))].shape[1:]


def _settled(chosen: _Selection, values: Any) -> Any:
    """Values that no block can refuse, or change, once an earlier block has been written."""
    x, shape = chosen.x, _target_shape(chosen)
    if broadcast_shape([np.broadcast_to(False, shape), values]) != shape:
        raise ArgumentError(f"cannot write values of shape {values.shape} to a selection of shape {shape}")
    if isinstance(values, OnDisk):
        return copied(values) if values._file is x._file else values
    if isinstance(values, Secret) or not spans_rows(values, shape):
        return values
    parts = blocks(x._session, len(values), width_of(values.shape), LINEAR)
    return assembled(len(values), (as_secret(values[rows], x) for rows in parts))


def _expanded(x: OnDisk, key: Any) -> list[Any]:
    """The items of a key, with no ellipsis, and at least one."""
    items = list(key) if isinstance(key, tuple) else [..., key] if _is_names(key) else [key]
    spanned = sum(item is not None and item is not ... for item in items)
    dots = [place for place, item in enumerate(items) if item is ...]
    if spanned > x.ndim or len(dots) > 1:
        raise BoundsError(f"too many indices for an array of shape {x.shape}")
    if dots:
        items[dots[0] : dots[0] + 1] = [slice(None)] * (x.ndim - spanned)
    return items or [slice(None)]


def _flipped(x: OnDisk, key: Any) -> tuple[Any, ...]:
    """The key for the matrix of which `x` is the transpose."""
    items = _expanded(x, key)
    if sum(not _is_basic([item]) for item in items) > 1 or any(item is None for item in items):
        raise x._refusal("this index of a transpose")
    return tuple([*items, slice(None)][1::-1])


def _rows(x: OnDisk, index: Any) -> Any:
    """A number, a list of numbers or a mask, as a vector of rows."""
    rows = by_numpy(np.asarray, index)
    if rows.ndim > 1:
        raise x._refusal("an index with several axes")
    if rows.dtype == np.bool_:
        if len(rows) != len(x):
            raise BoundsError(f"a mask of {len(rows)} entries does not fit {len(x)} rows")
        return np.flatnonzero(rows)
    if rows.size and rows.dtype.kind not in "iu":
        raise BoundsError(f"rows are chosen by integers, slices or masks, not by {rows.dtype}")
    if (outside := rows[(rows < -len(x)) | (rows >= len(x))]).size:
        raise BoundsError(f"index {outside[0]} is out of bounds for axis 0 with size {len(x)}")
    return rows.astype(np.intp).ravel() % len(x)
