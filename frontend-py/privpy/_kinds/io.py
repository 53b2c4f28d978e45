"""How values enter and leave a computation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .._binding.abi import c_name, c_optional_name, lib, read_json
from .._binding.plain import Plain, as_plain, c_array
from .._binding.warning import warn
from .._errors import ArgumentError, OperandError, RangeError
from .._frames import DataFrame, Series, is_table
from .._frames.casts import described
from .._frames.column import NUMBERS
from .._frames.transfer import of_matrix, unpacked
from .._owners.columns import Columns, normalised
from .._owners.frames.options import FrameOptions
from .._owners.frames.schema import Schema
from .._owners.frames.understood import is_table as is_plain_table
from .._owners.frames.understood import understood_table
from .._secrets.named import named
from .._secrets.operands import Operand, as_array, as_secret, wrap
from .._secrets.secret import Client, Secret
from .._secrets.session import Session, current_session
from .._secrets.value import create
from .large.array import LargeArray
from .large.budget import blocks, fits, width_of
from .large.file import Item, RowFile
from .large.on_disk import assembled, rows_of


def ss(client: Client, name: str | None = None, *, columns: Sequence[str] | None = None) -> Any:
    """A client's input, with the shape, dtype and column names that the client gave it.

    `columns` takes only those columns of a table, in that order.
    """
    session, wanted = current_session(), None if columns is None else list(normalised(columns))
    label = f"the input of {client!r}" if name is None else f"input {name!r} of {client!r}"
    x: Any = _open_if_large(session, (b"input", c_name(client), c_optional_name(name)))
    if x is None:
        x, names, schema = _input(session, client, name)
        if schema and schema.is_packed:
            x = _numbers(x, schema, wanted, label)
            names = x.columns
    else:
        names = x._file.names
    named(x, Columns(normalised(names), label) if names else None)
    if wanted is not None:
        if x._columns is None:
            raise ArgumentError(f"{label} has no column names; share a table with a header, or use positions")
        x = x[..., wanted]
    if x._columns:
        first = session._first_tables.setdefault(frozenset(x._columns.names), x._columns)
        if wanted is None and first.names != x._columns.names:
            x._columns = replace(x._columns, rival=first.label)
    return x


def frame(client: Client, name: str | None = None) -> DataFrame:
    """A client's table, with the names and the types of its columns."""
    x, names, schema = _input(current_session(), client, name)
    if schema and schema.is_packed:
        return DataFrame._of(*unpacked(x, replace(schema, index_count=0), is_upload=True))
    return DataFrame._of(*of_matrix(x, names, schema))


def save(name: str, x: Operand) -> None:
    """Keeps the shares of `x` in each party's store, in place of any earlier value of that name."""
    secret = as_secret(x)
    if is_table(secret):
        secret.save(name)
        return
    if getattr(secret, "_columns", None):
        advice = (
            "a loaded table is matched by position; set `columns` after loading, or to None before saving"
        )
        warn(UserWarning(f"column names are not saved, and {advice}"))
    if isinstance(secret, LargeArray):
        _save_large(name, secret)
        return
    value = secret._value()
    value.session._check(lib.privpy_value_save(value.session._handle, value, c_name(name)))
    if value.session._tracker:
        value.session._tracker.save(c_name(name), value)


def load(name: str) -> Any:
    """The secret that this program or an earlier one saved under that name."""
    return loaded(current_session(), name)


def share(data: object) -> Any:
    """Data that this process holds, as a secret. For local sessions only."""
    if is_plain_table(data):
        return _shared_table(current_session(), data)
    array = as_array(data)
    if isinstance(array, Secret):
        raise OperandError("share takes public data, and this is a secret already; use copy() to copy it")
    return _shared(current_session(), array)


def reveal(x: Operand, to: Client | Sequence[Client] | None = None, name: str | None = None) -> Any:
    """`x.reveal(to, name)`. Public data is returned as it is, and sent to nobody."""
    x = x if hasattr(x, "reveal") else as_array(x)
    return x.reveal(to, name) if hasattr(x, "reveal") else x[()]


def declassify(x: Operand) -> Any:
    """`x.declassify()`. Public data is returned as it is."""
    x = as_array(x)
    return x.declassify() if isinstance(x, Secret) else x[()]


def loaded(session: Session, name: str) -> Any:
    """A saved value: on disk if it exceeds the limit."""
    large = _open_if_large(session, (b"saved", None, c_name(name)))
    if large is not None:
        return large
    value = create(session, lib.privpy_value_load, c_name(name))
    if (schema := value.schema()) and schema.is_packed:
        return (Series if schema.is_series else DataFrame)._of(
            *unpacked(wrap(value), schema, is_upload=False)
        )
    return wrap(value)


def _input(session: Session, client: Client, name: str | None) -> tuple[Any, Any, Schema | None]:
    """The stored array, its column names and its schema."""
    value = create(session, lib.privpy_table_input, c_name(client), c_optional_name(name))
    return wrap(value), read_json(lib.privpy_value_columns, value), value.schema()


def _numbers(words: Any, schema: Schema, wanted: list[Any] | None, label: str) -> Any:
    """The columns of a packed table as one array. A null among them fails a check."""
    kind: Any = Series if schema.is_series else DataFrame
    table = kind._of(*unpacked(words, schema, is_upload=True, as_numbers=True))
    table = table if wanted is None or schema.is_series else table[wanted]
    for name, column in table._data.items():
        if column.kind not in NUMBERS:
            raise OperandError(
                f"column {name!r} of {label} holds {described(column.type)}, not numbers; "
                "read the table with "
                "pp.frame, or choose others with pp.ss(..., columns=[...])"
            )
    return table.to_array()


def _shared_table(session: Session, data: Any) -> Any:
    """A table in the clear as one array, with its names."""
    table = understood_table(data, FrameOptions(), session._settings)
    if table.schema and table.schema.is_packed:
        for column in table.columns[len(table.columns) - (data.shape[1:] or (1,))[0] :]:
            if column.type.kind not in NUMBERS:
                raise OperandError(
                    f"{column} holds {described(column.type)}; share numbers, or use pp.DataFrame"
                )
            if column.nulls.any():
                raise RangeError(f"{column.place(int(column.nulls.argmax()))} is NaN; drop or fill it first")
        names = None if data.ndim == 1 else list(getattr(data, "column_names", data.columns))
        return _numbers(_shared(session, table.data), table.schema, names, "the table")
    x = _shared(session, as_plain(table.data))
    return named(x, Columns(normalised(table.names)) if table.names else None)


def _open_if_large(session: Session, item: Item) -> LargeArray | None:
    """An input or a saved value, if it exceeds the limit."""
    if session._memory_limit is None:
        return None
    stored = read_json(lib.privpy_stored_describe, session._handle, *item)
    # A packed table is held in memory, or refused.
    is_packed = stored["schema"] and not stored["columns"]
    return None if is_packed or fits(session, stored["shape"]) else LargeArray(RowFile.stored(session, item))


def _shared(session: Session, data: Plain) -> Any:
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


def _save_large(name: str, x: Any) -> None:
    """Keeps a large array in each party's store. A view is first copied to a file of its own."""
    if x._is_transposed:
        raise x._refusal("saving a transpose")
    if x._rows != range(x._file.shape[0]):
        x = assembled(len(x), (block for _, block in rows_of(x)))
    x._file.save(name)
