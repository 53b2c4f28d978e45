"""The options of `read_table`, in Python and on the command line."""

import argparse
import csv
import io
import math
import numbers
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from ..._errors import ArgumentError
from .messages import quoted


@dataclass
class Options:
    """Checked options. Those that a kind of file has no use for are ignored."""

    columns: Iterable[str | int] | str | None = None
    missing: str | float = "error"
    header: bool | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.columns is not None:
            is_list = isinstance(self.columns, Iterable) and not isinstance(self.columns, str | bytes)
            given: Any = self.columns if is_list else [self.columns]
            is_ordered = not isinstance(given, set | frozenset)
            self.columns = list(given)
            is_valid = is_ordered and self.columns and all(map(_is_name_or_position, self.columns))
            _require(is_valid, "columns is a list of names, or of positions counted from 1")
        _require(
            self.missing in ("error", "drop") if isinstance(self.missing, str) else _is_fill(self.missing),
            "missing is 'error', 'drop' or a finite number to fill with",
        )
        _require(self.header is None or isinstance(self.header, bool), "header is True, False or None")
        _require(self.encoding is None or _is_encoding(self.encoding), "encoding is a name such as 'cp1252'")
        _require(
            self.separator is None or _is_separator(self.separator),
            "separator is one character, such as ';', that is not part of a number",
        )
        _require(self.decimal in (None, ".", ","), "decimal is '.' or ','")
        _require(
            self.sheet is None or _is_name_or_position(self.sheet),
            "sheet is a name, or a position counted from 1",
        )

    @property
    def fill(self) -> int | float | None:
        """The number that takes the place of a missing one."""
        if isinstance(self.missing, str):
            return None
        return int(self.missing) if isinstance(self.missing, numbers.Integral) else float(self.missing)


def _require(is_valid: object, rule: str) -> None:
    if not is_valid:
        raise ArgumentError(rule)


def _is_name_or_position(key: object) -> bool:
    if isinstance(key, numbers.Integral):
        return not isinstance(key, bool) and int(key) >= 1
    return isinstance(key, str)


def _is_fill(value: object) -> bool:
    if isinstance(value, numbers.Integral):
        return not isinstance(value, bool) and abs(int(value)) <= 2**53
    return isinstance(value, numbers.Real) and math.isfinite(value)


def _is_encoding(name: str) -> bool:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding=name)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _is_separator(text: object) -> bool:
    return isinstance(text, str) and len(text) == 1 and not text.isalnum() and text not in '"\r\n\0.+-'


class _Missing(argparse.Action):
    """Notes that the flag was given, since `--missing error` also refuses a null."""

    def __call__(self, _: object, namespace: argparse.Namespace, value: object, __: object = None) -> None:
        namespace.missing, namespace.states_missing = value, True


def add_table_options(parser: argparse.ArgumentParser) -> None:
    """Adds a flag for each option of `read_table`."""
    add = parser.add_argument_group("reading the file").add_argument
    add("--columns", metavar="A,B", type=name_list, help="the columns to read, by name or position from 1")
    add(
        "--missing",
        metavar="error|drop|NUMBER",
        type=_missing,
        default="error",
        action=_Missing,
        help="for a cell with no value: stop, drop its row, or fill it (default: an empty one is a null)",
    )
    add("--header", choices=["yes", "no"], help="whether the table starts with names (default: detect)")
    add("--encoding", help="such as utf-8 or cp1252 (default: detect)")
    add("--separator", metavar="CHARACTER", help="such as ';', tab or space (default: detect)")
    add("--decimal", metavar="MARK", help="'.' or ',' (default: detect)")
    add("--sheet", help="a workbook's sheet, by name or position from 1")


def table_options(namespace: argparse.Namespace) -> dict[str, Any]:
    """The flags of `add_table_options`, as keyword arguments for `read_table` or `scan`."""
    given = {field.name: getattr(namespace, field.name) for field in fields(Options)}
    given["header"] = {"yes": True, "no": False}.get(given["header"])
    given["separator"] = {"tab": "\t", r"\t": "\t", "space": " "}.get(given["separator"], given["separator"])
    return given


def name_list(text: str) -> list[str]:
    """The names in a flag's value, which is a line of CSV."""
    try:
        return next(csv.reader([text], skipinitialspace=True))
    except csv.Error:
        raise argparse.ArgumentTypeError(f"{quoted(text)} is not one line of names") from None


def _missing(text: str) -> str | float:
    for parse in (int, float):
        with suppress(ValueError):
            return parse(text)
    return text
