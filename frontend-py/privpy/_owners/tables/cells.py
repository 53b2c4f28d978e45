"""What the text of one cell means."""

import math
import re
import unicodedata
from datetime import date, time, timedelta
from decimal import Decimal

Value = bool | int | float

MARKS = (".", ",")
#: Digits with a leading zero, also as a spreadsheet keeps them for text.
PADDED = r"""^(?:="|')?0\d+["']?$"""

# The other languages are those in which a spreadsheet writes TRUE and FALSE.
_BOOLEANS = {
    **dict.fromkeys(["true", "yes", "wahr", "vrai", "verdadero", "vero"], True),
    **dict.fromkeys(["false", "no", "falsch", "faux", "falso"], False),
}
_PLACEHOLDERS = {"", "-", "--", ".", "?", "na", "n/a", "n.a.", "nan", "null", "none", "missing", "unknown"}
_PLACEHOLDERS |= {"inf", "-inf", "infinity", "-infinity", r"\n", "<na>"}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|name\?|(div/0|value|ref|num|null)!)")

_ASCII = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\uff0d": "-", "\uff0b": "+", "\uff0e": ".", "\uff0c": ","}
    | dict.fromkeys("\u00a0\u2007\u2009\u202f", " ")
    | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
)
_KEPT_AS_TEXT = re.compile(r"""="(.*)"|'(.*?)'?""")
_NEGATIVE = re.compile(r"\(([\d.,][^()]*)\)|([\d.,].*)-")


def _number_pattern(mark: str, other: str) -> re.Pattern[str]:
    in_threes = rf"[1-9]\d{{0,2}}(?P<gap>[{other} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    in_lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return re.compile(
        rf"(?P<sign>[+-]?)(?=[{mark}]?\d)(?P<whole>\d*|{in_threes}{in_lakhs})"
        rf"(?:[{mark}](?P<fraction>\d*))?(?P<exponent>e[+-]?\d+)?"
    )


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_LONGEST_NUMBER = 1100


class Stored(str):
    """The text of a number that the file stores as a number, so that its decimal mark is a point."""


class StoredTime(str):
    """The text of a date, a time or a duration that a workbook stores as one."""

    value: date | time | timedelta


class Uncalculated(Stored):
    """What a workbook holds in place of the value of a formula that was never calculated."""


class WholeReal(int):
    """An integer written with a decimal mark, and so large that it must be checked for rounding."""


def as_cell(value: object) -> str:
    """A value from a workbook or a Parquet file, as a cell."""
    if isinstance(value, Decimal):
        return Stored(format(value, "f"))
    if isinstance(value, int | float):
        return Stored(value)
    if isinstance(value, date | time | timedelta):
        cell = StoredTime(value)
        cell.value = value
        return cell
    return "" if value is None else str(value)


def parse(cell: str, mark: str) -> Value | None:
    """The cell's finite value with this decimal mark, if it has one."""
    text = _plain(cell)
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    pattern = _NUMBERS["." if isinstance(cell, Stored) else mark]
    match = pattern.fullmatch(text) if len(text) <= _LONGEST_NUMBER else None
    if match is None:
        return None
    sign, whole, fraction, exponent = match.group("sign", "whole", "fraction", "exponent")
    whole = sign + ("".join(filter(str.isdecimal, whole)) or "0")
    real = float(f"{whole}.{fraction or ''}{exponent or ''}")
    if not math.isfinite(real):
        return None
    if exponent is None and fraction is None:
        return int(whole)
    if exponent is None and abs(real) >= 2**53 and not fraction.strip("0"):
        return WholeReal(whole)
    return real


def marks_that_fit(cell: str) -> list[str]:
    """The decimal marks with which the cell has a value."""
    return [mark for mark in MARKS if parse(cell, mark) is not None]


def is_value(cell: str) -> bool:
    """Whether the cell is a number, true or false."""
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_boolean(cell: str) -> bool:
    """Whether the cell is a word for true or false."""
    return _plain(cell) in _BOOLEANS


def is_placeholder(cell: str) -> bool:
    """Whether the cell is empty, or a usual way to say that there is no number."""
    text = _plain(cell)
    return text in _PLACEHOLDERS or bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_text(cell: str) -> bool:
    """Whether the cell is neither a value nor a placeholder."""
    return not is_placeholder(cell) and not is_value(cell)


def _plain(cell: str) -> str:
    if not cell.isascii():
        # NFKC would also turn a superscript into a digit.
        cell = "".join(str(unicodedata.decimal(each, each)) for each in cell.translate(_ASCII))
    text = cell.strip().lower()
    if text.startswith(("=", "'")) and (match := _KEPT_AS_TEXT.fullmatch(text)):
        text = match[1] or match[2] or ""
    if text.endswith((")", "-")) and (match := _NEGATIVE.fullmatch(text)):
        text = f"-{(match[1] or match[2]).strip()}"
    return text
