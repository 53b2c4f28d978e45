"""Random secrets, whose values no server knows. There is no seed."""

import math
from collections.abc import Sequence
from ctypes import c_size_t
from typing import Any

import numpy as np

from ._binding.abi import DISTRIBUTION, c_list, lib
from ._binding.plain import INTEGER, REAL
from ._errors import ArgumentError, SecrecyError
from ._secrets.arguments import by_numpy, checked_shape
from ._secrets.named import named
from ._secrets.operands import Operand, apply, as_array, check_size, converted, session_of, wrap
from ._secrets.secret import Secret
from ._secrets.session import Session, current_session
from ._secrets.value import Shape, constant, create

__all__ = ["normal", "permutation", "rand", "randn", "random", "uniform"]

_Size = int | Sequence[int] | None

#: How far below the last place of its result a scaled draw is still random.
_GUARD_BITS = 32
#: The elements that are scaled at once. Their digits must fit one array.
_BLOCK = 1 << 22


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
    """Reals that are uniform over every last place between public or secret bounds."""
    low, high = converted(low, REAL), converted(high, REAL)
    shape = _shape(size, low, high)
    return _boxed(_scaled(session_of([low, high]), "uniform", high - low, shape) + low, size)


def normal(loc: Operand = 0.0, scale: Operand = 1.0, size: _Size = None) -> Any:
    """Normal reals with a public or secret mean and standard deviation. They reach every last place."""
    loc, scale = as_array(loc), converted(scale, REAL)
    shape, session = _shape(size, loc, scale), session_of([loc, scale])
    if not isinstance(scale, Secret):
        if np.any(scale < 0):
            raise ArgumentError("the scale of a normal distribution cannot be negative")
        # Upwards, so that there is never less noise than was asked for.
        place = 2.0 ** -session._settings["fraction_bits"]
        scale = np.ceil(scale / place) * place
    return _boxed(_scaled(session, "normal", scale, shape) + loc, size)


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


def _draw(distribution: str, size: _Size) -> Any:
    return _boxed(_values(current_session(), distribution, _shape(size)), size)


def _shape(size: _Size, *parameters: Any) -> Shape:
    common = by_numpy(np.broadcast_shapes, *(parameter.shape for parameter in parameters))
    shape: Shape = common if size is None else checked_shape(size)
    if by_numpy(np.broadcast_shapes, common, shape) != shape:
        raise ArgumentError(f"parameters of shape {common} do not broadcast to the size {shape}")
    return shape


def _values(session: Session, distribution: str, shape: Shape) -> Any:
    arguments = DISTRIBUTION[distribution], c_list(c_size_t, shape), len(shape)
    return wrap(create(session, lib.privpy_value_random, *arguments))


def _scaled(session: Session, distribution: str, scale: Any, shape: Shape) -> Any:
    """A draw times `scale`. Uniform digits continue the draw below its last place.

    Alone it would lie on a grid as coarse as the scale, and its sum with a secret would show the secret's
    remainder.
    """
    ring, fraction = session._settings["ring_bits"], session._settings["fraction_bits"]
    if isinstance(scale, Secret):
        whole_bits = ring - 2 * fraction - 2
    elif np.all(scale == 1):
        return _values(session, distribution, shape)
    else:
        whole_bits = math.frexp(np.max(np.abs(scale), initial=1))[1]
        scale = wrap(create(session, lib.privpy_value_copy, constant(session, scale)), as_array=True)
    further = math.ceil((whole_bits + _GUARD_BITS) / fraction)
    scales = np.broadcast_to(scale, shape).reshape(-1)
    blocks = (scales[start : start + _BLOCK] for start in range(0, len(scales) or 1, _BLOCK))
    products = [_times(_digits(session, distribution, further, len(block)), block) for block in blocks]
    return np.concatenate(products).reshape(shape)


def _digits(session: Session, distribution: str, further: int, length: int) -> list[Any]:
    if distribution == "uniform":
        return list(_values(session, "uniform", (1 + further, length)))
    first, *rest = _values(session, "uniform", (further, length))
    return [_values(session, distribution, (length,)), first - 0.5, *rest]


def _times(digits: list[Any], scale: Any) -> Any:
    """`scale` times the number with these digits, each of which fills the last place of the one before.

    Products that are rounded apart would favour some last places. So each step of Horner's rule is one sum of
    two secret products, which is rounded once.
    """
    product, place = (
        digits[-1] * scale,
        np.full(len(scale), 2.0 ** -scale._session._settings["fraction_bits"]),
    )
    for digit in reversed(digits[:-1]):
        weights, terms = np.stack([digit, place], axis=1), np.stack([scale, product], axis=1)
        product = (weights[:, None, :] @ terms[:, :, None]).reshape(-1)
    return product


def _boxed(x: Any, size: _Size) -> Any:
    """As in NumPy, a size of `()` gives an array with no axes."""
    return x if size is None or x.ndim else x[...]
