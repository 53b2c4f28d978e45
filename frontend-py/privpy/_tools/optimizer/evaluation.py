"""The expressions and iterables of a loop, evaluated for all iterations at once."""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._binding.plain import Plain
from . import functions, plain
from .arithmetic import Arithmetic
from .containers import Containers, Key
from .grammar import summed_comprehension
from .graph import Graph
from .lanes import Computed, Each, Lanes, Level, Same, View, existing, is_secret, objects, select
from .memory import Memory
from .plain import INTEGERS, OPERATORS, SCALARS, SHAPE_ATTRIBUTES, Declined, require

#: What an iterable yields: a value, or the tuple of `zip` or `enumerate`.
Item = Lanes | tuple["Item", ...]
#: The items of a new level, from each lane's number within its own run of the loop.
Items = Callable[[Level, Plain], Item]


class Evaluator:
    """Holds each variable's value, and the level at which it was set."""

    def __init__(self, names: dict[str, Any]) -> None:
        self.root = Level(None, np.zeros(1, np.intp))
        self.variables: dict[str, tuple[Lanes, Level]] = {
            name: (Same(value), self.root) for name, value in names.items()
        }
        self.graph = Graph()
        self.memory = Memory(self.graph)
        self.arithmetic = Arithmetic(self.graph, self.memory)
        self.containers = Containers(self.graph, self.memory, self.arithmetic)
        self.most_lanes = 0

    def value(self, node: ast.expr | None, level: Level) -> Lanes:
        """The value of an expression."""
        match node:
            case None:
                return Same(None)
            case ast.Constant():
                return Same(node.value)
            case ast.Name():
                return self._lifted(*self.variables[node.id], level)
            case ast.Attribute():
                return self._attribute(self.value(node.value, level), node.attr, level)
            case ast.Subscript():
                return self.containers.get(self.value(node.value, level), self.key(node, level), level)
            case ast.Slice():
                bounds = [existing(self.value(end, level)) for end in (node.lower, node.upper, node.step)]
                require(all(end.types <= INTEGERS | {type(None)} for end in bounds), "a slice is not public")
                return self.arithmetic.each(slice, bounds, level)
            case ast.Tuple(elts=[_, *_]):
                parts = [existing(self.value(part, level)) for part in node.elts]
                require(
                    all(part.types <= SCALARS for part in parts), "a tuple holds more than public numbers"
                )
                return self.arithmetic.each(lambda *items: items, parts, level)
            case ast.BinOp(left=left, op=operation, right=right):
                return self._apply(OPERATORS[type(operation)], [left, right], level)
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                return self._apply(OPERATORS[type(comparison)], [left, right], level)
            case ast.UnaryOp():
                return self._apply(OPERATORS[type(node.op)], [node.operand], level)
            case ast.Call(keywords=[]):
                return self._call(node, level)
        raise Declined("an expression has no vector form")

    def key(self, node: ast.Subscript, level: Level) -> Key:
        """The index of a subscript."""
        parts = node.slice.elts if isinstance(node.slice, ast.Tuple) else [node.slice]
        require(parts, "an index is empty")
        return [self.value(part, level) for part in parts], isinstance(node.slice, ast.Tuple)

    def enter(self, iterable: ast.expr, level: Level) -> tuple[Level, Item] | None:
        """The level of a loop's body and its items, or None if the body never runs."""
        lengths, items = self._iterable(iterable, level)
        self.graph.reserve(sum(lengths.tolist()))
        inner = Level(level, np.repeat(np.arange(level.count), lengths))
        self.most_lanes = max(self.most_lanes, inner.count)
        offsets = np.arange(inner.count) - (np.cumsum(lengths) - lengths)[inner.owners]
        return (inner, items(inner, offsets)) if inner.count else None

    def truths(self, condition: ast.expr, level: Level) -> Plain:
        """Whether a public condition holds, in each lane."""
        truths = self.arithmetic.on_public(bool, [self.value(condition, level)], level)
        return np.array(list(objects(truths, level.count)), bool)

    def unpack(self, target: ast.expr, item: Item, level: Level) -> list[tuple[str, Lanes]]:
        """The variables of a loop's target, each with its value."""
        if isinstance(target, ast.Name):
            if isinstance(item, tuple):
                raise Declined("the tuples of zip or enumerate are not unpacked")
            return [(target.id, item)]
        assert isinstance(target, ast.Tuple)
        count = len(target.elts)
        if not isinstance(item, tuple):
            require(
                set(objects(self.containers.length(item, level), 1)) == {count}, "an item does not unpack"
            )
            item = tuple(self.containers.get(item, ([Same(index)], False), level) for index in range(count))
        pairs = zip(target.elts, item, strict=True)
        return [variable for part, value in pairs for variable in self.unpack(part, value, level)]

    def comprehension(self, node: ast.ListComp | ast.GeneratorExp, level: Level) -> tuple[Lanes, Level]:
        """The elements, and their level."""
        outside = dict(self.variables)
        for generator in node.generators:
            entered = self.enter(generator.iter, level)
            if entered is None:
                raise Declined("a comprehension is empty")
            level, item = entered
            for name, value in self.unpack(generator.target, item, level):
                self.variables[name] = value, level
            for condition in generator.ifs:
                level = Level(level, np.flatnonzero(self.truths(condition, level)))
                require(level.count, "a comprehension is empty")
        elements = self.value(node.elt, level)
        self.variables = outside
        return elements, level

    def add_up(
        self, start: Lanes, outer: Level, terms: Lanes, level: Level, subtracts: bool = False
    ) -> Lanes:
        """In each lane of `outer`, `start` plus or minus the terms of the iterations within it."""
        groups = level.lanes_in(outer)
        # With no terms the sum would keep the type of its start, unlike its neighbours.
        require(np.bincount(groups, minlength=outer.count).all(), "a sum has no terms in some iteration")
        return self.arithmetic.add_up(start, terms, level, groups, subtracts=subtracts)

    def _lifted(self, value: Lanes, outer: Level, level: Level) -> Lanes:
        if outer is level or isinstance(value, Same):
            return value
        return select(self.graph, value, level.lanes_in(outer))

    def _apply(self, function: Callable[..., Any], operands: list[ast.expr], level: Level) -> Lanes:
        return self.arithmetic.apply(function, [self.value(operand, level) for operand in operands], level)

    def _attribute(self, owner: Lanes, name: str, level: Level) -> Lanes:
        if isinstance(owner, View | Computed):
            require(name in SHAPE_ATTRIBUTES, "an array's attribute has no vector form")
            return Same(getattr(np.broadcast_to(False, owner.shape), name))
        return self.arithmetic.each(plain.attribute, [owner, Same(name)], level)

    def _callee(self, call: ast.Call, level: Level) -> tuple[Any, list[Lanes]]:
        """The function, and the array before the dot if it is a method."""
        if isinstance(call.func, ast.Attribute):
            owner = self.value(call.func.value, level)
            if call.func.attr in ("dot", "sum") and is_secret(owner):
                return getattr(np, call.func.attr), [owner]
            callee = self._attribute(owner, call.func.attr, level)
        else:
            callee = self.value(call.func, level)
        require(isinstance(callee, Same), "the function that is called varies")
        return callee.item(0), []

    def _call(self, call: ast.Call, level: Level) -> Lanes:
        function, operands = self._callee(call, level)
        if terms := summed_comprehension(call):
            require(function is sum, "`sum` is not the built-in one")
            return self.add_up(Same(0), level, *self.comprehension(terms, level))
        operands += [self.value(argument, level) for argument in call.args]
        has_secret = any(map(is_secret, operands))
        if functions.elementwise_arity(function) == len(operands):
            return self.arithmetic.apply(function, operands, level)
        if function is len and len(operands) == 1:
            return self.containers.length(operands[0], level)
        if has_secret and len(operands) == 1 and functions.is_array_function(function, "sum"):
            return self.arithmetic.total(operands[0], level)
        if has_secret and len(operands) == 2 and functions.is_array_function(function, "dot", "matmul"):
            return self.arithmetic.matmul(operands, level)
        require(functions.is_pure_on_public(function), "a function is not known to be pure")
        return self.arithmetic.on_public(function, operands, level)

    def _iterable(self, node: ast.expr, level: Level) -> tuple[Plain, Items]:
        """How many items there are in each lane, and how to get them."""
        if not isinstance(node, ast.Call):
            return self._sequence(node, level)
        function, _ = self._callee(node, level)
        if function is zip and node.args:
            return self._zip(node, level)
        if function is enumerate and len(node.args) == 1 and not node.keywords:
            lengths, items = self._iterable(node.args[0], level)
            return lengths, lambda inner, offsets: (Each(offsets.tolist()), items(inner, offsets))
        if function is reversed and len(node.args) == 1 and not node.keywords:
            lengths, items = self._sequence(node.args[0], level)
            return lengths, lambda inner, offsets: items(inner, lengths[inner.owners] - 1 - offsets)
        return self._sequence(node, level)

    def _zip(self, call: ast.Call, level: Level) -> tuple[Plain, Items]:
        lengths, sources = zip(*(self._iterable(argument, level) for argument in call.args), strict=True)
        shortest = np.min(lengths, axis=0)
        for strict in call.keywords:
            is_uneven = np.max(lengths, axis=0) > shortest
            require(not (self.truths(strict.value, level) & is_uneven).any(), "a strict zip is uneven")
        return shortest, lambda inner, offsets: tuple(items(inner, offsets) for items in sources)

    def _sequence(self, node: ast.expr, level: Level) -> tuple[Plain, Items]:
        sequence = self.value(node, level)
        lengths = np.array(list(objects(self.containers.length(sequence, level), level.count)), np.intp)

        def items(inner: Level, offsets: Plain) -> Lanes:
            lifted = self._lifted(sequence, level, inner)
            return self.containers.get(lifted, ([Each(offsets.tolist())], False), inner)

        return lengths, items
