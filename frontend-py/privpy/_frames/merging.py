"""pandas' `merge`. How many rows match stays secret."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import require
from .._functions.steps import Key
from .._owners.frames.schema import Label
from .._owners.tables.messages import shortened
from .casts import naming, unified
from .column import Column, bits_for, opposite, zeroed
from .lookup import Matching, is_count
from .rows import Data, Rows
from .stacking import stacked
from .table import Table, listed, same_name
from .vector import Vector

_HOWS = {"inner": (False, False), "left": (True, False), "right": (False, True), "outer": (True, True)}
#: Whether the left and the right keys are unique.
_UNIQUE = {"1:1": (True, True), "1:m": (True, False), "m:1": (False, True), "m:m": (False, False)}
_SPELT = {"one_to_one": "1:1", "one_to_many": "1:m", "many_to_one": "m:1", "many_to_many": "m:m"}


@dataclass
class _Side:
    """One of the two tables."""

    word: str
    table: Table
    key_names: list[Label]
    keys: list[Column]
    keeps_unmatched: bool
    #: Its columns, under their names in the result.
    data: Data

    @property
    def rows(self) -> Rows:
        return self.table._rows

    def require_unique(self, is_repeat: Any) -> None:
        names = shortened(", ".join(map(repr, self.key_names)), 200)
        require(
            ~(is_repeat & self.rows.valid.array if self.rows.valid else is_repeat),
            f"merge found a duplicate key ({names}) in the {self.word} table, "
            "where nulls count as equal; use "
            'dropna or drop_duplicates first, validate="1:m" if only the left keys are unique, or max_rows=',
        )


def merged(
    tables: tuple[Table, Table],
    names: tuple[Any, Any],
    how: str,
    suffixes: Sequence[str | None],
    validate: str | None,
    max_rows: int | None,
) -> Any:
    """`names` has the keys of the left table and of the right."""
    validate = _SPELT.get(validate or "", validate) or ("m:1" if max_rows is None else "m:m")
    if how not in _HOWS or validate not in _UNIQUE:
        raise ArgumentError(f"how is one of {', '.join(_HOWS)}, and validate one of {', '.join(_UNIQUE)}")
    if (max_rows is not None or validate == "m:m") and not (
        isinstance(max_rows, int | np.integer) and max_rows >= 0
    ):
        raise ArgumentError(
            "a merge of many rows with many needs max_rows, a public bound on the rows of its result"
        )
    left, right, order = _sides(tables, names, _HOWS[how], suffixes)
    if validate == "1:1":
        left.require_unique(left.table._duplicates(left.keys, "first"))
    join = _Join(left, right) if validate == "1:m" else _Join(right, left)
    parts = join.of_many(int(max_rows or 0)) if validate == "m:m" else join.of_unique()
    rows, data = stacked(parts) if len(parts) > 1 else parts[0]
    result = left.table._frame_kind._of(rows, {name: data[name] for name in order})
    if max_rows is None or max_rows >= rows.capacity:
        return result
    require(result.row_count() <= max_rows, _too_many(max_rows))
    return result.head(max_rows)


class _Join:
    """Each row of `probing` looks for its matches in `found`."""

    def __init__(self, found: _Side, probing: _Side) -> None:
        self._found, self._probing = found, probing
        self._matching = Matching.of(found.keys, found.rows, probing.keys, probing.rows.capacity)
        #: For a found row, its number among those with its key, from 1. For a probing one, its matches.
        self._numbers, self._counts = self._matching.counts()

    def of_unique(self) -> list[tuple[Rows, Data]]:
        """The parts of the result, if the found keys are unique. The probing rows keep their places."""
        found, probing = self._found, self._probing
        found.require_unique(~is_count(self._numbers, 1, found.rows.capacity))
        data = {name: column.mapped(self._matching.look_up) for name, column in found.data.items()}
        is_sorted = probing.rows.is_sorted and probing.word == "left"
        rows = Rows(probing.rows.session, probing.rows.capacity, object(), probing.rows.valid, (), is_sorted)
        if probing.keeps_unmatched:
            data = {name: column.nulled(self._is_unmatched) for name, column in data.items()}
        else:
            rows = rows.only(opposite(self._is_unmatched))
        return [(rows, data | probing.data), *self._unmatched_found()]

    def of_many(self, capacity: int) -> list[tuple[Rows, Data]]:
        """The parts of the result, with room for `capacity` pairs."""
        found, probing, session = self._found.rows, self._probing.rows, self._probing.rows.session
        counts = zeroed(self._counts, ~probing.mask) if probing.valid else self._counts
        ends, places = np.cumsum(counts), np.arange(capacity)
        require(counts.sum() <= capacity, _too_many(capacity))
        # A probing row fills a stretch of the result's places.
        bits = bits_for(max(found.capacity * probing.capacity, capacity))
        filling = Matching([Key(np.concatenate([ends - counts, places, ends - 1]), bits)], probing.capacity)
        # Each of those then takes one found row, by the place of the first with its key and its number among
        # them.
        is_first = is_count(self._numbers, 1, found.capacity)
        own_firsts, firsts = self._matching.sums_of_first(is_first * np.arange(found.capacity))
        firsts, starts = filling.look_up.now([firsts, ends - counts])
        pairs = (own_firsts, firsts, bits_for(found.capacity)), (self._numbers, places - starts + 1, bits + 1)
        keys = [Key(np.concatenate([ours, theirs, ours]), bits) for ours, theirs, bits in pairs]
        taking = Matching(keys, found.capacity)

        data = _moved(self._found.data, taking.look_up) | _moved(self._probing.data, filling.look_up)
        parts = [(Rows(session, capacity, object(), Vector(places < counts.sum())), data)]
        if self._probing.keeps_unmatched:
            parts.append((probing.only(self._is_unmatched), self._probing.data))
        return parts + self._unmatched_found()

    @cached_property
    def _is_unmatched(self) -> Vector:
        return Vector(is_count(self._counts, 0, self._found.rows.capacity))

    def _unmatched_found(self) -> list[tuple[Rows, Data]]:
        found, probing = self._found, self._probing.rows
        if not found.keeps_unmatched:
            return []
        counts = self._matching.sums_of_second(probing.mask)
        return [(found.rows.only(Vector(is_count(counts, 0, probing.capacity))), found.data)]


def _moved(data: Data, move: Callable[[Vector], Vector]) -> Data:
    return {name: column.mapped(move) for name, column in data.items()}


def _too_many(max_rows: int) -> str:
    return f"merge gave more rows than max_rows={max_rows}; raise max_rows, or look for duplicate keys"


def _sides(
    tables: tuple[Table, Table],
    names: tuple[Any, Any],
    keeps: tuple[bool, bool],
    suffixes: Sequence[str | None],
) -> tuple[_Side, _Side, list[Label]]:
    """Both tables with keys of one type, and the names of the result's columns."""
    left_keys, right_keys = (
        [table._column_or_level(name) for name in listed(own)]
        for table, own in zip(tables, names, strict=True)
    )
    if not left_keys or len(left_keys) != len(right_keys) or len(suffixes) != 2:
        raise ArgumentError(
            "merge needs on=, or left_on= and right_on= with as many names each, and two suffixes"
        )
    keys, shared = [], {}
    for (ours, left), (theirs, right) in zip(left_keys, right_keys, strict=True):
        with naming(f"merge on {ours!r}"):
            keys.append(unified([left, right]))
        if same_name(ours, theirs):
            shared[ours] = theirs, keys[-1]
    own = [
        dict(tables[0]._data),
        {n: c for n, c in tables[1]._data.items() if n not in [t for t, _ in shared.values()]},
    ]
    sides = []
    for at, word in enumerate(("left", "right")):
        is_common = {
            name: name not in shared and any(same_name(name, other) for other in own[1 - at])
            for name in own[at]
        }
        data = {f"{n}{suffixes[at]}" if is_common[n] and suffixes[at] else n: c for n, c in own[at].items()}
        common = {name: columns[at] for name, (_, columns) in shared.items()}
        # A key that was in the left index comes first.
        data = {name: column for name, column in common.items() if name not in data} | data | common
        key_names = [name for name, _ in (left_keys, right_keys)[at]]
        sides.append(_Side(word, tables[at], key_names, [pair[at] for pair in keys], keeps[at], data))
    order = [*sides[0].data, *(name for name in sides[1].data if name not in shared)]
    if len(set(order)) < len(own[1]) + len(own[0].keys() | shared.keys()):
        raise ArgumentError("merge would give two columns one name; give other suffixes, or rename a column")
    return sides[0], sides[1], order
