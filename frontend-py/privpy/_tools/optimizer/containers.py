"""Subscripts of arrays and lists in all lanes at once: reading, writing, adding to and appending."""

import functools
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._binding.plain import BOOL, Plain
from ..._secrets.array import SArr, SNum
from ..._secrets.structure import writable_positions
from . import plain
from .arithmetic import Arithmetic
from .graph import Graph
from .lanes import Computed, Each, Lanes, Level, Same, View, as_view, existing, is_view, objects
from .memory import Memory, has_repeats
from .plain import INTEGERS, SCALARS, SEQUENCES, require

#: The parts of a subscript, and whether they were written as a tuple.
Key = tuple[list[Lanes], bool]


class Containers:
    """Routes every access to something that the loop could change through `Memory`."""

    def __init__(self, graph: Graph, memory: Memory, arithmetic: Arithmetic) -> None:
        self._graph = graph
        self._memory = memory
        self._arithmetic = arithmetic

    def length(self, value: Lanes, level: Level) -> Same | Each:
        """`len(value)`."""
        if isinstance(value, View | Computed):
            return Same(value.shape[0])
        require(value.types <= SEQUENCES, "it iterates over something other than a range, list or array")
        if list in value.types:
            self._memory.list_numbers(item for item in objects(value, 1) if type(item) is list)
        return self._arithmetic.each(len, [value], level)

    def get(self, container: Lanes, key: Key, level: Level) -> Lanes:
        """`container[key]`."""
        if is_view(container):
            view = self._locate(container, key, level)
            if not view.shape:
                return self._memory.read(view, level)
            return view if len(view.positions) > 1 else Same(view.item(0))
        if isinstance(container, Computed):
            layout = np.arange(container.rows * int(np.prod(container.shape)))
            positions = _index(layout.reshape(container.rows, *container.shape), key, level, self._graph)
            require(positions.ndim == 1, "it takes a view of a temporary array")
            step = self._graph.add(np.take, container.step, positions)
            return Computed(step, len(positions), (), container.dtype)
        container, index = existing(container), self._whole(key, level)
        if list in container.types and level.parent:
            cells = self._cells(container, key, level)
            self._memory.note(None, cells, level, writes=False)
            if written := self._memory.written_to(cells):
                return written
        if SArr in container.types:
            self._memory.freeze(objects(container, 1))
        is_safe = container.types <= SEQUENCES and index.types <= INTEGERS
        return self._arithmetic.each(
            operator.getitem if is_safe else plain.subscript, [container, index], level
        )

    def set(self, container: Lanes, key: Key, value: Lanes, level: Level) -> None:
        """`container[key] = value`."""
        if is_view(container):
            self._write(self._locate(container, key, level), value, level)
        else:
            cells = self._cells(existing(container), key, level)
            self._memory.note(None, cells, level, writes=True)
            self._memory.write_cells(cells, _storable(value))

    def update(
        self, container: Lanes, key: Key, function: Callable[..., Any], term: Lanes, level: Level
    ) -> None:
        """`container[key] += term`, for any operator."""
        current = self.get(container, key, level)
        if is_view(container) and is_view(current):
            self.update_in_place(as_view(current), function, term, level)
        else:
            require(is_scalar(current), "an array in a list is changed in place")
            self.set(container, key, self._arithmetic.apply(function, [current, term], level), level)

    def update_in_place(self, view: View, function: Callable[..., Any], term: Lanes, level: Level) -> None:
        """`view += term`, for any operator, by NumPy's casting rule."""
        result = self._arithmetic.operand(self._arithmetic.apply(function, [view, term], level), level)
        fits = result.shape == view.shape and np.can_cast(result.dtype, view.dtype, "same_kind")
        require(fits, "a result does not fit the array that it is written to")
        assert isinstance(result, Computed)
        self._write(view, result, level)

    def is_revisited(self, container: Lanes, key: Key, level: Level) -> bool:
        """Whether several iterations reach one element by this subscript."""
        if not is_view(container):
            return has_repeats(self._cells(existing(container), key, level))
        positions = self._locate(container, key, level).positions
        return len(positions) < level.count or has_repeats(positions)

    def accumulate(self, container: Lanes, key: Key, term: Lanes, level: Level, *, subtracts: bool) -> None:
        """`container[key] += term`, where several iterations add to one element."""
        if is_view(container):
            self.accumulate_in_place(self._locate(container, key, level), term, level, subtracts=subtracts)
            return
        cells = self._cells(existing(container), key, level)
        unique, groups = np.unique(cells, return_inverse=True)
        start = self._memory.written_to(unique) or Each(list(map(self._memory.item_at, unique.tolist())))
        require(is_scalar(start), "an array in a list is changed in place")
        total = self._arithmetic.add_up(start, term, level, groups, subtracts=subtracts)
        self._memory.note(None, cells, level, writes=True)
        self._memory.write_cells(unique, total)

    def accumulate_in_place(self, view: View, term: Lanes, level: Level, *, subtracts: bool) -> None:
        """`accumulate`, for a view."""
        positions = self._writable(view, level)
        terms = self._arithmetic.operand(term, level)
        is_exact = np.result_type(view.dtype, terms.dtype) == view.dtype != BOOL
        require(is_exact, "each partial sum would be converted")
        stack = self._arithmetic.spread(terms, positions.shape, view.dtype, view.array)
        unique, groups = np.unique(positions.ravel(), return_inverse=True)
        sums = self._arithmetic.group_sums(self._graph.add(np.ravel, stack), groups, ())
        self._memory.note(view.array._storage, positions, level, writes=True)
        start = self._memory.fetch(view.array, unique).step
        totals = self._graph.add(operator.sub if subtracts else operator.add, start, sums)
        self._memory.write(view.array, unique, totals)

    def append(self, target: Lanes, value: Lanes, level: Level) -> None:
        """`target.append(value)`."""
        require(isinstance(target, Same) and type(target.value) is list, "it appends to no single list")
        self._memory.append(target.item(0), _storable(value), level.count)

    def _write(self, view: View, value: Lanes, level: Level) -> None:
        positions, operand = self._writable(view, level), self._arithmetic.operand(value, level)
        values = self._arithmetic.spread(operand, positions.shape, view.dtype, view.array)
        self._memory.note(view.array._storage, positions, level, writes=True)
        self._memory.write(view.array, positions.ravel(), self._graph.add(np.ravel, values))

    def _writable(self, view: View, level: Level) -> Plain:
        writable_positions(view.array)
        self._graph.reserve(level.count * view.positions[0].size)
        return np.broadcast_to(view.positions, (level.count, *view.shape))

    def _locate(self, container: Lanes, key: Key, level: Level) -> View:
        outer, (parts, is_tuple) = as_view(container), key
        positions = _index(outer.positions, key, level, self._graph)
        require(positions.size, "an array is empty")

        @functools.cache
        def item(lane: int) -> Any:
            index = tuple(part.item(lane) for part in parts)
            return outer.item(lane)[index if is_tuple else index[0]]

        return View(outer.array, positions, item)

    def _whole(self, key: Key, level: Level) -> Same | Each:
        parts, is_tuple = key
        return self._arithmetic.each(lambda *index: index, parts, level) if is_tuple else existing(parts[0])

    def _cells(self, lists: Same | Each, key: Key, level: Level) -> Plain:
        index = self._whole(key, level)
        require(lists.types == {list}, "it writes to something other than a secret array or a list")
        require(index.types <= INTEGERS, "an index of a list is not a public integer")
        cells = self._memory.cells(list(objects(lists, 1)), _indices(index))
        return np.broadcast_to(cells, level.count)


