"""Following expressions, and calls to the script's own functions."""

import ast
import contextlib
import operator
from functools import partial
from typing import Any

from . import functions, library, syntax
from .state import Jumps, PathEnds, State
from .values import (
    ANY_SECRET,
    ARRAYS,
    LENGTH,
    MASK,
    NUMBER,
    SECRET,
    SECRETS,
    TABLE,
    UNKNOWN,
    Constant,
    Container,
    Function,
    Imported,
    Scope,
    Value,
    holds_secret,
    is_number,
    is_numeric,
    truth,
)

_FOLDED: dict[type[ast.AST], Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_DEEPEST_CALL = 12


class Expressions(State):
    """Evaluates on what is known. A subclass supplies the statements."""

    def __init__(self) -> None:
        super().__init__()
        self._calls: list[ast.AST] = []

    def block(self, statements: list[ast.stmt]) -> None:
        """Follows statements."""
        raise NotImplementedError

    def comprehension(self, node: ast.ListComp | ast.GeneratorExp) -> Value:
        """Follows a comprehension that runs at once."""
        raise NotImplementedError

    def value(self, node: ast.expr | None) -> Value:
        """What is known of an expression's value."""
        self.count_steps()
        match node:
            case None:
                return Constant(None)
            case ast.Constant():
                return Constant(node.value) if isinstance(node.value, int | float | str | None) else UNKNOWN
            case ast.Name():
                return self.read(node.id)
            case ast.NamedExpr():
                value = self.value(node.value)
                self.bind(node.target.id, value)
                return value
            case ast.Attribute():
                return self._attribute(self.value(node.value), node.attr)
            case ast.Subscript():
                return self._subscript(self.value(node.value), node)
            case ast.BinOp():
                return self.operate(node.op, self.value(node.left), self.value(node.right))
            case ast.UnaryOp(op=ast.Not()):
                holds = self.test(node.operand, "not")
                return NUMBER if holds is None else Constant(not holds)
            case ast.UnaryOp(op=ast.USub()):
                return self.operate(ast.Sub(), Constant(0), self.value(node.operand))
            case ast.UnaryOp(op=ast.Invert()):
                operand = self.value(node.operand)
                return MASK if operand is MASK else self.operate(ast.Mult(), NUMBER, operand)
            case ast.UnaryOp():
                return self.operate(ast.Mult(), NUMBER, self.value(node.operand))
            case ast.Compare():
                return self._compare(node, self.value(node.left), 0)
            case ast.BoolOp():
                return self._short_circuit(node, node.values, is_tested=False)
            case ast.IfExp():
                holds = self.test(node.test, "choice")
                if holds is None:
                    return self.either(partial(self.value, node.body), partial(self.value, node.orelse))
                return self.value(node.body if holds else node.orelse)
            case ast.List(elts=items) | ast.Tuple(elts=items) if not _has_star(items):
                kind = list if isinstance(node, ast.List) else tuple
                return self.container(dict(enumerate(map(self.value, items))), kind)
            case ast.Dict() if all(isinstance(key, ast.Constant) for key in node.keys):
                keys = [key.value for key in node.keys if isinstance(key, ast.Constant)]
                return self.container(dict(zip(keys, map(self.value, node.values), strict=True)), dict)
            case ast.ListComp():
                return self.comprehension(node)
            case ast.Lambda():
                return self.function(node)
            case ast.Call():
                result = self.call(node)
                return self.escape(result) if isinstance(result, Container) and result.kind is zip else result
            case ast.JoinedStr() | ast.FormattedValue() | ast.Slice():
                for part in ast.iter_child_nodes(node):
                    self.value(part if isinstance(part, ast.expr) else None)
                return UNKNOWN
        return self.skip(node)

    def test(self, node: ast.expr, construct: str) -> bool | None:
        """Follows an expression whose truth is needed, and returns that if it is known."""
        if isinstance(node, ast.BoolOp):
            return truth(self._short_circuit(node, node.values, is_tested=True))
        value = self.value(node)
        self.require_public(value, node, construct)
        return truth(value)

    def operate(self, operation: ast.AST, left: Value, right: Value) -> Value:
        """The result of an operator. An unknown left operand could do anything with a secret on its right."""
        if left in SECRETS or (right in SECRETS and is_number(left)):
            if not (is_numeric(left) and is_numeric(right)):
                is_table = all(each is TABLE or isinstance(each, Constant) for each in (left, right))
                return TABLE if is_table else ANY_SECRET
            is_logic = left is right is MASK and isinstance(operation, ast.BitAnd | ast.BitOr | ast.BitXor)
            return MASK if is_logic or isinstance(operation, ast.cmpop) else SECRET
        if isinstance(left, Constant) and isinstance(right, Constant) and _can_fold(operation, left, right):
            return Constant(_FOLDED[type(operation)](left.value, right.value))
        if left is LENGTH and right == Constant(1) and isinstance(operation, ast.Add | ast.Sub):
            return LENGTH
        return NUMBER if is_number(left) and is_number(right) else self.escape(left, right)

    def function(self, node: ast.FunctionDef | ast.Lambda) -> Function:
        """Follows a definition."""
        signature = node.args
        positional = [*signature.posonlyargs, *signature.args]
        pairs = [
            *zip(positional[len(positional) - len(signature.defaults) :], signature.defaults, strict=True),
            *zip(signature.kwonlyargs, signature.kw_defaults, strict=True),
        ]
        return Function(node, self.scope, {name.arg: self.value(value) for name, value in pairs if value})

    def _attribute(self, owner: Value, name: str) -> Value:
        if isinstance(owner, Imported):
            return Imported(f"{owner.name}.{name}")
        return library.attribute_of_secret(self, owner, name) if owner in SECRETS else self.escape(owner)

    def _subscript(self, container: Value, node: ast.Subscript) -> Value:
        index, key = node.slice, self.value(node.slice)
        if container in (*ARRAYS, NUMBER) and MASK in _parts_of(key):
            self.report(node, "mask")
        if isinstance(container, Imported) and holds_secret(key):
            return functions.joined(self, container.name, node, key)
        if not isinstance(container, Container):
            self.escape(container, key)
            if container in SECRETS:
                return container
            return NUMBER if container is NUMBER and is_number(key) else UNKNOWN
        if isinstance(index, ast.Slice):
            return self.many(self.item(container), 0, container.kind)
        # An unknown key could be a slice.
        is_item = container.kind is dict or is_number(key)
        return self.item(container, key) if is_item else self.escape(container)

    def _compare(self, node: ast.Compare, left: Value, link: int) -> Value:
        comparison, right = node.ops[link], self.value(node.comparators[link])
        result: Value = NUMBER
        if isinstance(comparison, ast.Is | ast.IsNot):
            if Constant(None) in (left, right) and UNKNOWN not in (left, right):
                is_known = not isinstance(left, Imported) and not isinstance(right, Imported)
                result = Constant((left == right) == isinstance(comparison, ast.Is)) if is_known else NUMBER
        elif isinstance(comparison, ast.In | ast.NotIn):
            self.escape(left, right)
        else:
            result = self.operate(comparison, left, right)
        if link == len(node.ops) - 1:
            return result
        self.require_public(result, node, "chain")
        if truth(result) is None:
            return self.either(lambda: UNKNOWN, partial(self._compare, node, right, link + 1))
        return self._compare(node, right, link + 1) if truth(result) else result

    def _short_circuit(self, node: ast.BoolOp, operands: list[ast.expr], *, is_tested: bool) -> Value:
        first, *others = operands
        if not others and not is_tested:
            return self.value(first)
        stops_at = isinstance(node.op, ast.Or)
        if is_tested:
            holds = self.test(first, "or" if stops_at else "and")
            value: Value = UNKNOWN if holds is None else Constant(holds)
        else:
            value = self.value(first)
            self.require_public(value, first, "or" if stops_at else "and")
        if not others or truth(value) is stops_at:
            return value
        rest = partial(self._short_circuit, node, others, is_tested=is_tested)
        return self.either(lambda: self.escape(value), rest) if truth(value) is None else rest()

    def call(self, node: ast.Call) -> Value:
        """The result of a call, which may be an iterator."""
        if _has_star(node.args) or any(keyword.arg is None for keyword in node.keywords):
            return self.skip(node)
        owner, method = None, ""
        if isinstance(node.func, ast.Attribute):
            owner, method = self.value(node.func.value), node.func.attr
        is_append = isinstance(owner, Container) and owner.kind is list and method == "append"
        callee = UNKNOWN if is_append else self._attribute(owner, method) if owner else self.value(node.func)
        arguments = [self._argument(argument, callee) for argument in node.args]
        keywords = {str(keyword.arg): self.value(keyword.value) for keyword in node.keywords}
        if is_append and isinstance(owner, Container) and len(arguments) == 1:
            self.store(owner, arguments[0])
            owner.least = max(owner.least, int(self.is_certain and not owner.has_escaped))
            return Constant(None)
        if isinstance(callee, Imported):
            return library.call(self, callee.name, node, arguments, list(keywords.values()))
        if isinstance(callee, Function):
            return self._invoke(callee, arguments, keywords)
        self.escape(callee, *arguments, *keywords.values())
        return functions.method(self, owner, method, node) if owner in SECRETS else UNKNOWN

    def _argument(self, node: ast.expr, callee: Value) -> Value:
        if isinstance(node, ast.GeneratorExp) and callee in library.CONSUMERS:
            return self.comprehension(node)
        return self.value(node)

    def _invoke(self, function: Function, arguments: list[Value], keywords: dict[str, Value]) -> Value:
        node, signature = function.node, function.node.args
        body = node.body if isinstance(node.body, list) else [ast.Return(node.body)]
        parts = list(syntax.in_scope(body))
        self.count_steps(len(parts) // 4)
        names = [parameter.arg for parameter in (*signature.posonlyargs, *signature.args)]
        is_followed = not (
            signature.vararg
            or signature.kwarg
            or len(arguments) > len(names)
            or node in self._calls
            or len(self._calls) > _DEEPEST_CALL
            or any(isinstance(part, ast.Yield | ast.YieldFrom) for part in parts)
        )
        if not is_followed:
            return self.escape(function, *arguments, *keywords.values())
        scope, jumps, was_certain = self.scope, self.jumps, self.is_certain
        self.scope, self.jumps = Scope(function.scope, syntax.local_names(node)), Jumps()
        self._calls.append(node)
        for name, value in (function.defaults | dict(zip(names, arguments, strict=False)) | keywords).items():
            self.bind(name, value)
        with contextlib.suppress(PathEnds):
            self.block([*body, ast.Return(None)])
        results = [result for result, _ in self.jumps.returns]
        if results and any(isinstance(part, ast.FunctionDef | ast.Lambda) for part in parts):
            # A closure goes on seeing the variables, as whichever path returned has left them.
            self.merge([variables for _, variables in self.jumps.returns])
        self._calls.pop()
        self.scope, self.jumps, self.is_certain = scope, jumps, was_certain
        if not results:
            raise PathEnds
        return self.join(results)


def _parts_of(key: Value) -> list[Value]:
    if isinstance(key, Container) and key.kind is tuple:
        return list((key.items or {}).values())
    return [key]


def _has_star(nodes: list[ast.expr]) -> bool:
    return any(isinstance(node, ast.Starred) for node in nodes)


def _can_fold(operation: ast.AST, left: Constant, right: Constant) -> bool:
    if isinstance(operation, ast.Add | ast.Sub):
        return type(left.value) is type(right.value) is int
    are_numbers = is_number(left) and is_number(right)
    return isinstance(operation, ast.Eq | ast.NotEq) or (type(operation) in _FOLDED and are_numbers)
