"""What the text of a date, a time or a duration means."""

import re
from contextlib import suppress
from datetime import date, datetime, timezone
from typing import NamedTuple

from .schema import DATE, DATETIME, DURATION

DAY = 86_400 * 10**6
_EPOCH = date(1970, 1, 1).toordinal()
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {n[:length]: at for at, n in enumerate(_MONTH_NAMES.split(), 1) for length in (3, 9)} | {"sept": 9}

_CLOCK = r"(?P<h>\d{1,2}):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,](?P<f>\d+))?)? ?(?P<half>[ap]m)?"
_ZONE = r" ?(?P<zone>z|utc|gmt|(?P<sign>[+-])(?P<zh>[01]\d)(?::?(?P<zm>[0-5]\d))?)"
_DAYS = (
    r"(?P<year>\d{4})(?P<gap>[-/.])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
    r"(?P<a>\d\d?)(?P<gap>[-/.])(?P<b>\d\d?)(?P=gap)(?P<year>\d{4})",
    r"(?P<a>\d\d?)(?P<gap>[-/]|(?<=\d\d)\.(?=\d\d))(?P<b>\d\d?)(?P=gap)(?P<year>\d\d)",
    r"(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})\.?,?[- ]?(?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
)
_MOMENTS = [re.compile(rf"{day}(?:(?:t|,? ){_CLOCK}(?:{_ZONE})?)?", re.ASCII) for day in _DAYS]
#: A time of day, or as pandas and Python write a duration.
_DURATION = re.compile(rf"'?(?:(?P<days>-?\d{{1,8}}) days?,? ?\+?)?(?:{_CLOCK})?", re.ASCII)


class Time(NamedTuple):
    """A cell's meanings, in microseconds. A spelling that cannot hold is None."""

    kind: str
    day_first: int | None
    month_first: int | None
    is_utc: bool = False
    #: Why it cannot be taken as it is: "century" or "digits".
    doubt: str | None = None


def time_in(cell: str) -> Time | None:
    """What a cell says, if it has the look of a time."""
    text = " ".join(cell.lower().split())
    for pattern in _MOMENTS:
        if match := pattern.fullmatch(text):
            return _moment(match.groupdict())
    if (match := _DURATION.fullmatch(text)) and (match["days"] or match["h"]):
        parts = match.groupdict()
        clock = _clock(parts, hours=100)
        ticks = None if clock is None else int(parts["days"] or 0) * DAY + clock
        return Time(DURATION, ticks, ticks, doubt=_doubt(parts))
    return None


def time_as(cell: str, spelling: str) -> Time | None:
    """What a cell says, if it is spelled that way."""
    text = cell.strip()
    try:
        moment = datetime.strptime(text, spelling)
        # With nothing between the parts, 2020111 could be in January or in November.
        if text.isdecimal() and len(text) != len(moment.strftime(spelling)):
            return None
        is_utc = moment.tzinfo is not None
        since = moment - datetime(1970, 1, 1, tzinfo=timezone.utc if is_utc else None)
    except (ValueError, OverflowError):
        return None
    ticks = since.days * DAY + since.seconds * 10**6 + since.microseconds
    return Time(DATETIME if re.search("%[HIz]", spelling) else DATE, ticks, ticks, is_utc)


def spellings(cell: str) -> tuple[str, str]:
    """For advice: the formats of a cell that looks like a date, with the day or the month first."""
    text = cell.strip()
    clock = "%I" if re.search("(?i)[ap]m", text) else "%H"
    text = re.sub(r"(?i)(?<=\d)( ?)(z|[+-]\d\d:?\d\d)$", r"\1%z", text) if ":" in text else text
    text = re.sub(r"(:\d\d:\d\d[.,])\d+", r"\1%f", text)
    text = re.sub(r"\d+:\d\d(:\d\d)?", lambda match: f"{clock}:%M" + ":%S" * bool(match[1]), text)
    text = re.sub(r"(?i)[a-z]{3,9}(?<!utc)(?<!gmt)", lambda name: "%b" if len(name[0]) == 3 else "%B", text)
    text = re.sub(r"\d{4}", "%Y", re.sub(r"(?i)(?<!%)[ap]m", "%p", text))

    def filled(*codes: str) -> str:
        rest = iter(code for code in codes if code != "%m" or "%b" not in text.lower())
        return re.sub(r"\d+", lambda digits: next(rest, digits[0]), text)

    return filled("%d", "%m", "%y"), filled("%m", "%d", "%y")


def _moment(parts: dict[str, str]) -> Time | None:
    if "a" in parts:
        orders = [(int(parts["b"]), int(parts["a"])), (int(parts["a"]), int(parts["b"]))]
    elif parts["month"].isdecimal() or parts["month"] in _MONTHS:
        orders = [(_MONTHS.get(parts["month"]) or int(parts["month"]), int(parts["day"]))] * 2
    else:
        return None
    clock, year = _clock(parts, hours=24), int(parts["year"]) + 2000 * (len(parts["year"]) == 2)
    offset = (int(parts["zh"] or 0) * 60 + int(parts["zm"] or 0)) * 60 * 10**6
    ticks: list[int | None] = [None, None]
    for at, (month, day) in enumerate(orders if clock is not None else ()):
        with suppress(ValueError):
            midnight = (date(year, month, day).toordinal() - _EPOCH) * DAY
            ticks[at] = midnight + (clock or 0) + (offset if parts["sign"] == "-" else -offset)
    if len(parts["year"]) == 2 and ticks == [None, None]:
        return None
    return Time(DATETIME if parts["h"] else DATE, ticks[0], ticks[1], bool(parts["zone"]), _doubt(parts))


def _clock(parts: dict[str, str], hours: int) -> int | None:
    hour = int(parts["h"] or 0)
    if hour >= (13 if parts["half"] else hours):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    seconds = (hour * 60 + int(parts["m"] or 0)) * 60 + int(parts["s"] or 0)
    return seconds * 10**6 + int((parts["f"] or "").ljust(6, "0")[:6])


def _doubt(parts: dict[str, str]) -> str | None:
    if len(parts.get("year", "")) == 2:
        return "century"
    return "digits" if (parts["f"] or "")[6:].strip("0") else None
