"""Reads the table in a text file or a sheet."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ..._binding.plain import Plain
from ..._errors import ArgumentError
from .cells import Stored, Uncalculated, is_text, marks_that_fit
from .convert import Batch, Converter
from .layout import Row, find_layout
from .limits import BLOCK_CELLS, BLOCK_CHARACTERS, MAX_ARROW_COLUMNS, MIN_ARROW_BYTES, SAMPLE_ROWS
from .messages import CHOOSE, DROP, check_shape, option, quoted
from .names import choose_columns
from .options import Options
from .results import Cells, Findings
from .text import TextFile
from .workbook import Workbook, typed_column

_TOTALS = {"total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "totale", "totaal"}


class Grid:
    """Rows of cells whose layout is known."""

    def __init__(self, file: TextFile | Workbook, options: Options, has_text: bool) -> None:
        self._file = file
        self._options = options
        self._is_sheet = isinstance(file, Workbook)
        self._layout = layout = find_layout(file.rows(), options, self._is_sheet, has_text)
        header_row, header = layout.header or (None, None)
        self._width = layout.used[-1] + 1
        self._columns = choose_columns(header and header[: self._width], layout.used, options)
        unused = set(range(self._width)) - {*layout.used, *layout.label_columns}
        self._unused = sorted(unused) if options.columns is None else []
        self.names = None if header is None else [column.name or "" for column in self._columns]
        self.shape: tuple[int, ...] | None = None
        self.findings = file.findings
        self.findings.header_row, self.findings.title_rows = header_row, layout.title_rows
        if options.columns is None:
            self.findings.label_columns = tuple(index + 1 for index in layout.label_columns)
        if self._is_sheet and layout.header:
            self._check_calculated(*layout.header)

    def blocks(self, findings: Findings) -> Iterator[Plain]:
        """One pass over the table."""
        converter = Converter(self._columns, self._options, findings, self._look_for_mark)
        return converter.blocks(self._batches(findings))

    def cells(self, findings: Findings) -> Cells:
        """The columns as strings or, in a sheet, with the type that all their cells have."""
        import pyarrow as pa

        rows: list[Plain] = []
        parts: list[list[Any]] = []
        count = 0
        for batch in self._batches(findings):
            count += len(batch.rows)
            check_shape((count, len(self._columns)), in_blocks=False)
            rows.append(np.fromiter(batch.rows, np.int64, len(batch.rows)))
            is_ready = self._is_sheet or isinstance(batch.columns[0], pa.Array)
            parts.append([each if is_ready else pa.array(each, pa.string()) for each in batch.columns])
        if not count:
            raise ArgumentError("it has no rows left after dropping")
        columns = [
            typed_column(list(chain(*each))) if self._is_sheet else pa.concat_arrays(each)
            for each in zip(*parts, strict=True)
        ]
        names = self.names and [column.written or "" for column in self._columns]
        cells = Cells(names, columns, True, findings, self._columns, np.concatenate(rows))
        if isinstance(self._file, TextFile):
            self._file.check_decoded(cells)
        return cells

    def _rows(self) -> Iterator[Row]:
        first = self._layout.first_row
        return (row for row in self._file.rows() if row[0] >= first)

    def _rows_or_batches(self) -> Iterator[Row | Batch]:
        """The rows or, for the clean stretches of a large text file, batches that pyarrow has split."""
        file = self._file
        if isinstance(file, Workbook) or file.size < MIN_ARROW_BYTES or self._width > MAX_ARROW_COLUMNS:
            return self._rows()
        if not file.separator.isascii():
            return self._rows()
        from .clean import Splitter, characters_of, has_lead_among

        splitter = Splitter(file.separator, self._width)
        last_label = max(self._layout.label_rows, default=0)

        def as_batch(text: str, first: int) -> Batch | None:
            columns = splitter.split(text) if first > last_label else None
            if columns is None or has_lead_among(columns, _TOTALS):
                return None
            if any(characters_of(columns[index]) for index in self._unused):
                return None
            return Batch(
                range(first, first + len(columns[0])), [columns[each.index] for each in self._columns]
            )

        return file.rows_or_batches(self._layout.first_row, 16 * BLOCK_CELLS, as_batch)

    def _batches(self, findings: Findings) -> Iterator[Batch]:
        numbers: list[int] = []
        rows: list[list[str]] = []
        characters, width, labels = 0, self._width, self._layout.label_rows
        # A row as wide as the table is passed at once, unless it starts as one of the totals does.
        needs_a_look = bool(self._unused or labels)
        for item in self._rows_or_batches():
            if isinstance(item, Batch):
                if rows:
                    yield self._batch(numbers, rows)
                    numbers, rows, characters = [], [], 0
                yield item
                continue
            number, cells = item
            text = "".join(cells).lstrip()
            if not text:
                findings.blank_rows += 1
                continue
            if self._is_sheet:
                cells += [""] * (width - len(cells))
            is_unusual = needs_a_look or len(cells) != width or text[0] in "tTsSgG"
            if is_unusual and (fault := self._fault(number, cells)):
                if self._options.missing != "drop":
                    raise ArgumentError(fault)
                findings.dropped_rows += 1
                continue
            if self._is_sheet:
                self._check_calculated(number, cells)
            numbers.append(number)
            rows.append(cells)
            characters += len(text)
            if len(rows) * width >= BLOCK_CELLS or characters >= BLOCK_CHARACTERS:
                yield self._batch(numbers, rows)
                numbers, rows, characters = [], [], 0
        if rows:
            yield self._batch(numbers, rows)

    def _batch(self, numbers: list[int], rows: list[list[str]]) -> Batch:
        columns = list(zip(*rows, strict=False))
        return Batch(numbers, [columns[column.index] for column in self._columns])

    def _check_calculated(self, number: int, cells: Sequence[str]) -> None:
        for column in self._columns:
            if column.index < len(cells) and isinstance(cells[column.index], Uncalculated):
                raise ArgumentError(
                    f"row {number}, {column} is a formula that was never calculated; open the workbook in a "
                    f"spreadsheet, recalculate it (F9; in LibreOffice, Ctrl+Shift+F9) and save it, "
                    f"or {CHOOSE}"
                )

    def _fault(self, number: int, cells: Sequence[str]) -> str | None:
        """Why this is no row of the table. Filling such a row would make up data."""
        width = self._width
        filled = [index for index, cell in enumerate(cells) if cell.strip()]
        if not self._is_sheet and (len(cells) < width or filled[-1] >= width):
            advice = "put each text in quotes" if self._layout.is_ragged else DROP
            return (
                f"row {number} has {len(cells)} column{'s' * (len(cells) > 1)}, and the table has {width}; "
                f"correct it, {advice}, or name the separator, as in {option('separator', ';')}"
            )
        strays = [index for index in filled if index >= width or index in self._unused]
        if strays and self._options.columns is None:
            return f"row {number}, column {strays[0] + 1} is outside the table; {CHOOSE}, or {DROP}"
        lead = cells[filled[0]]
        if lead.strip(" :").lower() in _TOTALS:
            return f"row {number} starts with {quoted(lead)}, so it repeats other rows; remove it, or {DROP}"
        if number in self._layout.label_rows:
            texts = [column for column in self._columns if is_text(cells[column.index])]
            column = (texts or self._columns)[0]
            return (
                f"row {number}, {column} is not a number ({quoted(cells[column.index])}), and the row may be "
                f"a second header; {CHOOSE}, or {DROP}"
            )
        return None

    def _look_for_mark(self, doubtful: str) -> str | None:
        """The mark that the chosen columns show or, failing that, on which the others agree."""
        # Where commas or spaces separate, 1.234 is what any program writes for a real.
        is_plain = not self._is_sheet and self.findings.separator in (",", " ", None) and "." in doubtful
        chosen = {column.index for column in self._columns}
        elsewhere = set()
        for _, cells in islice(self._rows(), SAMPLE_ROWS if is_plain else None):
            for index, cell in enumerate(cells):
                is_marked = ("." in cell or "," in cell) and not isinstance(cell, Stored)
                if is_marked and len(marks := marks_that_fit(cell)) == 1:
                    if index in chosen:
                        return marks[0]
                    elsewhere.add(marks[0])
        if len(elsewhere) == 1 and not is_plain:
            return elsewhere.pop()
        return "." if is_plain else None
