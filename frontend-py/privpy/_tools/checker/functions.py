"""What NumPy's functions and the methods of secrets do with a secret, as the registry says."""

import ast
import inspect
from typing import Any

import numpy as np

import privpy

from ..._secrets.advice import FOR_ARRAY, FOR_MATH, REWRITE
from ..._secrets.registry import EITHER_WAY, IMPLEMENTATIONS, REFUSED, signature_of
from .state import State
from .values import (
    ANY_SECRET,
    ARRAYS,
    MASK,
    NUMBER,
    SECRET,
    TABLE,
    UNKNOWN,
    Constant,
    Imported,
    Value,
    holds_secret,
    is_numeric,
)

_MODULES = {
    "numpy": np,
    "numpy.fft": np.fft,
    "numpy.linalg": np.linalg,
    "privpy": privpy,
    "privpy.fft": np.fft,
    "privpy.linalg": privpy.linalg,
}
_PLAIN = {either: plain for plain, either in EITHER_WAY.items()}
#: Their annotations do not say that they may give something public, or several arrays.
_OTHER_RESULTS = """
array_split atleast_1d atleast_2d atleast_3d broadcast_arrays dsplit gradient histogram histogram2d
histogramdd hsplit meshgrid ndim shape size split unravel_index unstack vsplit
"""
_DECOMPOSITIONS = ("eigh", "qr", "slogdet", "svd")
#: With one of these, a function gives a tuple.
_FURTHER_RESULTS = {"cov", "full", "retstep", "returned"}
#: Beside the ufuncs, their result is secret whichever operand is.
_OF_ANY_OPERAND = ("append", "dot", "inner", "outer", "take", "where")
_MASKS = ("isclose", "isin")
_KEEP_MASKS = ("all", "any", "copy", "flatten", "ravel", "reshape", "squeeze")


def call(
    state: State, name: str, node: ast.Call, arguments: list[Value], keywords: list[Value]
) -> Value | None:
    """The result of a function of NumPy, PrivPy or `math`, if it is known. Reports one that must fail."""
    module, _, member = name.rpartition(".")
    if module == "math" and member in FOR_MATH and any(each in ARRAYS for each in arguments):
        state.report(node, "call", (f"`{name}` cannot take a secret", FOR_MATH[member]))
    # Looking up one of NumPy's other names may import a module, or warn.
    is_loaded = member in vars(np) or member in vars(_MODULES.get(module, np))
    function = getattr(_MODULES[module], member, None) if module in _MODULES and is_loaded else None
    if not callable(function) or not arguments:
        return None
    plain = _PLAIN.get(function, function)
    if function in (np.array, np.asarray) and holds_secret(arguments[0]):
        if all(keyword.arg != "like" for keyword in node.keywords):
            state.report(node, "call", (f"`{name}` cannot take a secret", FOR_ARRAY[member]))
    elif fix := _fix_if_refused(plain, arguments):
        state.report(node, "call", (f"`{name}` is not supported on secrets", fix))
        return None
    elif plain is np.where and len(arguments) == 1:
        if arguments[0] in ARRAYS:
            state.report(node, "call", ("`where` cannot list the places of a secret", REFUSED[np.nonzero]))
        return None
    result = _result(state, plain, arguments, keywords)
    # An output keeps its own dtype.
    return (
        SECRET if result is MASK and (node.keywords or len(arguments) > getattr(plain, "nin", 2)) else result
    )


def method(state: State, owner: Value, name: str, node: ast.Call) -> Value:
    """The result of a secret's method."""
    if owner in ARRAYS and hasattr(privpy.SNum, name) and (fix := REFUSED.get(_of_numpy(name))):
        state.report(node, "call", (f"`{name}` is not supported on secrets", fix))
        return UNKNOWN
    if name == "declassify":
        return NUMBER
    if owner is TABLE and name in ("to_array", "row_count"):
        return SECRET
    if owner is TABLE and _gives_table(name):
        return TABLE
    if owner is MASK and name in _KEEP_MASKS and all(keyword.arg != "out" for keyword in node.keywords):
        return MASK
    # `sort` and `resize` are methods that work in place, and only arrays have those.
    is_function = hasattr(privpy.SNum, name) and gives_one_secret(_of_numpy(name))
    if is_function or name in ("flatten", "item"):
        return SECRET if owner in ARRAYS else ANY_SECRET
    return UNKNOWN


def joined(state: State, name: str, node: ast.Subscript, key: Value) -> Value:
    """The result of indexing something imported with a key that holds a secret."""
    if name in ("numpy.c_", "numpy.r_"):
        state.report(node, "call", (f"`{name}` cannot take a secret", FOR_ARRAY[name[-2:]]))
    return SECRET if name in ("privpy.c_", "privpy.r_") else state.escape(key)


def is_member_of_tables(name: str) -> bool:
    """Whether the attribute is something other than a column."""
    return hasattr(privpy.DataFrame, name) or hasattr(privpy.Series, name)


def gives_one_secret(plain: Any) -> bool:
    """Whether a function's result is always one secret if its first operand is secret."""
    if (
        plain not in IMPLEMENTATIONS
        or plain in REFUSED
        or plain.__name__ in (*_OTHER_RESULTS.split(), *_DECOMPOSITIONS)
    ):
        return False
    signature = signature_of(IMPLEMENTATIONS[plain])
    is_one = signature.return_annotation is Any and getattr(plain, "nout", 1) == 1
    return is_one and _FURTHER_RESULTS.isdisjoint(signature.parameters)


def _of_numpy(name: str) -> Any:
    return None if name.startswith("_") else vars(np).get(name)


def _fix_if_refused(plain: Any, arguments: list[Value]) -> str | None:
    """Another operand, such as a table, could handle the call in its own way."""
    if isinstance(plain, np.ufunc):
        is_handed_over = all(map(is_numeric, arguments)) and any(each in ARRAYS for each in arguments)
    else:
        is_handed_over = isinstance(plain, type(np.sum)) and arguments[0] in ARRAYS
    return (REFUSED.get(plain) if plain in IMPLEMENTATIONS else REWRITE) if is_handed_over else None


def _result(state: State, plain: Any, arguments: list[Value], keywords: list[Value]) -> Value | None:
    if plain in IMPLEMENTATIONS and plain.__name__ in _DECOMPOSITIONS and arguments[0] in ARRAYS:
        return state.many(SECRET, 1, tuple)
    if not gives_one_secret(plain):
        return None
    is_ufunc = isinstance(plain, np.ufunc)
    operands = arguments if is_ufunc or plain.__name__ in _OF_ANY_OPERAND else arguments[:1]
    if not any(map(holds_secret, operands)):
        return None if any(map(_may_hold_table, [*arguments, *keywords])) else NUMBER
    if any(map(_may_hold_table, [*arguments, *keywords])):
        return ANY_SECRET
    is_mask = all(types[-1] in "?O" for types in plain.types) if is_ufunc else plain.__name__ in _MASKS
    return MASK if is_mask else SECRET


def _may_hold_table(value: Value) -> bool:
    if isinstance(value, Imported):
        return not value.name.startswith(("builtins.", "numpy.", "privpy."))
    return not (is_numeric(value) or isinstance(value, Constant))


def _gives_table(name: str) -> bool:
    methods = [getattr(kind, name, None) for kind in (privpy.DataFrame, privpy.Series)]
    results = [each.__annotations__.get("return") for each in methods if inspect.isfunction(each)]
    names = {getattr(result, "__name__", result) for result in results}
    return bool(names) and names <= {"T", "DataFrame", "Series"}
