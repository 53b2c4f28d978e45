"""Reads a Parquet file, or a folder of them."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..._binding.plain import BOOL, INTEGER, REAL, Plain
from ..._errors import ArgumentError
from .cells import as_cell, marks_that_fit
from .convert import Batch, Converter
from .limits import BLOCK_CELLS
from .messages import CHOOSE, check_width, damage_reported, listed, optional_reader, quoted
from .names import choose_columns
from .options import Options
from .parts import Part
from .results import Cells, Findings

_PERIOD = "pandas.period"
_INTEGER = re.compile("0|-?[1-9][0-9]{0,17}")


class Parquet:
    """The parts of a table, whose columns have been chosen."""

    def __init__(self, parts: Sequence[Part], options: Options) -> None:
        self._parts = parts
        self._options = options
        self._parquet = optional_reader("pyarrow.parquet", "Parquet")
        self._arrow = optional_reader("pyarrow", "Parquet")
        self._stored: list[str] = []
        self._nullable: set[str] = set()
        labels, rows = set[str](), 0
        for part in parts:
            with self._open(part) as reader:
                names = _names(reader, part)
                labels |= _row_labels(reader.schema_arrow)
                self._nullable |= {*names} - {each.name for each in reader.schema_arrow if not each.nullable}
                rows += reader.metadata.num_rows
            check_width(len(names))
            self._stored = self._stored or names
            odd = ({*names} ^ {*self._stored}) - (set() if options.columns else labels)
            if odd or (names != self._stored and len({*names}) < len(names)):
                raise ArgumentError(
                    f"its parts {quoted(parts[0].path.name)} and {quoted(part.path.name)} differ in the "
                    f"columns {listed(sorted(odd) or names)}; save every part with the same columns"
                )
        keys = [pair for part in parts for pair in part.keys.items()]
        self._text_keys = {name for name, text in keys if text is not None and not _INTEGER.fullmatch(text)}
        used = [index for index, name in enumerate(self._stored) if name not in labels]
        self._columns = choose_columns(self._stored, used, options)
        self.names: list[str] | None = [column.name or "" for column in self._columns]
        self.shape: tuple[int, ...] | None = rows, len(self._columns)
        passed = [index + 1 for index, name in enumerate(self._stored) if name in labels]
        self.findings = Findings("Parquet", label_columns=() if options.columns else tuple(passed))

    def blocks(self, findings: Findings) -> Iterator[Plain]:
        """One pass over the table."""
        return Converter(self._columns, self._options, findings, self._look_for_mark).blocks(self._batches())

    def cells(self, findings: Findings) -> Cells:
        """The columns, with the types that the file gives them."""
        pa, columns = self._arrow, []
        batches = list(self._arrays(BLOCK_CELLS))
        if not batches:
            raise ArgumentError("it has no rows")
        for column, arrays in zip(self._columns, zip(*batches, strict=True), strict=True):
            try:
                tables = [pa.table([array], ["cells"]) for array in arrays]
                columns.append(pa.concat_tables(tables, promote_options="permissive")[0].combine_chunks())
            except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
                raise ArgumentError(
                    f"no one type holds {column} in all its parts; save it with one, or {CHOOSE}"
                ) from None
        names = [column.written or "" for column in self._columns]
        required = frozenset(self._stored) - self._nullable
        return Cells(names, columns, False, findings, self._columns, range(1, len(columns[0]) + 1), required)

    @contextmanager
    def _open(self, part: Part) -> Iterator[Any]:
        with part.path.open("rb") as file, damage_reported("Parquet"):
            yield self._parquet.ParquetFile(file, buffer_size=2**16, page_checksum_verification=True)

    def _batches(self) -> Iterator[Batch]:
        first = 1
        for arrays in self._arrays(max(64, BLOCK_CELLS // len(self._columns))):
            with damage_reported("Parquet"):
                columns = list(map(self._cells, arrays))
            yield Batch(range(first, first + len(arrays[0])), columns)
            first += len(arrays[0])

    def _arrays(self, rows: int) -> Iterator[list[Any]]:
        """The chosen columns of each batch of rows."""
        wanted = [self._stored[column.index] for column in self._columns]
        for part in self._parts:
            part.check_unchanged()
            with self._open(part) as reader:
                names = reader.schema_arrow.names
                is_same = _names(reader, part) == self._stored
                places = [
                    None if name not in names else column.index if is_same else names.index(name)
                    for column, name in zip(self._columns, wanted, strict=True)
                ]
                # pyarrow selects by name, and takes a point for a path into a nested column.
                is_selectable = len(set(names)) == len(names) and "." not in "".join(names)
                selected = [name for name in wanted if name in names] or names[:1] if is_selectable else None
                fields = list(reader.schema_arrow)
                for batch in reader.iter_batches(rows, columns=selected, use_threads=False):
                    part.check_unchanged()
                    if batch.num_rows:
                        yield [
                            self._arrow.repeat(self._key(part, name), batch.num_rows)
                            if place is None
                            else _with_dates(batch.column(name if selected else place), fields[place])
                            for name, place in zip(wanted, places, strict=True)
                        ]

    def _key(self, part: Part, name: str) -> Any:
        """A cell from the name of a folder: an integer if all of its column are."""
        pa, text = self._arrow, part.keys[name]
        if name in self._text_keys:
            return pa.scalar(text, pa.string())
        return pa.scalar(None if text is None else int(text), pa.int64())

    def _cells(self, column: Any) -> Sequence[str] | Plain:
        types, kind = self._arrow.types, column.type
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


def _names(reader: Any, part: Part) -> list[str]:
    names: list[str] = reader.schema_arrow.names
    return names + [key for key in part.keys if key not in names]


def _row_labels(schema: Any) -> set[str]:
    """The columns that hold the index of a pandas or Dask frame."""
    noted = (schema.pandas_metadata or {}).get("index_columns", [])
    return {n for n in schema.names if n in noted or n.startswith(("__index_level_", "__null_dask_index__"))}


def _with_dates(array: Any, field: Any) -> Any:
    """The start of each pandas Period, which is stored as a count. Any other column as it is."""
    # pyarrow knows the type only once pandas has used it.
    notes = field.metadata or {}
    if getattr(field.type, "extension_name", None) == _PERIOD:
        array, noted = array.storage, field.type.__arrow_ext_serialize__()
    elif notes.get(b"ARROW:extension:name") == _PERIOD.encode():
        array, noted = getattr(array, "storage", array), notes[b"ARROW:extension:metadata"]
    else:
        return array
    import pandas as pd
    import pyarrow as pa

    counts = array.fill_null(pd.NaT.value).to_numpy()
    starts = pd.PeriodIndex.from_ordinals(counts, freq=json.loads(noted)["freq"]).to_timestamp()
    is_daily = re.match(r"\d*[YAQMWDB]", json.loads(noted)["freq"])
    return pa.array(starts).cast(pa.date32()) if is_daily else pa.array(starts)
