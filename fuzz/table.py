"""Fuzzes the table reader with atheris. The arguments are libFuzzer's; a corpus folder gets the seeds.

A case's first byte chooses the options, and its second the form: the rest is the file itself, or cells to be
written as a sound workbook or Parquet file, since no mutation would get past their checksums.
"""

import io
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import atheris
import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

with atheris.instrument_imports(include=["privpy._owners.tables"]):
    from privpy import Error
    from privpy._owners.tables import read_table, scan

OPTIONS: list[dict[str, Any]] = [
    missing | other
    for other in [
        {},
        *({"header": header} for header in (True, False)),
        *({"separator": separator} for separator in ";, "),
        *({"decimal": mark} for mark in ".,"),
        *({"columns": columns} for columns in ([1], [3, 2], ["a", "b"])),
        *({"encoding": encoding} for encoding in ("cp1252", "utf-16")),
        {"sheet": 1},
    ]
    for missing in ({}, {"missing": "drop"}, {"missing": 0}, {"missing": 0.5})
]
WORKBOOK, PARQUET = 0xA5, 0x5A
TEXTS = [
    "a,b,c\n1,2.5,-3e2\n4,,NA\n",
    'sep=;\nTitle\n\nGröße;b\ncm;kg\n1.234,5;(7)\n"2,5";8-\nTotal;3\n',
    "# note\n1 2 3\n4 5 6\n",
    'a\tb\nyes\t9007199254740993\nno\t="12"\n',
    "Rows:,2\n2019,2020\n1'000,#N/A\n",
]


def seeds() -> list[bytes]:
    """Sound cases of each form."""
    files = [text.encode() for text in TEXTS] + [TEXTS[1].encode(name) for name in ("utf-16", "cp1252")]
    for array in (np.array([[1.5, np.nan, 2]]), np.arange(3, dtype=">u8"), np.array(True), np.eye(3).T):
        np.save(file := io.BytesIO(), array)
        files.append(file.getvalue())
    cells = b"a,b\n1,2.5\n3,\n"
    files += [workbook(cells), parquet(cells)]
    return [b"\0\0" + file for file in files] + [bytes([0, form]) + cells for form in (WORKBOOK, PARQUET)]


def typed(cell: str) -> object:
    """The value that a spreadsheet would store for a cell."""
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return {"": None, "T": True, "F": False}.get(cell, cell)


def rows(text: bytes) -> list[list[object]]:
    """Lines of cells between commas."""
    return [list(map(typed, line.split(","))) for line in text.decode(errors="ignore").split("\n")]


def workbook(text: bytes) -> bytes:
    """The cells as an xlsx file."""
    book = openpyxl.Workbook()
    for row in rows(text):
        book.active.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(text: bytes) -> bytes:
    """The cells as a Parquet file, whose names are the first row."""
    columns = list(zip(*rows(text), strict=False))
    table = pa.table([pa.array(cells[1:]) for cells in columns], [str(cells[0]) for cells in columns])
    pq.write_table(table, file := io.BytesIO())
    return file.getvalue()


def check(case: bytes, path: Path) -> None:
    """A file is refused with printable text, or both readers give the same finite numbers."""
    if len(case) < 2:
        return
    options = OPTIONS[case[0] % len(OPTIONS)]
    try:
        content = {WORKBOOK: workbook, PARQUET: parquet}.get(case[1], bytes)(case[2:])
    except Exception:  # The format cannot hold these cells.
        return
    path.write_bytes(content)
    try:
        table = read_table(path, **options)
    except Error as error:
        assert str(error).isprintable() and len(str(error)) < 2000, ascii(str(error))
        return
    assert table.values.dtype in (np.bool_, np.int64, np.float64) and np.isfinite(table.values).all()
    if table.columns is not None:
        assert len(set(table.columns)) == table.values.shape[1] and all(map(str.isprintable, table.columns))
    scanned = scan(path, **options)
    assert (scanned.columns, scanned.dtype) == (table.columns, table.values.dtype)
    assert scanned.shape == table.values.shape
    assert b"".join(block.tobytes() for block in scanned.blocks()) == table.values.tobytes()


def main() -> None:
    """Runs until libFuzzer stops."""
    for corpus in [Path(each) for each in sys.argv[1:] if Path(each).is_dir()][:1]:
        for number, seed in enumerate(seeds()):
            (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as folder:
        atheris.Setup(sys.argv, lambda case: check(case, Path(folder, "table")))
        atheris.Fuzz()


if __name__ == "__main__":
    main()
