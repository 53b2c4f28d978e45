"""Tables on a terminal. Only a packed one loads pandas."""

import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._text import printable
from .results import Result
from .schema import REAL

if TYPE_CHECKING:
    from .column import Column

#: On the terminal. A file gets every digit.
_DECIMALS = 8
#: A longer cell sticks out, and does not widen its column.
_MOST_PADDING = 60
_NULL = "<NA>"


def table_text(result: Result, most_rows: int | None = None) -> str | None:
    """Aligned lines under the names, unless it is no table. Past `most_rows`, the middle is left out."""
    names = result.names
    if not names or result.array.ndim > 2:
        return None
    columns = result.columns() if result.is_packed else []
    count = len(columns[0].values) if columns else result.array.size // len(names)
    half = most_rows // 2 if most_rows and count > most_rows else 0
    chosen = np.r_[:half, count - half : count] if half else np.arange(count)
    if columns:
        cells = [shown(column.taken(chosen)) for column in columns]
    else:
        cells = [list(map(number_text, each)) for each in result.array.reshape(count, len(names))[chosen].T]
    rows = list(zip(*cells, strict=True))
    if half:
        rows.insert(half, ("...",) * len(names))
    lines = aligned([names, *rows], is_right=True)
    return "\n".join([*lines, f"({count:,} rows)"] if half or not count else lines)


def shown(column: "Column") -> list[str]:
    """Each cell of a column."""
    from .typed import texts_in

    texts = map(number_text, column.values) if column.type.kind == REAL else texts_in(column)
    return [_NULL if is_null else text for text, is_null in zip(texts, column.nulls, strict=True)]


def number_text(number: Any) -> str:
    """A number on the terminal."""
    return (
        np.format_float_positional(number, _DECIMALS, trim="0") if isinstance(number, float) else str(number)
    )


def aligned(rows: Sequence[Sequence[str]], *, is_right: bool = False) -> list[str]:
    """A line for each row, with nothing that could steer a terminal."""
    columns = []
    for cells in zip(*rows, strict=True):
        texts = [cell if cell.isprintable() else printable(cell) for cell in cells]
        widths = list(map(_width, texts))
        most = min(max(widths), _MOST_PADDING)
        gaps = (" " * (most - width) for width in widths)
        columns.append(
            [gap + text if is_right else text + gap for text, gap in zip(texts, gaps, strict=True)]
        )
    return ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))
