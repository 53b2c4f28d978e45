"""Which loops and expressions are worth a guard, as far as their text can tell."""

import ast
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .functions import NAMES
from .plain import OPERATORS, Declined, require

_OF_SUMS = (
    ast.Name,
    ast.Constant,
    ast.Attribute,
    ast.Subscript,
    ast.Tuple,
    ast.Slice,
    ast.BinOp,
    ast.UnaryOp,
)
_OF_LOOPS = (*_OF_SUMS, ast.Compare, ast.Call)
_DESCRIPTIONS: dict[type[ast.AST], str] = {
    ast.BoolOp: "`and` or `or`",
    ast.IfExp: "a conditional expression",
    ast.List: "a list display",
    ast.ListComp: "a comprehension",
    ast.UnaryOp: "`not`",
    ast.Compare: "a chained comparison, `is` or `in`",
    ast.Break: "`break`",
    ast.Continue: "`continue`",
    ast.Return: "`return`",
    ast.While: "`while`",
}


class Accumulation(NamedTuple):
    """`target += term` or `target = target + term`, or the same with `-`."""

    target: ast.expr
    term: ast.expr
    subtracts: bool


def accumulation(statement: ast.AST) -> Accumulation | None:
    """The statement as an accumulation, if it is one."""
    match statement:
        case ast.AugAssign(target=target, op=ast.Add() | ast.Sub() as sign, value=term):
            return Accumulation(target, term, isinstance(sign, ast.Sub))
        case ast.Assign(targets=[target], value=ast.BinOp(op=ast.Add() | ast.Sub() as sign) as total):
            if ast.unparse(total.left) == ast.unparse(target):
                return Accumulation(target, total.right, isinstance(sign, ast.Sub))
            if ast.unparse(total.right) == ast.unparse(target) and isinstance(sign, ast.Add):
                return Accumulation(target, total.left, False)
    return None


def summed_comprehension(node: ast.AST) -> ast.GeneratorExp | ast.ListComp | None:
    """What `sum(... for ...)` adds up."""
    match node:
        case ast.Call(func=ast.Name("sum"), args=[ast.GeneratorExp() | ast.ListComp() as terms], keywords=[]):
            return terms
    return None


def is_arithmetic(expression: ast.expr) -> bool:
    """Whether it only reads and combines values, and so has no side effects."""
    nodes = (node for node in ast.walk(expression) if isinstance(node, ast.expr))
    return all(isinstance(node, _OF_SUMS) and _is_plain(node) for node in nodes)


def has_common_factor(expression: ast.expr) -> bool:
    """Whether it adds or subtracts two products that have a factor written alike."""
    return any(
        _factors(node.left) & _factors(node.right)
        for node in ast.walk(expression)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    )


def _factors(node: ast.expr) -> set[str]:
    match node:
        case ast.BinOp(op=ast.Mult()):
            return {ast.dump(node.left), ast.dump(node.right)}
    return set()


def _is_plain(node: ast.expr) -> bool:
    match node:
        case ast.Name(id=name) | ast.Attribute(attr=name):
            # In a class, the compiler would give it another name.
            return not name.startswith("__")
        case ast.UnaryOp():
            return type(node.op) in OPERATORS
        case ast.Compare():
            return len(node.ops) == 1 and type(node.ops[0]) in OPERATORS
    return True


def stored_names(*nodes: ast.AST) -> list[str]:
    """The variables that statements or targets assign to, in the scope that they stand in."""
    return list(dict.fromkeys(name for node in nodes for name in _stores(node)))


