"""The typed columns of a file or of a table in memory, as the options want them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ..._binding.plain import BOOL, INTEGER, REAL, Plain
from ..._errors import ArgumentError
from ..tables import Findings
from ..tables.messages import DROP, FILL, option, quoted
from ..tables.results import Cells
from . import schema as kinds
from .column import Column, as_dates, columns_of, from_arrow, is_text
from .inference import Strings, decimal_mark
from .options import FrameOptions, Rule
from .schema import BOOLEAN, CATEGORY, DATE, TEXT, Label, Type
from .times import time_in

#: The key in a DataFrame's `attrs` for what `read_frame` knew, and no dtype says.
_HINTS = "privpy"
_INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff"


def from_cells(cells: Cells, options: FrameOptions, *, are_numbers: bool) -> list[Column]:
    """Those of a file. If `read_table` takes it, its strings `are_numbers`, also in Parquet."""
    names: Sequence[Label] = cells.names or [place.index for place in cells.places]
    rules, rows = options.rules(names), np.asarray(cells._rows)
    parts: list[Column | Strings] = []
    for name, array, rule in zip(names, cells.columns, rules, strict=True):
        if is_text(array) and (cells.is_text or are_numbers):
            parts.append(Strings(Column(name, Type(TEXT), rows, rows, rows=rows), array, rule, options))
        else:
            column = replace(from_arrow(name, array), rows=rows, is_nullable=name not in cells.required)
            parts.append(as_dates(column) if cells.is_text else column)
    mark = decimal_mark([part for part in parts if isinstance(part, Strings)], cells.findings)
    columns = [
        _keyed(part.column(mark), rule, options) if isinstance(part, Strings) else _ruled(part, rule, options)
        for part, rule in zip(parts, rules, strict=True)
    ]
    if cells.is_text and cells.names and options.table.header is None:
        _check_names(columns)
    return _without_gaps(columns, options, cells.findings)


def _check_names(columns: Sequence[Column]) -> None:
    """Names are public, so a first row that looks like the others is not taken for them unasked."""
    for column in columns:
        name, kind = str(column.name), column.type.kind
        is_address = kind == TEXT and re.fullmatch(r"[^@\s]+@[^@\s]+\.\w+", name)
        if is_address or (kind in (DATE, kinds.DATETIME, kinds.DURATION) and time_in(name)):
            raise ArgumentError(
                f"its first row has {quoted(name)}, which looks like data; give {option('header', True)} if "
                f"that row has the column names, which are public, or {option('header', False)} if it is data"
            )


def from_memory(data: Any, options: FrameOptions, findings: Findings) -> tuple[list[Column], int]:
    """Those of a pandas or pyarrow table or of a series, and how many of the first come from its index."""
    columns, index_count = columns_of(data)
    hints = getattr(data, "attrs", {}).get(_HINTS, {})
    rules = options.rules([column.name for column in columns])
    columns = [
        _ruled(_hinted(column, hints.get(str(column.name))), rule, options)
        for column, rule in zip(columns, rules, strict=True)
    ]
    return _without_gaps(columns, options, findings), index_count


def as_frame(columns: Sequence[Column], *, is_packed: bool) -> Any:
    """A DataFrame that is stored as these columns would be."""
    frame = pd.DataFrame({c.name: c.to_pandas(is_masked=is_packed and c.is_nullable) for c in columns})
    hints = {
        str(c.name): DATE if c.type.kind == DATE else "digits" if c.numbers is not None else c.type.width
        for c in columns
    }
    if any(hints.values()):
        frame.attrs[_HINTS] = {name: hint for name, hint in hints.items() if hint}
    return frame


def _hinted(column: Column, hint: object) -> Column:
    if hint == DATE:
        return as_dates(column)
    if column.type.kind == TEXT and isinstance(hint, int):
        return replace(column, type=Type(TEXT, hint))
    if column.type.kind == TEXT and hint == "digits":
        try:
            return replace(column, numbers=np.where(column.nulls, "0", column.values).astype(INTEGER))
        except (ValueError, OverflowError):
            pass
    return column


def _ruled(column: Column, rule: Rule, options: FrameOptions) -> Column:
    """A column that came with a type. It gets another by way of its text."""
    own, wanted = column.type.kind, rule.type and rule.type.kind
    is_key = own == CATEGORY and (rule.trim or rule.fold)
    if own == TEXT and not wanted and options.any_date_format and not rule.date_format:
        strings = Strings(column, _arrow_texts(column), rule, options)
        return strings.column(".") if strings.has_format else _keyed(column, rule, options)
    if wanted in (TEXT, CATEGORY) or (is_key and not wanted):
        column = column if own == TEXT else replace(column, type=Type(TEXT), values=texts_in(column))
    elif wanted not in (None, own) or (
        rule.date_format and own in (TEXT, CATEGORY, kinds.INTEGER, kinds.REAL)
    ):
        mark = (own == TEXT and options.table.decimal) or "."
        column = Strings(replace(column, is_nullable=True), _arrow_texts(column), rule, options).column(mark)
    return _keyed(column, rule, options)


def _arrow_texts(column: Column) -> Any:
    return pa.array([text.encode(errors="replace") for text in texts_in(column)], pa.large_string())


def texts_in(column: Column) -> Plain:
    """Each cell as a string, which is empty for a null. A whole real has no point, as an id would not."""
    if column.type.kind == TEXT:
        return column.values
    if column.type.kind == kinds.REAL:
        texts = [repr(value).removesuffix(".0") for value in column.values.tolist()]
    elif column.type.kind == DATE:
        texts = column.values.astype("M8[D]").astype(str).tolist()
    else:
        texts = list(map(str, pd.Series(column.to_pandas()).astype(object)))
    return np.where(column.nulls, "", np.array(texts, object))


def _keyed(column: Column, rule: Rule, options: FrameOptions) -> Column:
    """A text, trimmed and folded, and then of its width or as its category."""
    if column.type.kind != TEXT:
        return column
    if rule.trim or rule.fold:
        cleaned = {text: _cleaned(text, rule) for text in set(column.values)}
        values = np.array([cleaned[text] for text in column.values], object)
        column = replace(column, values=values, nulls=column.nulls | (values == ""), is_nullable=True)
    if rule.type is None or rule.type == Type(TEXT):
        return column
    if rule.type.kind == TEXT:
        return replace(column, type=rule.type)
    places = {_cleaned(label, rule): code for code, label in enumerate(rule.type.categories)}
    codes = np.array([places.get(text, -1) for text in column.values], INTEGER)
    if (strays := np.flatnonzero((codes < 0) & (column.values != ""))).size and options.missing != "drop":
        raise ArgumentError(
            f"{column.place(strays[0])} is {quoted(column.values[strays[0]])}, which is none of its "
            f"categories; list it, correct it, or {DROP}"
        )
    return replace(
        column, type=rule.type, values=np.maximum(codes, 0), nulls=codes < 0, numbers=None, is_nullable=True
    )


def _cleaned(text: str, rule: Rule) -> str:
    if rule.fold:
        text = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", text).casefold())
    while rule.trim and text != (trimmed := text.strip().strip(_INVISIBLE)):
        text = trimmed
    return text


def _without_gaps(columns: list[Column], options: FrameOptions, findings: Findings) -> list[Column]:
    """Does what `missing` says, and counts it."""
    if options.missing is None or not columns:
        return columns
    gaps = [c.nulls | np.isinf(c.values) if c.type.kind == kinds.REAL else c.nulls for c in columns]
    if options.missing == "error":
        for column in (column for column in columns if column.nulls.any()):
            place = column.place(int(column.nulls.argmax()))
            raise ArgumentError(
                f"{place} is empty; leave out missing (--missing) to make it a null, {DROP}, or {FILL}"
            )
        return columns
    if (fill := options.table.fill) is not None:
        return [_filled(column, gap, fill, findings) for column, gap in zip(columns, gaps, strict=True)]
    kept = ~np.logical_or.reduce(gaps)
    findings.dropped_rows += int((~kept).sum())
    findings.dropped_by_column.update(
        {str(c): int(g.sum()) for c, g in zip(columns, gaps, strict=True) if g.any()}
    )
    if len(kept) and not kept.any():
        raise ArgumentError("it has no rows left after dropping")
    return [column.taken(kept) for column in columns]


def _filled(column: Column, gaps: Plain, fill: float, findings: Findings) -> Column:
    """Only numbers and booleans are filled. A null among texts or times stays one."""
    own, nulls = column.type.kind, np.zeros(len(gaps), BOOL)
    is_digits = column.numbers is not None and fill == int(fill)
    if not gaps.any() or not (is_digits or own in (kinds.INTEGER, kinds.REAL, BOOLEAN)):
        return column
    findings.filled_cells += int(gaps.sum())
    findings.filled_by_column[str(column)] += int(gaps.sum())
    if is_digits and column.numbers is not None:
        texts, numbers = (
            np.where(gaps, str(int(fill)), column.values),
            np.where(gaps, int(fill), column.numbers),
        )
        return replace(column, values=texts, nulls=nulls, numbers=numbers)
    if own == BOOLEAN and fill in (0, 1):
        return replace(column, values=np.where(gaps, bool(fill), column.values), nulls=nulls)
    if own != kinds.REAL and fill == int(fill) and abs(fill) < 2**63:
        return replace(
            column, type=Type(kinds.INTEGER), values=np.where(gaps, int(fill), column.values), nulls=nulls
        )
    if own == kinds.INTEGER and (at := first_rounded(column.values)) is not None:
        raise ArgumentError(
            f"{column.place(at)} is an integer that float64 would round; fill with an integer"
        )
    return replace(
        column, type=Type(kinds.REAL), values=np.where(gaps, fill, column.values.astype(REAL)), nulls=nulls
    )


def first_rounded(integers: Plain) -> int | None:
    """The place of the first integer that a double cannot hold."""
    large = np.flatnonzero((integers > 2**53) | (integers < -(2**53))).tolist()
    return next((at for at in large if float(integers[at]) != int(integers[at])), None)
