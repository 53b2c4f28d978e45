"""Finds the title, the header and the columns in the first rows of a text file or a sheet."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..._errors import ArgumentError
from .cells import is_boolean, is_text, is_value
from .limits import BLOCK_CELLS, BLOCK_CHARACTERS, SAMPLE_ROWS
from .messages import option, quoted
from .options import Options
from .separator import commonest_width

#: A row's number as its owner sees it, and its cells.
Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    """Where the table is."""

    header: Row | None
    title_rows: int
    first_row: int
    #: The indices of the columns that have a name or a cell.
    used: list[int]
    #: The numbers of the rows of text between the header and the first numbers, such as units.
    label_rows: set[int]


class _Sampled:
    """A row that is not blank."""

    def __init__(self, row: Row, follows_gap: bool) -> None:
        self.number, self.cells = row
        self.follows_gap = follows_gap
        self.filled = [index for index, cell in enumerate(self.cells) if cell.strip()]
        self.width = self.filled[-1] + 1
        self.lead = self.cells[self.filled[0]].strip()

    @cached_property
    def values(self) -> set[int]:
        return {index for index in self.filled if is_value(self.cells[index])}

    def text_among(self, columns: set[int]) -> list[str]:
        return [self.cells[index] for index in self.filled if index in columns and is_text(self.cells[index])]


def find_layout(rows: Iterable[Row], options: Options, is_sheet: bool, has_text: bool) -> Layout:
    """The layout, from the first rows. No row of numbers is ever taken for a title."""
    sample = _sample(rows)
    if has_text:
        _pass_over_words(sample)
    with_values = [row for row in sample if row.values]
    width = commonest_width(row.width for row in with_values or sample)
    body = [row for row in with_values if row.width >= width]
    numeric = set().union(*(row.values for row in body)) or set(range(width))
    numbers_at = next(
        (at for at, row in enumerate(sample) if row.values and not _is_detail(row, width, body[-1])),
        len(sample),
    )
    if has_text and not with_values:
        start: int | None = _count_text_titles(sample, width, is_sheet)
    else:
        start = _find_header(sample[:numbers_at], width, numeric)
    has_header = start is not None and options.header is not False
    if start is None:
        start = _count_titles(sample, width, is_sheet)
        wants_names = any(
            isinstance(key, str) and not key.strip().isdecimal() for key in options.columns or ()
        )
        if options.header is None and not wants_names:
            _refuse_a_doubtful_header(sample[start], sample[start + 1 :])
        elif options.header is None:
            has_header = bool(sample[start].text_among(set(sample[start].filled)))
        else:
            has_header = options.header
    top, data = sample[start], sample[start + has_header :]
    if not data:
        raise ArgumentError("it has no rows" + (" below its header" if has_text else " of numbers"))
    regular = [row for row in [top, *data] if is_sheet or row.width <= len(top.cells)]
    used = sorted(set().union(*(row.filled for row in regular)))
    labels = sample[start + 1 : numbers_at] if has_header and with_values else []
    return Layout(
        header=(top.number, top.cells) if has_header else None,
        title_rows=start,
        first_row=data[0].number,
        used=used if has_header else list(range(used[0], used[-1] + 1)),
        label_rows={row.number for row in labels if not row.values and row.text_among(numeric)},
    )


def _sample(rows: Iterable[Row]) -> list[_Sampled]:
    sample: list[_Sampled] = []
    cells = characters = 0
    follows_gap = False
    for row in rows:
        text = "".join(row[1]).strip()
        if text:
            sample.append(_Sampled(row, follows_gap))
            cells, characters = cells + len(row[1]), characters + len(text)
        follows_gap = not text
        is_large = cells > BLOCK_CELLS or characters > BLOCK_CHARACTERS
        if len(sample) == SAMPLE_ROWS or (is_large and len(sample) > 4):
            break
    if not sample:
        raise ArgumentError("it has no rows")
    return sample


def _pass_over_words(sample: Sequence[_Sampled]) -> None:
    """Forgets the values in columns of text, such as the NO among countries, which mark no start of data."""
    width = commonest_width(row.width for row in sample)
    for index in set().union(*(row.values for row in sample)):
        cells = [row.cells[index] for row in sample if index < row.width and 2 * row.width > width]
        # One text is the column's name.
        texts = sum(map(is_text, cells)) - 1
        numbers = sum(is_value(cell) and not is_boolean(cell) for cell in cells)
        if texts > numbers + bool(numbers):
            for row in sample:
                row.values.discard(index)


def _count_text_titles(sample: Sequence[_Sampled], width: int, is_sheet: bool) -> int:
    """How many rows are above a table of text: comments, and those too short to be its header."""
    for at, row in enumerate(sample[:-1]):
        is_alone = len(row.filled) == 1 and (width > 1 or (not at and sample[1].follows_gap and is_sheet))
        if not (is_alone or row.lead.startswith("# ") or (row.width < width and sample[at + 1].follows_gap)):
            return at
    return 0


def _is_detail(row: _Sampled, width: int, typical: _Sampled) -> bool:
    """Whether a row with a number may be a detail of the export, such as `Rows,120`."""
    if not is_text(row.lead):
        return False
    is_pair = len(row.filled) == 2 and (row.lead.endswith(":") or row.filled[0] in typical.values)
    return is_pair or row.width < width or row.lead.startswith("# ")


def _find_header(above: Sequence[_Sampled], width: int, numeric: set[int]) -> int | None:
    """The index of the header among the rows above the numbers."""
    found = [
        at
        for at, row in enumerate(above)
        if not row.values and row.text_among(numeric) and (len(row.filled) > 1 or row.width >= width)
    ]
    found = [at for at in found if above[at].width >= width] or [
        at for at in found[-1:] if at + 1 == len(above)
    ]
    if not found:
        return None
    after_gap = max((at for at in range(found[-1] + 1) if above[at].follows_gap), default=0)
    found = [at for at in found if at >= after_gap]
    # A row of group names has holes or repeats, and a row of units comes second.
    for at in found:
        row = above[at]
        if numeric <= set(row.filled) and len({row.cells[index] for index in numeric}) == len(numeric):
            return at
    return max(found, key=lambda at: len(above[at].filled))


def _count_titles(sample: Sequence[_Sampled], width: int, is_sheet: bool) -> int:
    """How many rows above a table without a header cannot be rows of it with empty cells."""
    count = 0
    for at, row in enumerate(sample[:-1]):
        is_comment = row.lead.startswith("# ")
        if not is_comment and (len(row.filled) > 1 or not is_text(row.lead)):
            break
        if is_comment or sample[at + 1].follows_gap or (not is_sheet and len(row.cells) < width):
            count = at + 1
    return count


def _refuse_a_doubtful_header(top: _Sampled, below: Sequence[_Sampled]) -> None:
    if not top.values or not below:
        return
    numeric = set().union(*(row.values for row in below))
    numbers = [top.cells[index].strip() for index in sorted(top.values)]
    if text := top.text_among(numeric):
        column = top.cells.index(text[0]) + 1
        cause = f"row {top.number}, column {column} is not a number ({quoted(text[0])}), but others in it are"
    elif len(numbers) > 1 and _are_labels(numbers, [row.cells[i] for row in below for i in row.values]):
        cause = f"row {top.number} counts {numbers[0]}, {numbers[1]} and so on, unlike the rows below"
    else:
        return
    raise ArgumentError(
        f"{cause}; give {option('header', True)} if that row has the column names, "
        f"or {option('header', False)} if it is data"
    )


def _are_labels(numbers: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the numbers are years, or the 0, 1, 2 that a data frame gives to unnamed columns."""
    if list(numbers) == [str(index) for index in range(len(numbers))]:
        return any("." in cell for cell in below)
    is_year = re.compile(r"\s*(19|20)\d\d\s*").fullmatch
    is_ordered = list(numbers) in (sorted(set(numbers)), sorted(set(numbers), reverse=True))
    return is_ordered and all(map(is_year, numbers)) and 2 * sum(map(bool, map(is_year, below))) < len(below)