def _stores(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
        yield node.id
    elif not isinstance(node, ast.comprehension):
        for child in ast.iter_child_nodes(node):
            yield from _stores(child)


def inputs_of(node: ast.For | ast.expr) -> list[str]:
    """The variables that a loop or comprehension takes from outside. Declines if it cannot be vectorised."""
    walk = _Walk()
    if isinstance(node, ast.For):
        walk.loop(node)
    elif isinstance(node, ast.ListComp):
        walk.comprehension(node)
    else:
        walk.expression(node)
    return list(walk.inputs)


class _Walk:
    """Follows one iteration, and sees that it reads no variable that another iteration has set."""

    def __init__(self) -> None:
        self.inputs: dict[str, None] = {}
        #: For each variable that the loop assigns to, whether this iteration has certainly done so.
        self._is_set: dict[str, bool] = {}

    def loop(self, loop: ast.For) -> None:
        self.expression(loop.iter)
        self._block(loop.body, loop.target)

    def comprehension(self, node: ast.ListComp | ast.GeneratorExp) -> None:
        outside = dict(self._is_set)
        for generator in node.generators:
            require(not generator.is_async, "it is asynchronous")
            self.expression(generator.iter)
            if generator is node.generators[0]:
                self._is_set |= dict.fromkeys(stored_names(*(each.target for each in node.generators)), False)
            self._variables(generator.target)
            for condition in generator.ifs:
                self.expression(condition)
        self.expression(node.elt)
        self._is_set = outside

    def expression(self, node: ast.AST) -> None:
        if isinstance(node, ast.expr) and not (isinstance(node, _OF_LOOPS) and _is_plain(node)):
            raise _unsupported(node)
        if isinstance(node, ast.Name):
            self._read(node.id)
        elif isinstance(node, ast.Call):
            self._call(node)
        else:
            for child in ast.iter_child_nodes(node):
                self.expression(child)

    def _call(self, call: ast.Call) -> None:
        name = getattr(call.func, "id", None) or getattr(call.func, "attr", "a function")
        require(
            name in NAMES, f"line {call.lineno} calls `{name}`, which is not a known element-wise function"
        )
        keywords = {(name, keyword.arg) for keyword in call.keywords}
        require(keywords <= {("zip", "strict")}, f"line {call.lineno} calls `{name}` with keywords")
        self.expression(call.func)
        if terms := summed_comprehension(call):
            self.comprehension(terms)
        else:
            for argument in [*call.args, *call.keywords]:
                self.expression(argument)

    def _read(self, name: str) -> None:
        require(self._is_set.get(name, True), f"`{name}` may carry a value from one iteration to the next")
        if name not in self._is_set:
            self.inputs[name] = None

    def _block(self, body: Sequence[ast.stmt], target: ast.expr | None = None) -> None:
        """Statements that run any number of times."""
        parts = [*body, target] if target else body
        unset = dict.fromkeys(set(stored_names(*parts)) - _accumulators(parts), False)
        self._is_set |= unset
        if target:
            self._variables(target)
        for statement in body:
            self._statement(statement)
        self._is_set |= unset

    def _statement(self, statement: ast.stmt) -> None:
        match statement:
            case ast.For(orelse=[]):
                self.loop(statement)
            case ast.If():
                self.expression(statement.test)
                self._block(statement.body)
                self._block(statement.orelse)
            case ast.Assign(targets=[ast.Name() | ast.Subscript() as target]):
                self.expression(statement.value)
                self._target(target, statement)
            case ast.AugAssign(target=ast.Name() | ast.Subscript() as target):
                self.expression(target)
                self.expression(statement.value)
                self._target(target, statement)
            case ast.Expr(ast.Call(func=ast.Attribute(value=owner, attr="append"), args=[item], keywords=[])):
                self.expression(owner)
                self.expression(item)
            case ast.Expr():
                self.expression(statement.value)
                raise _unsupported(statement)
            case _ if not isinstance(statement, ast.Pass):
                raise _unsupported(statement)

    def _target(self, target: ast.expr, statement: ast.stmt) -> None:
        if isinstance(target, ast.Subscript):
            self.expression(target)
        elif isinstance(statement, ast.Assign) and not accumulation(statement):
            self._variables(target)

    def _variables(self, target: ast.expr) -> None:
        if isinstance(target, ast.Tuple):
            for part in target.elts:
                self._variables(part)
        elif isinstance(target, ast.Name) and _is_plain(target):
            self._is_set[target.id] = True
        else:
            raise _unsupported(target)


def _accumulators(parts: Sequence[ast.AST]) -> set[str]:
    """The variables that are added to, and appear nowhere else."""
    nodes = [node for part in parts for node in ast.walk(part)]
    mentions = Counter(node.id for node in nodes if isinstance(node, ast.Name))
    for node in nodes:
        if (found := accumulation(node)) and isinstance(found.target, ast.Name):
            mentions[found.target.id] -= 1 if isinstance(node, ast.AugAssign) else 2
    return {name for name, count in mentions.items() if not count}


def _unsupported(node: ast.expr | ast.stmt) -> Declined:
    kind = "a statement" if isinstance(node, ast.stmt) else "an expression"
    return Declined(f"line {node.lineno} has {_DESCRIPTIONS.get(type(node), f'{kind} with no vector form')}")
