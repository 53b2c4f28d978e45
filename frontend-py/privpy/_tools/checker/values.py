"""What the checker can know about a value."""

import ast
import enum
from dataclasses import dataclass, field
from typing import Any


class Kind(enum.Enum):
    """A value of which only the kind is known."""

    UNKNOWN = enum.auto()
    #: A secret scalar or array, and not a table.
    SECRET = enum.auto()
    #: The same, known to hold booleans.
    MASK = enum.auto()
    #: A secret frame or series.
    TABLE = enum.auto()
    #: Any one of those three.
    ANY_SECRET = enum.auto()
    #: A number or an array, which may be public or secret.
    NUMBER = enum.auto()
    #: The length of a secret's axis, give or take one. A loop of that length is taken to run.
    LENGTH = enum.auto()
    #: A context manager that lets exceptions through.
    MANAGER = enum.auto()


UNKNOWN, SECRET, MASK, TABLE, ANY_SECRET, NUMBER, LENGTH, MANAGER = Kind
ARRAYS = (SECRET, MASK)
SECRETS = (*ARRAYS, TABLE, ANY_SECRET)


@dataclass(frozen=True)
class Constant:
    """A known number, string or None."""

    value: Any


@dataclass(frozen=True)
class Imported:
    """A module, or something in one, by its full name. Built-ins are in `builtins`."""

    name: str


@dataclass(eq=False)
class Container:
    """A list, tuple, dict or other iterable. All paths share it, so it only ever gets vaguer."""

    #: What is known of every item, or None while it has never had one.
    any_item: "Value | None"
    #: By index or key, if all are known.
    items: "dict[Any, Value] | None" = None
    #: It has at least this many items.
    least: int = 0
    kind: type = list
    has_escaped: bool = False
    changes: int = 0


@dataclass(eq=False)
class Scope:
    """The variables of one call, or of the module."""

    parent: "Scope | None"
    local_names: set[str]
    variables: "dict[str, Value]" = field(default_factory=dict)


@dataclass(eq=False)
class Function:
    """One of the script's own functions."""

    node: ast.FunctionDef | ast.Lambda
    scope: Scope
    defaults: "dict[str, Value]"
    has_escaped: bool = False


Value = Kind | Constant | Imported | Container | Function


def is_number(value: Value | None) -> bool:
    """Whether it is a number or an array, public or secret."""
    return value in (*ARRAYS, NUMBER, LENGTH) or (
        isinstance(value, Constant) and isinstance(value.value, int | float)
    )


def common(first: Value | None, second: Value) -> Value:
    """What is true of both. The caller deals with a container or function that is lost in this way."""
    if first is None or first == second:
        return second
    if first in SECRETS and second in SECRETS:
        return SECRET if first in ARRAYS and second in ARRAYS else ANY_SECRET
    return NUMBER if is_number(first) and is_number(second) else UNKNOWN


def truth(value: Value) -> bool | None:
    """Its truth, if that is known."""
    return bool(value.value) if isinstance(value, Constant) else None


def holds_secret(value: Value) -> bool:
    """Whether it is a secret, or a list or tuple that is sure to hold one."""
    if isinstance(value, Container) and value.kind in (list, tuple):
        known = value.items.values() if value.items is not None else [value.any_item] * min(value.least, 1)
        return any(item in SECRETS for item in known)
    return value in SECRETS


def is_numeric(value: Value | None) -> bool:
    """Whether it is a number, an array or a flat list of them, and so holds no table."""
    return is_number(value.any_item if isinstance(value, Container) else value)
