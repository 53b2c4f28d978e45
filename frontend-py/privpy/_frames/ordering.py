"""Putting rows in order, and finding equal ones."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._functions import steps
from .._functions.steps import Key
from .vector import Move, Vector


class Ranking:
    """Rows in the order of their group's keys, and then of other keys.

    A run is of rows that are equal in all.
    """

    def __init__(self, group_keys: Sequence[Key], value_keys: Sequence[Key] = ()) -> None:
        self._keys, self._group_key_count = [*group_keys, *value_keys], len(group_keys)
        self._order = steps.order(self._keys)
        self._places = places = steps.invert(self._order)
        self._sort = Move(lambda columns: steps.permute(places, columns))

    @cached_property
    def sorted_keys(self) -> list[Key]:
        """The keys in their order."""
        moved = self._sort.now([key.values for key in self._keys])
        return [key._replace(values=values) for key, values in zip(self._keys, moved, strict=True)]

    @cached_property
    def group_starts(self) -> Any:
        """In that order, the first row of each group."""
        return self._starts(self.sorted_keys[: self._group_key_count])

    @cached_property
    def run_starts(self) -> Any:
        """In that order, the first row of each run."""
        rest = self.sorted_keys[self._group_key_count :]
        return self.group_starts | self._starts(rest) if rest else self.group_starts

    def sort(self, vector: Vector) -> Vector:
        """A vector in that order, when it is needed. A key has been moved already."""
        found = (
            moved for key, moved in zip(self._keys, self.sorted_keys, strict=True) if vector.holds(key.values)
        )
        return next((Vector(key.values) for key in found), None) or self._sort(vector)

    def sorted(self, x: Any) -> Any:
        """Columns in that order."""
        return steps.permute(self._places, x)

    def restored(self, x: Any) -> Any:
        """Sorted columns in the rows' own order."""
        return steps.permute(self._order, x)

    def _starts(self, keys: Sequence[Key]) -> Any:
        first = np.ones(min(len(self._order), 1), bool)
        if not keys:
            return np.concatenate([self._order[:0].astype(bool), np.arange(len(self._order)) == 0])
        repeats = steps.equal(
            [key._replace(values=key.values[1:]) for key in keys], [k.values[:-1] for k in keys]
        )
        return np.concatenate([first, ~repeats])


def ends_of(starts: Any) -> Any:
    """The last row of each run."""
    return np.concatenate([starts[1:], starts[:1]])


def rows_before(starts: Any) -> Any:
    """For each row, how many of its run come before it."""
    return steps.scan("sum", starts, ~starts)


def rows_after(starts: Any) -> Any:
    """For each row, how many of its run come after it."""
    return rows_before(ends_of(starts)[::-1])[::-1]


def sorting(keys: Callable[[], list[Key]], wanted: int) -> Move:
    """The move to the first `wanted` rows in an order, which is found when the first column needs it."""
    places = Vector.later(lambda: steps.invert(steps.order(keys(), wanted)))
    return Move(lambda columns: steps.permute(places.array, columns)[:, :wanted])


def compacting(valid: Vector, wanted: int) -> Move:
    """The move to the first `wanted` rows, once the valid ones come first."""
    places = Vector.later(steps.compact, valid)
    return Move(lambda columns: steps.permute(places.array, columns)[:, :wanted])
