"""From one type of column to another, and the type in which several meet."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from .._binding.plain import BOOL, INTEGER, REAL
from .._errors import OperandError
from .._owners.frames import schema as kinds
from .._owners.frames.schema import WORD_BYTES, Type
from .._owners.frames.times import DAY
from .._secrets.operands import as_secret
from .._secrets.secret import Secret
from .column import NUMBERS, Column
from .constants import constants
from .vector import Vector

_DTYPES: dict[str, Any] = {kinds.BOOLEAN: BOOL, kinds.INTEGER: INTEGER, kinds.REAL: REAL}


def common_type(first: Type, second: Type) -> Type:
    """The type that holds the values of both."""
    if first == second:
        return first
    if kinds.CATEGORY in (first.kind, second.kind):
        if first.categories and set(first.categories) == set(second.categories):
            return replace(first, is_ordered=False)
        return common_type(*(labels_of(t).type if t.kind == kinds.CATEGORY else t for t in (first, second)))
    both = {first.kind, second.kind}
    if both <= set(NUMBERS):
        return Type(max(both, key=NUMBERS.index))
    if both == {kinds.TEXT}:
        return Type(kinds.TEXT, max(first.width, second.width))
    if both == {kinds.DATE, kinds.DATETIME} and first.is_utc == second.is_utc:
        return Type(kinds.DATETIME)
    advice = "convert one with astype"
    if kinds.TEXT in both:
        advice = "leave the column out, or if it is an id have its owners share it with --type NAME=text"
    elif first.is_utc != second.is_utc and both <= {kinds.DATE, kinds.DATETIME}:
        advice = "give both a time zone, or take it away with .dt.tz_localize(None)"
    raise OperandError(f"{described(first)} cannot meet {described(second)}; {advice}")


@contextmanager
def naming(what: str) -> Iterator[None]:
    """Says what a refusal of a type is about."""
    try:
        yield
    except OperandError as error:
        raise type(error)(f"{what}: {error}") from None


def described(own: Type) -> str:
    """Values of a type, for a message."""
    return {kinds.TEXT: "text", kinds.CATEGORY: "categories"}.get(
        own.kind, f"{own.kind}s{' in UTC' * own.is_utc}"
    )


def labels_of(category: Type) -> Column:
    """The categories, as a constant."""
    if category.closed:
        raise OperandError("intervals meet only the same intervals; cut with labels=[...], or use .cat.codes")
    return constants(category.categories)


def unified(columns: Sequence[Column]) -> list[Column]:
    """The columns in one type, with the same vectors but for the nulls."""
    common = reduce(common_type, (column.type for column in columns))
    alike = [converted(column, common) for column in columns]
    bits = max(column.bits for column in alike) * all(column.bits for column in alike)
    has_hash = all(column.hash for column in alike)
    marks: dict[str, Any] = {
        mark: any(getattr(column, mark) for column in alike) for mark in ("is_masked", "is_rounded")
    }
    return [replace(column, bits=bits, hash=column.hash if has_hash else (), **marks) for column in alike]


def converted(column: Column, wanted: Type) -> Column:
    """The same values in another type. Only `lookup.categorised` makes categories of others."""
    own, pair = column.type, (column.kind, wanted.kind)
    if own == wanted:
        return column
    if pair == (kinds.CATEGORY, kinds.CATEGORY):
        return relabelled(
            column, constants([c if c in wanted.categories else None for c in own.categories], wanted)
        )
    if column.kind == kinds.CATEGORY:
        return converted(relabelled(column, labels_of(own)), wanted)
    if pair == (kinds.TEXT, kinds.TEXT):
        zero = Vector.later(lambda word: 0 * word, column.words[0])
        padding = (zero,) * ((wanted.width - own.width) // WORD_BYTES)
        return replace(
            column, type=Type(kinds.TEXT, max(own.width, wanted.width)), words=column.words + padding
        )
    if set(pair) <= set(NUMBERS):
        bits = int(pair == (kinds.BOOLEAN, kinds.INTEGER))
        return _each(column, wanted, lambda x: x.astype(_DTYPES[wanted.kind]), bits)
    if pair == (kinds.DATE, kinds.DATETIME) and not wanted.is_utc:
        return _each(column, wanted, lambda days: days * DAY, 64)
    if pair == (kinds.DATETIME, kinds.DATE):
        return _each(column, wanted, lambda ticks: ticks // DAY, 32)
    advice = (
        "its owner can choose its type, with --type"
        if kinds.TEXT in pair
        else "see .dt for the parts of times"
    )
    raise OperandError(f"{described(own)} cannot become {described(wanted)}; {advice}")


def chosen(condition: Vector, first: Column, second: Column) -> Column:
    """`first` where the condition holds, and `second` elsewhere."""
    first, second = unified([first, second])

    def choice(ours: Vector, theirs: Vector) -> Vector:
        return Vector.later(np.where, condition, ours, theirs)

    never = Vector(np.zeros(1, bool))
    null = choice(first.null or never, second.null or never) if first.null or second.null else None
    words, hashed = tuple(map(choice, first.words, second.words)), tuple(map(choice, first.hash, second.hash))
    return replace(first, words=words, hash=hashed, null=null, is_blank=_are_blank([first, second]))


def concatenated(columns: Sequence[Column], lengths: Sequence[int]) -> Column:
    """The columns end to end."""
    columns = unified(columns)

    def joined(*parts: Vector) -> Vector:
        return Vector.later(lambda *arrays: np.concatenate(arrays), *parts)

    nulls = (
        column.null or Vector(np.zeros(length, bool)) for column, length in zip(columns, lengths, strict=True)
    )
    return replace(
        columns[0],
        words=tuple(map(joined, *(column.words for column in columns))),
        hash=tuple(map(joined, *(column.hash for column in columns))),
        null=joined(*nulls) if any(column.null for column in columns) else None,
        is_blank=_are_blank(columns),
    )


def _are_blank(columns: Sequence[Column]) -> bool:
    return all(column.is_blank or not column.null for column in columns)


def _each(column: Column, wanted: Type, function: Callable[[Any], Any], bits: int) -> Column:
    words = (Vector.later(function, column.words[0]),)
    is_rounded = column.is_rounded and wanted.kind == kinds.REAL
    return replace(column, type=wanted, words=words, bits=bits, is_rounded=is_rounded)


def relabelled(codes: Column, labels: Column) -> Column:
    """For each code, that row of a constant."""
    vectors = labels.vectors()

    def looked_up(numbers: Any) -> Any:
        # One more row is for a type with no category, whose nulls have the code 0.
        table = np.stack([np.pad(vector.array, (0, 1)) for vector in vectors], axis=1)
        return (as_secret(table, numbers) if isinstance(numbers, Secret) else table)[numbers]

    rows = Vector.later(looked_up, codes.blanked().words[0])

    def part(vector: Vector) -> Vector:
        return Vector.later(lambda found: found[:, vectors.index(vector)].astype(vector.array.dtype), rows)

    return labels.mapped(part).nulled(codes.null)
