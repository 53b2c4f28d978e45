"""Users' text on its way to a terminal."""

import unicodedata
from collections.abc import Sequence

#: A longer cell sticks out, and does not widen its column.
_MOST_PADDING = 60


def printable(text: str) -> str:
    """The text with control characters escaped, so that it cannot steer a terminal."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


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
