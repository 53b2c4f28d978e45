"""What the checker knows of PrivPy, NumPy and the built-ins. Any other function may do anything."""

import ast

from . import functions
from .state import PathEnds, State
from .values import (
    ANY_SECRET,
    ARRAYS,
    LENGTH,
    MANAGER,
    NUMBER,
    SECRET,
    SECRETS,
    TABLE,
    UNKNOWN,
    Constant,
    Container,
    Imported,
    Value,
    is_number,
)

_SOURCES = """
empty eye full identity ones share ss zeros random.choice random.normal random.permutation random.rand
random.randint random.randn random.random random.uniform
"""
_TABLE_SOURCES = ("privpy.frame", "privpy.DataFrame", "privpy.Series")
_PUBLIC_NUMBERS = """
numpy.arange numpy.eye numpy.full numpy.linspace numpy.ones numpy.zeros numpy.random.normal numpy.random.rand
numpy.random.randn numpy.random.random numpy.random.uniform math.exp math.log math.sqrt math.tanh
privpy.arange privpy.linspace
"""
SOURCES = frozenset(f"privpy.{name}" for name in _SOURCES.split())
PUBLIC_NUMBERS = frozenset(_PUBLIC_NUMBERS.split())
#: They go through their argument at once, so a generator there runs like a list.
CONSUMERS = tuple(Imported(f"builtins.{name}") for name in ("list", "sum", "tuple"))

_MANAGERS = ("privpy.Session", "privpy.profile", "builtins.open")
_EXITS = ("sys.exit", "os._exit", "builtins.exit", "builtins.quit")


def attribute_of_secret(state: State, owner: Value, name: str) -> Value:
    """Shapes and dtypes are public. A frame's columns are attributes too."""
    if owner is TABLE and not functions.is_member_of_tables(name):
        return TABLE
    if owner not in ARRAYS:
        return ANY_SECRET if name in ("T", "mT") else UNKNOWN
    if name == "shape":
        return state.many(LENGTH, 0, tuple)
    return {"T": owner, "mT": owner, "size": LENGTH, "ndim": NUMBER}.get(name, UNKNOWN)


def iteration(state: State, iterable: Value) -> tuple[Value, int]:
    """What is known of every item, and how many there are at least."""
    if isinstance(iterable, Container) and iterable.kind is not dict:
        return state.item(iterable), iterable.least
    return (iterable, 1) if iterable in ARRAYS else (state.escape(iterable), 0)


def call(state: State, name: str, node: ast.Call, arguments: list[Value], keywords: list[Value]) -> Value:
    """The result of calling something imported or built in."""
    package, _, member = name.partition(".")
    if name in _EXITS:
        is_failure = arguments and isinstance(arguments[0], Constant) and arguments[0].value
        state.may_have_exited |= not is_failure
        raise PathEnds
    if name in SOURCES:
        return SECRET
    if name in _TABLE_SOURCES:
        state.escape(*arguments, *keywords)
        return TABLE
    if result := functions.call(state, name, node, arguments, keywords):
        return result
    if name in PUBLIC_NUMBERS or name == "privpy.declassify":
        return NUMBER
    if name == "privpy.optimize" and arguments:
        return arguments[0]
    if package == "builtins" and not keywords and (result := _built_in(state, member, node, arguments)):
        return result
    state.escape(*arguments, *keywords)
    return MANAGER if name in _MANAGERS else UNKNOWN


def _built_in(state: State, name: str, node: ast.Call, arguments: list[Value]) -> Value | None:
    if name in ("range", "bool", "int", "float") or (name in ("max", "min") and _are_compared(arguments)):
        for argument, value in zip(node.args, arguments, strict=True):
            state.require_public(value, argument, name)
        return _range(state, arguments) if name == "range" else NUMBER
    match name, arguments:
        case "print", _:
            return Constant(None)
        case "len", [Container() as container]:
            is_fixed = container.items is not None and container.kind is not dict
            return Constant(container.least) if is_fixed else LENGTH if container.least else NUMBER
        case "len", [value]:
            if value is TABLE:
                state.report(node, "len")
            return LENGTH if value in ARRAYS else NUMBER
        case "max" | "min" | "sorted" | "all" | "any", [value] if value in ARRAYS:
            state.report(node.args[0], name)
        case "abs", [value] if is_number(value) or value in SECRETS:
            return value if value in SECRETS else NUMBER
        case "sum", [iterable]:
            item, least = iteration(state, iterable)
            if item in SECRETS and least:
                return SECRET if item in ARRAYS else ANY_SECRET
            return NUMBER if is_number(item) else state.escape(item)
        case "list" | "tuple", [iterable]:
            return state.many(*iteration(state, iterable), list if name == "list" else tuple)
        case "enumerate" | "zip", [_, *_] if name == "zip" or len(arguments) == 1:
            return _zipped(state, arguments, is_numbered=name == "enumerate")
    return None


def _are_compared(arguments: list[Value]) -> bool:
    return len(arguments) > 1 and all(is_number(each) or each in SECRETS for each in arguments)


def _range(state: State, bounds: list[Value]) -> Value:
    numbers = [bound.value for bound in bounds if isinstance(bound, Constant) and type(bound.value) is int]
    if len(numbers) == len(bounds) and 1 <= len(numbers) <= 3 and 0 not in numbers[2:]:
        return (
            state.many(NUMBER, len(range(*numbers)[:2]), range)
            if range(*numbers)
            else state.container({}, range)
        )
    runs = bounds in ([LENGTH], [Constant(0), LENGTH], [Constant(1), LENGTH])
    return state.many(NUMBER, int(runs), range)


def _zipped(state: State, iterables: list[Value], *, is_numbered: bool) -> Value:
    """An iterator is read once, so only a `for` may keep it."""
    # It would see later changes to a list.
    state.escape(*(each for each in iterables if isinstance(each, Container) and each.kind is list))
    items, counts = zip(*(iteration(state, iterable) for iterable in iterables), strict=True)
    parts = dict(enumerate([NUMBER, *items] if is_numbered else items))
    return state.many(state.container(parts, tuple), min(*counts, 1), zip)
