"""Turns batches of cells into arrays, and deals with the cells that have no number."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import compress
from typing import Any

import numpy as np

from ..._binding.plain import BOOL, INTEGER, REAL, Plain
from ..._errors import ArgumentError, RangeError
from .cells import PADDED, Stored, Value, is_placeholder, is_text, is_value, marks_that_fit, parse
from .messages import CHOOSE, DROP, FILL, FRAME, option, quoted
from .names import Column
from .options import Options
from .results import ColumnFindings, Findings


@dataclass(frozen=True)
class Batch:
    """Rows by their numbers, and each chosen column of them as text, pyarrow's strings or finite numbers."""

    rows: Sequence[int]
    columns: Sequence[Any]


@dataclass
class _Tally:
    """What a column has held so far."""

    values: int = 0
    words: int = 0
    #: The rows of the first two different words.
    examples: dict[str, int] = field(default_factory=dict)


_Parsed = Plain | list[Value | None]

_INTEGER_CHARACTERS = b"0123456789+- \n"
_EXACT = 2**53


class Converter:
    """One pass over a table, which counts what it does in `findings`."""

    def __init__(
        self,
        columns: Sequence[Column],
        options: Options,
        findings: Findings,
        look_for_mark: Callable[[str], str | None],
    ) -> None:
        """`look_for_mark` searches the file for the decimal mark, given a cell that could have either."""
        self._columns = columns
        self._options = options
        self._findings = findings
        self._look_for_mark = look_for_mark
        self._is_boolean: dict[Column, bool] = {}
        self._tallies = {column: _Tally() for column in columns}
        findings.columns = {column: ColumnFindings(column.written or "") for column in columns}
        self._has_reals = False
        self._inexact: str | None = None

    def blocks(self, batches: Iterator[Batch]) -> Iterator[Plain]:
        """A matrix for each batch, of the narrowest dtype that holds it."""
        rows = 0
        for batch in batches:
            block = self._convert(batch)
            if block is not None:
                rows += len(block)
                yield block
        for column in self._columns:
            self._refuse_words(column)
            if column not in self._is_boolean and (rows or self._findings.dropped_rows):
                raise ArgumentError(f"{column} has no numbers; {CHOOSE}")
        if not rows:
            dropped = " left after dropping" if self._findings.dropped_rows else " of numbers"
            raise ArgumentError(f"it has no rows{dropped}")

    def _convert(self, batch: Batch) -> Plain | None:
        parsed = [
            self._parse(cells, batch.rows, column)
            for cells, column in zip(batch.columns, self._columns, strict=True)
        ]
        # For each row with holes, their texts by column.
        holes: dict[int, dict[int, str]] = {}
        for index, (values, column) in enumerate(zip(parsed, self._columns, strict=True)):
            places = (
                [at for at, value in enumerate(values) if value is None] if isinstance(values, list) else []
            )
            self._tallies[column].values += len(values) - len(places)
            if places:
                texts = _texts(batch.columns[index])
                for at in places:
                    holes.setdefault(at, {})[index] = str(texts[at])
                is_dropped = self._options.missing == "drop"
                counts = self._findings.dropped_by_column if is_dropped else self._findings.filled_by_column
                counts[str(column)] += len(places)
        self._count_words(batch.rows, holes)
        rows = batch.rows
        if holes and self._options.missing == "drop":
            self._findings.dropped_rows += len(holes)
            kept = np.ones(len(rows), BOOL)
            kept[list(holes)] = False
            rows = list(compress(rows, kept))
            parsed = [list(compress(each, kept)) if isinstance(each, list) else each[kept] for each in parsed]
        else:
            for at in sorted(holes):
                self._check_filling(rows[at], holes[at])
                self._findings.filled_cells += len(holes[at])
                for index in holes[at]:
                    parsed[index][at] = self._options.fill
        if not rows:
            return None
        arrays = [self._array(each, rows, column) for each, column in zip(parsed, self._columns, strict=True)]
        if self._has_reals and self._inexact:
            raise RangeError(
                f"{self._inexact} is an integer that float64 would round, and the table is not all int64; "
                f"scale it down, or {CHOOSE}"
            )
        return np.stack(arrays, axis=1)

    def _parse(self, cells: Any, rows: Sequence[int], column: Column) -> _Parsed:
        array = cells if isinstance(cells, np.ndarray) else self._parse_plain_numbers(cells)
        if array is not None:
            self._check_kind(array.dtype == BOOL, rows[0], column)
            if array is not cells and array.dtype == INTEGER and _has_leading_zero(cells):
                self._findings.columns[column].has_digits = True
            return array
        known: dict[tuple[str, type], Value | None] = {}
        values = []
        for cell, row in zip(_texts(cells), rows, strict=True):
            key = (cell, type(cell))
            if key not in known:
                known[key] = self._parse_cell(cell, row, column)
            values.append(known[key])
        return values

    def _parse_plain_numbers(self, cells: Any) -> Plain | None:
        """The fast path: a whole column at once, if it has only the characters of plain numbers."""
        mark, numbers = self._findings.decimal, None
        if is_arrow := not isinstance(cells, Sequence):
            from .clean import characters_of, numbers_of
        text = characters_of(cells) if is_arrow else "".join(cells).encode("ascii", "replace")
        others = text.translate(None, _INTEGER_CHARACTERS)
        if not others:
            mark = None
        elif mark is None or others.translate(None, f"eE{mark}".encode()):
            return None
        if is_arrow:
            numbers = numbers_of(cells, mark)
        if numbers is None:
            numbers = _numbers_of(_texts(cells), mark)
        return None if numbers is None or (mark and np.abs(numbers).max() >= _EXACT) else numbers

    def _parse_cell(self, cell: str, row: int, column: Column) -> Value | None:
        if (
            self._findings.decimal is None
            and not isinstance(cell, Stored)
            and re.search("[.,\uff0e\uff0c]", cell)
        ):
            self._settle_mark(cell, f"row {row}, {column}")
        mark = self._findings.decimal or "."
        value = parse(cell, mark)
        if value is not None:
            self._check_kind(isinstance(value, bool), row, column)
            if isinstance(value, int) and (not -(2**63) <= value < 2**63 or re.match(PADDED, cell.strip())):
                self._findings.columns[column].has_digits = True
        elif marks_that_fit(cell):
            source = "was given" if self._options.decimal else "the numbers before it have"
            raise ArgumentError(
                f"row {row}, {column} is {quoted(cell)}, which does not fit the decimal mark {mark!r} that "
                f"{source}; write all numbers one way, or give {option('decimal', ',.'[mark == ','])}"
            )
        return value

    def _settle_mark(self, cell: str, place: str) -> None:
        marks = marks_that_fit(cell)
        if not marks:
            return
        self._findings.decimal = marks[0] if len(marks) == 1 else self._look_for_mark(cell)
        if self._findings.decimal is None:
            raise ArgumentError(
                f"{place} is {quoted(cell)}, and nothing shows which is the decimal mark; give "
                f"{option('decimal', '.')} for {parse(cell, '.')}, or {option('decimal', ',')} for "
                f"{parse(cell, ',')}"
            )

    def _check_kind(self, is_boolean: bool, row: int, column: Column) -> None:
        if self._is_boolean.setdefault(column, is_boolean) != is_boolean:
            raise ArgumentError(
                f"row {row}, {column} mixes numbers with true/false words in one column; "
                f"write them one way, or {CHOOSE}"
            )

    def _count_words(self, rows: Sequence[int], holes: dict[int, dict[int, str]]) -> None:
        is_word = cache(is_text)
        has_numbers = False in self._is_boolean.values()
        for at in sorted(holes):
            # A note or a repeated header says nothing of any one column.
            if has_numbers and len(holes[at]) == len(self._columns) > 1:
                continue
            for index, cell in holes[at].items():
                column = self._columns[index]
                if is_word(cell) and cell.strip() != column.written:
                    tally = self._tallies[column]
                    tally.words += 1
                    if len(tally.examples) < 2:
                        tally.examples.setdefault(cell.strip(), rows[at])

    def _refuse_words(self, column: Column) -> None:
        """Refuses a column of categories or other text, of which dropping or filling would keep a few."""
        tally = self._tallies[column]
        # One word, however often it stands among numbers, says that a number is missing.
        is_mostly_words = tally.words > tally.values and (len(tally.examples) > 1 or not tally.values)
        if not tally.words or not (is_mostly_words or self._is_boolean.get(column)):
            return
        word, row = next(iter(tally.examples.items()))
        advice = f"{CHOOSE}, or {FRAME}"
        if re.search(r"\d", word):
            advice = f"write bare numbers, {advice}"
        for separator in ",;| ":
            if separator in word and all(map(is_value, word.replace(separator, " ").split())):
                advice = f"give {option('separator', separator)} if that separates columns, {advice}"
        what = "has words, not numbers" if tally.values else "has no numbers"
        raise ArgumentError(
            f"row {row}, {column} is not a number ({quoted(word)}), and the column {what}; {advice}"
        )

    def _check_filling(self, row: int, cells: dict[int, str]) -> None:
        """Refuses a row with holes, unless they are to be filled and no number is lost by that."""
        holes = list(cells)
        with_digits = [i for i, cell in cells.items() if re.search(r"\d", cell) and not is_placeholder(cell)]
        is_prose = len(holes) == len(self._columns) and sum(map(is_text, cells.values())) > 1
        if self._options.fill is not None and not with_digits and not is_prose:
            return
        index = with_digits[0] if with_digits and self._options.fill is not None else holes[0]
        # Dropping and filling are advised only where they would work.
        for column in self._columns:
            self._refuse_words(column)
        cell = cells[index].strip()
        fault = {"": "is empty", "nan": "is NaN"}.get(cell.lower(), f"is not a number ({quoted(cell)})")
        if index in with_digits:
            advice = f"write a bare number, {CHOOSE}, or {DROP}; text with a digit is never filled"
        elif not self._tallies[self._columns[index]].values:
            advice = f"{CHOOSE} or, if the column has numbers further down, {DROP}, or {FILL}"
        else:
            advice = f"{CHOOSE}, or {DROP}" if is_prose else f"{CHOOSE}, {DROP}, or {FILL}"
        raise ArgumentError(f"row {row}, {self._columns[index]} {fault}; {advice}")

    def _array(self, values: _Parsed, rows: Sequence[int], column: Column) -> Plain:
        """The column as one dtype. Notes the first integer that a table of reals could not hold."""
        array: Plain
        if isinstance(values, list):
            kinds = set(map(type, values))
            is_integer = kinds <= {bool, int} and all(-(2**63) <= (value or 0) < 2**63 for value in values)
            array = np.array(values, BOOL if kinds == {bool} else INTEGER if is_integer else REAL)
        else:
            array = values
        self._has_reals |= array.dtype == REAL
        found = self._findings.columns[column]
        found.dtype = np.promote_types(found.dtype, array.dtype)
        if self._inexact is None and array.dtype != BOOL:
            for at in np.flatnonzero((array >= _EXACT) | (array <= -_EXACT)).tolist():
                value = values[at] if isinstance(values, list) else array[at].item()
                if isinstance(value, int) and float(value) != value:
                    self._inexact = f"row {rows[at]}, {column}"
                    break
        return array


def _texts(cells: Any) -> Sequence[str]:
    return cells if isinstance(cells, Sequence) else list(cells.to_pylist())


def _has_leading_zero(integers: Any) -> bool:
    if isinstance(integers, Sequence):
        return re.search(r"\n *0\d", "\n".join(["", *integers])) is not None
    from .clean import has_leading_zero

    return has_leading_zero(integers)


def _numbers_of(cells: Sequence[str], mark: str | None) -> Plain | None:
    """Cells of digits and signs as integers or, with a decimal mark, as reals. None if one is not."""
    pointed = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
    try:
        return np.fromiter(map(float if mark else int, pointed), REAL if mark else INTEGER, len(cells))
    except (ValueError, OverflowError):
        return None
