"""Reads a Parquet file."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._binding.plain import BOOL, INTEGER, REAL, Plain
from ..._errors import ArgumentError
from .cells import as_cell, marks_that_fit
from .convert import Batch, Converter
from .limits import BLOCK_CELLS
from .messages import check_width, damage_reported, optional_reader
from .names import choose_columns
from .options import Options
from .results import Cells, Findings


class Parquet:
    """A Parquet file whose columns have been chosen."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path = path
        self._options = options
        self._parquet = optional_reader("pyarrow.parquet", "Parquet")
        self._types = optional_reader("pyarrow.types", "Parquet")
        with path.open("rb") as file, damage_reported("Parquet"):
            reader = self._parquet.ParquetFile(file)
            self._stored: list[str] = reader.schema_arrow.names
            rows = reader.metadata.num_rows
        check_width(len(self._stored))
        # pandas stores the row labels of a filtered frame under such a name.
        used = [index for index, name in enumerate(self._stored) if not name.startswith("__index_level_")]
        self._columns = choose_columns(self._stored, used, options)
        self.names: list[str] | None = [column.name or "" for column in self._columns]
        self.shape: tuple[int, ...] | None = rows, len(self._columns)
        self.findings = Findings("Parquet")

    def blocks(self, findings: Findings) -> Iterator[Plain]:
        """One pass over the table."""
        return Converter(self._columns, self._options, findings, self._look_for_mark).blocks(self._batches())

    def cells(self, findings: Findings) -> Cells:
        """The columns, with the types that the file gives them."""
        import pyarrow as pa

        batches = list(self._arrays(BLOCK_CELLS))
        if not batches:
            raise ArgumentError("it has no rows")
        columns = [pa.concat_arrays(parts) for parts in zip(*batches, strict=True)]
        names = [column.written or "" for column in self._columns]
        return Cells(names, columns, False, findings, self._columns, range(1, len(columns[0]) + 1))

    def _batches(self) -> Iterator[Batch]:
        first = 1
        for arrays in self._arrays(max(64, BLOCK_CELLS // len(self._columns))):
            with damage_reported("Parquet"):
                columns = list(map(self._cells, arrays))
            yield Batch(range(first, first + len(arrays[0])), columns)
            first += len(arrays[0])

    def _arrays(self, rows: int) -> Iterator[list[Any]]:
        wanted = [self._stored[column.index] for column in self._columns]
        # pyarrow selects by name, and takes a point for a path into a nested column.
        is_selectable = len(set(self._stored)) == len(self._stored) and "." not in "".join(self._stored)
        keys = wanted if is_selectable else [column.index for column in self._columns]
        with self._path.open("rb") as file, damage_reported("Parquet"):
            reader = self._parquet.ParquetFile(file, buffer_size=2**16, page_checksum_verification=True)
            for batch in reader.iter_batches(
                rows, columns=wanted if is_selectable else None, use_threads=False
            ):
                if batch.num_rows:
                    yield [batch.column(key) for key in keys]

    def _cells(self, column: Any) -> Sequence[str] | Plain:
        types, kind = self._types, column.type
        if not column.null_count and (
            types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind)
        ):
            array: Plain = column.to_numpy(zero_copy_only=False)
            if array.dtype.kind == "f" and np.isfinite(array).all():
                return array.astype(REAL)
            if array.dtype.kind != "f" and int(array.max()) < 2**63:
                return array if array.dtype == BOOL else array.astype(INTEGER)
        if types.is_floating(kind):
            column = column.cast("float64")
        elif types.is_temporal(kind):
            return ["a date or a time"] * len(column)
        return list(map(as_cell, column.to_pylist()))

    def _look_for_mark(self, doubtful: str) -> str | None:
        for batch in self._batches():
            for cells in batch.columns:
                for cell in () if isinstance(cells, np.ndarray) else cells:
                    if len(marks := marks_that_fit(cell)) == 1:
                        return marks[0]
        return None
