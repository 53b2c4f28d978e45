"""The functions that are known to be pure. They are recognised by identity, whatever their names."""

import functools
import math
from typing import Any

import numpy as np

import privpy

_UFUNCS = """
absolute add bitwise_and bitwise_or bitwise_xor ceil divide equal exp exp2 expm1 floor floor_divide greater
greater_equal invert less less_equal log log10 log1p log2 logical_and logical_not logical_or logical_xor
maximum minimum multiply negative not_equal reciprocal remainder rint sign sqrt square subtract tanh trunc
"""
#: The number of operands of each element-wise function. One more would be `out`.
_ARITIES = {name: getattr(np, name).nin for name in _UFUNCS.split()} | {
    "abs": 1,
    "clip": 3,
    "erf": 1,
    "relu": 1,
    "rsqrt": 1,
    "sigmoid": 1,
    "where": 3,
}
_OF_MATH = (math.ceil, math.cos, math.exp, math.floor, math.log, math.log2, math.sin, math.sqrt, math.tanh)
_ON_PUBLIC: tuple[Any, ...] = (float, int, max, min, range, round, *_OF_MATH)

#: What a call must be spelled as, for its loop to be worth a guard.
NAMES = frozenset(
    {*_ARITIES, *(function.__name__ for function in _ON_PUBLIC)}
    | {"dot", "enumerate", "len", "matmul", "reversed", "sum", "zip"}
)


def elementwise_arity(function: object) -> int | None:
    """How many operands it takes, if it is a known element-wise function."""
    return _arities_by_identity().get(id(function), (None, None))[1]


def is_pure_on_public(function: object) -> bool:
    """Whether it may be called on public numbers."""
    return any(function is known for known in _ON_PUBLIC)


def is_array_function(function: object, *names: str) -> bool:
    """Whether it is NumPy's or PrivPy's function of one of these names."""
    return any(function is getattr(module, name) for module in (np, privpy) for name in names)


@functools.cache
def _arities_by_identity() -> dict[int, tuple[object, int]]:
    """Each function is held, so that its identity is never another object's."""
    known = [
        (vars(module)[name], arity)
        for module in (np, privpy)
        for name, arity in _ARITIES.items()
        if name in vars(module)
    ]
    return {id(function): (function, arity) for function, arity in [*known, (abs, 1)]}
