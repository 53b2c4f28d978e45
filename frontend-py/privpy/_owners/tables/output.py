"""Shows an owner what was read, and writes a result as CSV."""

import csv
import os
import re
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from ..._binding.abi import FilePath
from ..._binding.plain import Plain
from ..._errors import ArgumentError, StorageError
from .limits import BLOCK_CELLS
from .messages import option, quoted, shortened, visible
from .results import Scan, Table

_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_NAMES = 3, 8, 100

# A spreadsheet set to another separator starts a cell in the middle of a name, quoted or not.
_FORMULA_START = re.compile('(^|[,;|])(?=[ "]*[-=+@\uff0d\uff1d\uff0b\uff20])')


def describe(table: Table | Scan) -> str:
    """Lines that say what was understood. They show the first rows, so they are for the owner only."""
    if isinstance(table, Table):
        found, shape, dtype, start = table._findings, table.values.shape, table.values.dtype, table.values
    else:
        found, shape, dtype, start = table.findings, table.shape, table.dtype, next(table.blocks())
    guess = f" (a guess; if the names look wrong, give another, as in {option('encoding', 'cp1250')})"
    names = table.columns or []
    more = f", and {len(names) - _SHOWN_NAMES:,} more" if len(names) > _SHOWN_NAMES else ""
    facts = {
        "kind": found.kind,
        "sheet": found.sheet and quoted(found.sheet),
        "encoding": found.encoding and found.encoding + guess * found.is_encoding_guessed,
        "separator": found.separator and repr(found.separator),
        "decimal mark": found.decimal and repr(found.decimal),
        "header row": found.header_row or (None if names else "none"),
        "columns": ", ".join(repr(shortened(name, 60)) for name in names[:_SHOWN_NAMES]) + more or "unnamed",
        "shape": shape,
        "dtype": dtype,
        "title rows": found.title_rows or None,
        "blank rows": found.blank_rows or None,
        "dropped rows": found.dropped_rows,
        "filled cells": found.filled_cells,
    }
    lines = [f"{label + ':':<14}{fact}" for label, fact in facts.items() if fact is not None]
    lines.append("first rows:")
    for row in np.atleast_1d(start)[:_SHOWN_ROWS]:
        shown = ", ".join(str(value.item()) for value in np.asarray(row).flat[:_SHOWN_COLUMNS])
        lines.append(f"  {shown}{', ...' * (np.size(row) > _SHOWN_COLUMNS)}")
    return "\n".join(lines)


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
    names = None if columns is None else [_as_text(name) for name in columns]
    if not isinstance(target, str | os.PathLike):
        _write(target, matrix, names)
        return
    # Without the mark, Excel reads the names in the local code page.
    encoding = "utf-8" if "".join(names or ()).isascii() else "utf-8-sig"
    try:
        with open(target, "w", encoding=encoding, newline="") as file:
            _write(file, matrix, names)
    except OSError as error:
        raise StorageError(f"cannot write {os.fspath(target)!r}: {error.strerror}") from None


def _as_text(name: str) -> str:
    return _FORMULA_START.sub(r"\1'", visible(name))


def _write(file: TextIO, matrix: Plain, names: list[str] | None) -> None:
    writer = csv.writer(file, lineterminator="\n")
    if names is not None:
        writer.writerow(names)
    step = max(1, BLOCK_CELLS // max(1, matrix.shape[1]))
    for first in range(0, len(matrix), step):
        writer.writerows(matrix[first : first + step].tolist())
