"""The rows of a sheet in an xlsx workbook."""

import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from ..._errors import ArgumentError
from .cells import Stored, StoredTime, Uncalculated, as_cell, is_placeholder, is_value, parse
from .formulas import Formulas
from .layout import Row
from .limits import MAX_SHEET_ROWS, MAX_WORKBOOK_PART_BYTES
from .messages import damage_reported, listed, option, optional_reader, quoted, shortened
from .names import normalise_name, position_of
from .options import Options
from .results import Findings


class Workbook:
    """A workbook whose sheet has been chosen."""

    def __init__(self, path: Path, options: Options, has_text: bool) -> None:
        self._path = path
        with _reading():
            _check_parts(path)
        with self._open() as book, _reading():
            self.findings = Findings("xlsx", sheet=_choose_sheet(book.worksheets, options.sheet, has_text))
            self._formulas = Formulas(path, book[self.findings.sheet])

    def rows(self) -> Iterator[Row]:
        """Each row, with the values that its formulas had when it was saved."""
        with self._open() as book:
            rows = self._marked(book[self.findings.sheet])
            while True:
                with _reading():
                    some = list(islice(rows, 64))
                if not some:
                    return
                if some[-1][0] > MAX_SHEET_ROWS:
                    raise ArgumentError(f"the sheet has more than {MAX_SHEET_ROWS:,} rows; save it as CSV")
                yield from some

    def _marked(self, sheet: Any) -> Iterator[Row]:
        uncalculated = self._formulas.uncalculated()
        row, index = next(uncalculated, (math.inf, 0))
        for number, values in enumerate(_values(sheet), 1):
            cells = list(map(as_cell, values))
            while row <= number:
                if row == number and index < len(cells):
                    cells[index] = Uncalculated(cells[index] or "?")
                row, index = next(uncalculated, (math.inf, 0))
            yield number, cells

    @contextmanager
    def _open(self) -> Iterator[Any]:
        openpyxl = optional_reader("openpyxl", "xlsx")
        # Given a path, openpyxl would go by its extension.
        with self._path.open("rb") as file:
            with _reading():
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            with closing(book):
                yield book


def typed_column(cells: list[str]) -> Any:
    """A sheet's column for pyarrow: with the type that its cells are stored as, or else as strings."""
    import pyarrow as pa

    values = [
        cell.value if isinstance(cell, StoredTime) else parse(cell, ".") if isinstance(cell, Stored) else None
        for cell in cells
    ]
    kinds = {type(value) for value in values if value is not None}
    has_one_kind = len(kinds) == 1 or kinds == {int, float}
    if has_one_kind and all(is_placeholder(cell) for cell, v in zip(cells, values, strict=True) if v is None):
        # It refuses an integer that its type would not hold.
        with suppress(pa.ArrowInvalid, OverflowError):
            return pa.array(values)
    return pa.array(cells, pa.string())


@contextmanager
def _reading() -> Iterator[None]:
    # openpyxl warns of each style and extension that it passes over.
    with damage_reported("xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _check_parts(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        parts = {part.filename: part.file_size for part in archive.infolist()}
    if "[Content_Types].xml" not in parts or "xl/workbook.bin" in parts:
        raise ArgumentError(
            "it is a zip archive (such as .npz, .ods or .xlsb), not xlsx; save the table as xlsx, CSV or .npy"
        )
    for name, size in parts.items():
        if size > MAX_WORKBOOK_PART_BYTES and not name.startswith(("xl/worksheets/sheet", "xl/media/")):
            raise ArgumentError(
                f"its part {quoted(name)} unpacks to over {MAX_WORKBOOK_PART_BYTES >> 20} MiB; save it as CSV"
            )


def _values(sheet: Any) -> Iterator[tuple[object, ...]]:
    # Some programs record too small a size, which would hide rows.
    sheet.reset_dimensions()
    yield from sheet.iter_rows(values_only=True)


def _choose_sheet(sheets: list[Any], wanted: str | int | None, has_text: bool) -> str:
    titles: list[str] = [sheet.title for sheet in sheets]
    if wanted is not None:
        index = position_of(wanted, [normalise_name(title) for title in titles], len(titles))
        if index is None:
            raise ArgumentError(f"it has no sheet {quoted(str(wanted))}; its sheets are {listed(titles)}")
        return titles[index]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    what, in_use = "numbers", [sheet.title for sheet in visible if _has(sheet, is_value)]
    if has_text and not in_use:
        what, in_use = "text", [sheet.title for sheet in visible if _has(sheet, str.strip)]
    if len(in_use) > 1:
        example = option("sheet", shortened(in_use[0], 31))
        raise ArgumentError(f"it has {what} in the sheets {listed(in_use)}; choose one, as in {example}")
    if not in_use:
        raise ArgumentError(f"it has no rows of {what} in a visible sheet")
    return str(in_use[0])


def _has(sheet: Any, is_wanted: Callable[[str], object]) -> bool:
    rows = islice(_values(sheet), MAX_SHEET_ROWS)
    return any(value is not None and is_wanted(as_cell(value)) for row in rows for value in row)
