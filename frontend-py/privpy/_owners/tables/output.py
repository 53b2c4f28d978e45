"""Shows an owner what was read, and writes a result as CSV."""

import csv
import os
import re
from collections import Counter
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ..._binding.abi import FilePath
from ..._binding.plain import Plain
from ..._errors import ArgumentError, StorageError
from .limits import BLOCK_CELLS
from .messages import option, quoted, shortened, visible
from .results import Findings, Scan, Table

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_NAMES = 3, 8, 100

# A spreadsheet set to another separator starts a cell in the middle of a name, quoted or not.
_FORMULA_START = re.compile('(^|[,;|])(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])')
# A cell with a comma is quoted, which a spreadsheet that splits at commas respects.
_FORMULA_IN_CELL = re.compile(
    r'(^|[;|\t\r\n])(?=(?:[^\S\t\r\n]|["\x01-\x08\x0e-\x1b\u200b\ufeff])*[-=+@\uff0d\uff1d\uff0b\uff20])'
)


def describe(table: Table | Scan) -> str:
    """Lines that say what was understood. They show the first rows, so they are for the owner only."""
    if isinstance(table, Table):
        found, shape, dtype, start = table._findings, table.values.shape, table.values.dtype, table.values
    else:
        found, shape, dtype, start = table.findings, table.shape, table.dtype, next(table.blocks())
    names = table.columns or []
    more = f", and {len(names) - _SHOWN_NAMES:,} more" if len(names) > _SHOWN_NAMES else ""
    shown_names = ", ".join(repr(shortened(name, 60)) for name in names[:_SHOWN_NAMES]) + more or "unnamed"
    lines = file_facts(found, has_names=bool(names), columns=shown_names, shape=shape, dtype=dtype)
    lines.append("first rows:")
    for row in np.atleast_1d(start)[:_SHOWN_ROWS]:
        shown = ", ".join(str(value.item()) for value in np.asarray(row).flat[:_SHOWN_COLUMNS])
        lines.append(f"  {shown}{', ...' * (np.size(row) > _SHOWN_COLUMNS)}")
    return "\n".join(lines)


def file_facts(found: Findings, *, has_names: bool, **others: object) -> list[str]:
    """A line for each fact about how a file was read."""
    guess = f" (a guess; if the text looks wrong, give another, as in {option('encoding', 'cp1250')})"
    facts = {
        "kind": found.kind,
        "sheet": found.sheet and quoted(found.sheet),
        "encoding": found.encoding and found.encoding + guess * found.is_encoding_guessed,
        "separator": found.separator and repr(found.separator),
        "decimal mark": found.decimal and repr(found.decimal),
        "header row": found.header_row or (None if has_names else "none"),
        **others,
        "row labels": ", ".join(f"column {place}" for place in found.label_columns) or None,
        "title rows": found.title_rows or None,
        "blank rows": found.blank_rows or None,
        "dropped rows": f"{found.dropped_rows}{_by_column(found.dropped_by_column)}",
        "filled cells": f"{found.filled_cells}{_by_column(found.filled_by_column)}",
    }
    return [f"{label + ':':<14}{fact}" for label, fact in facts.items() if fact is not None]


def changes(found: Findings | None) -> list[str]:
    """What `missing` has done, if anything."""
    if found is None:
        return []
    dropped = f"dropped rows: {found.dropped_rows:,}{_by_column(found.dropped_by_column)}"
    filled = f"filled cells: {found.filled_cells:,}{_by_column(found.filled_by_column)}"
    return [dropped] * bool(found.dropped_rows) + [filled] * bool(found.filled_cells)


def _by_column(counts: Counter[str]) -> str:
    parts = [f"{count:,} in {column}" for column, count in counts.most_common(_SHOWN_COLUMNS)]
    return f" ({', '.join(parts)}{', ...' * (len(counts) > _SHOWN_COLUMNS)})" if parts else ""


def write_csv(target: FilePath | TextIO, values: Plain, columns: Sequence[str] | None = None) -> None:
    """Writes a scalar, a vector or a matrix, so that `read_table` gives the same numbers.

    A vector is one column, or one row if it has a name for each element. A name that a spreadsheet would
    take for a formula gets an apostrophe in front.
    """
    matrix = np.asarray(values)
    if matrix.ndim > 2:
        raise ArgumentError(f"CSV cannot hold an array of shape {matrix.shape}; save it as .npy")
    if matrix.ndim < 2:
        is_row = columns is not None and len(columns) == matrix.size
        matrix = matrix.reshape((1, matrix.size) if is_row else (matrix.size, 1))
    if columns is not None and len(columns) != matrix.shape[1]:
        raise ArgumentError(f"there are {len(columns)} names for {matrix.shape[1]} columns")
    names = None if columns is None else [as_name_text(name) for name in columns]
    if not isinstance(target, str | os.PathLike):
        _write(target, matrix, names)
        return
    try:
        with open(target, "w", encoding=csv_encoding("".join(names or ())), newline="") as file:
            _write(file, matrix, names)
    except OSError as error:
        raise StorageError(f"cannot write {os.fspath(target)!r}: {error.strerror}") from None


def csv_encoding(text: str) -> str:
    """Without the mark, Excel reads a file in the local code page."""
    return "utf-8" if text.isascii() else "utf-8-sig"


def as_name_text(name: str) -> str:
    """A column's name that no spreadsheet takes for a formula."""
    return _FORMULA_START.sub(r"\1'", visible(name))


def as_cell_text(text: str) -> str:
    """A cell that no spreadsheet takes for a formula."""
    return _FORMULA_IN_CELL.sub(r"\1'", text.replace("\0", "\ufffd"))


def _write(file: TextIO, matrix: Plain, names: list[str] | None) -> None:
    writer = csv.writer(file, lineterminator="\n")
    if names is not None:
        writer.writerow(names)
    step = max(1, BLOCK_CELLS // max(1, matrix.shape[1]))
    for first in range(0, len(matrix), step):
        writer.writerows(matrix[first : first + step].tolist())
