"""What reading a file gives."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._binding.plain import BOOL, Plain
from .names import Column


@dataclass
class ColumnFindings:
    """What a pass over a table of numbers has seen in one column."""

    #: As the file writes it.
    name: str
    dtype: np.dtype[Any] = BOOL
    #: Whether a cell has a leading zero, or is an integer past int64. Then it may be an id.
    has_digits: bool = False


@dataclass
class Findings:
    """What was understood of a file. None stands for what does not apply to it."""

    kind: str
    sheet: str | None = None
    encoding: str | None = None
    is_encoding_guessed: bool = False
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    title_rows: int = 0
    blank_rows: int = 0
    dropped_rows: int = 0
    filled_cells: int = 0
    #: The positions, from 1, of the columns that label the rows and are passed over.
    label_columns: tuple[int, ...] = ()
    #: For each column, as messages call it, how many of its cells had their row dropped, or were filled.
    dropped_by_column: Counter[str] = field(default_factory=Counter)
    filled_by_column: Counter[str] = field(default_factory=Counter)
    columns: dict[Column, ColumnFindings] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Table:
    """A file's numbers as `values`, and its normalised names as `columns`, or None without a header."""

    columns: list[str] | None
    values: Plain
    _findings: Findings = field(repr=False)


@dataclass(frozen=True, eq=False)
class Cells:
    """A file's chosen columns, before they become numbers."""

    #: As the file writes them, trimmed. None without a header.
    names: list[str] | None
    #: A pyarrow array for each. An empty cell is "" among the strings of a text file or a sheet.
    columns: list[Any]
    #: Whether the type of a column of strings must be inferred, as in a text file or a sheet.
    is_text: bool
    findings: Findings
    #: Each column's place in the file, as messages give it.
    places: Sequence[Column]
    _rows: Sequence[int] | Plain = field(repr=False)
    #: The names of the columns whose type has no null.
    required: frozenset[str] = frozenset()

    def row_number(self, index: int) -> int:
        """The number by which the owner knows a row."""
        return int(self._rows[index])


@dataclass(frozen=True, eq=False)
class Scan:
    """A file that has been checked to its end, but is not held in memory."""

    columns: list[str] | None
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    findings: Findings
    #: Reads the file again, as C-ordered arrays of `dtype` that join along the first axis to `shape`.
    #: An array with no axes, or no elements, is one block. Raises `StorageError` if the file has changed.
    #: If the scan had room for the blocks, it gives those.
    blocks: Callable[[], Iterator[Plain]] = field(repr=False)

    @classmethod
    def of(cls, array: Plain, columns: list[str] | None, findings: Findings) -> "Scan":
        """For an array that is in memory after all."""
        return cls(columns, array.dtype, array.shape, findings, lambda: iter([np.asarray(array, order="C")]))
