"""The objects that rewritten code calls. Each gives one result, or none if the original code must run."""

import ast
import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._errors import Error, SessionError
from .grammar import inputs_of, stored_names
from .loops import LoopPlan
from .plain import Declined, may_reach_secret
from .sums import SumPlan

#: What the original code may raise too. It then does so itself, at its own line and after its earlier writes.
_REFUSALS = (Declined, Error, ArithmeticError, LookupError, TypeError, ValueError, RecursionError, Warning)


class Site:
    """A place in the user's code, and the variables that it reads."""

    def __init__(self, node: ast.AST, inputs: list[str]) -> None:
        self.inputs = inputs
        self._attributes = {part.attr for part in ast.walk(node) if isinstance(part, ast.Attribute)}

    def attempt(self, read_inputs: Callable[[], tuple[Any, ...]]) -> tuple[Any, ...]:
        """The result alone in a tuple, or an empty tuple if nothing was done."""
        try:
            values = read_inputs()
        except NameError:
            return ()
        if not may_reach_secret(values, self._attributes):
            return ()
        try:
            with np.errstate(all="raise"):
                result, writes = self._compute(dict(zip(self.inputs, values, strict=True)))
        except SessionError:
            raise
        except _REFUSALS:
            return ()
        for write in writes:
            write()
        return (result,)

    def _compute(self, names: dict[str, Any]) -> tuple[Any, list[Callable[[], object]]]:
        raise NotImplementedError


class LoopSite(Site):
    """A `for` statement. Its result is the last value of each variable that it assigns to."""

    def __init__(self, loop: ast.For) -> None:
        super().__init__(loop, inputs_of(loop))
        self.results = stored_names(loop.target, *loop.body)
        self._loop = copy.deepcopy(loop)

    def _compute(self, names: dict[str, Any]) -> tuple[Any, list[Callable[[], object]]]:
        return LoopPlan(names).loop(self._loop, self.results)


class ComprehensionSite(Site):
    """A list comprehension, or `sum` of a comprehension."""

    def __init__(self, node: ast.expr) -> None:
        super().__init__(node, inputs_of(node))
        self._node = copy.deepcopy(node)

    def _compute(self, names: dict[str, Any]) -> tuple[Any, list[Callable[[], object]]]:
        return LoopPlan(names).expression(self._node), []


class SumSite(Site):
    """An expression whose terms may have a common factor."""

    def __init__(self, node: ast.expr) -> None:
        names = [part.id for part in ast.walk(node) if isinstance(part, ast.Name)]
        super().__init__(node, list(dict.fromkeys(names)))
        self._node = node
        self._spellings = {operand: ast.dump(operand) for operand in _operands(node)}

    def _compute(self, names: dict[str, Any]) -> tuple[Any, list[Callable[[], object]]]:
        return SumPlan(names, self._spellings).evaluate(self._node), []


def _operands(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BinOp):
        yield from _operands(node.left)
        yield from _operands(node.right)
    elif isinstance(node, ast.UnaryOp):
        yield from _operands(node.operand)
    else:
        yield node
