"""Operations on all lanes at once, with the shapes and dtypes that each iteration would have had."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._binding.plain import BOOL, Plain, as_plain
from ..._secrets.operands import as_array, as_secret, converted
from ..._secrets.value import Shape
from .graph import Graph, Step
from .lanes import Computed, Each, Lanes, Level, Same, as_view, existing, is_secret, is_view, objects
from .memory import Memory
from .plain import SCALARS, SECRETS, is_number, require

Function = Callable[..., Any]

#: Their algorithm is chosen by the value of a public right operand.
_NEED_ONE_EXPONENT = (operator.pow, operator.lshift, operator.rshift)
_BY_NAME = "rows of a table are matched by column name; set x.columns = None to go by position"


class Public(NamedTuple):
    """Public numbers as an operand: stacked by lane, or as they are if `rows` is 0."""

    data: Any
    rows: int
    shape: Shape
    dtype: np.dtype[Any]


class Arithmetic:
    """Computes public values at once, with Python's own operators, and defers the secret ones."""

    def __init__(self, graph: Graph, memory: Memory) -> None:
        self._graph = graph
        self._memory = memory

    def each(self, function: Function, values: Sequence[Lanes], level: Level) -> Same | Each:
        """Calls a pure function on each lane's objects."""
        operands = list(map(existing, values))
        first = function(*(operand.item(0) for operand in operands))
        if all(isinstance(operand, Same) for operand in operands):
            return Same(first)
        if type(first) is np.ndarray:
            self._graph.reserve(level.count * first.size)
        return Each(list(map(function, *(objects(operand, level.count) for operand in operands))))

    def on_public(self, function: Function, values: Sequence[Lanes], level: Level) -> Same | Each:
        """`each`, for public numbers only."""
        for value in map(existing, values):
            are_numbers = value.types <= SCALARS or all(map(is_number, objects(value, 1)))
            require(are_numbers, "an operand is not a number or an array")
        result = self.each(function, values, level)
        if level.parent and isinstance(result, Same) and type(result.value) is np.ndarray:
            # Each iteration makes an array of its own, which aliases no other's.
            return self.each(function, [Each([values[0].item(0)] * level.count), *values[1:]], level)
        return result

    def apply(self, function: Function, values: Sequence[Lanes], level: Level) -> Lanes:
        """An operator or an element-wise function."""
        if not any(map(is_secret, values)):
            return self.on_public(function, values, level)
        if function is operator.matmul:
            return self.matmul(values, level)
        if function in _NEED_ONE_EXPONENT:
            require(isinstance(values[1], Same) or is_secret(values[1]), "a public exponent varies")
        operands = [self.operand(value, level) for value in values]
        shape = np.broadcast_shapes(*(operand.shape for operand in operands))
        dtype = as_plain(function(*(np.ones(1, operand.dtype) for operand in operands))).dtype
        aligned = [
            self._reshaped(each, (1,) * (len(shape) - len(each.shape)) + each.shape) for each in operands
        ]
        return self._computed(self._graph.add(function, *aligned), operands, shape, dtype)

    def matmul(self, values: Sequence[Lanes], level: Level) -> Computed:
        """`@` of vectors and matrices, as one product of stacks."""
        a, b = operands = [self.operand(value, level) for value in values]
        require({len(a.shape), len(b.shape)} <= {1, 2}, "a matrix product is not of vectors or matrices")
        require(a.shape[-1] == b.shape[0], "the shapes of a matrix product do not match")
        left, right = self._reshaped(a, (1, *a.shape)[-2:]), self._reshaped(b, (*b.shape, 1)[:2])
        shape = a.shape[:-1] + b.shape[1:]
        step = self._graph.add(np.reshape, self._graph.add(np.matmul, left, right), (-1, *shape))
        return self._computed(step, operands, shape, np.result_type(a.dtype, b.dtype))

    def total(self, value: Lanes, level: Level) -> Computed:
        """`np.sum` of each lane."""
        x = self.operand(value, level)
        step = self._graph.add(np.sum, self._reshaped(x, (math.prod(x.shape),)), 1)
        return self._computed(step, [x], (), np.ones(1, x.dtype).sum().dtype)

    def add_up(self, start: Lanes, terms: Lanes, level: Level, groups: Plain, *, subtracts: bool) -> Lanes:
        """Each lane of `start`, which is no view, plus or minus the terms whose group is that lane."""
        sizes = np.bincount(groups)
        combine, outer = operator.sub if subtracts else operator.add, Level(None, sizes)
        if not is_secret(start) and not is_secret(terms):
            # Floats would round differently, and a program may branch on them.
            require(existing(start).types | existing(terms).types == {int}, "a public sum is not of integers")
            totals = np.zeros(len(sizes), object)
            np.add.at(totals, groups, np.array(list(objects(existing(terms), level.count)), object))
            return self.each(combine, [start, Each(totals.tolist())], outer)
        first, rest = self.operand(start, outer), self.operand(terms, level)
        require(first.dtype != BOOL, "a sum of booleans is their OR")
        dtype = np.result_type(first.dtype, rest.dtype)
        home = self._step_or_data(first if isinstance(first, Computed) else rest)
        stack = self.spread(rest, (level.count, *rest.shape), dtype, home)
        sums = Computed(self.group_sums(stack, groups, rest.shape), len(sizes), rest.shape, dtype)
        return self.apply(combine, [first if isinstance(first, Computed) else start, sums], outer)

    def group_sums(self, stack: Step, groups: Plain, shape: Shape) -> Step:
        """The sum of the rows of each group. No group is empty."""
        sizes, order = np.bincount(groups), np.argsort(groups, kind="stable")
        self._graph.reserve(len(sizes) * int(sizes.max()) * math.prod(shape))
        # Short groups are filled up with the row after the last, which is zero.
        rows = np.full((len(sizes), sizes.max()), len(groups))
        rows[np.arange(sizes.max()) < sizes[:, np.newaxis]] = order
        return self._graph.add(_sum_rows, stack, rows)

    def spread(self, operand: Computed | Public, shape: Shape, dtype: np.dtype[Any], home: Any) -> Step:
        """A secret of this shape, lanes first, and dtype, in the session of `home`."""
        require(np.broadcast_shapes(operand.shape, shape[1:]) == shape[1:], "a value does not fit its target")
        self._graph.reserve(math.prod(shape))
        aligned = self._reshaped(operand, (1,) * (len(shape) - 1 - len(operand.shape)) + operand.shape)
        return self._graph.add(partial(_spread, shape, dtype), aligned, home)

    def operand(self, value: Lanes, level: Level) -> Computed | Public:
        """A value as one array. This is when a view is read."""
        if isinstance(value, Computed):
            return value
        if is_view(value):
            view = as_view(value)
            require(not (view.shape and view.array._columns), _BY_NAME)
            return self._memory.read(view, level)
        value = existing(value)
        items = list(objects(value, 1))
        first, (kind, *others) = items[0], value.types
        require(
            not others and (kind in SECRETS or is_number(first)), "the operands are not numbers of one type"
        )
        if kind in SECRETS or kind is np.ndarray:
            forms = {(item.shape, item.dtype) for item in items}
            require(len(forms) == 1, "the items of a list differ in shape or dtype")
            self._graph.reserve(len(items) * first.size)
        if kind in SECRETS:
            require(not any(item._columns for item in items), _BY_NAME)
            self._memory.freeze(items)
            return Computed(self._graph.add(as_array, items), len(items), first.shape, first.dtype)
        if isinstance(value, Same):
            plain = as_plain(first)
            return Public(first, 0, plain.shape, plain.dtype)
        stack = as_plain(np.array(items, np.int64 if kind is int else None))
        return Public(stack, len(items), stack.shape[1:], stack.dtype)

    def _reshaped(self, operand: Computed | Public, shape: Shape) -> Any:
        if shape == operand.shape or (not operand.rows and not operand.shape):
            return self._step_or_data(operand)
        if isinstance(operand, Public):
            return operand.data.reshape(operand.rows or 1, *shape)
        return self._graph.add(np.reshape, operand.step, (operand.rows, *shape))

    @staticmethod
    def _step_or_data(operand: Computed | Public) -> Any:
        return operand.step if isinstance(operand, Computed) else operand.data

    def _computed(
        self, step: Step, operands: Sequence[Computed | Public], shape: Shape, dtype: np.dtype[Any]
    ) -> Computed:
        rows = max(operand.rows for operand in operands)
        self._graph.reserve(rows * math.prod(shape))
        return Computed(
            self._graph.add(partial(_as_planned, (rows, *shape), dtype), step), rows, shape, dtype
        )


def _as_planned(shape: Shape, dtype: np.dtype[Any], result: Any) -> Any:
    require((result.shape, result.dtype) == (shape, dtype), "a result's dtype is not NumPy's")
    return result


def _spread(shape: Shape, dtype: np.dtype[Any], values: Any, home: Any) -> Any:
    secret = as_secret(converted(values, dtype), home)
    return secret if secret.shape == shape else np.broadcast_to(secret, shape)


def _sum_rows(stack: Any, rows: Plain) -> Any:
    padded = np.concatenate([stack, np.zeros((1, *stack.shape[1:]), stack.dtype)])
    return padded[rows].sum(axis=1)
