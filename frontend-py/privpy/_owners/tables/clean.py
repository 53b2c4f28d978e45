"""Lets pyarrow split and convert a large text file, wherever Python's own readers would give the same."""

import csv
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from ..._binding.plain import INTEGER, REAL, Plain
from .limits import MAX_ROW_CHARACTERS

#: All that `str.strip` removes, and the colon after a total.
_AROUND_A_LEAD = "".join(filter(str.isspace, map(chr, range(0x3001)))) + ":"


class Splitter:
    """Splits whole lines into columns of strings."""

    def __init__(self, separator: str, width: int) -> None:
        self._separator = separator
        self._names = [str(index) for index in range(width)]
        mark = rf"\x{ord(separator):02x}"
        cell = rf'(?:"(?:[^"\n]|"")*"|[^" \n{mark}][^\n{mark}]*|)'
        self._well_quoted = rf"\A{cell}(?:[\n{mark}]{cell})*\z"

    def split(self, text: str) -> list[Any] | None:
        """The columns, if each line is one row of the table's width, and nothing in them is doubtful."""
        separator = self._separator
        if len(text) > MAX_ROW_CHARACTERS or "\0" in text or text.startswith("\ufeff"):
            return None
        if separator == " " and ("\t" in text or "#" in text):
            return None
        try:
            data = pa.py_buffer(text.encode())
            if '"' in text and not self._is_well_quoted(data):
                return None
            table = arrow_csv.read_csv(
                data,
                arrow_csv.ReadOptions(use_threads=False, block_size=data.size + 1, column_names=self._names),
                arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(self._names, pa.string())
                ),
            )
        except (pa.ArrowInvalid, UnicodeError):
            return None
        columns = [each.chunk(0) if each.num_chunks == 1 else each.combine_chunks() for each in table.columns]
        for lengths in (np.diff(_offsets(column)) for column in columns):
            # Several spaces are one separator.
            if lengths.max() >= csv.field_size_limit() or (separator == " " and not lengths.all()):
                return None
        if " " in text and '"' not in text:
            return [pc.ascii_ltrim(column, " ") for column in columns]
        return columns

    def _is_well_quoted(self, data: Any) -> bool:
        """Whether each quote that starts a cell ends it, on its line, and no cell starts with a space."""
        ends = pa.py_buffer(np.array([0, data.size], np.int32))
        whole = pa.Array.from_buffers(pa.string(), 1, [None, ends, data])
        return bool(pc.match_substring_regex(whole, self._well_quoted)[0].as_py())


def has_lead_among(columns: Sequence[Any], words: Collection[str]) -> bool:
    """Whether a row may be blank, or its first cell that is not may be one of these lower-case words."""
    first = columns[0]
    if np.diff(_offsets(first)).all() and not characters_of(first).translate(None, b"0123456789+-.,eE"):
        return False
    is_open = None
    for column in columns:
        leads = pc.ascii_lower(pc.utf8_trim(column, _AROUND_A_LEAD))
        is_word = pc.match_substring_regex(leads, rf"\A(?:{'|'.join(words)})\z")
        if pc.any(is_word if is_open is None else pc.and_(is_word, is_open)).as_py():
            return True
        is_blank = pc.invert(pc.binary_length(leads).cast(pa.bool_()))
        is_open = is_blank if is_open is None else pc.and_(is_blank, is_open)
        if not pc.any(is_open).as_py():
            return False
    return True


def characters_of(column: Any) -> bytes:
    """All the cells, joined."""
    offsets = _offsets(column)
    return bytes(memoryview(column.buffers()[2] or b"")[offsets[0] : offsets[-1]])


def has_leading_zero(column: Any) -> bool:
    """Whether a cell of a column of integers is such as 007."""
    offsets = _offsets(column)
    starts = offsets[:-1][np.diff(offsets) > 1]
    characters = np.frombuffer(column.buffers()[2], np.uint8)
    return bool(((characters[starts] == ord("0")) & (characters[starts + 1] >= ord("0"))).any())


def numbers_of(column: Any, mark: str | None) -> Plain | None:
    """Cells of digits and signs as integers or, with a decimal mark, as reals. None if one is not."""
    try:
        pointed = pc.replace_substring(column, ",", ".") if mark == "," else column
        numbers = pointed.cast(pa.float64() if mark else pa.int64())
    except pa.ArrowInvalid:
        return None
    # `to_numpy` would import pandas.
    return np.frombuffer(numbers.buffers()[1], REAL if mark else INTEGER, len(numbers), 8 * numbers.offset)


def _offsets(column: Any) -> Plain:
    return np.frombuffer(column.buffers()[1], np.int32, len(column) + 1, 4 * column.offset)
