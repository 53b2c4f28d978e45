"""Reading the user's objects without running any of the user's code."""

import ast
import operator
from collections.abc import Callable, Collection
from types import MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from ..._secrets.array import SArr, SNum


class Declined(Exception):  # noqa: N818
    """The rewrite does not apply, for the reason given."""


def require(condition: object, reason: str) -> None:
    """Declines unless the condition holds."""
    if not condition:
        raise Declined(reason)


OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.MatMult: operator.matmul,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: operator.lshift,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}

# Types are compared exactly, because a subclass could override anything.
SECRETS: frozenset[type] = frozenset({SArr, SNum})
INTEGERS: frozenset[type] = frozenset({int, *(np.dtype(code).type for code in "bhilqBHILQ")})
SCALARS: frozenset[type] = INTEGERS | {bool, float, np.bool_, np.float16, np.float32, np.float64}
SEQUENCES: frozenset[type] = frozenset({list, tuple, range, np.ndarray, SArr})
SHAPE_ATTRIBUTES = ("shape", "size", "ndim")

_NEVER_SECRET: frozenset[type] = SCALARS | {np.ndarray, range, type, type(len), str}
_KEYS: frozenset[type] = INTEGERS | {str, type(None), type(...)}
_DEEPEST = 4


def is_number(value: Any) -> bool:
    """Whether it is a public number or an array of them."""
    return type(value) in SCALARS or (type(value) is np.ndarray and value.dtype.kind in "biuf")


def attribute(owner: Any, name: str) -> Any:
    """`owner.name`, if that only looks a stored value up."""
    kind = type(owner)
    if kind in SECRETS or kind is np.ndarray:
        require(name in (*SHAPE_ATTRIBUTES, "T"), "an array's attribute is not known to be pure")
        return getattr(owner, name)
    inherited = next((vars(base)[name] for base in kind.__mro__ if name in vars(base)), None)
    is_ordinary = kind is ModuleType or not any(
        "__getattribute__" in vars(base) for base in kind.__mro__[:-1]
    )
    is_stored = type(inherited) is MemberDescriptorType or not any(
        "__get__" in vars(base) for base in type(inherited).__mro__
    )
    require(is_ordinary and is_stored, "an attribute is computed")
    try:
        # Unlike `getattr`, this never falls back on `__getattr__`.
        return object.__getattribute__(owner, name)
    except AttributeError:
        raise Declined("an attribute is missing or computed") from None


def subscript(container: Any, key: Any) -> Any:
    """`container[key]`, for a built-in container or an array, and a public key."""
    require(type(container) in SEQUENCES or type(container) is dict, "a container is not a list or an array")
    require(_is_basic(key), "an index is not a public number or slice")
    return container[key]


def _is_basic(key: Any) -> bool:
    if type(key) is slice:
        key = (key.start, key.stop, key.step)
    return all(map(_is_basic, key)) if type(key) is tuple else type(key) in _KEYS


def may_reach_secret(values: Collection[Any], attributes: Collection[str], depth: int = 0) -> bool:
    """A quick look that spares public code the planning. A wrong answer costs only time."""
    if _NEVER_SECRET.issuperset(map(type, values)) or depth > _DEEPEST:
        return False
    for value in values:
        kind = type(value)
        if kind in SECRETS:
            return True
        if kind not in _NEVER_SECRET and may_reach_secret(_sample(value, attributes), attributes, depth + 1):
            return True
    return False


def _sample(value: Any, attributes: Collection[str]) -> list[Any]:
    if type(value) is list or type(value) is tuple:
        return [value[0], value[-1]] if value else []
    if type(value) is dict:
        return [next(iter(value.values())), next(reversed(value.values()))] if value else []
    found = []
    for name in attributes:
        try:
            found.append(attribute(value, name))
        except Declined:
            continue
    return found
