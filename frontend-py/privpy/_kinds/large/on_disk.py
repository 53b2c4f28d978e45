"""The part of `LargeArray` that the streaming operations build on."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NoReturn

import numpy as np

from ..._binding.plain import Plain
from ..._errors import SecrecyError, UnsupportedError
from ..._owners.columns import Columns
from ..._secrets.array import SArr
from ..._secrets.named import named
from ..._secrets.operands import filled, joined, wrap
from ..._secrets.secret import Client
from ..._secrets.session import Session
from .budget import LINEAR, blocks, fits, share_bytes, size_text, width_of
from .file import RowFile, Rows

#: More pieces than this are not held until they can be joined, as each takes memory beyond its shares.
_MOST_PIECES = 64


class OnDisk(SArr):
    """A view of the rows of a file."""

    __slots__ = ("_file", "_is_transposed", "_rows")

    def __init__(self, file: RowFile, rows: range | None = None, is_transposed: bool = False) -> None:
        if type(file) is not RowFile:
            raise SecrecyError("large arrays come from pp.ss, pp.load and operations, under a memory_limit")
        self._file, self._is_transposed = file, is_transposed
        #: The rows of the file that this is a view of.
        self._rows = range(file.shape[0]) if rows is None else rows
        shape = (len(self._rows), *file.shape[1:])
        self._shape = shape[::-1] if is_transposed else shape
        self._dtype, self._layout, self._columns = file.dtype, None, None

    def reveal(self, to: Client | Sequence[Client] | None = None, name: str | None = None) -> Any:
        """Returns the value in a local session. A deployed party reveals slices that fit the limit."""
        session = self._session
        if session._settings["party"] is not None:
            raise self._refusal("reveal on a deployed party")
        plain = self._opened(lambda handle: session._reveal(handle, to, name, is_part=True))
        if session._launch:
            session._launch.record(name, plain.copy())
        return plain

    def declassify(self) -> Any:
        """Makes the value public to every server, and returns it whole."""
        return self._opened(self._session._declassify)

    def _opened(self, open_value: Any) -> Plain:
        source = self.T if self._is_transposed else self
        plain = np.empty(source.shape, self._dtype)
        for rows, block in rows_of(source):
            value = block._value()
            plain[rows] = open_value(value.handle)
        return plain.T if self._is_transposed else plain

    def __iter__(self) -> Iterator[Any]:
        return (row for _, block in rows_of(self) for row in block)

    @property
    def _session(self) -> Session:
        return self._file.session

    @property
    def _storage(self) -> NoReturn:  # type: ignore[override]
        """Whatever reaches for all the shares at once ends here."""
        raise self._refusal("this operation")

    def _refusal(self, what: str) -> UnsupportedError:
        session = self._session
        return UnsupportedError(
            f"{what} cannot stream, and an array of shape {self._shape} has "
            f"{size_text(share_bytes(session, self._shape))} of shares, past the memory_limit of "
            f"{size_text(session._memory_limit or 0)}; apply it to slices of rows, or raise the limit"
        )

    def _numbers(self, rows: slice | Rows) -> Rows:
        """Where these rows are in the file."""
        own = self._rows
        if isinstance(rows, slice):
            return own[rows]
        if isinstance(rows, range):
            start = own.start + rows.start * own.step
            return range(start, own.start + rows.stop * own.step, rows.step * own.step)
        return np.asarray(own.start + rows * own.step)

    def _read(self, rows: slice | Rows, ahead: slice | Rows | None = None) -> Any:
        """These rows in memory. The rows `ahead`, by default as many again, are wanted next."""
        if self._is_transposed:
            raise self._refusal("taking a transpose by rows beside other rows")
        if ahead is None and isinstance(rows, slice):
            ahead = slice(rows.stop, 2 * rows.stop - rows.start)
        if ahead is not None:
            self._file.prefetch(self._numbers(ahead))
        return named(self._file.read(self._numbers(rows)), self._columns)


def is_transposed(x: Any) -> bool:
    """Whether it is on disk by columns."""
    return isinstance(x, OnDisk) and x._is_transposed


def part(x: Any, rows: slice) -> Any:
    """Rows of any array, in memory."""
    return x._read(rows) if isinstance(x, OnDisk) else x[rows]


def rows_of(x: Any, fraction: int = LINEAR) -> Iterator[tuple[slice, Any]]:
    """Each block of a secret's rows, and where it lies."""
    return ((rows, part(x, rows)) for rows in blocks(x._session, len(x), width_of(x.shape), fraction))


def assembled(rows: int, pieces: Iterable[Any]) -> Any:
    """Secret blocks as one array of that many rows: in memory if it fits, and otherwise on disk."""
    remaining = iter(pieces)
    piece = next(remaining)
    session, shape = piece._session, (rows, *piece.shape[1:])
    columns: Columns | None = piece._columns
    if len(piece) == rows:
        return piece
    if fits(session, (2, *shape)) and rows <= _MOST_PIECES * len(piece):
        return named(wrap(joined(session, [each._value() for each in (piece, *remaining)], 0)), columns)
    if fits(session, shape):
        result = wrap(filled(session, shape, np.zeros((), piece.dtype)))
    else:
        result = SArr._large_kind(RowFile.zeros(session, shape, piece.dtype))
    done = 0
    while piece is not None:
        for _, block in rows_of(piece) if isinstance(piece, OnDisk) else [(None, piece)]:
            _write(result, done, block)
            done += len(block)
        piece = next(remaining, None)
    return named(result, columns)


def _write(x: SArr, row: int, block: Any) -> None:
    if isinstance(x, OnDisk):
        x._file.write(range(row, row + len(block)), block)
    else:
        x._storage.put(np.arange(block.size) + row * width_of(x.shape), block._value())
