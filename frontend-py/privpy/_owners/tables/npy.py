"""Reads a `.npy` file, which keeps its shape."""

import math
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from ..._binding.plain import WIDENED, Plain
from ..._errors import ArgumentError, RangeError
from .limits import BLOCK_CELLS
from .messages import DROP, FILL, check_width, damage_reported
from .names import Column, choose_columns
from .options import Options
from .results import Cells, Findings


class Npy:
    """An array, whose rows are along its first axis."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path = path
        self._options = options
        with path.open("rb") as file, damage_reported(".npy"):
            self._shape, self._is_by_column, self._dtype = _read_header(file)
            self._start = file.tell()
        if self._dtype.kind not in WIDENED:
            raise ArgumentError("it is not a file of numbers; save an array of reals, integers or booleans")
        self.shape: tuple[int, ...] | None = self._shape
        self._chosen = None
        if options.columns is not None:
            if len(self._shape) != 2:
                raise ArgumentError(f"columns are chosen from a matrix, and its shape is {self._shape}")
            self._chosen = [column.index for column in choose_columns(None, range(self._shape[1]), options)]
            self.shape = self._shape[0], len(self._chosen)
        self.names: list[str] | None = None
        self.findings = Findings("npy")

    def blocks(self, findings: Findings) -> Iterator[Plain]:
        """One pass over the array."""
        if not self._shape or 0 in self._shape:
            yield self._convert(self._map(self._start, self._shape), 0, findings)
            return
        count, step = self._shape[0], max(1, BLOCK_CELLS // math.prod(self._shape[1:]))
        for first in range(0, count, step):
            block = self._convert(self._rows(first, min(step, count - first)), first, findings)
            if len(block):
                yield block
        if findings.dropped_rows == count:
            raise ArgumentError("it has no rows left after dropping")

    def cells(self, findings: Findings) -> Cells:
        """The columns of a matrix, or a vector as one."""
        import pyarrow as pa

        if len(self._shape) not in (1, 2):
            raise ArgumentError(f"a table is a vector or a matrix, and its shape is {self._shape}")
        count, width = (*self._shape, 1)[:2]
        check_width(width)
        stored = self._map(self._start, (count, width))
        places = [Column(index, None) for index in self._chosen or range(width)]
        dtype = WIDENED["f"] if self._dtype.kind == "f" else self._dtype.newbyteorder("=")
        with np.errstate(over="ignore", invalid="ignore"):
            columns = [pa.array(np.array(stored[:, place.index], dtype)) for place in places]
        return Cells(None, columns, False, findings, places, range(1, count + 1))

    def _rows(self, first: int, count: int) -> Plain:
        # A mapping keeps resident every page that it has touched, so each block has its own.
        if self._is_by_column:
            return self._map(self._start, self._shape)[first : first + count]
        row = self._shape[1:]
        return self._map(self._start + first * math.prod(row) * self._dtype.itemsize, (count, *row))

    def _map(self, offset: int, shape: tuple[int, ...]) -> Plain:
        with damage_reported(".npy"):
            if 0 in shape:
                return np.empty(shape, self._dtype)
            order: Literal["C", "F"] = "F" if self._is_by_column else "C"
            return np.asarray(np.memmap(self._path, self._dtype, "r", offset, shape, order))

    def _convert(self, stored: Plain, first: int, findings: Findings) -> Plain:
        if self._chosen is not None:
            stored = stored[:, self._chosen]
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.array(stored, WIDENED[stored.dtype.kind], order="C")
        if stored.dtype.kind == "u" and (wrapped := block < 0).any():
            raise RangeError(f"{self._place(wrapped, first)} does not fit int64; scale it down")
        holes = ~np.isfinite(block)
        if not holes.any():
            return block
        if self._options.fill is not None:
            findings.filled_cells += int(holes.sum())
            findings.filled_by_column.update(self._by_column(holes))
            block[holes] = self._options.fill
            return block
        if self._options.missing == "drop" and block.ndim:
            kept = ~holes.reshape(len(block), -1).any(axis=1)
            findings.dropped_rows += int((~kept).sum())
            findings.dropped_by_column.update(self._by_column(holes))
            return np.asarray(block[kept])
        fault = "NaN" if np.isnan(block[holes][0]) else "infinite"
        raise RangeError(f"{self._place(holes, first)} is {fault}; {DROP}, or {FILL}")

    def _by_column(self, holes: Plain) -> dict[str, int]:
        counts = holes.reshape(len(holes), -1).sum(axis=0) if holes.ndim in (1, 2) else np.zeros(0)
        indices = self._chosen or range(len(counts))
        return {str(Column(indices[at], None)): int(counts[at]) for at in np.flatnonzero(counts)}

    def _place(self, mask: Plain, first: int) -> str:
        index = [int(each) for each in np.unravel_index(np.argmax(mask), mask.shape)]
        if index:
            index[0] += first
        if self._chosen is not None:
            index[1] = self._chosen[index[1]]
        return f"the element {index}" if index else "its value"


def _read_header(file: BinaryIO) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the dtype, of an array that the file has room for."""
    formats = np.lib.format
    # Version 3 differs from 2 only in how the names of a record's fields are encoded.
    readers = {(1, 0): formats.read_array_header_1_0} | dict.fromkeys(
        [(2, 0), (3, 0)], formats.read_array_header_2_0
    )
    version = formats.read_magic(file)
    if version not in readers:
        raise ValueError(f"there is no version {version}")
    # NumPy would make room for the header before it looks at its length.
    if version != (1, 0) and any(os.pread(file.fileno(), 2, file.tell() + 2)):
        raise ValueError("its header is too long")
    with warnings.catch_warnings():
        # NumPy warns of a header that Python 2 wrote, and reads it.
        warnings.simplefilter("ignore")
        shape, is_by_column, dtype = readers[version](file)
    if any(isinstance(length, bool) or length < 0 for length in shape):
        raise ValueError("its shape is not one of lengths")
    if (
        not dtype.hasobject
        and math.prod(shape) * dtype.itemsize > os.fstat(file.fileno()).st_size - file.tell()
    ):
        raise ValueError("it is shorter than its header says")
    return shape, is_by_column, dtype
