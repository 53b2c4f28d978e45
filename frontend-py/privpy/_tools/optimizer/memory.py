"""The reads and writes of a loop, and the proof that reordering them changes nothing.

The vector form runs each statement for all iterations before the next. That swaps two accesses only if the
later statement's belongs to an earlier iteration. A swap matters if both reach one element and either writes.
"""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._binding.plain import Plain
from ..._secrets.array import SArr
from ..._secrets.operands import wrap
from ..._secrets.storage import Storage
from .graph import Graph, Step
from .lanes import Computed, Lanes, Level, View, select
from .plain import require

#: A cell of a list is numbered as the list's number times this, plus the index.
_CELLS_PER_LIST = 1 << 40


class _Access(NamedTuple):
    level: Level
    #: The lane of each position, in ascending order.
    lanes: Plain
    positions: Plain
    writes: bool


def last_match(haystack: Plain, needles: Plain) -> tuple[Plain, Plain]:
    """Which needles occur in the haystack, and where each of those does for the last time."""
    order = np.argsort(haystack, kind="stable")
    places = order[np.searchsorted(haystack[order], needles, side="right") - 1]
    found = haystack[places] == needles
    return found, places[found]


def has_repeats(positions: Plain) -> bool:
    """Whether any position occurs twice."""
    ordered = np.sort(positions, axis=None, kind="stable")
    return bool((ordered[1:] == ordered[:-1]).any())


class Memory:
    """Holds every write back until the whole loop has been computed."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        #: By storage. All lists count as one, under None.
        self._accesses: dict[Storage | None, list[_Access]] = defaultdict(list)
        self._array_writes: dict[Storage, list[tuple[Plain, Step]]] = {}
        self._cell_writes: list[tuple[Plain, Lanes]] = []
        self._appends: dict[int, tuple[list[Any], Lanes, int]] = {}
        self._lists: list[list[Any]] = []
        self._list_numbers: dict[int, int] = {}
        self._frozen: set[Storage] = set()

    def note(self, storage: Storage | None, positions: Plain, level: Level, *, writes: bool) -> None:
        """Records an access with a row for each lane, or one for all. Declines at a dependence."""
        lanes = np.arange(level.count)
        if len(positions) < level.count:
            # If the first and last iterations keep their order, so do those between.
            lanes, positions = lanes[[0, -1]], positions[[0, 0]]
        access = _Access(level, np.repeat(lanes, positions[0].size), positions.ravel(), writes)
        for earlier in self._accesses[storage]:
            if writes or earlier.writes:
                shared = level.shared_with(earlier.level)
                found, places = last_match(earlier.positions, access.positions)
                theirs = earlier.level.lanes_in(shared)[earlier.lanes[places]]
                ours = level.lanes_in(shared)[access.lanes[found]]
                require((theirs <= ours).all(), "an iteration depends on another through an element")
        self._accesses[storage].append(access)

    def read(self, view: View, level: Level) -> Computed:
        """The elements of a view, as this statement finds them."""
        self._graph.reserve(view.positions.size)
        self.note(view.array._storage, view.positions, level, writes=False)
        return self.fetch(view.array, view.positions)

    def fetch(self, array: SArr, positions: Plain) -> Computed:
        """The elements after the writes so far. The caller has noted the access."""
        require(positions.size, "an array is empty")
        storage = array._storage
        step = self._graph.add(_take, storage, positions)
        for written, values in self._array_writes.get(storage, []):
            found, places = last_match(written, positions.ravel())
            if len(places):
                step = self._graph.add(_patch, step, found.reshape(positions.shape), values, places)
        return Computed(step, len(positions), positions.shape[1:], array.dtype)

    def write(self, array: SArr, positions: Plain, values: Step) -> None:
        """Defers a write of flat values to flat positions. The caller has noted the access."""
        if has_repeats(positions):
            last = np.unique(last_match(positions, positions)[1])
            positions, values = positions[last], self._graph.add(operator.getitem, values, last)
        self._array_writes.setdefault(array._storage, []).append((positions, values))

    def freeze(self, items: Iterable[Any]) -> None:
        """Notes arrays that are read with no record of where, so that the loop must not write to them."""
        self._frozen.update(item._storage for item in items if type(item) is SArr)

    def list_numbers(self, lists: Iterable[list[Any]]) -> list[int]:
        """Numbers the lists, and notes that their lengths matter."""
        numbers = []
        for each in lists:
            numbers.append(self._list_numbers.setdefault(id(each), len(self._lists)))
            if numbers[-1] == len(self._lists):
                self._lists.append(each)
        return numbers

    def cells(self, lists: list[list[Any]], indices: Plain) -> Plain:
        """The cell at each index of one list, or of a list for each index."""
        lengths = np.array(list(map(len, lists)))
        require(((-lengths <= indices) & (indices < lengths)).all(), "an index is out of range")
        cells: Plain = np.array(self.list_numbers(lists)) * _CELLS_PER_LIST + indices % lengths
        return cells

    def written_to(self, cells: Plain) -> Lanes | None:
        """What the loop has put in these cells, or None if it has touched none of them."""
        for written, value in reversed(self._cell_writes):
            found, places = last_match(written, cells)
            if len(places):
                require(found.all(), "the loop has written to only some of the items that it reads")
                return select(self._graph, value, places)
        return None

    def item_at(self, cell: int) -> Any:
        """What the cell held before the loop."""
        return self._lists[cell // _CELLS_PER_LIST][cell % _CELLS_PER_LIST]

    def write_cells(self, cells: Plain, value: Lanes) -> None:
        """Defers a write of each lane's object to its cell. The caller has noted the access."""
        self._cell_writes.append((cells, value))

    def append(self, target: list[Any], value: Lanes, count: int) -> None:
        """Defers appending each lane's object."""
        require(id(target) not in self._appends, "two statements append to one list")
        self._appends[id(target)] = (target, value, count)

    def verify(self) -> None:
        """Declines at the dependences that `note` does not see."""
        require(self._frozen.isdisjoint(self._array_writes), "an array in a list is also written to")
        require(self._appends.keys().isdisjoint(self._list_numbers), "a list is read while it grows")

    def prepare(self) -> list[Callable[[], object]]:
        """After the graph has run: the writes, with all done beforehand that could fail."""
        actions: list[Callable[[], object]] = []
        for storage, writes in self._array_writes.items():
            for positions, step in writes:
                values = step.result._value()
                require(values.session is storage.value.session, "the secrets belong to different sessions")
                actions.append(partial(storage.put, positions, values))
        for cells, value in self._cell_writes:
            for lane, cell in enumerate(cells.tolist()):
                number, index = divmod(cell, _CELLS_PER_LIST)
                actions.append(partial(operator.setitem, self._lists[number], index, value.item(lane)))
        for target, value, count in self._appends.values():
            actions.append(partial(target.extend, list(map(value.item, range(count)))))
        return actions


def _take(storage: Storage, positions: Plain) -> Any:
    return wrap(storage.take(positions))


def _patch(taken: Any, found: Plain, values: Any, places: Plain) -> Any:
    taken[found] = values[places]
    return taken
