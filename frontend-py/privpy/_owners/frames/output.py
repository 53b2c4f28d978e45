"""A result's typed columns as CSV and as Parquet."""

import csv
import io
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from ..._binding.plain import BOOL
from ..._errors import ArgumentError
from ..tables.output import as_cell_text, as_name_text, csv_encoding
from . import schema as kinds
from .column import Column, from_arrow
from .results import Result
from .typed import texts_in


def write_csv(file: BinaryIO, result: Result) -> None:
    """A null is an empty cell, and the index is ordinary columns."""
    names, cells = list(map(as_name_text, result.names or ())), list(map(_written, _columns(result)))
    writer = csv.writer(text := io.StringIO(), lineterminator="\r\n")
    lines = []
    # Only with that ending does every Python quote a lone carriage return.
    for row in [names, *zip(*cells, strict=True)]:
        writer.writerow(row)
        lines.append(text.getvalue()[:-2] + "\n")
        text.truncate(text.seek(0))
    whole = "".join(lines)
    file.write(whole.encode(csv_encoding(whole), errors="replace"))


def write_parquet(file: BinaryIO, result: Result) -> None:
    """The index is ordinary columns. pandas reads the file with the dtypes that `fetch` gives."""
    columns = _columns(result)
    names = _distinct(result.names or [str(column.name) for column in columns])
    frame = pd.DataFrame({name: _storable(column) for name, column in zip(names, columns, strict=True)})
    table = pa.Table.from_pandas(frame, preserve_index=False)
    for at, column in enumerate(columns):
        if column.type.kind == kinds.DATE:
            table = table.set_column(at, names[at], table[at].cast(pa.date32()))
    pq.write_table(table, file)


def _columns(result: Result) -> list[Column]:
    if result.is_packed:
        return result.columns()
    if result.array.ndim > 2:
        raise ArgumentError(f"Parquet cannot hold an array of shape {result.array.shape}; save it as .npy")
    matrix = result.array if result.array.ndim == 2 else result.array.reshape(-1, len(result.names or [""]))
    return [from_arrow(at, pa.array(values)) for at, values in enumerate(matrix.T)]


def _written(column: Column) -> list[str]:
    kind = column.type.kind
    if kind == kinds.REAL:
        pairs = zip(column.values.tolist(), column.nulls, strict=True)
        return ["" if is_null else repr(value) for value, is_null in pairs]
    texts: list[str] = texts_in(column).tolist()
    if kind == kinds.CATEGORY:
        is_text = np.array([isinstance(label, str) for label in column.type.categories] or [False], BOOL)
        return [
            as_cell_text(t) if is_so else t for t, is_so in zip(texts, is_text[column.values], strict=True)
        ]
    return list(map(as_cell_text, texts)) if kind in (kinds.TEXT, kinds.DURATION) else texts


def _storable(column: Column) -> Any:
    """Parquet has no categories that are intervals, or of several types."""
    values = column.to_pandas()
    if column.type.kind != kinds.CATEGORY or not (column.type.closed or values.categories.dtype == object):
        return values
    return values.rename_categories(_distinct(list(map(str, values.categories))))


def _distinct(names: list[str]) -> list[str]:
    """With a number after each repeat, as pandas reads a CSV."""
    taken: dict[str, None] = {}
    for name in names:
        taken[next(n for at in range(len(names)) if (n := f"{name}.{at}" if at else name) not in taken)] = (
            None
        )
    return list(taken)
