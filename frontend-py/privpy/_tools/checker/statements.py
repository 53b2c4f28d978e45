"""Following statements."""

import ast
import contextlib
from collections.abc import Callable
from functools import partial

import privpy

from . import library, syntax
from .expressions import Expressions
from .state import GiveUp, Jumps, PathEnds, Variables
from .values import MANAGER, SECRETS, UNKNOWN, Constant, Container, Imported, Scope, Value, is_number

#: Iterations that are followed one by one. The second is where `while error > limit` first meets a secret.
_EXACT_PASSES = 2


class Interpreter(Expressions):
    """Follows a script."""

    def module(self, tree: ast.Module) -> None:
        """Follows the whole script, as `privpy run` starts it."""
        if syntax.is_reflective(tree):
            return
        given: Variables = {"privpy": Imported("privpy"), "__name__": Constant("__main__")}
        self.scope = Scope(None, syntax.bound_names(tree.body) | given.keys(), given)
        self.shared_names = syntax.shared_names(tree)
        with contextlib.suppress(PathEnds):
            self.block(tree.body)

    def block(self, statements: list[ast.stmt]) -> None:
        """Follows statements."""
        for statement in statements:
            self._statement(statement)

    def comprehension(self, node: ast.ListComp | ast.GeneratorExp) -> Value:
        """Follows a comprehension that runs at once."""
        if any(generator.is_async for generator in node.generators):
            return self.skip(node)
        elements: list[Value] = []
        certain: list[bool] = []

        def generate(position: int, iterable: Value | None = None) -> None:
            if position == len(node.generators):
                elements.append(self.value(node.elt))
                certain.append(self.is_certain)
                return
            generator = node.generators[position]
            body = partial(filtered, generator.ifs, position)
            self._iterate(iterable or self._iterable(generator.iter), generator.target, body, [])

        def filtered(conditions: list[ast.expr], position: int) -> None:
            if conditions:
                self._branch(
                    self.test(conditions[0], "filter"), partial(filtered, conditions[1:], position), []
                )
            else:
                generate(position + 1)

        first, outer = self._iterable(node.generators[0].iter), self.scope
        self.scope = Scope(outer, syntax.bound_names(generator.target for generator in node.generators))
        try:
            generate(0, first)
        finally:
            self.scope = outer
        return self.many(self.join(elements) if elements else None, int(any(certain)), list)

    def _statement(self, node: ast.stmt) -> None:
        match node:
            case ast.Expr():
                self.value(node.value)
            case ast.Assign():
                value = self.value(node.value)
                for target in node.targets:
                    self._assign(target, value)
            case ast.AnnAssign() if node.value:
                self._assign(node.target, self.value(node.value))
            case ast.AugAssign():
                self._assign(
                    node.target, self.operate(node.op, self.value(node.target), self.value(node.value))
                )
            case ast.If():
                self._branch(self.test(node.test, "if"), partial(self.block, node.body), node.orelse)
            case ast.Assert():
                self.test(node.test, "assert")
            case ast.For():
                self._iterate(
                    self._iterable(node.iter), node.target, partial(self.block, node.body), node.orelse
                )
            case ast.While():
                self._loop(
                    lambda _: self.test(node.test, "while"), partial(self.block, node.body), node.orelse
                )
            case ast.Return():
                value = self.value(node.value)
                self.jumps.returns.append((value, dict(self.scope.variables)))
                raise PathEnds
            case ast.Break() | ast.Continue():
                paths = self.jumps.breaks if isinstance(node, ast.Break) else self.jumps.continues
                paths.append(dict(self.scope.variables))
                raise PathEnds
            case ast.Raise():
                self.may_have_exited |= syntax.may_exit_cleanly(node)
                raise PathEnds
            case ast.FunctionDef():
                self._define(node)
            case ast.Import() | ast.ImportFrom():
                self._import(node)
            case ast.With():
                self._with(node)
            case ast.Try(handlers=[]) if not _jumps_in(node) and not syntax.may_exit_cleanly(node):
                self.block([*node.body, *node.finalbody])
            case _:
                self._skip_statement(node)

    def _skip_statement(self, node: ast.stmt) -> None:
        """Among these is `try`, since a handler may expect the very error that would be reported."""
        self.skip(node)
        for kind in _jumps_in(node):
            self.is_certain = False
            if kind is ast.Return:
                self.jumps.returns.append((UNKNOWN, dict(self.scope.variables)))
            else:
                (self.jumps.breaks if kind is ast.Break else self.jumps.continues).append(
                    dict(self.scope.variables)
                )

    def _assign(self, target: ast.expr, value: Value) -> None:
        match target:
            case ast.Name():
                self.bind(target.id, value)
            case ast.Tuple(elts=parts) | ast.List(elts=parts):
                items = value.items if isinstance(value, Container) and value.kind is not dict else None
                if any(isinstance(part, ast.Starred) for part in parts):
                    values = [self.escape(value)] * len(parts)
                elif items is not None and len(items) == len(parts):
                    values = list(items.values())
                else:
                    values = [library.iteration(self, value)[0]] * len(parts)
                for part, item in zip(parts, values, strict=True):
                    self._assign(part.value if isinstance(part, ast.Starred) else part, item)
            case ast.Subscript():
                container, key = self.value(target.value), self.value(target.slice)
                if isinstance(container, Container) and (is_number(key) or isinstance(key, Constant)):
                    self.store(container, value)
                elif container not in SECRETS:
                    self.escape(container, key, value)
            case ast.Attribute():
                owner = self.value(target.value)
                if isinstance(owner, Imported) and owner.name.partition(".")[0] in (
                    "privpy",
                    "numpy",
                    "math",
                ):
                    raise GiveUp
                self.escape(owner, value)

    def _branch(self, holds: bool | None, body: Callable[[], None], otherwise: list[ast.stmt]) -> None:
        if holds is None:
            self.either(body, partial(self.block, otherwise))
        elif holds:
            body()
        else:
            self.block(otherwise)

    def _iterable(self, node: ast.expr) -> Value:
        return self.call(node) if isinstance(node, ast.Call) else self.value(node)

    def _iterate(
        self, iterable: Value, target: ast.expr, body: Callable[[], None], otherwise: list[ast.stmt]
    ) -> None:
        def has_item(done: int) -> bool | None:
            if isinstance(iterable, Container) and iterable.items == {}:
                return False
            return True if done < min(library.iteration(self, iterable)[1], _EXACT_PASSES) else None

        def iteration() -> None:
            self._assign(target, library.iteration(self, iterable)[0])
            body()

        self._loop(has_item, iteration, otherwise)

    def _loop(
        self, goes_on: Callable[[int], bool | None], body: Callable[[], None], otherwise: list[ast.stmt]
    ) -> None:
        """Follows the first iterations one by one, and then all later ones until nothing more is lost."""
        outer, was_certain, returns = self.jumps, self.is_certain, len(self.jumps.returns)
        self.jumps = jumps = Jumps(outer.returns)
        older, ends, done = list(self.containers), [], 0
        self.count_steps(len(older) // 8)
        with contextlib.suppress(PathEnds):
            while True:
                before = dict(self.scope.variables), sum(each.changes for each in older)
                holds = goes_on(done)
                if not holds:
                    ends.append(dict(self.scope.variables))
                if holds is False:
                    break
                self.is_certain &= bool(holds) and done < _EXACT_PASSES
                is_certain, left = self.is_certain, len(jumps.returns) + len(jumps.breaks)
                with contextlib.suppress(PathEnds):
                    body()
                    jumps.continues.append(self.scope.variables)
                self.is_certain = is_certain and left == len(jumps.returns) + len(jumps.breaks)
                done += 1
                is_exact = done <= _EXACT_PASSES
                self.merge(jumps.continues + ([] if is_exact or not jumps.continues else [before[0]]))
                jumps.continues = []
                if not is_exact and before == (self.scope.variables, sum(each.changes for each in older)):
                    break
        self.jumps, self.is_certain = outer, was_certain and len(outer.returns) == returns

        def finish() -> None:
            self.merge(ends)
            self.block(otherwise)

        if jumps.breaks:
            self.either(finish, partial(self.merge, jumps.breaks))
        else:
            finish()

    def _define(self, node: ast.FunctionDef) -> None:
        decorators = list(map(self.value, node.decorator_list))
        function = self.function(node)
        is_unchanged = all(decorator == Imported("privpy.optimize") for decorator in decorators)
        self.bind(node.name, function if is_unchanged else self.escape(function, *decorators))

    def _import(self, node: ast.Import | ast.ImportFrom) -> None:
        for alias in node.names:
            if isinstance(node, ast.Import):
                name = alias.name if alias.asname else alias.name.partition(".")[0]
                self.bind(alias.asname or name, Imported(name))
            elif alias.name == "*":
                self.scope.local_names.update(privpy.__all__)
                for name in privpy.__all__:
                    self.bind(name, Imported(f"privpy.{name}"))
            else:
                self.bind(
                    alias.asname or alias.name, Imported(f"{'.' * node.level}{node.module}.{alias.name}")
                )

    def _with(self, node: ast.With) -> None:
        for item in node.items:
            if self.value(item.context_expr) is not MANAGER:
                # It may swallow the very error that would be reported.
                self._skip_statement(node)
                return
            if item.optional_vars:
                self._assign(item.optional_vars, UNKNOWN)
        self.block(node.body)


def _jumps_in(node: ast.stmt) -> set[type]:
    """The kinds of jump that may leave the statement."""
    parts = list(syntax.in_scope([node]))
    looped = [loop.body for loop in parts if isinstance(loop, ast.For | ast.AsyncFor | ast.While)]
    inner = {part for body in looped for part in syntax.in_scope(body)}
    return {
        type(part)
        for part in parts
        if isinstance(part, ast.Return) or (isinstance(part, ast.Break | ast.Continue) and part not in inner)
    }
