"""A result for its receiver: as a value, on a terminal, and in a file."""

import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._binding.plain import Plain
from ..._text import printable
from .schema import Schema, Settings, parsed

#: On the terminal. A file gets every digit.
_DECIMALS = 8
#: A longer cell sticks out, and does not widen its column.
_MOST_PADDING = 60


@dataclass(frozen=True, eq=False)
class Result:
    """An array as the library gives it, and the schema that came with it."""

    array: Plain
    schema: Schema | None = None
    settings: Settings = field(default_factory=dict)

    @classmethod
    def described(cls, array: Plain, item: dict[str, Any], settings: Settings) -> "Result":
        """With the schema of an item that the library lists."""
        return cls(array, parsed(item["schema"], array.shape, settings) if item["schema"] else None, settings)

    @property
    def is_packed(self) -> bool:
        """Whether the array holds a table's words."""
        return bool(self.schema and self.schema.is_packed)

    @property
    def names(self) -> list[str] | None:
        """Those of its columns."""
        fields = self.schema.fields if self.schema else ()
        return ["" if each.name is None else str(each.name) for each in fields] or None

    def value(self) -> Any:
        """A pandas DataFrame or Series for a packed table, and otherwise the array."""
        if not (self.schema and self.is_packed):
            return self.array
        from .packing import unpacked

        return unpacked(self.array, self.schema, self.settings)

    def table_text(self, most_rows: int | None = None) -> str | None:
        """Aligned lines under the names, unless it is no table. Past `most_rows`, the middle is left out."""
        if not self.names or self.array.ndim > 2:
            return None
        if self.is_packed:
            from .output import shown_columns

            count, cells_at = shown_columns(self)
        else:
            matrix = self.array.reshape(-1, len(self.names))
            count, cells_at = len(matrix), lambda rows: [list(map(number_text, c)) for c in matrix[rows].T]
        return _abridged(self.names, count, cells_at, most_rows)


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


def _abridged(
    names: list[str], count: int, cells_at: Callable[[Plain], list[list[str]]], most: int | None
) -> str:
    half = most // 2 if most and count > most else 0
    rows = list(zip(*cells_at(np.r_[:half, count - half : count] if half else np.arange(count)), strict=True))
    if half:
        rows.insert(half, ("...",) * len(names))
    return "\n".join(
        [*aligned([names, *rows], is_right=True), *[f"({count:,} rows)"] * bool(half or not count)]
    )
