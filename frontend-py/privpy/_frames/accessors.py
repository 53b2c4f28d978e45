"""A series' `dt`, `str` and `cat`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from .._errors import ArgumentError, OperandError
from .._functions import steps
from .._functions.steps import Key
from .._owners.frames import schema as kinds
from .._owners.frames.schema import WORD_BYTES, Type
from .._owners.frames.text import ordering_words, utf8
from .._owners.frames.times import DAY
from .casts import converted, described
from .column import TIMES, Column, bits_for, compute, zeroed

_SECOND = 10**6
#: From 1 March of the year 0 to 1970. A year that starts in March ends with its leap day.
_DAYS_BEFORE_1970 = 719_468


class _Accessor:
    _KINDS: tuple[str, ...]

    def __init__(self, series: Any) -> None:
        self._series, self._column = series, series._column
        self._check(*self._KINDS)

    def __getattr__(self, name: str) -> NoReturn:
        offered = ", ".join(own for own in dir(type(self)) if not own.startswith("_"))
        raise AttributeError(
            f"{name!r} is not offered on secrets, only {offered}; owners can --trim and --fold text"
        )

    def _check(self, *allowed: str) -> None:
        if self._column.kind not in allowed:
            wanted = " or ".join(described(Type(kind)) for kind in allowed)
            raise OperandError(f"this is for {wanted}, and the series holds {described(self._column.type)}")

    def _giving(self, column: Column) -> Any:
        return self._series._each(lambda _: column)


def _part(function: Callable[["Times"], Any], bits: int, meaning: str) -> property:
    def read(self: "Times") -> Any:
        return self._giving(replace(Column.of(function(self), bits=bits), null=self._column.null))

    return property(read, doc=meaning)


class Times(_Accessor):
    """The parts of dates, datetimes and durations. Those of a datetime with a time zone are in UTC."""

    _KINDS = TIMES

    def _days(self) -> Any:
        self._check(kinds.DATE, kinds.DATETIME)
        return converted(self._column, Type(kinds.DATE)).values

    def _ticks(self, *allowed: str) -> Any:
        self._check(*allowed)
        return self._column.values * (DAY if self._column.kind == kinds.DATE else 1)

    def _clock(self, unit: int, count: int) -> Any:
        return self._ticks(kinds.DATE, kinds.DATETIME) // unit % count

    def _year_and_day(self) -> tuple[Any, Any]:
        """The year that began in March, and the days since."""
        days = self._days() + _DAYS_BEFORE_1970
        centuries = (4 * days + 3) // 146_097
        # As if every fourth year had a leap day.
        days = days + centuries - centuries // 4
        year = (4 * days + 3) // 1461
        return year, days - 1461 * year // 4

    def _year(self) -> Any:
        year, day = self._year_and_day()
        return year + (day >= 306)

    def _month(self) -> Any:
        day = self._year_and_day()[1]
        return (5 * day + 2) // 153 + 3 - 12 * (day >= 306)

    def _day(self) -> Any:
        return (5 * self._year_and_day()[1] + 2) % 153 // 5 + 1

    year = _part(_year, 24, "The year.")
    month = _part(_month, 4, "From 1.")
    day = _part(_day, 5, "Of the month, from 1.")
    quarter = _part(lambda self: (self._month() + 2) // 3, 3, "From 1.")
    dayofweek = weekday = _part(lambda self: (self._days() + 3) % 7, 3, "From 0 for Monday.")
    hour = _part(lambda self: self._clock(3600 * _SECOND, 24), 5, "From 0.")
    minute = _part(lambda self: self._clock(60 * _SECOND, 60), 6, "From 0.")
    second = _part(lambda self: self._clock(_SECOND, 60), 6, "From 0.")
    days = _part(lambda self: self._ticks(kinds.DURATION) // DAY, 0, "The whole days of a duration.")

    @property
    def date(self) -> Any:
        """The day, without its time."""
        self._check(kinds.DATE, kinds.DATETIME)
        return self._giving(converted(self._column, Type(kinds.DATE)))

    def total_seconds(self) -> Any:
        """A duration, as a real."""
        return self._giving(replace(Column.of(self._ticks(kinds.DURATION) / _SECOND), null=self._column.null))

    def tz_localize(self, tz: str | None) -> Any:
        """The same clock time, with `None` without a time zone, and with `"UTC"` in that one."""
        if tz not in (None, "UTC"):
            raise ArgumentError("secret times have no time zone, or UTC; their owner can convert others")
        ticks = Column.of(self._ticks(kinds.DATE, kinds.DATETIME))
        return self._giving(
            replace(ticks, type=Type(kinds.DATETIME, is_utc=bool(tz)), null=self._column.null)
        )


class Texts(_Accessor):
    """What can be asked of a text."""

    _KINDS = (kinds.TEXT, kinds.CATEGORY)

    def startswith(self, pat: str | tuple[str, ...], na: bool = False) -> Any:
        """Whether it starts with a public text, or with one of several. A null gives `na`."""
        prefixes = pat if isinstance(pat, tuple) else (pat,)
        if not all(isinstance(prefix, str) for prefix in prefixes):
            raise OperandError("startswith takes a public text, or a tuple of them")
        if self._column.kind == kinds.CATEGORY:
            labels = [label for label in self._column.type.categories if isinstance(label, str)]
            found = self._series.isin(
                [label for label in labels if label.startswith(prefixes)]
            )._column.values
        else:
            compute([self._column])
            found = self._series._stored(False).values
            for prefix in map(utf8, prefixes):
                found = found | self._starts_with(prefix) if len(prefix) <= self._column.type.width else found
        return self._giving(
            Column.of(np.where(self._column.nulls, bool(na), found) if self._column.null else found)
        )

    def _starts_with(self, prefix: bytes) -> Any:
        words, wanted = (
            [word.array for word in self._column.words],
            ordering_words([prefix], self._column.type.width)[0],
        )
        whole, rest = divmod(len(prefix), WORD_BYTES)
        found = (
            steps.equal([Key(word, 8 * WORD_BYTES) for word in words[:whole]], list(wanted[:whole]))
            if whole
            else True
        )
        if not rest:
            return found
        return (
            found
            & (words[whole] >= wanted[whole])
            & (words[whole] < wanted[whole] + 256 ** (WORD_BYTES - rest))
        )


class Categories(_Accessor):
    """The public list of categories, and each row's place in it."""

    _KINDS = (kinds.CATEGORY,)

    @property
    def categories(self) -> list[Any]:
        """In their order. An interval is the pair of its ends."""
        return list(self._column.type.categories)

    @property
    def codes(self) -> Any:
        """From 0, and -1 for a null."""
        values, nulls = self._column.values, self._column.nulls
        codes = values if nulls is None else zeroed(values + 1, nulls) - 1
        return self._giving(Column.of(codes, bits=bits_for(len(self.categories)))).rename(None)
