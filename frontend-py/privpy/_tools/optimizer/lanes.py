"""A value in all iterations of a loop at once. Each iteration is a lane."""

import itertools
import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._binding.plain import Plain
from ..._secrets.array import SArr
from ..._secrets.operands import wrap
from ..._secrets.value import Shape
from .graph import Graph, Step
from .plain import SECRETS, require


class Level:
    """Every execution of one block, in the order of the original program."""

    def __init__(self, parent: "Level | None", owners: Plain) -> None:
        self.parent = parent
        #: For each lane, the lane of the enclosing block in which it runs.
        self.owners = owners
        self.count = len(owners)

    def lanes_in(self, outer: "Level") -> Plain:
        """For each lane, the lane of `outer` in which it runs."""
        if self is outer or self.parent is None:
            return np.arange(self.count)
        return self.owners if self.parent is outer else self.parent.lanes_in(outer)[self.owners]

    def shared_with(self, other: "Level") -> "Level":
        """The innermost block that holds both."""
        theirs = other._nesting()
        return next(level for level in self._nesting() if level in theirs)

    def reaches_end(self) -> bool:
        """Whether the block runs in the last iteration of every loop around it."""
        return all(self.lanes_in(level)[-1] == level.count - 1 for level in self._nesting())

    def _nesting(self) -> list["Level"]:
        return [self, *self.parent._nesting()] if self.parent else [self]


@dataclass(eq=False)
class Same:
    """One existing object, in every lane."""

    value: Any

    @property
    def types(self) -> set[type]:
        """The type of the object."""
        return {type(self.value)}

    def item(self, lane: int) -> Any:
        """What the original loop has in this iteration."""
        return self.value


@dataclass(eq=False)
class Each:
    """An existing object for each lane."""

    items: list[Any]

    @cached_property
    def types(self) -> set[type]:
        """The types of the objects."""
        return set(map(type, self.items))

    @cached_property
    def indices(self) -> Plain:
        """The objects, which are integers, as an array."""
        return np.array(self.items, np.intp)

    def item(self, lane: int) -> Any:
        """What the original loop has in this iteration."""
        return self.items[lane]


@dataclass(eq=False)
class View:
    """A part of a secret array for each lane, which is not read until it is used."""

    array: SArr
    #: Where the elements lie in the storage. The first axis is the lanes, or has length 1 for all alike.
    positions: Plain
    #: What the original loop has in an iteration: a real view.
    item: Callable[[int], Any]

    @property
    def shape(self) -> Shape:
        """The shape in one lane."""
        return self.positions.shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        """The dtype of the array."""
        return self.array.dtype


@dataclass(eq=False)
class Computed:
    """A new secret for each lane, stacked along the first axis of a step's result."""

    step: Step
    #: The number of lanes, or 1 for all alike.
    rows: int
    shape: Shape
    dtype: np.dtype[Any]
    #: If these are another value's objects: that value, and its lane for each of ours.
    origin: "tuple[Computed, Plain] | None" = None
    _items: dict[int, Any] = field(default_factory=dict)

    def item(self, lane: int) -> Any:
        """What the original loop has in this iteration: a secret that aliases no other."""
        if self.origin:
            return self.origin[0].item(int(self.origin[1][lane]))
        if lane not in self._items:
            stack = self.step.result
            positions = stack._storage.positions(stack._layout)[lane if self.rows > 1 else 0]
            self._items[lane] = wrap(stack._storage.take(positions))
        return self._items[lane]


Lanes = Same | Each | View | Computed


def is_secret(value: Lanes) -> bool:
    """Whether it is a secret in any lane."""
    return isinstance(value, View | Computed) or not SECRETS.isdisjoint(value.types)


def is_view(value: Lanes) -> bool:
    """Whether it is all or part of one existing secret array."""
    return isinstance(value, View) or (isinstance(value, Same) and type(value.value) is SArr)


def as_view(value: Lanes) -> View:
    """A value for which `is_view` holds, with its positions."""
    if isinstance(value, View):
        return value
    array = value.item(0)
    return View(array, array._storage.positions(array._layout)[np.newaxis], value.item)


def existing(value: Lanes) -> Same | Each:
    """Declines unless the value's objects are there to look at."""
    require(isinstance(value, Same | Each), "a secret stands where a public value or a list must")
    assert isinstance(value, Same | Each)
    return value


def objects(value: Same | Each, count: int) -> Iterable[Any]:
    """The object of each lane."""
    return value.items if isinstance(value, Each) else itertools.repeat(value.value, count)


def select(graph: Graph, value: Lanes, lanes: Plain) -> Lanes:
    """The value in these lanes, which may repeat."""
    if isinstance(value, Same):
        return value
    graph.reserve(len(lanes))
    if isinstance(value, Each):
        return Each(list(map(value.items.__getitem__, lanes.tolist())))
    if isinstance(value, View):
        graph.reserve(len(lanes) * value.positions[0].size)
        positions = value.positions[lanes] if len(value.positions) > 1 else value.positions
        return View(value.array, positions, lambda lane: value.item(int(lanes[lane])))
    if value.rows == 1:
        return Computed(value.step, 1, value.shape, value.dtype, (value, lanes))
    graph.reserve(len(lanes) * int(np.prod(value.shape)))
    step = graph.add(operator.getitem, value.step, lanes)
    return Computed(step, len(lanes), value.shape, value.dtype, (value, lanes))
