"""Finds the formulas of a sheet that no program has calculated."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

_FORMULA = re.compile(rb"<(\w+:)?f[ />]")
#: A library that cannot calculate asks the spreadsheet to do so, which removes the request.
_AWAITS_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](1|true)|calcId="124519" calcMode="manual""")


class Formulas:
    """The formulas of a sheet. openpyxl gives either a formula or its value, and never both."""

    def __init__(self, path: Path, sheet: Any) -> None:
        self._path, self._part = path, sheet._worksheet_path
        with zipfile.ZipFile(path) as archive, archive.open(self._part) as part:
            self._has_any = _has_formulas(part)
            books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
            self._doubts_zeros = any(_AWAITS_CALCULATION.search(archive.read(name)) for name in books)
        # XlsxWriter saves 0 with a formula, unless it is given the value.
        saved = self._saved() if self._doubts_zeros else ()
        self._given = {
            column for _, columns, value in saved if value not in (None, "0") for column in columns
        }

    def uncalculated(self) -> Iterator[tuple[int, int]]:
        """The row's number and the column's index of each, by rows."""
        for row, columns, value in self._saved():
            for column in columns:
                if value is None or (value == "0" and self._doubts_zeros and column not in self._given):
                    yield row, column

    def _saved(self) -> Iterator[tuple[int, range, str | None]]:
        """Each formula's row, the columns that it fills, and the value that was saved with it."""
        if not self._has_any:
            return
        from openpyxl.utils import coordinate_to_tuple, range_boundaries
        from openpyxl.xml.functions import iterparse

        row = 0
        with zipfile.ZipFile(self._path) as archive, archive.open(self._part) as part:
            for _, element in iterparse(part):
                if not element.tag.endswith("}row"):
                    continue
                row, column = int(float(element.get("r", row + 1))), 0
                for cell in element:
                    column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                    formula, value = cell.find("{*}f"), cell.findtext("{*}v")
                    if formula is not None:
                        last = (
                            range_boundaries(formula.get("ref"))[2] if formula.get("t") == "array" else column
                        )
                        is_saved = value or (value is not None and cell.get("t") == "str")
                        yield row, range(column - 1, last), value if is_saved else None
                element.clear()


def _has_formulas(part: IO[bytes]) -> bool:
    end = b""
    while block := part.read(2**20):
        if _FORMULA.search(end + block):
            return True
        end = block[-64:]
    return False
