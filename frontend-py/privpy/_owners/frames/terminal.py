"""Tables on a terminal. Only a packed one loads pandas."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._text import aligned
from .results import Result
from .schema import REAL

if TYPE_CHECKING:
    from .column import Column

#: On the terminal. A file gets every digit.
_DECIMALS = 8
_NULL = "<NA>"


def table_text(result: Result, most_rows: int | None = None) -> str | None:
    """Aligned lines under the names, unless it is no table. Past `most_rows`, the middle is left out."""
    if result.summary is not None:
        return result.summary._text(most_rows)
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
