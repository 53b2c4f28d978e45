"""Reads a data owner's file: `.npy`, or a CSV of numbers."""

import csv
from pathlib import Path

import numpy as np

from ._abi import FilePath
from ._errors import ArgumentError, StorageError
from ._plain import Plain


def read_input(path: FilePath) -> Plain:
    """The array in a file. A CSV gives a float64 matrix, without its header if it has one."""
    path = Path(path)
    reader = {".npy": _read_npy, ".csv": _read_csv}.get(path.suffix.lower())
    if reader is None:
        raise ArgumentError(f"cannot read {str(path)!r}: an input file ends in .npy or .csv")
    try:
        return reader(path)
    except OSError as error:
        raise StorageError(f"cannot read {str(path)!r}: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise ArgumentError(f"cannot read {str(path)!r}: {error}") from None


def _read_npy(path: Path) -> Plain:
    # Mapping refuses pickles, and checks the header's shape against the file's size before allocating.
    try:
        return np.array(np.lib.format.open_memmap(path, mode="r"))
    except (ValueError, OverflowError) as error:
        raise ValueError(f"it is not a whole .npy file of numbers ({error})") from None


def _read_csv(path: Path) -> Plain:
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader = csv.reader(file)
        lines = [(reader.line_num, [_number(cell) for cell in row]) for row in reader if row]
    if lines and all(cell is None for cell in lines[0][1]):
        del lines[0]
    if not lines:
        raise ValueError("it has no rows of numbers")
    width = len(lines[0][1])
    for line, row in lines:
        if len(row) != width:
            raise ValueError(f"line {line} has {len(row)} columns, and the lines before it have {width}")
        if None in row:
            raise ValueError(f"line {line}, column {row.index(None) + 1} is not a number")
    return np.array([row for _, row in lines], dtype=np.float64)


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
