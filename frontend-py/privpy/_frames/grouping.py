"""Rows in groups. The number of groups, and the size of each, stay secret."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._binding.plain import INTEGER
from .._errors import ArgumentError
from .._functions import steps
from .._functions.steps import Key
from .._owners.frames import schema as kinds
from .._secrets.session import Session
from .column import Column, keys_of, opposite, secret_vector, zeroed
from .lookup import is_count
from .ordering import Ranking, ends_of
from .rows import Rows
from .vector import Move, Vector

#: Up to so many groups, or groups times rows, a row of booleans for each group costs less than a sort.
_FEW_GROUPS, _FEW_PAIRS = 32, 1 << 19
#: The same for finding an extreme in each.
_FEW_FOR_EXTREMES = 8


class Grouping(ABC):
    """The valid ones of `members`, by their keys."""

    #: The sum over each group, and 0 for one that is not valid. It ignores rows that are no members.
    total: Move
    #: For each row, the value of its group.
    spread: Move

    def __init__(self, members: Rows, keys: Sequence[Column], capacity: int) -> None:
        self.members, self.keys, self.capacity = members, keys, capacity
        self.identity = object()

    @cached_property
    def sizes(self) -> Vector:
        """How many rows each group has."""
        return self.total(Vector(secret_vector(self.members.session, np.array(1), self.members.capacity)))

    @property
    @abstractmethod
    def valid(self) -> Vector | None:
        """Which groups there are."""

    @abstractmethod
    def labels(self) -> list[Column]:
        """The keys of each group."""

    @abstractmethod
    def extremes(self, kind: str, x: Any) -> Vector | None:
        """The "min" or "max" of integers in each group, if there is a cheaper way than a further sort."""


class ListedGroups(Grouping):
    """One group for each combination of public categories, or with no keys one for all rows."""

    def __init__(self, members: Rows, keys: Sequence[Column], *, is_observed: bool) -> None:
        self._lengths, self._is_observed = [_value_count(key) for key in keys], is_observed
        super().__init__(members, keys, math.prod(self._lengths))
        hot = self._hot = Vector.later(lambda: _indicators(members, keys))
        numbers = Vector.later(lambda booleans: booleans.astype(INTEGER), hot)
        if keys or members.valid:
            self.total = Move(lambda columns: columns @ numbers.array.T)
        else:
            self.total = Move(lambda columns: columns.sum(axis=1, keepdims=True))
        if keys:
            self.spread = Move(lambda columns: columns @ numbers.array)
        else:
            self.spread = Move(lambda columns: np.broadcast_to(columns, (len(columns), members.capacity)))

    @cached_property
    def valid(self) -> Vector | None:
        """Those with a row. A category that has none counts too, unless only those observed do."""
        always = np.all([codes < len(key.type.categories) for key, codes in self._codes()], axis=0)
        if not self._is_observed and np.all(always):
            return None
        has_rows = Vector.later(lambda sizes: ~is_count(sizes, 0, self.members.capacity), self.sizes)
        return has_rows if self._is_observed else Vector.later(lambda found: found | always, has_rows)

    def labels(self) -> list[Column]:
        """The keys of each group."""
        labels = []
        for (key, codes), length in zip(self._codes(), self._lengths, strict=True):
            nulls = (codes == length - 1) & bool(key.null)
            values = (codes * ~nulls).astype(bool if key.kind == kinds.BOOLEAN else INTEGER)
            label = replace(Column.of(values, nulls if key.null else None), type=key.type, is_blank=True)
            labels.append(label.spread(self.members.session, self.capacity))
        return labels

    def extremes(self, kind: str, x: Any) -> Vector | None:
        """By a tournament in each group."""
        if not x.size or (self.capacity > _FEW_FOR_EXTREMES and 4 * self.capacity * x.size > _FEW_PAIRS):
            return None
        entries = np.where(self._hot.array, x, worst(self.members.session, kind))
        return Vector(getattr(entries, kind)(axis=1))

    def _codes(self) -> list[tuple[Column, Any]]:
        return list(
            zip(self.keys, np.indices(self._lengths).reshape(len(self.keys), self.capacity), strict=True)
        )


class SortedGroups(Grouping):
    """Groups of any keys. The valid ones come first, in the order of their keys if that `is_ordered`."""

    def __init__(self, members: Rows, keys: Sequence[Column], *, is_ordered: bool) -> None:
        super().__init__(members, keys, count := min(members.capacity, _combinations(keys)))
        invalid = members.invalid
        self._blank_keys = [key.blanked(invalid) for key in keys]
        flags = [Key(invalid.array)] if invalid else []
        ranking = self._ranking = Ranking(flags + keys_of(self._blank_keys, is_ordered=is_ordered))
        ends = ends_of(ranking.group_starts)
        places = steps.compact(ends)
        # The rows that are no members come last, and may have a group of their own.
        is_group = ends & ~ranking.sorted_keys[0].values if members.valid else ends
        self._gather = Move(lambda columns: steps.permute(places, columns)[:, :count])
        valid = self._valid = Vector(np.arange(count) < is_group.sum())
        sources = Vector.later(steps.invert, Vector(places))

        def total(columns: Any) -> Any:
            return zeroed(steps.run_sums(places, ranking.sorted(columns))[:, :count], ~valid.array)

        def spread(columns: Any) -> Any:
            zeros = np.zeros((len(columns), members.capacity + 1 - count), INTEGER)
            padded = np.concatenate([zeroed(columns, ~valid.array), zeros], axis=1)
            at_ends = steps.permute(sources.array, padded[:, :-1] - padded[:, 1:])
            return ranking.restored(np.cumsum(at_ends[:, ::-1], axis=1)[:, ::-1])

        self.total, self.spread = Move(total), Move(spread)

    @property
    def valid(self) -> Vector:
        """The first few."""
        return self._valid

    def labels(self) -> list[Column]:
        """The keys of each group."""
        return [key.mapped(self._ranking.sort).mapped(self._gather) for key in self._blank_keys]

    def extremes(self, kind: str, x: Any) -> Vector:
        """By a scan, which ends at the last row of each group."""
        return self._gather(Vector(steps.scan(kind, self._ranking.group_starts, self._ranking.sorted(x))))


def grouped(rows: Rows, keys: Sequence[Column], *, sort: bool, dropna: bool, observed: bool) -> Grouping:
    """The rows in groups. The same groups again cost nothing, and their results line up."""
    asked = (*keys, sort, dropna, observed)
    if asked not in rows.groupings:
        rows.groupings.clear()
        # A copy, so that the rows and their grouping do not keep each other alive.
        rows.groupings[asked] = _cheaper_grouping(replace(rows), keys, sort, dropna, observed)
    grouping: Grouping = rows.groupings[asked]
    return grouping


def _cheaper_grouping(
    rows: Rows, keys: Sequence[Column], sort: bool, dropna: bool, observed: bool
) -> Grouping:
    if dropna:
        for key in keys:
            rows = rows.only(opposite(key.null))
        keys = [replace(key, null=None) for key in keys]
    count = _combinations(keys)
    is_few = count <= _FEW_GROUPS or count * max(rows.capacity, 1) <= _FEW_PAIRS
    shows_unobserved = not observed and any(key.kind == kinds.CATEGORY for key in keys)
    if shows_unobserved and not all(key.kind == kinds.CATEGORY for key in keys):
        raise ArgumentError("observed=False needs every key to be a category; convert the others with astype")
    if is_few or shows_unobserved:
        return ListedGroups(rows, keys, is_observed=not shows_unobserved)
    return SortedGroups(rows, keys, is_ordered=sort)


def whole(rows: Rows) -> Grouping:
    """One group, of all valid rows."""
    return ListedGroups(rows, [], is_observed=False)


def worst(session: Session, kind: str) -> Any:
    """The integer that no other loses to, in a search for the "min" or the "max"."""
    ring_bits = session._settings["ring_bits"]
    bits = 62 if ring_bits == 64 else ring_bits - 2 - ring_bits // 4
    ones = secret_vector(session, np.array(1), 1)
    for step in np.diff([*range(1, bits, 60), bits]).tolist():
        ones = ones * (1 << step) + ((1 << step) - 1)
    return ones if kind == "min" else -ones


def _value_count(key: Column) -> int:
    return (2 if key.kind == kinds.BOOLEAN else len(key.type.categories)) + bool(key.null)


def _combinations(keys: Sequence[Column]) -> int:
    """How many groups there can be."""
    are_listed = all(key.kind in (kinds.BOOLEAN, kinds.CATEGORY) for key in keys)
    return math.prod(map(_value_count, keys)) if are_listed else 1 << 62


def _indicators(members: Rows, keys: Sequence[Column]) -> Any:
    """A row of booleans for each group."""
    hot = members.mask[None, :]
    for key in keys:
        count, codes = _value_count(key), key.blanked().values.astype(INTEGER)
        codes = codes + key.nulls * (count - 1) if key.null else codes
        own = steps.equal([Key(codes, count.bit_length())], [np.arange(count)[:, None]])
        hot = (hot[:, None, :] & own).reshape(len(hot) * count, members.capacity)
    return hot
