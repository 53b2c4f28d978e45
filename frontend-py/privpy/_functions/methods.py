"""The names in the paper's table that NumPy has only as methods, as functions."""

from typing import Any

import numpy as np

from .._secrets.arguments import by_numpy
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array
from .._secrets.secret import first_secret
from .._secrets.structure import writable_positions


def flatten(a: Operand, order: str = "C") -> Any:
    """`a.flatten(order)`: a copy with one axis."""
    array: Any = as_array(a)
    return by_numpy(array.flatten, order)


def item(a: Operand, *index: Any) -> Any:
    """`a.item(*index)`: one element, by its row-major number or its indices."""
    array: Any = as_array(a)
    return by_numpy(array.item, *index)


def fill(a: SArr | np.ndarray[Any, Any], value: Operand) -> None:
    """`a.fill(value)`: sets every element."""
    if not _is_public(a, value):
        writable_positions(a)
    a.fill(value)


def itemset(a: Any, *index_and_value: Any) -> None:
    """`a.itemset(*index, value)`: sets the element that `item` reads."""
    if _is_public(a, index_and_value):
        # NumPy 2 has dropped the method.
        *index, value = index_and_value
        a.flat[item(np.arange(a.size).reshape(a.shape), *index)] = value
    else:
        writable_positions(a)
        a.itemset(*index_and_value)


def _is_public(a: object, arguments: object) -> bool:
    return isinstance(a, np.ndarray) and first_secret([arguments]) is None
