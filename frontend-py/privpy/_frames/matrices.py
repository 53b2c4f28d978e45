"""Tables as arrays of numbers, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import OperandError
from .._functions.checks import require
from .._owners.columns import Columns, normalised
from .._owners.frames import schema as kinds
from .._owners.frames.schema import Label, Type
from .._owners.tables.messages import shortened
from .._secrets.named import named
from .casts import described
from .column import NUMBERS, Column, both, compute, either, opposite
from .table import Table
from .transfer import of_matrix


def is_table(x: object) -> bool:
    """Whether it is a secret frame or series."""
    return isinstance(x, Table)


def numbers_of(*tables: Any, keeps_nulls: bool = False) -> tuple[list[Any], Any]:
    """A matrix for each frame and a vector for each series, and which rows are valid in all, or None for all.

    The other rows hold 0. A category gives its code, and a null in a valid row fails a check.
    With `keeps_nulls`, one in the first table is 0 instead, and `nulls_of` tells it from a number.
    """
    valid = None
    for table in tables:
        tables[0]._rows.check_alike(table._rows)
        valid = both(valid, table._rows.valid)
    invalid = opposite(valid)
    every = [
        {name: _as_number(name, c).blanked(invalid) for name, c in table._data.items()} for table in tables
    ]
    compute([column for data in every for column in data.values()], valid)
    arrays: list[Any] = []
    for table, data in zip(tables, every, strict=True):
        if not data:
            raise OperandError("the frame has no columns; choose some")
        nulls = None
        for column in data.values():
            nulls = either(nulls, column.null)
        if nulls and not (keeps_nulls and not arrays) and (found := both(nulls, valid)):
            suspects = shortened(", ".join(repr(name) for name, column in data.items() if column.null), 500)
            require(
                ~found.array,
                f"a table that is used as numbers has a null (in {suspects}); use dropna or fillna",
            )
        matrix = np.concatenate([column.values[:, None] for column in data.values()], axis=1)
        names = [name for name in data if isinstance(name, str)]
        arrays.append(
            matrix[:, 0] if table.ndim == 1 else named(matrix, Columns(normalised(names)) if names else None)
        )
    return arrays, valid and valid.array


def cells_of(table: Any) -> tuple[Any, Any, Any]:
    """A matrix with 0 for nulls and in invalid rows, which cells of valid rows are null, and the valid rows.

    Each of the last two is None if it is public that there is no null, or no invalid row.
    """
    valid = table._rows.valid
    columns = [_as_number(name, column).blanked(opposite(valid)) for name, column in table._data.items()]
    if not columns:
        raise OperandError("the frame has no columns; choose some")
    compute(columns, valid)
    nulls = None
    if any(column.null for column in columns):
        none = np.zeros(table._rows.capacity, bool)
        nulls = np.column_stack(
            [found.array if (found := c.null and both(c.null, valid)) else none for c in columns]
        )
    return np.column_stack([column.values for column in columns]), nulls, valid and valid.array


def nulls_of(table: Any) -> list[Any]:
    """For each column, where it is null, or None if it is public that it has no null."""
    return [column.nulls for column in table._data.values()]


def like_rows(table: Any, array: Any, names: Sequence[Label] | None = None) -> Any:
    """A vector as a series, or a matrix as a frame, with the rows of `table`."""
    if array.ndim == 1:
        return table._series(table._stored(array))
    return table._frame_kind._of(table._rows, of_matrix(array.copy(), names)[1])


def as_categories(codes: Any, categories: tuple[Any, ...], closed: str | None, is_ordered: bool) -> Any:
    """The series of categories that has these codes, which must be in range."""
    own = Type(kinds.CATEGORY, categories=categories, closed=closed, is_ordered=is_ordered)
    return codes._each(lambda column: replace(column, type=own))


def _as_number(name: Label, column: Column) -> Column:
    if column.kind not in (*NUMBERS, kinds.CATEGORY):
        advice = (
            "make it categories with astype, and use pp.get_dummies"
            if column.kind == kinds.TEXT
            else "see .dt"
        )
        raise OperandError(
            f"column {name!r} holds {described(column.type)}, not numbers; leave it out, or {advice}"
        )
    return column
