"""Ownership of the library's disk-backed arrays."""

from ctypes import c_size_t, c_void_p
from typing import Any

import numpy as np

from ..._binding.abi import DTYPE, c_list, c_name, lib, read_json
from ..._binding.plain import DTYPE_CODES, DTYPES, Plain
from ..._secrets.operands import wrap
from ..._secrets.session import Session
from ..._secrets.value import Shape, create, finalizer

#: Rows by number: a range, or a vector of any.
Rows = range | Plain
#: The kind, the client and the name of something in the store, as the library takes them.
Item = tuple[bytes, bytes | None, bytes | None]


class RowFile:
    """One `privpy_large`, freed with its last reference. ctypes takes it in place of its handle."""

    #: What is freed if a signal cuts `__init__` short.
    _as_parameter_: int | None = None

    def __init__(self, session: Session, function: Any, *arguments: Any) -> None:
        handle = c_void_p()
        status = function(session._handle, *arguments, handle)
        self._as_parameter_, self.session = handle.value, session
        session._check(status)
        description = read_json(lib.privpy_large_describe, self)
        self.shape: Shape = tuple(description["shape"])
        self.dtype: np.dtype[Any] = DTYPES[DTYPE[description["dtype"]]]
        self.names: list[str] | None = description["columns"]

    @classmethod
    def stored(cls, session: Session, item: Item) -> "RowFile":
        """An input or a saved value. Writes to it never reach the store."""
        return cls(session, lib.privpy_large_open, *item)

    @classmethod
    def zeros(cls, session: Session, shape: Shape, dtype: np.dtype[Any]) -> "RowFile":
        """A temporary one."""
        return cls(session, lib.privpy_large_create, DTYPE_CODES[dtype], c_list(c_size_t, shape), len(shape))

    __del__ = finalizer(lib.privpy_large_free)

    def read(self, rows: Rows) -> Any:
        """Those rows, in memory."""
        return wrap(create(self.session, lib.privpy_large_read, self, *_c_rows(rows)))

    def write(self, rows: Rows, block: Any) -> None:
        """Replaces those rows by a secret of exactly their shape and dtype."""
        session = self.session
        session._check(lib.privpy_large_write(session._handle, self, *_c_rows(rows), block._value()))

    def prefetch(self, rows: Rows) -> None:
        """Starts reading those rows from the disk, and returns at once."""
        if len(rows):
            self.session._check(lib.privpy_large_prefetch(self, *_c_rows(rows)))

    def save(self, name: str) -> None:
        """Keeps a snapshot in each party's store."""
        self.session._check(lib.privpy_large_save(self.session._handle, self, c_name(name)))


def _c_rows(rows: Rows) -> tuple[Any, int, int]:
    if not len(rows):
        return None, 0, 0
    if isinstance(rows, range) and rows.step == 1:
        return None, rows.start, len(rows)
    return np.ascontiguousarray(rows, np.uintp).ctypes.data_as(c_void_p), 0, len(rows)
