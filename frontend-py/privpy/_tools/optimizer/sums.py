"""Sums of products, from which common factors are extracted."""

import ast
import operator
from typing import Any, NamedTuple

from ..._binding.plain import BOOL
from .graph import Graph
from .plain import OPERATORS, SECRETS, attribute, is_number, require, subscript


class _Product(NamedTuple):
    """`left * right`, held back in case its neighbour shares a factor."""

    left: Any
    right: Any
    #: The same factors, but with its first term standing for a sum, which has that term's shape and dtype.
    likenesses: tuple[Any, Any]


class SumPlan:
    """One evaluation of an expression. `spellings` gives the same text to operands that are written alike."""

    def __init__(self, names: dict[str, Any], spellings: dict[ast.expr, str]) -> None:
        self._names = names
        self._spellings = spellings
        self._operands: dict[str, Any] = {}
        self._graph = Graph()
        self._has_factored = False

    def evaluate(self, expression: ast.expr) -> Any:
        """The value of the expression."""
        last = self._settled(self._plan(expression))
        require(self._has_factored, "no factor can be extracted")
        self._graph.run()
        return last.result

    def _plan(self, node: ast.expr) -> Any:
        if isinstance(node, ast.BinOp):
            operands = [self._plan(node.left), self._plan(node.right)]
        elif isinstance(node, ast.UnaryOp):
            operands = [self._plan(node.operand)]
        else:
            return self._operand(node)
        function = OPERATORS[type(node.op)]
        if all(map(is_number, operands)):
            return function(*operands)
        if function in (operator.add, operator.sub) and (factored := self._factored(function, *operands)):
            self._has_factored = True
            return factored
        operands = [self._settled(operand) for operand in operands]
        if function is not operator.mul:
            return self._graph.add(function, *operands)
        left, right = operands
        return _Product(left, right, (left, right))

    def _factored(self, function: Any, first: Any, second: Any) -> _Product | None:
        """`x * (y + z)` for `x * y + x * z`. Only neighbours merge, so no new partial sum can overflow."""
        if type(first) is not _Product or type(second) is not _Product:
            return None
        for mine, theirs in ((0, 0), (0, 1), (1, 0), (1, 1)):
            x, y, z = first[mine], first.likenesses[1 - mine], second.likenesses[1 - theirs]
            if x is second[theirs] and _distributes(x, y, z):
                return _Product(x, self._graph.add(function, first[1 - mine], second[1 - theirs]), (x, y))
        return None

    def _settled(self, operand: Any) -> Any:
        if type(operand) is _Product:
            return self._graph.add(operator.mul, operand.left, operand.right)
        return operand

    def _operand(self, node: ast.expr) -> Any:
        spelling = self._spellings[node]
        if spelling not in self._operands:
            value = self._operands[spelling] = self._read(node)
            require(type(value) in SECRETS or is_number(value), "an operand is not a number or an array")
        return self._operands[spelling]

    def _read(self, node: ast.expr | None) -> Any:
        match node:
            case ast.Name():
                return self._names[node.id]
            case ast.Constant():
                return node.value
            case ast.Attribute():
                return attribute(self._read(node.value), node.attr)
            case ast.Subscript():
                return subscript(self._read(node.value), self._read(node.slice))
            case ast.Tuple():
                return tuple(map(self._read, node.elts))
            case ast.Slice():
                return slice(*map(self._read, (node.lower, node.upper, node.step)))
            case ast.BinOp():
                return _public(node.op, self._read(node.left), self._read(node.right))
            case ast.UnaryOp():
                return _public(node.op, self._read(node.operand))
        return None


def _public(operation: ast.AST, *operands: Any) -> Any:
    require(all(map(is_number, operands)), "an index is not public")
    return OPERATORS[type(operation)](*operands)


def _distributes(x: Any, y: Any, z: Any) -> bool:
    """With booleans `+` is OR, and with mixed dtypes or public terms the sum would round differently."""
    are_secret = all(type(operand) in SECRETS for operand in (x, y, z))
    return are_secret and x.dtype == y.dtype == z.dtype != BOOL and y.shape == z.shape