def is_scalar(value: Lanes) -> bool:
    """Whether it is a number, which no operator changes in place."""
    if isinstance(value, Same | Each):
        return value.types <= SCALARS | {SNum}
    return isinstance(value, Computed) and not value.shape


def _storable(value: Lanes) -> Lanes:
    # A view or a slice that is taken once for all lanes would be one object, where the loop makes many.
    require(not isinstance(value, Same) or is_scalar(value), "one array would be stored many times")
    return value


def _indices(index: Same | Each) -> Plain:
    return index.indices if isinstance(index, Each) else np.array([operator.index(index.value)], np.intp)


def _index(positions: Plain, key: Key, level: Level, graph: Graph) -> Plain:
    """Applies each lane's integers and slices to that lane's positions."""
    parts = list(map(existing, key[0]))
    for part in parts:
        require(part.types <= INTEGERS or part.types == {slice}, "an index is not a public integer or slice")
    if len(positions) == 1 and all(isinstance(part, Same) for part in parts):
        return positions[(slice(None), *(part.item(0) for part in parts))]
    positions = np.broadcast_to(positions, (level.count, *positions.shape[1:]))
    graph.reserve(level.count * positions[(0, *(part.item(0) for part in parts))].size)
    if any(isinstance(part, Each) and slice in part.types for part in parts):
        keys = zip(*(objects(part, level.count) for part in parts), strict=True)
        return np.stack([rows[index] for rows, index in zip(positions, keys, strict=True)])
    axes = [axis for axis, part in enumerate(parts, 1) if slice not in part.types]
    sliced = positions[
        (slice(None), *(part.item(0) if slice in part.types else slice(None) for part in parts))
    ]
    integers_first = np.moveaxis(sliced, axes, range(1, len(axes) + 1))
    chosen: Plain = integers_first[(np.arange(level.count), *(_indices(parts[axis - 1]) for axis in axes))]
    return chosen
