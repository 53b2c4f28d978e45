"""Finds the title, the header and the columns in the first rows of a text file or a sheet."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from ..._errors import ArgumentError
from .cells import MARKS, is_boolean, is_placeholder, is_text, is_value, parse
from .limits import BLOCK_CELLS, BLOCK_CHARACTERS, SAMPLE_ROWS
from .messages import option, quoted
from .options import Options
from .separator import commonest_width

#: A row's number as its owner sees it, and its cells.
Row = tuple[int, list[str]]

#: More rows of text than this below a header are data, which must be counted as words.
_MOST_LABEL_ROWS = 2
#: More rows than this above a blank one may be a table of text, and not the details of an export.
_MOST_DETAIL_ROWS = 6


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
    #: The indices of the unnamed first columns, in which pandas and R write the labels of the rows.
    label_columns: list[int]
    #: Whether so many rows have another width that the file is probably split wrongly.
    is_ragged: bool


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
        cells = [self.cells[index] for index in self.filled if index in columns and index not in self.values]
        return [cell for cell in cells if not is_placeholder(cell)]


def find_layout(rows: Iterable[Row], options: Options, is_sheet: bool, has_text: bool) -> Layout:
    """The layout, from the first rows. No row of numbers is ever taken for a title."""
    sample = _sample(rows)
    _read_no_as_a_name(sample)
    has_words = _pass_over_words(sample, has_text)
    with_values = [row for row in sample if row.values]
    width = commonest_width(row.width for row in with_values or sample)
    body = [row for row in with_values if row.width >= width]
    numeric = set().union(*(row.values for row in body)) or set(range(width))
    numbers_at = next(
        (at for at, row in enumerate(sample) if row.values and not _is_detail(row, width, body[-1])),
        len(sample),
    )
    if (has_text or has_words) and not with_values:
        start: int | None = _count_text_titles(sample, width, is_sheet)
    else:
        start = _find_header(sample[:numbers_at], width, numeric)
    has_header = start is not None and options.header is not False
    if start is None:
        start = _count_titles(sample, width, is_sheet)
        wants_names = any(
            isinstance(key, str) and not key.strip().isdecimal() for key in options.columns or ()
        )
        if options.header is None and _tops_row_labels(sample[start], sample[start + 1 :]):
            has_header = True
        elif options.header is None and not wants_names:
            _refuse_a_doubtful_header(sample[start], sample[start + 1 :])
        elif options.header is None:
            has_header = bool(sample[start].text_among(set(sample[start].filled)))
        else:
            has_header = options.header
    top, data = sample[start], sample[start + has_header :]
    if not data:
        raise ArgumentError("it has no rows" + (" below its header" if has_text else " of numbers"))
    count = math.inf if is_sheet else _count_cells(top, data, has_header)
    regular = [row for row in [top, *data] if row.width <= count]
    used = sorted(set().union(*(row.filled for row in regular)))
    whole = [row for row in data if row.width <= count and (is_sheet or len(row.cells) > used[-1])]
    label_columns = [index for index in used if has_header and index < top.filled[0]]
    if not _are_row_labels(label_columns, whole):
        label_columns = []
    labels = sample[start + 1 : numbers_at] if has_header and with_values else []
    if options.missing == "drop" and len(labels) > _MOST_LABEL_ROWS:
        labels = []
    if has_text:
        # A row of units says nothing under a column of text.
        labels = [row for row in labels if numeric.issuperset(row.filled)]
    return Layout(
        header=(top.number, top.cells) if has_header else None,
        title_rows=start,
        first_row=data[0].number,
        used=used[len(label_columns) :] if has_header else list(range(used[0], used[-1] + 1)),
        label_rows={row.number for row in labels if not row.values and row.text_among(numeric)},
        label_columns=label_columns,
        is_ragged=len(data) - len(whole) > max(2, len(data) // 10),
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


def _read_no_as_a_name(sample: Sequence[_Sampled]) -> None:
    """Among other names and above numbers, "No" is short for "number"."""
    top, *below = [row for row in sample if row.values] or sample[:1]
    if len(top.values) == 1 and top.text_among(set(top.filled)):
        (index,) = top.values
        cells = [row.cells[index] for row in below if index in row.values]
        if top.cells[index].strip().lower() == "no" and cells and not any(map(is_boolean, cells)):
            top.values.clear()


def _pass_over_words(sample: Sequence[_Sampled], has_text: bool) -> bool:
    """Forgets the values in columns of text, such as the NO among countries, which mark no start of data.

    Returns whether there were any. Without `has_text`, a number always counts.
    """
    width, has_any = commonest_width(row.width for row in sample), False
    first = next((at for at, row in enumerate(sample) if row.values), 0)
    start = max((at for at in range(first) if sample[at].follows_gap), default=0)
    if has_text and start > _MOST_DETAIL_ROWS:
        start = 0
    rows = [row for row in sample[start:] if 2 * row.width > width and not row.lead.startswith("# ")]
    for index in set().union(*(row.values for row in rows)):
        numbers = sum(index in row.values and not is_boolean(row.cells[index]) for row in rows)
        # One text is the column's name.
        texts = sum(index < r.width and index not in r.values and is_text(r.cells[index]) for r in rows) - 1
        if texts > numbers and (has_text or not numbers):
            has_any = True
            for row in sample:
                row.values.discard(index)
    return has_any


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
    named = [
        at
        for at in found
        if numeric <= set(above[at].filled) and len({above[at].cells[i] for i in numeric}) == len(numeric)
    ]
    if not named:
        return max(found, key=lambda at: len(above[at].filled))
    lower = above[named[-1]].filled
    return next(at for at in named if {i for i in lower if i > above[at].filled[0]} <= set(above[at].filled))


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


def _count_cells(top: _Sampled, data: Sequence[_Sampled], has_header: bool) -> int:
    """How many cells a row of a text file may have. One odd row never decides that."""
    count = len(top.cells)
    if not has_header:
        counts = Counter(len(row.cells) for row in data)
        return max(counts, key=lambda each: (counts[each], each == count))
    longer = [row for row in data if row.width > count]
    if 2 * len(longer) > len(data):
        raise ArgumentError(
            f"row {longer[0].number} has {longer[0].width} columns, as most do, and the header in row "
            f"{top.number} has {count}; name every column, or name the separator, as in "
            f"{option('separator', ';')}"
        )
    return count


def _are_row_labels(columns: Sequence[int], rows: Sequence[_Sampled]) -> bool:
    """Whether unnamed columns have a whole number or a text in nearly every row, as measurements do not."""
    labelled = [row for row in rows if columns and columns[-1] in row.filled]
    cells = [row.cells[index] for row in labelled for index in columns]
    has_reals = any(isinstance(parse(cell, mark), float) for cell in cells for mark in MARKS)
    return not has_reals and 3 * len(labelled) >= 2 * len(rows)


def _tops_row_labels(top: _Sampled, below: Sequence[_Sampled]) -> bool:
    """Whether a row is a header that has no name for the labels of the rows, as in `,a,b` or `,0,1`."""
    names, first = [top.cells[index].strip() for index in top.filled], top.filled[0]
    if not first or not below or top.width - first != len(names):
        return False
    if any(row.filled[0] >= first for row in below):
        return False
    if not top.values:
        return bool(top.text_among(set(top.filled)))
    return _count_from_zero(names) and (len(names) > 1 or _count_from_zero([row.lead for row in below]))


def _count_from_zero(cells: Sequence[str]) -> bool:
    return all(cell.strip() == str(index) for index, cell in enumerate(cells))


def _refuse_a_doubtful_header(top: _Sampled, below: Sequence[_Sampled]) -> None:
    if not top.values or not below:
        return
    numeric = set().union(*(row.values for row in below))
    numbers = [top.cells[index].strip() for index in sorted(top.values)]
    if text := top.text_among(numeric):
        column = top.cells.index(text[0]) + 1
        cause = f"row {top.number}, column {column} is not a number ({quoted(text[0])}), but others in it are"
    elif _are_labels(numbers, [row.cells[index] for row in below for index in sorted(row.values)]):
        cause = f"row {top.number} counts {', '.join(numbers[:2])} and so on, as the names of columns may"
    else:
        return
    raise ArgumentError(
        f"{cause}; give {option('header', True)} if that row has the column names, "
        f"or {option('header', False)} if it is data"
    )


def _are_labels(numbers: Sequence[str], below: Sequence[str]) -> bool:
    """Whether the numbers are years, or the 0, 1, 2 that a data frame gives to unnamed columns."""
    if len(numbers) == 1:
        # Many a column starts at 0, but hardly one that writes a point in every other number.
        return numbers[0] == "0" and len(below) > 2 and all("." in cell or "e" in cell for cell in below)
    if _count_from_zero(numbers):
        return not below or not _count_from_zero([*numbers, *below])
    is_year = re.compile(r"\s*(19|20)\d\d\s*").fullmatch
    is_ordered = list(numbers) in (sorted(set(numbers)), sorted(set(numbers), reverse=True))
    return is_ordered and all(map(is_year, numbers)) and 2 * sum(map(bool, map(is_year, below))) < len(below)
