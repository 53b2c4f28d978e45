"""Picks the reader for a file, and makes the passes over it."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._binding.abi import FilePath
from ..._binding.plain import BOOL, Plain
from ..._errors import ArgumentError, Error, OperandError, StorageError
from .grid import Grid
from .messages import check_shape, memory_reported
from .npy import Npy
from .options import Options
from .parquet import Parquet
from .parts import Part, parquet_parts
from .results import Cells, Findings, Scan, Table
from .text import TextFile
from .workbook import Workbook

_ShapeCheck = Callable[[tuple[int, ...]], None]

_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or has a password; save it as xlsx without one, or as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed; unpack it first",
    b"\xfd7zXZ": "compressed; unpack it first",
    b"%PDF-": "a PDF document; save the table as CSV or xlsx",
    b"ARROW1": "an Arrow file; save the table as Parquet",
    **dict.fromkeys([b"<?xml", b"<html", b"<!DOC", b"<!doc"], "XML or HTML; save the table as CSV or xlsx"),
    **dict.fromkeys([b'{"', b"[{", b"[["], "JSON; save the table as CSV"),
}


def read_table(
    path: FilePath,
    *,
    columns: Iterable[str | int] | str | None = None,
    missing: str | float = "error",
    header: bool | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Table:
    """Reads a CSV, TSV, xlsx, Parquet or `.npy` file, or a Parquet folder, as `.columns` and `.values`.

    `columns` and `sheet` take names, or positions counted from 1. `missing` is what happens to a cell with
    no number: "error", "drop" for its row, or a number to fill it with. The other options are detected,
    and an error names the one to give where the file is ambiguous.
    """
    return _read(path, Options(columns, missing, header, encoding, separator, decimal, sheet), lambda _: None)


def read_input(path: FilePath, options: Options) -> Scan:
    """A file held in memory for one array of secrets, so that a larger one is refused early."""
    table = _read(path, options, partial(check_shape, in_blocks=False))
    return Scan.of(table.values, table.columns, table._findings)


def _read(path: FilePath, options: Options, check: _ShapeCheck) -> Table:
    with errors_naming(path):
        file = _File(Path(path), options, check)
        findings = file.new_findings()
        return Table(file.reader.names, _joined(file.blocks(findings)), findings)


def read_cells(path: FilePath, options: Options) -> Cells:
    """The chosen columns of a table that may have text, dates and gaps.

    `missing` applies only to rows that are not of the table, such as ragged ones and totals.
    """
    with errors_naming(path):
        return _File(Path(path), options, partial(check_shape, in_blocks=False), has_text=True).cells()


def read_scanned(scanned: Scan) -> Plain:
    """All of a scanned file, for one array of secrets."""
    check_shape(scanned.shape, in_blocks=False)
    with memory_reported():
        return _joined(scanned.blocks())


def _joined(blocks: Iterator[Plain]) -> Plain:
    every = list(blocks)
    return every[0] if len(every) == 1 else np.concatenate(every)


def scan(path: FilePath, *, in_blocks: bool = True, room: int = 0, **given: Any) -> Scan:
    """Checks a whole file in bounded memory. Takes the options of `read_table`, and raises its errors.

    It also refuses more than a large array holds or, without `in_blocks`, more than one array does.
    The numbers of a text file or a sheet are kept if they fit `room` bytes, so that it is parsed once.
    """
    options = Options(**given)
    dtype: np.dtype[Any] = BOOL
    rows = 0
    with errors_naming(path):
        file = _File(Path(path), options, partial(check_shape, in_blocks=in_blocks))
        findings = file.new_findings()
        kept: list[Plain] = []
        room = room if isinstance(file.reader, Grid) else 0
        for block in file.blocks(findings):
            room -= block.nbytes
            kept.append(block)
            if room <= 0:
                kept.clear()
            dtype = np.promote_types(dtype, block.dtype)
            rows += len(block) if block.ndim else 0
    shape = (rows, *block.shape[1:]) if block.ndim else ()

    def blocks() -> Iterator[Plain]:
        with errors_naming(path):
            for block in kept or file.blocks(file.new_findings()):
                yield block.astype(dtype, order="C", copy=False)

    return Scan(file.reader.names, dtype, shape, findings, blocks)


class _File:
    """A file that must stay the same while it is read."""

    def __init__(self, path: Path, options: Options, check: _ShapeCheck, has_text: bool = False) -> None:
        self._check_shape = check
        self._options = options
        self._part = Part(path, {})
        self.reader = _reader_for(path, options, has_text)
        if shape := self.reader.shape:
            # How many rows are dropped shows only as they are read.
            check((1, *shape[1:]) if options.missing == "drop" else shape)

    def new_findings(self) -> Findings:
        """What is known before a pass."""
        return replace(deepcopy(self.reader.findings), decimal=self._options.decimal)

    def blocks(self, findings: Findings) -> Iterator[Plain]:
        """One pass, which gives at least one block."""
        self._part.check_unchanged()
        rows = 0
        for block in self.reader.blocks(findings):
            if block.ndim:
                rows += len(block)
                self._check_shape((rows, *block.shape[1:]))
            self._part.check_unchanged()
            yield block
        self._part.check_unchanged()

    def cells(self) -> Cells:
        """One pass, which converts nothing."""
        cells = self.reader.cells(self.new_findings())
        self._part.check_unchanged()
        return cells


def _reader_for(path: Path, options: Options, has_text: bool) -> Grid | Npy | Parquet:
    if path.is_dir():
        return Parquet(parquet_parts(path), options)
    with path.open("rb") as file:
        start = file.read(8)
    if not start:
        raise ArgumentError("it is empty")
    if start.startswith(b"\x93NUMPY"):
        return Npy(path, options)
    if start.startswith(b"PAR1\x15") or (start.startswith(b"PAR1") and path.suffix.lower() == ".parquet"):
        return Parquet([Part(path, {})], options)
    if start.startswith(b"PK\x03\x04"):
        return Grid(Workbook(path, options, has_text), options, has_text)
    for signature, kind in _OTHER_KINDS.items():
        if start.startswith(signature):
            raise ArgumentError(f"it is {kind}")
    return Grid(TextFile(path, options, has_text), options, has_text)


@contextmanager
def errors_naming(path: FilePath) -> Iterator[None]:
    if not isinstance(path, str | os.PathLike):
        raise OperandError(f"a table is read from a path, not from {type(path).__name__}")
    prefix = f"cannot read {os.fspath(path)!r}"
    if "\0" in str(path):
        raise ArgumentError(f"{prefix}: a path has no NUL character")
    try:
        with memory_reported():
            yield
    except Error as error:
        raise type(error)(f"{prefix}: {error}") from None
    except OSError as error:
        raise StorageError(f"{prefix}: {error.strerror}") from None
