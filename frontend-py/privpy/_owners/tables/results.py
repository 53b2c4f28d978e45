"""What reading a file gives."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._binding.plain import Plain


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


@dataclass(frozen=True, eq=False)
class Table:
    """A file's numbers as `values`, and its normalised names as `columns`, or None without a header."""

    columns: list[str] | None
    values: Plain
    _findings: Findings = field(repr=False)


@dataclass(frozen=True, eq=False)
class Scan:
    """A file that has been checked to its end, but is not held in memory."""

    columns: list[str] | None
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    findings: Findings
    #: Reads the file again, as C-ordered arrays of `dtype` that join along the first axis to `shape`.
    #: An array with no axes, or no elements, is one block. Raises `StorageError` if the file has changed.
    blocks: Callable[[], Iterator[Plain]] = field(repr=False)
