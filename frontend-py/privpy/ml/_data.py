"""What estimators take in.

A data matrix may be on disk, so estimators use only its rows, element-wise operations, reductions and
products with it. Each of those can stream.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._binding.plain import REAL
from .._errors import ArgumentError
from .._frames import is_table
from .._kinds.large.budget import block_rows
from .._owners.columns import Columns, normalised
from .._secrets.operands import Operand, as_array, as_secret, session_of

#: About this many elements of a matrix, or of what is computed from its rows, are in memory at once.
_BLOCK_ELEMENTS = 1 << 18


def as_table(x: Operand, *others: Operand, names: list[str] | None = None) -> Any:
    """A secret matrix with a row for each sample. Public data joins the session of the others.

    If its columns have names, they are put in the order of `names`. The result has none.
    """
    table = x if hasattr(x, "declassify") else as_secret(x, *others)
    if table.ndim != 2 or 0 in table.shape:
        raise ArgumentError(
            f"X must be a matrix with a row for each sample, and not empty, but its shape is {table.shape}; "
            "use reshape(-1, 1) for one feature, or reshape(1, -1) for one sample"
        )
    table = by_position(table, names, names_of(x))
    return table if table.dtype == REAL else table * 1.0


def without_nans(x: Operand) -> tuple[Any, list[Any]]:
    """A public matrix with 0 for each NaN, and for each column where those were, or None."""
    if hasattr(x, "declassify"):
        return x, []
    if isinstance(x, getattr(sys.modules.get("pandas"), "DataFrame", ())):
        frame: Any = x
        gaps = frame.isna().to_numpy() & np.array([dtype.kind in "biuf" for dtype in frame.dtypes], np.bool_)
        names = frame.columns[gaps.any(axis=0)]
        x = frame.astype(dict.fromkeys(names, float)).fillna(dict.fromkeys(names, 0.0))
    else:
        x = as_array(x)
        if not isinstance(x, np.ndarray) or x.ndim != 2:
            return x, []
        gaps = np.isnan(x)
        x = np.where(gaps, 0, x)
    return x, [column if column.any() else None for column in gaps.T]


def names_of(x: Operand) -> list[str] | None:
    """The names of the columns of a secret table or a pandas frame, if it has them."""
    if hasattr(x, "declassify"):
        return getattr(x, "columns", None)
    is_pandas = isinstance(x, getattr(sys.modules.get("pandas"), "DataFrame", ()))
    return list(normalised(x.columns)) if is_pandas and all(isinstance(n, str) for n in x.columns) else None


def by_position(x: Any, names: list[str] | None, own: list[str] | None = None) -> Any:
    """The array without column names. If it has them, or had `own`, they are put in the order of `names`."""
    if carried := names_of(x):
        x, own = x[:], carried
        x.columns = None
    # A pandas frame with none of the names has no order to match.
    if not own or not names or names == own or not (carried or {*own} & {*names}):
        return x
    return x[..., Columns(tuple(own), "this table").order_for(Columns(tuple(names), "the model"))]


def as_targets(y: Operand, rows: int, names: list[str] | None = None) -> Any:
    """One target for each row, or a row of them, in the order of `names`. Public data stays public."""
    if y is None:
        raise ArgumentError("y is missing; give a target for each row of X")
    targets = as_array(y[:] if getattr(y, "ndim", 0) and hasattr(y, "declassify") else y)
    if targets.ndim not in (1, 2) or targets.shape[0] != rows or not targets.size:
        raise ArgumentError(
            f"y must have an entry for each of the {rows} rows of X, not shape {targets.shape}"
        )
    own = names_of(y)
    return by_position(targets, names if {*(own or ())} & {*(names or ())} else None, own)


def as_labels(y: Operand, rows: int) -> Any:
    """A vector of labels. A single column, which is how a file gives them, counts as one."""
    labels = as_targets(y, rows)
    if labels.size != rows:
        raise ArgumentError(
            f"y must hold one label for each row, not shape {labels.shape}; use argmax(axis=1)"
        )
    return labels.reshape(rows)


def row_count(x: Operand) -> int:
    """The capacity of a frame or a series, or else the length."""
    return int(x.capacity) if is_table(x) else len(x)


def row_blocks(x: Any, width: int, elements: int = _BLOCK_ELEMENTS) -> Iterator[slice]:
    """Slices that cover the rows, each short enough for `width` values a row to be in memory."""
    step = min(max(elements // width, 64), block_rows(session_of([x]), width))
    return (slice(start, start + step) for start in range(0, len(x), step))
