"""Finding the rows of one table that have the keys of another's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._functions import steps
from .._functions.steps import Key
from .._owners.frames import schema as kinds
from .._owners.frames.schema import Type
from .._secrets.session import Session
from .casts import concatenated, converted, labels_of, unified
from .column import Column, bits_for, keys_of, secret_vector
from .rows import Rows
from .vector import Move, Vector, arrays

#: A shorter list is compared with each row, in a few rounds. A longer one is sorted with the rows.
_SHORT_LIST = 64
_FEW_PAIRS = 1 << 18


class Matching:
    """The rows of a first and a second table, sorted together by their keys."""

    def __init__(self, keys: Sequence[Key], first_count: int) -> None:
        """The keys are those of the first table, the second, and the first again."""
        self._first_count, self._order = first_count, steps.order(keys)
        self._places = steps.invert(self._order)
        #: For each row of the second table, the sum over its matches. For unique keys that is the match
        #: itself.
        self.look_up = Move(lambda columns: self.sums_of_first(columns)[1])

    @classmethod
    def of(cls, first: Sequence[Column], rows: Rows, second: Sequence[Column], capacity: int) -> "Matching":
        """The invalid ones among the `rows` of the first table match nothing."""
        lengths = [rows.capacity, capacity, rows.capacity]
        columns = [
            concatenated([ours, theirs, ours], lengths) for ours, theirs in zip(first, second, strict=True)
        ]
        absent = rows.valid and Vector.later(
            lambda v: np.concatenate([~v, np.zeros(capacity, bool), ~v]), rows.valid
        )
        return cls(keys_of(columns, absent), rows.capacity)

    def sums_of_first(self, columns: Any) -> tuple[Any, Any]:
        """For each first row the sum over it and the equal ones before it, and for each second over its
        matches.
        """
        sums = steps.match_sums(self._order, self._places, columns, of_first=True)
        return sums[..., : self._first_count], sums[..., self._first_count :]

    def sums_of_second(self, columns: Any) -> Any:
        """For each first row, the sum over its matches."""
        return steps.match_sums(self._order, self._places, columns, of_first=False)

    def counts(self) -> tuple[Any, Any]:
        """`sums_of_first` of ones."""
        return self.sums_of_first(np.ones(self._first_count, int))


def is_count(counts: Any, number: int, most: int) -> Any:
    """Where counts of at most `most` are that number."""
    return steps.equal([Key(counts, bits_for(most))], [number])


def are_equal(first: Column, second: Column) -> Any:
    """Where the words of two columns of one type agree. They broadcast."""
    parts = [column.key_parts(is_ordered=False) for column in (first, second)]
    ours, count = arrays(vector for side in parts for vector, _ in side), len(parts[0])
    return steps.equal([Key(x, bits) for x, (_, bits) in zip(ours, parts[0], strict=False)], ours[count:])


def indicators(column: Column, listed: Column) -> Any:
    """For each value of a constant without nulls, a row of booleans that say where the column has it."""
    column, listed = unified([column, listed])
    found = are_equal(column, listed.mapped(lambda vector: Vector(vector.array[:, None])))
    return found & ~column.nulls if column.null else found


def places_in(column: Column, listed: Column, session: Session, capacity: int) -> tuple[Any, Vector]:
    """Whether a constant of distinct values has each row's value, and then at which place."""
    count = len(listed.words[0].array)
    if count <= _SHORT_LIST or count * capacity <= _FEW_PAIRS:
        found = Vector(indicators(column, listed))
        return found.array.any(axis=0), Vector.later(lambda hot: np.arange(count) @ hot, found)
    matching = Matching.of([listed], Rows(session, count), [column], capacity)
    places = matching.look_up(Vector(secret_vector(session, np.arange(count), count)))
    return is_count(matching.counts()[1], 1, count), places


def categorised(column: Column, wanted: Type, rows: Rows) -> Column:
    """The values as categories, with a null for each that is none."""
    if column.kind == kinds.CATEGORY:
        return converted(column, wanted)
    is_found, codes = places_in(column, labels_of(wanted), rows.session, rows.capacity)
    return replace(Column.of(is_found, ~is_found), type=wanted, words=(codes,), is_blank=True)
