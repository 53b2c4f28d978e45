"""A file that the library reads a block of rows at a time."""

import contextlib
from collections.abc import Iterator, Mapping
from ctypes import c_char_p, c_size_t, memmove, sizeof

import numpy as np

from .._binding.abi import FilePath, ReadRows, Source, c_list, c_name, c_overrides, c_path, check, lib
from .._binding.plain import DTYPE_CODES, Plain
from .._errors import StorageError
from .tables import Scan, normalise_name


@contextlib.contextmanager
def c_source(scan: Scan) -> Iterator[Source]:
    """A `privpy_source`. What goes wrong in reading it is raised in place of the library's error."""
    cursor, raised = _Cursor(scan), list[BaseException]()

    def read(_: object, first: int, count: int, buffer: int) -> int:
        try:
            for rows in cursor.rows(first, count):
                memmove(buffer, rows.ctypes.data, rows.nbytes)
                buffer += rows.nbytes
        except BaseException as error:
            raised.append(error)
        return len(raised)

    shape = c_list(c_size_t, scan.shape)
    try:
        yield Source(sizeof(Source), DTYPE_CODES[scan.dtype], len(shape), shape, ReadRows(read), None)
    finally:
        if raised:
            raise raised.pop() from None


def check_digits(table: Scan, config: FilePath | None, overrides: Mapping[str, object] | None = None) -> None:
    """Warns of the columns that would lose their digits under a config, by default `$PRIVPY_CONFIG`."""
    if table.shape:
        names = [c_name(normalise_name(name)) for name in table.columns or ()]
        settings = c_path(config), c_overrides(dict(overrides or {}))
        with c_source(table) as source:
            check(lib.privpy_source_check_digits(*settings, source, c_list(c_char_p, names), len(names)))


class _Cursor:
    """A place in a file. Going back starts another pass."""

    def __init__(self, scan: Scan) -> None:
        self._scan = scan
        self._rewind()

    def _rewind(self) -> None:
        self._blocks, self._start = self._scan.blocks(), 0
        self._block: Plain = np.empty(0)

    def rows(self, first: int, count: int) -> Iterator[Plain]:
        """Contiguous arrays that join to those rows."""
        if first < self._start:
            self._rewind()
        while count:
            rows = self._block[first - self._start :][:count]
            if len(rows):
                yield rows
                first, count = first + len(rows), count - len(rows)
                continue
            self._start += len(self._block)
            block = next(self._blocks, None)
            # The library's buffer has room only for the shape that was scanned.
            if block is None or block.shape[1:] != self._scan.shape[1:]:
                raise StorageError("the file changed while it was being read; try again")
            self._block = block
