"""Decides how an owner's table is stored: as a matrix of numbers if that loses nothing, or else packed.

A file of plain numbers loads no pandas.
"""

import math
import os
import re
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._binding.abi import FilePath
from ..._binding.plain import Plain
from ..._errors import ArgumentError, Error
from ..columns import normalised
from ..tables import Findings, Scan, memory_reported, read_input, scan
from ..tables.limits import MAX_KEPT_BYTES
from ..tables.messages import visible
from ..tables.reading import errors_naming, read_cells
from . import schema as kinds
from .options import FrameOptions, Key, Rule
from .schema import Schema, Settings, matrix_schema

if TYPE_CHECKING:
    from .column import Column

_KINDS = {"b": kinds.BOOLEAN, "i": kinds.INTEGER, "u": kinds.INTEGER, "f": kinds.REAL}


@dataclass(frozen=True, eq=False)
class Understood:
    """An input, ready for the library."""

    #: An array, a table with `.columns` and `.values`, or a `Scan`.
    data: Any
    schema: Schema | None = None
    #: The names of the last axis, which a schema also has.
    names: Sequence[str] | None = None
    findings: Findings | None = None
    #: Those that a packed table was made of.
    columns: Sequence["Column"] = ()

    def renamed(self, names: Sequence[str] | None) -> "Understood":
        """With other names for its columns, if any are given."""
        if names is None:
            return self
        if self.schema is None:
            return replace(self, names=names)
        if len(normalised(names)) != len(self.schema.fields):
            raise ArgumentError(f"there are {len(names)} column names for {len(self.schema.fields)} columns")
        fields = tuple(replace(f, name=name) for f, name in zip(self.schema.fields, names, strict=True))
        return replace(self, schema=replace(self.schema, fields=fields), names=names)


def read_frame(
    path: FilePath,
    *,
    columns: Iterable[Key] | str | None = None,
    missing: str | float | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: Key | None = None,
    types: Mapping[Key, str] | None = None,
    date_format: str | Mapping[Key, str] | None = None,
    trim: Iterable[Key] | Key | None = None,
    fold: Iterable[Key] | Key | None = None,
) -> Any:
    """Reads a CSV, TSV, xlsx or Parquet file as the pandas DataFrame that an upload of it would hold.

    It takes the options of `read_table`, but an empty cell is a null unless `missing` is given. `types` is
    such as `{"id": "text", "size": "category:S|M|L"}`, and `date_format` such as "%d/%m/%Y". `trim` and
    `fold` name the columns of text that lose their outer spaces, and their case.
    """
    from .typed import as_frame

    reading = {"columns": columns, "missing": missing, "header": header, "encoding": encoding}
    reading |= {"separator": separator, "decimal": decimal, "sheet": sheet}
    options = FrameOptions(reading, types, date_format, trim, fold)
    scanned = _scanned(path, options, in_blocks=False)
    typed, _ = _typed(path, options, scanned)
    options.check_matched()
    return as_frame(typed, is_packed=isinstance(scanned, Error) or not all(map(_is_plain, typed)))


