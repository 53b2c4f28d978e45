"""Works out what separates the cells of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress

from ..._errors import ArgumentError
from .cells import is_value, parse
from .messages import option, quoted

_CELLS_JUDGED = 32
_QUOTED_OR_TAB = re.compile(r'((?<!\S)"(?:[^"]|"")*")|\t')


def commonest_width(widths: Iterable[int]) -> int:
    """The commonest width, and the greater of two that are as common."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)


def spaced(line: str) -> str:
    """A line of a file that spaces separate, in which a tab outside quotes is one of them."""
    return _QUOTED_OR_TAB.sub(lambda match: match[1] or " ", line) if "\t" in line else line


def detect_separator(lines: Sequence[str], decimal: str | None, has_text: bool) -> str | None:
    """The separator in the first lines of a file, or None if they have one column."""
    lines = [line for line in lines if line.strip()]
    scores = {separator: _score(lines, separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    if has_text:
        # A piece of a text may look like a number, so rows that agree count for more.
        best = max(
            scores, key=lambda each: (scores[each][1] * (2 * scores[each][1] > len(lines)), scores[each])
        )
    if (
        not scores[best][0]
        and _score(lines, " ")[0]
        and not (has_text and _has_phrases(lines, scores[best][1]))
    ):
        best = " "
    elif not any(scores[best]):
        return None
    elif best != "," and decimal != "," and scores[","][1] >= scores[best][1]:
        _refuse_lists(lines, best)
    return None if best in ", " and _is_one_column(lines, best, decimal) else best


def _score(lines: Sequence[str], separator: str) -> tuple[bool, int, int]:
    """Whether splitting gives numbers, how many rows agree in width, and how much of them is numbers."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        texts = map(spaced, lines) if separator == " " else lines
        rows.extend(csv.reader(texts, delimiter=separator, skipinitialspace=True))
    digits = [sum(len(cell) for cell in row[:_CELLS_JUDGED] if is_value(cell)) for row in rows]
    with_numbers = [row for row, count in zip(rows, digits, strict=True) if count]
    width = commonest_width(map(len, with_numbers or rows))
    if width < 2:
        return False, 0, 0
    return bool(with_numbers), sum(len(row) == width for row in rows), sum(digits)


def _refuse_lists(lines: Sequence[str], separator: str) -> None:
    """Refuses 7,2019;2020, where what would be decimals is as long as the numbers beside it in every row."""
    rows = [line.strip() for line in lines if separator in line]
    for row in rows:
        items = [item for cell in row.split(",") if separator in cell for item in cell.split(separator)]
        is_list = len(set(map(len, items))) == 1 and all(re.fullmatch(r"[1-9]\d{2,}", item) for item in items)
        if not is_list or "," not in row:
            return
    if rows:
        raise ArgumentError(
            f"{quoted(rows[0])} could have a list in a cell, or decimal commas; give "
            f"{option('separator', ',')} for a list, or {option('separator', separator)} for decimals"
        )


def _has_phrases(lines: Sequence[str], agreeing: int) -> bool:
    """Whether the spaces are inside text, as in addresses. `agreeing` rows fit another separator."""
    rows = [line.split() for line in lines if not line.startswith("#")]
    words = [word for row in rows for word in row[:_CELLS_JUDGED]]
    if 2 * sum(map(is_value, words)) > len(words) and agreeing < len(lines):
        return False
    return 2 * agreeing > len(lines) or _score(lines, " ")[1] < len(rows)


def _is_one_column(lines: Sequence[str], separator: str, decimal: str | None) -> bool:
    """Settles a separator that may instead be inside numbers, as in 1,5 or 1 500."""
    first = next((at for at, line in enumerate(lines) if is_value(line)), len(lines))
    above, numbers = lines[:first], lines[first:]
    split = [line for line in numbers if separator in line.strip()]
    if not split or not all(is_value(line) for line in lines[first:] if re.search(r"\d", line)):
        return False
    if above and separator == "," and "," in above[-1]:
        return False
    if above and all(map(is_value, above[-1].split(separator))):
        return False
    if decimal == "," and parse(split[0], ",") is not None:
        return True
    if separator == "," and not above and not any(re.search(r"[ .]\d+,|,0\d", line) for line in split):
        return False
    raise ArgumentError(
        f"{quoted(split[0])} could be one number or several; give {option('separator', ';')} "
        f"for one column, or {option('separator', separator)} for several"
    )
