"""Random secrets, whose values no server knows. There is no seed."""

from collections.abc import Sequence
from ctypes import c_size_t
from typing import Any

import numpy as np

from ._abi import DISTRIBUTION, c_list, lib
from ._by_name import named
from ._errors import ArgumentError, SecrecyError
from ._operands import (
    Operand,
    apply,
    as_array,
    by_numpy,
    check_size,
    checked_shape,
    converted,
    session_of,
    wrap,
)
from ._plain import INTEGER, REAL
from ._secret import Secret
from ._value import create

__all__ = ["normal", "permutation", "rand", "randn", "random", "uniform"]

_Size = int | Sequence[int] | None


def random(size: _Size = None) -> Any:
    """Reals that are uniform from 0 up to, but not including, 1."""
    return _draw("uniform", size)


def rand(*shape: int) -> Any:
    """`random(shape)`."""
    return _draw("uniform", shape or None)


def randn(*shape: int) -> Any:
    """`normal(size=shape)`."""
    return _draw("normal", shape or None)


def uniform(low: Operand = 0.0, high: Operand = 1.0, size: _Size = None) -> Any:
    """Reals that are uniform between public or secret bounds."""
    low, high = converted(low, REAL), converted(high, REAL)
    return _boxed(_draw("uniform", size, low, high) * (high - low) + low, size)


def normal(loc: Operand = 0.0, scale: Operand = 1.0, size: _Size = None) -> Any:
    """Normal reals with a public or secret mean and standard deviation."""
    loc, scale = as_array(loc), as_array(scale)
    if not isinstance(scale, Secret) and np.any(scale < 0):
        raise ArgumentError("the scale of a normal distribution cannot be negative")
    return _boxed(_draw("normal", size, loc, scale) * scale + loc, size)


def permutation(x: Operand) -> Any:
    """A copy of an array with its first axis in a random order, or for a number `n` that of `arange(n)`."""
    x = as_array(x)
    if not x.ndim and x.dtype == INTEGER:
        if isinstance(x, Secret):
            raise SecrecyError("the length of a permutation must be public")
        check_size([int(x)])
        x = np.arange(int(x))
    shuffled = apply(lib.privpy_value_permutation, None, x)
    return named(shuffled, x._columns) if isinstance(x, Secret) and x.ndim > 1 else shuffled


def _draw(distribution: str, size: _Size, *parameters: Any) -> Any:
    common = by_numpy(np.broadcast_shapes, *(parameter.shape for parameter in parameters))
    shape = common if size is None else checked_shape(size)
    if by_numpy(np.broadcast_shapes, common, shape) != shape:
        raise ArgumentError(f"parameters of shape {common} do not broadcast to the size {shape}")
    arguments = DISTRIBUTION[distribution], c_list(c_size_t, shape), len(shape)
    return _boxed(wrap(create(session_of(parameters), lib.privpy_value_random, *arguments)), size)


def _boxed(x: Any, size: _Size) -> Any:
    """As in NumPy, a size of `()` gives an array with no axes."""
    return x if size is None or x.ndim else x[...]
