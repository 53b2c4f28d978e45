"""Finds the type and the values of a column of strings. Each different string is looked at once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..._binding.plain import BOOL, INTEGER, Plain
from ..._errors import ArgumentError
from ..tables import Findings
from ..tables.cells import PADDED, is_boolean, is_placeholder, is_value, marks_that_fit, parse
from ..tables.messages import DROP, FILL, option, quoted
from . import schema as kinds
from .column import Column, from_arrow, type_advice
from .options import FrameOptions, Rule
from .schema import BOOLEAN, CATEGORY, DATE, DATETIME, DURATION, TEXT, Type
from .times import DAY, Time, spellings, time_as, time_in

#: In lower case. `-` is not among them, since accountants write it for 0.
NULL_MARKS = ["", ".", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", r"\n"]
_NOUNS = {kinds.INTEGER: "an integer", kinds.REAL: "a number", BOOLEAN: "true or false"}


class Strings:
    """A column as it is written. `column` gives its name and its rows."""

    def __init__(self, column: Column, cells: Any, rule: Rule, options: FrameOptions) -> None:
        self._column, self._rule, self._options = column, rule, options
        encoded = cells.cast(pa.large_string()).fill_null("").dictionary_encode()
        self._codes: Plain = encoded.indices.to_numpy()
        self._written = encoded.dictionary
        self._trimmed = pc.utf8_trim_whitespace(self._written)
        self._counts = np.bincount(self._codes, minlength=len(self._written))
        self._is_mark = _plain(pc.is_in(pc.utf8_lower(self._trimmed), pa.array(NULL_MARKS)))
        self._is_whole = self._matches(r"^-?\d{1,18}$")
        self._is_pointed = self._matches(r"^-?(\d{1,15}\.\d{0,30}|\.\d{1,30})([eE][+-]?\d\d?)?$")
        self._is_other = ~(self._is_mark | self._is_whole | self._is_pointed)

    @cached_property
    def kind(self) -> str:
        """As the options say, or else what most of the cells have. Any kind of time is `DATETIME`."""
        if self._rule.type:
            return self._rule.type.kind
        present = ~self._is_mark
        if not present.any():
            return TEXT if self._matches(".").any() else kinds.REAL
        if self.has_format or self._iso_times:
            return DATETIME
        if self._is_boolean[present].all():
            return BOOLEAN
        gaps = self._where(self._is_other & self._matches(r"^(\D{1,12}|#.*)$"), is_placeholder)
        if self._prevails(self._is_number, present & ~gaps):
            return kinds.REAL
        is_time = np.array([time is not None for time in self._times], BOOL)
        return DATETIME if self._prevails(is_time, present & ~gaps) else TEXT

    @property
    def has_format(self) -> bool:
        """Whether an option spells its dates."""
        return self._spelling is not None

    def marked_numbers(self) -> Iterator[tuple[Callable[[], str], str]]:
        """Each number with a point or a comma: what gives its place, and its text."""
        if self.kind in (kinds.INTEGER, kinds.REAL):
            for at in np.flatnonzero(self._is_number & self._matches("[.,\uff0e\uff0c]")).tolist():
                yield partial(self._place, at), self._cell(at)

    def column(self, mark: str) -> Column:
        """The values, given the file's decimal mark."""
        if self.kind in (TEXT, CATEGORY):
            return self._as_text()
        if self.kind not in (DATE, DATETIME, DURATION):
            return self._as_numbers(mark)
        return self._iso_times or self._as_times()

    def _matches(self, pattern: str) -> Plain:
        return _plain(pc.match_substring_regex(self._trimmed, pattern))

    def _chosen(self, mask: Plain) -> list[str]:
        return list(self._trimmed.filter(pa.array(mask)).to_pylist())

    def _where(self, candidates: Plain, test: Callable[[str], bool]) -> Plain:
        passed = candidates.copy()
        passed[candidates] = list(map(test, self._chosen(candidates)))
        return passed

    def _cell(self, at: int) -> str:
        return str(self._trimmed[int(at)].as_py())

    def _place(self, at: int) -> str:
        return f"{self._column.place(int(np.argmax(self._codes == at)))} is {quoted(self._cell(at))}"

    @cached_property
    def _is_boolean(self) -> Plain:
        return self._where(
            self._is_other & self._matches(r"^\PL*[A-Za-z]{2,9}\PL*$") & ~self._matches(r"\d"), is_boolean
        )

    @cached_property
    def _is_number(self) -> Plain:
        candidates = self._is_other & ~self._matches(r"[^\PLeE]|[/:]|\d-\d")
        return np.asarray(self._is_whole | self._is_pointed | self._where(candidates, is_value))

    @cached_property
    def _spelling(self) -> str | None:
        """The column's own format, or the general one if it fits most of the first cells."""
        general = self._options.any_date_format
        if self._rule.date_format or not general:
            return self._rule.date_format
        sample = [time_as(self._cell(at), general) for at in np.flatnonzero(~self._is_mark)[:100]]
        return general if 2 * sum(time is not None for time in sample) >= max(len(sample), 1) else None

    @cached_property
    def _times(self) -> Plain:
        times, spelling = np.full(len(self._counts), None), self._spelling
        looks = (
            r"(?i)\d[-/.:]\d+[-/.:]\d|\d:\d\d|\d days?|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec).*\d\d$"
        )
        candidates = ~self._is_mark if spelling else self._is_other & self._matches(looks)
        for at, cell in zip(np.flatnonzero(candidates), self._chosen(candidates), strict=True):
            times[at] = time_as(cell, spelling) if spelling else time_in(cell)
        return times

    @cached_property
    def _iso_times(self) -> Column | None:
        """The fast path: pyarrow converts a column whose times are all spelled as programs write them."""
        spelling = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|[+-]\d\d:\d\d)?$"
        is_free = not self.has_format and self._rule.type in (None, Type(DATETIME))
        if not is_free or self._is_mark.all() or not (self._matches(spelling) | self._is_mark).all():
            return None
        cells = pc.if_else(pa.array(self._is_mark), None, self._trimmed)
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                times = from_arrow(None, cells.cast(pa.timestamp("us", zone)))
                return self._made(times.type, times.values, times.nulls)
        return None

    def _prevails(self, fitting: Plain, among: Plain) -> bool:
        """Whether the other cells are strays: they are no more, or of fewer spellings."""
        others = among & ~fitting
        has_most_rows = self._counts[fitting].sum() >= self._counts[others].sum()
        return bool(fitting.any() and (has_most_rows or fitting.sum() > others.sum()))

    def _made(self, kind: Type, values: Plain, nulls: Plain) -> Column:
        return replace(self._column, type=kind, values=values[self._codes], nulls=nulls[self._codes])

    def _as_text(self) -> Column:
        texts = self._written.to_numpy(zero_copy_only=False)
        return self._made(Type(TEXT), texts, texts == "")

    def _as_numbers(self, mark: str) -> Column:
        stated = self._rule.type and self._rule.type.kind
        is_pointed = self._is_pointed & (mark == ".")
        integers, reals = np.zeros(len(self._counts), INTEGER), np.zeros(len(self._counts))
        integers[self._is_whole] = self._trimmed.filter(pa.array(self._is_whole)).cast(pa.int64()).to_numpy()
        reals[is_pointed] = self._trimmed.filter(pa.array(is_pointed)).cast(pa.float64()).to_numpy()
        is_integer, is_real, is_long = self._is_whole.copy(), is_pointed.copy(), np.zeros_like(is_pointed)
        rest = ~(self._is_mark | is_integer | is_real)
        for at, cell in zip(np.flatnonzero(rest).tolist(), self._chosen(rest), strict=True):
            value = parse(cell, mark)
            if value is None and marks_that_fit(cell):
                raise ArgumentError(
                    f"{self._place(at)}, which does not fit the decimal mark {mark!r}; write all numbers one "
                    f"way, give {option('decimal', ',.'[mark == ','])}, or {type_advice(self._column, TEXT)}"
                )
            if value is None or (isinstance(value, bool) and self.kind != BOOLEAN and not stated):
                continue
            if isinstance(value, int) and -(2**63) <= value < 2**63:
                integers[at], is_integer[at] = value, True
            else:
                reals[at], is_real[at], is_long[at] = value, True, isinstance(value, int)
        reals[is_integer] = integers[is_integer]
        if stated in (kinds.INTEGER, BOOLEAN):
            is_whole = is_real & (reals == np.rint(reals)) & (abs(reals) < 2**53)
            integers[is_whole], is_real = reals[is_whole], np.zeros_like(is_real)
            is_integer = (is_integer | is_whole) & ((integers >> 1 == 0) | (stated != BOOLEAN))
        nulls = ~(is_integer | is_real)
        self._check_strays(nulls & ~self._is_mark, _NOUNS[self.kind], is_filled=True)
        if self.kind == BOOLEAN:
            return self._made(Type(BOOLEAN), (integers != 0) & ~nulls, nulls)
        if stated == kinds.REAL or (nulls.all() and not stated):
            return self._made(Type(kinds.REAL), reals, nulls)
        if (is_real & ~is_long).any():
            self._check_exact(np.flatnonzero(is_long | (is_integer & (abs(reals) >= 2**53))), reals, mark)
            return self._made(Type(kinds.REAL), reals, nulls)
        if stated or not (is_long.any() or self._matches(PADDED).any()):
            return self._made(Type(kinds.INTEGER), integers, nulls)
        digits = pc.utf8_trim(self._trimmed, "=\"'").to_numpy(zero_copy_only=False)
        texts = self._made(Type(TEXT), np.where(nulls, "", digits), nulls)
        return texts if is_long.any() else replace(texts, numbers=integers[self._codes])

    def _check_exact(self, large: Plain, reals: Plain, mark: str) -> None:
        for at in large:
            if parse(self._cell(at), mark) != float(reals[at]):
                raise ArgumentError(
                    f"{self._place(at)}, which float64 would round, and the column also has reals; "
                    f"{type_advice(self._column, TEXT)}, or {type_advice(self._column, kinds.REAL)}"
                )

    def _as_times(self) -> Column:
        stated = self._rule.type and self._rule.type.kind
        found = {at: time for at, time in enumerate(self._times) if time and time[1:3] != (None, None)}
        spans = sum(time.kind == DURATION for time in found.values())
        is_span = stated == DURATION if stated else 2 * spans > len(found)
        found = {at: time for at, time in found.items() if (time.kind == DURATION) == is_span}
        self._check_doubts(found)
        order = self._order(found)
        ticks, nulls = np.zeros(len(self._counts), INTEGER), np.ones(len(self._counts), BOOL)
        for at, time in found.items():
            if time[order] is not None and not (stated == DATE and time[order] % DAY):
                ticks[at], nulls[at] = time[order], False
        has_clock = any(time.kind == DATETIME for time in found.values())
        kind = stated or (DURATION if is_span else DATETIME if has_clock else DATE)
        spelled = f" in the format {self._spelling!r}" if self._spelling else ""
        self._check_strays(nulls & ~self._is_mark, f"a {kind}{spelled}", is_filled=False)
        is_utc = kind == DATETIME and any(time.is_utc for time in found.values())
        return self._made(Type(kind, is_utc=is_utc), ticks // DAY if kind == DATE else ticks, nulls)

    def _check_doubts(self, found: dict[int, Time]) -> None:
        first = next(iter(found), 0)
        for at, time in found.items():
            if time.doubt == "century":
                raise self._ambiguity(at, "whose year has two digits (%y is 1969 to 2068)")
            if time.doubt:
                raise ArgumentError(
                    f"{self._place(at)}, which is finer than a microsecond; round it to 6 decimals"
                )
            if time.is_utc != found[first].is_utc:
                raise ArgumentError(
                    f"{self._place(at)}, and {self._place(first)}; give all a time zone, or none"
                )

    def _order(self, found: dict[int, Time]) -> int:
        """The place in a `Time` of the meaning that the cells allow."""
        by_day, by_month = ([at for at, time in found.items() if time[other] is None] for other in (2, 1))
        if by_day and by_month:
            raise ArgumentError(
                f"{self._place(by_day[0])}, and {self._place(by_month[0])}; write all dates one way"
            )
        doubtful = next((at for at, time in found.items() if time.day_first != time.month_first), None)
        if not (by_day or by_month or doubtful is None):
            raise self._ambiguity(doubtful, "and no cell shows whether the day or the month is first")
        return 2 if by_month else 1

    def _ambiguity(self, at: int, cause: str) -> ArgumentError:
        formats = dict.fromkeys(spellings(self._cell(at)))
        choices = " or ".join(f"date_format={text!r} (--date-format {text!r})" for text in formats)
        return ArgumentError(
            f"{self._place(at)}, {cause}; give {choices}, or {type_advice(self._column, TEXT)}"
        )

    def _check_strays(self, strays: Plain, noun: str, *, is_filled: bool) -> None:
        """Refuses cells of another kind, unless `missing` deals with them."""
        if self._options.missing == "drop":
            return
        never = self._matches(r"\d") & ~self._matches("^#") if is_filled else strays
        if self._options.table.fill is not None:
            strays = strays & never
        if strays.any():
            at = int(np.argmax(strays))
            cures = ["correct it", type_advice(self._column, TEXT), DROP, *[FILL] * (not never[at])]
            raise ArgumentError(
                f"{self._place(at)}, which is not {noun}; {', '.join(cures[:-1])}, or {cures[-1]}"
            )


def decimal_mark(columns: Sequence[Strings], findings: Findings) -> str:
    """The one mark of a file's numbers, which is noted in the findings if any number has it."""
    doubtful = None
    # Where commas or spaces separate, 1.234 is what any program writes for a real.
    is_plain = findings.kind != "xlsx" and findings.separator in (",", " ", None)
    for place, cell in () if findings.decimal else chain(*(column.marked_numbers() for column in columns)):
        if len(marks := marks_that_fit(cell)) == 1:
            findings.decimal = marks[0]
            break
        doubtful = doubtful or (place, cell)
    if doubtful and not findings.decimal:
        place, cell = doubtful
        if not (is_plain and "." in cell):
            raise ArgumentError(
                f"{place()}, and nothing shows which is the decimal mark; give {option('decimal', '.')} for "
                f"{parse(cell, '.')}, or {option('decimal', ',')} for {parse(cell, ',')}"
            )
        findings.decimal = "."
    return findings.decimal or "."


def _plain(mask: Any) -> Plain:
    return np.array(mask.to_numpy(zero_copy_only=False), BOOL)
