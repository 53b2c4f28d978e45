"""How large arrays enter and leave the store."""

from typing import Any

from .._abi import c_name, lib, read_json
from .._errors import RangeError
from .._operands import wrap
from .._plain import Plain, c_array
from .._session import Session
from .._value import create
from .array import LargeArray
from .budget import blocks, fits, width_of
from .file import Item, RowFile
from .on_disk import assembled, rows_of


def open_if_large(session: Session, item: Item) -> LargeArray | None:
    """An input or a saved value, if it exceeds the limit."""
    if session._memory_limit is None:
        return None
    shape = read_json(lib.privpy_stored_describe, session._handle, *item)["shape"]
    return None if fits(session, shape) else LargeArray(RowFile.stored(session, item))


def loaded(session: Session, name: str) -> Any:
    """A saved value: on disk if it exceeds the limit."""
    large = open_if_large(session, (b"saved", None, c_name(name)))
    return wrap(create(session, lib.privpy_value_load, c_name(name))) if large is None else large


def shared(session: Session, data: Plain) -> Any:
    """Data that this process holds, as a secret: on disk if it exceeds the limit."""

    def share(block: Plain) -> Any:
        return wrap(create(session, lib.privpy_value_share, c_array(block)))

    def share_rows(rows: slice) -> Any:
        try:
            return share(data[rows])
        except RangeError as error:
            raise RangeError(f"counting from row {rows.start}: {error}") from None

    if fits(session, data.shape):
        return share(data)
    return assembled(len(data), map(share_rows, blocks(session, len(data), width_of(data.shape))))


def save(name: str, x: Any) -> None:
    """Keeps a large array in each party's store. A view is first copied to a file of its own."""
    if x._is_transposed:
        raise x._refusal("saving a transpose")
    if x._rows != range(x._file.shape[0]):
        x = assembled(len(x), (block for _, block in rows_of(x)))
    x._file.save(name)
