"""Public values as columns."""

import datetime
import numbers
import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._binding.plain import INTEGER, Plain, as_plain
from .._errors import ArgumentError, OperandError
from .._owners.frames import schema as kinds
from .._owners.frames.schema import MAX_WIDTH, Type, width_for
from .._owners.frames.text import hash_words, ordering_words, utf8
from .._owners.frames.times import DAY
from .column import Column
from .vector import Vector

_MICROSECOND = datetime.timedelta(microseconds=1)


def is_null(value: object) -> bool:
    """Whether pandas takes a public value for a null."""
    pandas = sys.modules.get("pandas")
    if value is None or (pandas and (value is pandas.NA or value is pandas.NaT)):
        return True
    return isinstance(value, float | np.floating | np.datetime64 | np.timedelta64) and bool(value != value)


def is_scalar(value: object) -> bool:
    """Whether it is one public value."""
    scalars = str | numbers.Number | np.generic | datetime.date | datetime.timedelta
    return isinstance(value, scalars) or is_null(value) or type(value).__name__ == "Interval"


def constants(values: Sequence[Any], like: Type | None = None) -> Column:
    """A column of public values.

    Beside a column of type `like` they may be its categories, or times as text.
    """
    nulls = np.array([is_null(value) for value in values], bool)
    present = [value for value, null in zip(values, nulls, strict=True) if not null]
    own, parts = _words(present, like)
    vectors = []
    for part in parts:
        whole = np.zeros(len(values), part.dtype)
        whole[~nulls] = part
        vectors.append(Vector(whole))
    count = len(vectors) - kinds.HASH_WORDS * (own.kind == kinds.TEXT)
    null = Vector(nulls) if nulls.any() else None
    bits = 64 * (parts[0].dtype == INTEGER)
    return Column(own, tuple(vectors[:count]), null, tuple(vectors[count:]), bits, is_blank=True)


def label_of(value: Any) -> Any:
    """A value as a type lists it among its categories."""
    if type(value).__name__ != "Interval":
        return value.item() if isinstance(value, np.generic) else value
    return label_of(value.left), label_of(value.right)


def _words(values: list[Any], like: Type | None) -> tuple[Type, list[Plain]]:
    kind = like and like.kind
    if like and kind == kinds.CATEGORY and set(map(label_of, values)) <= set(like.categories):
        codes = {category: code for code, category in enumerate(like.categories)}
        return like, [np.array([codes[label_of(value)] for value in values], INTEGER)]
    if like and kind != kinds.TEXT and not values:
        return like, [np.zeros(0, {kinds.REAL: float, kinds.BOOLEAN: bool}.get(like.kind, INTEGER))]
    if all(isinstance(value, str) for value in values) and (values or like):
        if kind not in (kinds.DATE, kinds.DATETIME):
            return _text_words([utf8(value) for value in values])
        values = list(map(_parsed_time, values))
    if all(isinstance(value, datetime.timedelta | np.timedelta64) for value in values) and values:
        return Type(kinds.DURATION), [np.array([_microseconds(value) for value in values], INTEGER)]
    if all(isinstance(value, datetime.date | np.datetime64) for value in values) and values:
        return _time_words(values, like)
    if not all(isinstance(value, numbers.Real | np.bool_) for value in values):
        names = " and ".join(sorted({type(value).__name__ for value in values}))
        raise OperandError(f"a column holds numbers, text or times, of one kind, and cannot take {names}")
    array = as_plain(values)
    return Column.of(array).type, [array]


def _text_words(texts: list[bytes]) -> tuple[Type, list[Plain]]:
    width = width_for(max(map(len, texts), default=0))
    if width > MAX_WIDTH:
        raise ArgumentError(f"a text in a column has at most {MAX_WIDTH:,} bytes; shorten it")
    return Type(kinds.TEXT, width), [*ordering_words(texts, width).T, *hash_words(texts).T]


def _parsed_time(text: str) -> Any:
    try:
        return datetime.datetime.fromisoformat(text.replace("Z", "+00:00"))
    except ValueError:
        raise ArgumentError(f"{text!r} is no date; write it as 2024-12-31, or 2024-12-31 23:59:59") from None


def _time_words(values: list[Any], like: Type | None) -> tuple[Type, list[Plain]]:
    zones = {getattr(value, "tzinfo", None) is not None for value in values}
    if len(zones) > 1:
        raise OperandError("some of these times have a time zone, and some have none; give all the same")
    is_utc = zones.pop()
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.timezone.utc if is_utc else None)
    spans = (
        value - epoch
        if isinstance(value, datetime.datetime)
        else np.datetime64(value) - np.datetime64(0, "D")
        for value in values
    )
    ticks = np.array([_microseconds(span) for span in spans], INTEGER)
    is_date = like.kind == kinds.DATE if like else all(type(value) is datetime.date for value in values)
    if is_date and not is_utc and not (ticks % DAY).any():
        return Type(kinds.DATE), [ticks // DAY]
    return Type(kinds.DATETIME, is_utc=is_utc), [ticks]


def _microseconds(span: Any) -> int:
    whole, rest = divmod(span, np.timedelta64(1, "us") if isinstance(span, np.timedelta64) else _MICROSECOND)
    if rest:
        raise ArgumentError(f"times are kept to the microsecond, and {span} is finer; round it")
    return int(whole)
