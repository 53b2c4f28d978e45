"""The variables, how sure the path is, and forgetting what can no longer be followed."""

import ast
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from . import syntax
from .findings import Finding
from .values import SECRETS, UNKNOWN, Constant, Container, Function, Imported, Scope, Value, common

#: The check takes about a second at most. What it has not reached by then is left to run time.
_MOST_STEPS = 200_000

Variables = dict[str, Value]


class GiveUp(Exception):  # noqa: N818
    """Nothing more can be known. The findings so far stand."""


class PathEnds(Exception):  # noqa: N818
    """Control does not go on from here: it jumps, raises or exits."""


@dataclass
class Jumps:
    """The paths that have left the current call or loop."""

    returns: list[tuple[Value, Variables]] = field(default_factory=list)
    breaks: list[Variables] = field(default_factory=list)
    continues: list[Variables] = field(default_factory=list)

    def count(self) -> int:
        """How many there are."""
        return len(self.returns) + len(self.breaks) + len(self.continues)


class State:
    """What expressions and statements work on."""

    def __init__(self) -> None:
        self.findings: dict[ast.expr, Finding] = {}
        self.scope = Scope(None, set())
        self.jumps = Jumps()
        #: Whether the script gets here, unless it fails before.
        self.is_certain = True
        self.may_have_exited = False
        self.shared_names: set[str] = set()
        self.containers: list[Container] = []
        #: Names used by code that may run at any time, so that what they hold may change at any time.
        self._exposed: set[str] = set()
        self._steps = 0

    def count_steps(self, steps: int = 1) -> None:
        """Gives up once the check has taken too long."""
        self._steps += steps
        if self._steps > _MOST_STEPS:
            raise GiveUp

    def require_public(self, value: Value, node: ast.expr, construct: str) -> None:
        """Reports the expression if it is a secret."""
        if value in SECRETS:
            self.report(node, construct)

    def report(self, node: ast.expr, construct: str, message: tuple[str, str] | None = None) -> None:
        """Notes a mistake. A construct that `MESSAGES` lacks comes with its problem and its fix."""
        if not (node in self.findings and self.findings[node].is_error):
            is_error = self.is_certain and not self.may_have_exited
            self.findings[node] = Finding.at(node, construct, message, is_error=is_error)

    def read(self, name: str) -> Value:
        """The value of a variable."""
        scope = self._owner(name, self.scope)
        if name in self.shared_names:
            return UNKNOWN
        return scope.variables.get(name, UNKNOWN) if scope else Imported(f"builtins.{name}")

    def bind(self, name: str, value: Value) -> None:
        """Sets a variable of the current scope."""
        if name in self._exposed or name in self.shared_names:
            self.escape(value)
        self.scope.variables[name] = value

    def escape(self, *values: Value | None) -> Value:
        """Hands values to code that is not followed, which may change or call them at any time."""
        for value in values:
            if isinstance(value, Container) and not value.has_escaped:
                value.has_escaped = True
                contents = [value.any_item, *(value.items or {}).values()]
                if value.kind not in (tuple, range):
                    value.any_item, value.items, value.least = UNKNOWN, None, 0
                    value.changes += 1
                self.escape(*contents)
            elif isinstance(value, Function) and not value.has_escaped:
                value.has_escaped = True
                self.escape(*value.defaults.values())
                self.expose(value.node, value.scope)
            elif isinstance(value, Imported) and value.name in ("sys.exit", "builtins.exit", "builtins.quit"):
                self.may_have_exited = True
        return UNKNOWN

    def expose(self, node: ast.AST, scope: Scope) -> None:
        """Allows for code that is not followed, and may run at any time."""
        self.count_steps(sum(1 for _ in ast.walk(node)))
        self.may_have_exited |= syntax.may_exit_cleanly(node)
        names = syntax.free_names(node)
        self._exposed |= names
        for name in names:
            if owner := self._owner(name, scope):
                self.escape(owner.variables.get(name))

    def skip(self, node: ast.AST) -> Value:
        """Allows for code that runs here and is not followed."""
        self.expose(node, self.scope)
        for name in syntax.bound_names([node]):
            self.bind(name, UNKNOWN)
        return UNKNOWN

    def join(self, values: Iterable[Value | None]) -> Value:
        """What is true whichever of them it is."""
        known = [value for value in values if value is not None]
        joined = known[0] if known else UNKNOWN
        for value in known:
            joined = common(joined, value)
        return self.escape(*known) if joined is UNKNOWN else joined

    def merge(self, paths: list[Variables]) -> None:
        """Goes on from any one of these paths."""
        if not paths:
            raise PathEnds
        names = {name for path in paths for name in path}
        self.count_steps(len(names) // 8)
        self.scope.variables = {name: self.join(path.get(name, UNKNOWN) for path in paths) for name in names}

    def either(self, *branches: Callable[[], Value | None]) -> Value:
        """Follows branches of which one runs, and joins their results."""
        before, was_certain, jumps = self.scope.variables, self.is_certain, self.jumps.count()
        paths, results = [], []
        for branch in branches:
            self.scope.variables, self.is_certain = dict(before), False
            try:
                results.append(branch())
                paths.append(self.scope.variables)
            except PathEnds:
                continue
        self.is_certain = was_certain and self.jumps.count() == jumps
        self.merge(paths)
        return self.join(results)

    def container(self, items: dict[Any, Value], kind: type) -> Container:
        """A new container with these items."""
        any_item = None
        for item in items.values():
            any_item = common(any_item, item)
        self.containers.append(Container(any_item, items, len(items), kind))
        return self.containers[-1]

    def many(self, any_item: Value | None, least: int, kind: type) -> Container:
        """A new container of at least so many items that are all alike."""
        self.containers.append(Container(any_item, None, least, kind))
        return self.containers[-1]

    def item(self, container: Container, key: Value = UNKNOWN) -> Value:
        """What is known of an item."""
        items = container.items
        if items is None:
            return container.any_item or UNKNOWN
        if isinstance(key, Constant):
            is_from_end = container.kind is not dict and isinstance(key.value, int) and key.value < 0
            return items.get(key.value + len(items) if is_from_end else key.value, UNKNOWN)
        return self.join(items.values())

    def store(self, container: Container, value: Value) -> None:
        """Allows for a new item, in place of any of the others or beside them."""
        before = container.any_item, container.items
        container.any_item = self.join([value, container.any_item, *(container.items or {}).values()])
        container.items = None
        container.changes += before != (container.any_item, None)

    @staticmethod
    def _owner(name: str, scope: Scope | None) -> Scope | None:
        while scope and name not in scope.local_names:
            scope = scope.parent
        return scope