def understood_file(path: FilePath, options: FrameOptions, settings: Settings, in_blocks: bool) -> Understood:
    """A file, checked to its end. A large matrix of numbers is not held in memory."""
    limit = settings.get("memory_limit")
    scanned = _scanned(path, options, in_blocks, min(limit // 4, MAX_KEPT_BYTES) if limit else MAX_KEPT_BYTES)
    if isinstance(scanned, Scan) and _is_enough(scanned, options):
        return _matrix(scanned)
    columns, findings = _typed(path, options, scanned)
    if isinstance(scanned, Scan) and all(map(_is_plain, columns)) and not _is_rounded(columns):
        return _of_numbers(columns, findings, has_names=scanned.columns is not None)
    if isinstance(scanned, Error) and all(map(_is_bare, columns)) and not options.has_rules:
        raise scanned
    with errors_naming(path):
        return _packed(columns, findings, settings)


def is_table(data: object) -> bool:
    """Whether it is a table of pandas or pyarrow, or a series. It imports neither."""
    names = {"pandas": ("DataFrame", "Series"), "pyarrow": ("Table", "RecordBatch")}
    return any(isinstance(data, getattr(sys.modules.get(m), n, ())) for m in names for n in names[m])


def understood_table(data: Any, options: FrameOptions, settings: Settings) -> Understood:
    """A table in memory, or a series."""
    from .typed import from_memory

    is_series, findings = len(data.shape) == 1, Findings("table")
    with memory_reported():
        matrix, dtypes = _as_numbers(data)
        labels = [data.name] if is_series else list(getattr(data, "column_names", data.columns))
        has_names = not is_series and any(isinstance(label, str) for label in labels)
        if (
            matrix is not None
            and not options.has_rules
            and options.missing is None
            and not np.isnan(matrix).any()
        ):
            return _named(matrix, list(map(str, labels)) if has_names else None, dtypes, findings)
        columns, index_count = from_memory(data, options, findings)
        own = columns[index_count:]
        if matrix is not None and all(map(_is_plain, own)) and not _is_rounded(own):
            result = _of_numbers(own, findings, has_names=has_names)
            return replace(result, data=result.data[:, 0]) if is_series else result
        series = {"is_series": True, "index_count": index_count} if is_series else {}
        return _packed(columns, findings, settings, **series)


def _scanned(path: FilePath, options: FrameOptions, in_blocks: bool, room: int = 0) -> Scan | Error:
    """The file as numbers, or why it is not that."""
    try:
        return scan(path, room=room, **options.reading) if in_blocks else read_input(path, options.table)
    except ArgumentError as error:
        if "past the limit of" in str(error) or (_is_npy(path) and not options.has_rules):
            raise
        return error


def _is_npy(path: FilePath) -> bool:
    if "\0" in os.fspath(path) or not os.path.isfile(path):
        return False
    with errors_naming(path), open(path, "rb") as file:
        return file.read(6) == b"\x93NUMPY"


def _is_enough(scanned: Scan, options: FrameOptions) -> bool:
    """Whether the numbers are all that the file says, and all that the options ask for."""
    found = list(scanned.findings.columns.values())
    if scanned.columns is None:
        places = [column.index for column in scanned.findings.columns] or range(math.prod(scanned.shape[1:]))
        is_asked = options.has_rules and len(scanned.shape) == 2
        return not is_asked or all(rule == Rule() for rule in options.rules(places))
    rules = options.rules([each.name for each in found])
    for each, rule in zip(found, rules, strict=True):
        kind = _KINDS[each.dtype.kind]
        if rule.date_format or (rule.type.kind != kind if rule.type else each.has_digits):
            return False
    return not options.any_date_format


def _typed(path: FilePath, options: FrameOptions, scanned: Scan | Error) -> tuple[list["Column"], Findings]:
    """A file's columns. Parquet's named index comes first, unless the rest is a matrix."""
    from .typed import from_cells

    are_numbers = isinstance(scanned, Scan)
    try:
        cells = read_cells(path, options.table)
    except ArgumentError as error:
        # Its one row was taken for a header, and the other error says more.
        raise scanned if isinstance(scanned, Error) and "has no rows below" in str(error) else error from None
    is_matrix = are_numbers and not any(each.has_digits for each in scanned.findings.columns.values())  # type: ignore[union-attr]
    if cells.findings.kind == "Parquet" and cells.findings.label_columns and not is_matrix:
        index = read_cells(path, replace(options.table, columns=cells.findings.label_columns))
        named = [at for at, name in enumerate(index.names or ()) if not re.fullmatch("__.*__", name)]
        joined = {
            key: [getattr(index, key)[at] for at in named] + list(getattr(cells, key))
            for key in ("names", "columns", "places")
        }
        cells = replace(cells, **joined)  # type: ignore[arg-type]
        cells.findings.label_columns = tuple(p.index + 1 for p in index.places if p not in cells.places)
    try:
        with errors_naming(path):
            return from_cells(cells, options, are_numbers=are_numbers), cells.findings
    except ArgumentError as error:
        # With no header and no rules, it was meant as a matrix.
        is_matrix = cells.names is None and not options.has_rules
        raise scanned if is_matrix and isinstance(scanned, Error) else error from None


def _is_bare(column: "Column") -> bool:
    """Whether it has no name, and nothing but numbers and nulls."""
    from .inference import NULL_MARKS

    is_marks = column.type.kind == kinds.TEXT and all(text.lower() in NULL_MARKS for text in column.values)
    return not isinstance(column.name, str) and (is_marks or column.type.kind in _KINDS.values())


def _is_plain(column: "Column") -> bool:
    return column.type.kind in _KINDS.values() and not column.nulls.any()


def _is_rounded(columns: Sequence["Column"]) -> bool:
    from .typed import first_rounded

    integers = [c.values for c in columns if c.type.kind == kinds.INTEGER]
    has_reals = any(c.type.kind == kinds.REAL for c in columns)
    return has_reals and any(first_rounded(values) is not None for values in integers)


def _as_numbers(data: Any) -> tuple[Plain | None, list[np.dtype[Any]]]:
    """NumPy's array for a table of numbers, if none is rounded, and each column's dtype."""
    from .typed import first_rounded

    is_arrow = hasattr(data, "column_names")
    parts = data.columns if is_arrow else [data] if data.ndim == 1 else [part for _, part in data.items()]
    arrays = []
    for part in parts:
        arrays.append(array := np.asarray(part) if is_arrow or part.dtype.name != "str" else np.array([""]))
        if array.dtype.kind not in _KINDS:
            return None, []
    matrix = np.asarray(data)
    if matrix.dtype.kind not in _KINDS or matrix.dtype == np.uint64:
        return None, []
    if matrix.dtype.kind == "f" and any(first_rounded(a) is not None for a in arrays if a.dtype.kind in "iu"):
        return None, []
    return matrix, [array.dtype for array in arrays]


def _matrix(scanned: Scan) -> Understood:
    found = list(scanned.findings.columns.values())
    names = None if scanned.columns is None else [each.name for each in found]
    return _named(scanned, names, [each.dtype for each in found], scanned.findings)


def _of_numbers(columns: Sequence["Column"], findings: Findings, *, has_names: bool) -> Understood:
    names = [str(column.name) for column in columns] if has_names else None
    arrays = [column.values for column in columns]
    return _named(np.column_stack(arrays), names, [array.dtype for array in arrays], findings)


def _named(
    data: Any, names: list[str] | None, dtypes: Sequence[np.dtype[Any]], findings: Findings
) -> Understood:
    if not names:
        return Understood(data, findings=findings)
    names = [name if name.isprintable() else visible(name) for name in names]
    return Understood(data, matrix_schema(names, dtypes), names, findings)


def _packed(columns: list["Column"], findings: Findings, settings: Settings, **series: Any) -> Understood:
    from .packing import pack

    words, schema = pack(columns, settings)
    return Understood(words, replace(schema, **series), findings=findings, columns=columns)
