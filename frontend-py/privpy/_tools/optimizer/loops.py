"""The vector form of a loop or a comprehension."""

import ast
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .containers import is_scalar
from .evaluation import Evaluator
from .grammar import Accumulation, accumulation
from .lanes import Lanes, Level, Same, as_view, is_view, select
from .plain import OPERATORS, require


class LoopPlan(Evaluator):
    """One execution. Nothing is sent before the plan is complete, and nothing is changed at all."""

    def loop(self, loop: ast.For, results: Sequence[str]) -> tuple[list[Any], list[Callable[[], object]]]:
        """The last value of each of these variables, and the writes that complete the loop."""
        self._statement(loop, self.root)
        require(self.variables.keys() >= set(results), "a variable is never set")
        self._compute()
        finals = [self.variables[name] for name in results]
        return [value.item(level.count - 1) for value, level in finals], self.memory.prepare()

    def expression(self, node: ast.expr) -> Any:
        """The value of a list comprehension, or of a `sum` of one."""
        if not isinstance(node, ast.ListComp):
            total = self.value(node, self.root)
            self._compute()
            return total.item(0)
        elements, level = self.comprehension(node, self.root)
        require(not isinstance(elements, Same), "the elements do not vary")
        self._compute()
        return list(map(elements.item, range(level.count)))

    def _compute(self) -> None:
        require(self.graph.steps, "nothing is computed on secrets")
        require(self.most_lanes > 1, "there is only one iteration")
        self.memory.verify()
        self.graph.run()

    def _block(self, body: list[ast.stmt], level: Level) -> None:
        if level.count:
            for statement in body:
                self._statement(statement, level)

    def _statement(self, statement: ast.stmt, level: Level) -> None:
        match statement:
            case ast.For():
                if entered := self.enter(statement.iter, level):
                    inner, item = entered
                    for name, value in self.unpack(statement.target, item, inner):
                        self._bind(name, value, inner)
                    self._block(statement.body, inner)
            case ast.If():
                truths = self.truths(statement.test, level)
                self._block(statement.body, Level(level, np.flatnonzero(truths)))
                self._block(statement.orelse, Level(level, np.flatnonzero(~truths)))
            case ast.Expr(ast.Call(func=ast.Attribute(value=owner), args=[element])):
                self.containers.append(self.value(owner, level), self.value(element, level), level)
            case ast.Assign(targets=[target]) | ast.AugAssign(target=target):
                if isinstance(target, ast.Name):
                    self._set_variable(target, statement, level)
                elif isinstance(target, ast.Subscript):
                    self._set_item(target, statement, level)

    def _set_variable(self, target: ast.Name, statement: ast.Assign | ast.AugAssign, level: Level) -> None:
        found = accumulation(statement)
        if found and self.variables[target.id][1] is not level:
            self._accumulate(target, found, level, in_place=isinstance(statement, ast.AugAssign))
            return
        value = self.value(statement.value, level)
        if isinstance(statement, ast.AugAssign):
            current, function = self.value(target, level), OPERATORS[type(statement.op)]
            if is_view(current):
                self.containers.update_in_place(as_view(current), function, value, level)
                return
            require(is_scalar(current), "a public or temporary array is changed in place")
            value = self.arithmetic.apply(function, [current, value], level)
        self._bind(target.id, value, level)

    def _accumulate(self, target: ast.Name, found: Accumulation, level: Level, *, in_place: bool) -> None:
        """Adds to a variable of an outer level, which the loops in between do not otherwise mention."""
        (start, outer), term = self.variables[target.id], self.value(found.term, level)
        if is_view(start):
            view = as_view(self.value(target, level))
            if in_place:
                self.containers.accumulate_in_place(view, term, level, subtracts=found.subtracts)
                return
            require(view.shape, "an array with no axes becomes a number")
            firsts = np.unique(level.lanes_in(outer), return_index=True)[1]
            start = select(self.graph, self.memory.read(view, level), firsts)
        require(not in_place or is_scalar(start), "a public or temporary array is changed in place")
        self.variables[target.id] = self.add_up(start, outer, term, level, found.subtracts), outer

    def _set_item(self, target: ast.Subscript, statement: ast.Assign | ast.AugAssign, level: Level) -> None:
        container, key = self.value(target.value, level), self.key(target, level)
        found = accumulation(statement)
        if found and self.containers.is_revisited(container, key, level):
            term = self.value(found.term, level)
            self.containers.accumulate(container, key, term, level, subtracts=found.subtracts)
        elif isinstance(statement, ast.AugAssign):
            function = OPERATORS[type(statement.op)]
            self.containers.update(container, key, function, self.value(statement.value, level), level)
        else:
            self.containers.set(container, key, self.value(statement.value, level), level)

    def _bind(self, name: str, value: Lanes, level: Level) -> None:
        if name in self.variables and self.variables[name][1] not in (level, self.root):
            require(level.reaches_end(), "it is unclear which statement sets a variable last")
        self.variables[name] = value, level
