"""Secret weights that are finer than the last place: each is two arrays. And arithmetic with them."""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._functions.contraction import dot_along
from ..._secrets.array import SArr
from ..._secrets.named import named

Array = Any

#: A product and a truncation send about as much as this many truncations.
_PRODUCT_COST = 3.5


class Factor(NamedTuple):
    """`high + low * step`, where the step is a public power of two, and `low` is below 1."""

    high: Array
    low: Array
    step: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.high.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def T(self) -> "Factor":  # noqa: N802
        return self.moved(np.transpose)

    def moved(self, function: Callable[[Array], Array]) -> "Factor":
        return Factor(function(self.high), function(self.low), self.step)


class Divisor(NamedTuple):
    """`1 / (inverse * shrink**2)`.

    The shrink is a secret power of two, and the inverse at least 1 in size.
    """

    inverse: Array
    shrink: Array


def moved(function: Callable[[Array], Array], x: Array) -> Array:
    """`function(x)`, for a function that only moves elements."""
    return x.moved(function) if isinstance(x, Factor) else function(x)


def times(x: Array, y: Array) -> Array:
    """`x * y`."""
    if isinstance(x, Factor):
        x, y = y, x
    if not isinstance(y, Factor):
        return x * y
    if not _is_in_memory(x):
        return _apart(operator.mul, x, y)
    # As a sum of two products, it is sent and rounded once.
    axes = max(x.ndim, y.ndim)
    data, parts = _doubled(x[None], y.step, 0), np.stack([y.high, y.low])
    data, parts = (pair.reshape(2, *[1] * (axes + 1 - pair.ndim), *pair.shape[1:]) for pair in (data, parts))
    product = dot_along(data, parts, (0,))
    return named(product, x._columns) if x._columns and product.shape[-1] == x.shape[-1] else product


def over(x: Array, y: Array) -> Array:
    """`x / y`. No step on the way is larger than both `x` and the quotient."""
    return x * y.shrink * y.shrink * y.inverse if isinstance(y, Divisor) else x / y


def matmul(x: Array, y: Array) -> Array:
    """`x @ y`. Both parts of a factor go into one product, which is either twice as deep or twice as wide."""
    if isinstance(x, Factor):
        if not _is_in_memory(y):
            return _apart(lambda data, part: part @ data, y, x)
        return np.concatenate([x.high, x.low], -1) @ _doubled(y, x.step, max(y.ndim - 2, 0))
    if not isinstance(y, Factor):
        return x @ y
    inner = max(y.ndim - 2, 0)
    if not _is_in_memory(x) or x.shape[-1:] != y.shape[inner : inner + 1]:
        return _apart(operator.matmul, x, y)
    if y.ndim == 2 and y.shape[0] > _PRODUCT_COST * y.shape[1]:
        high, low = np.split(x @ np.concatenate([y.high, y.low], 1), 2, -1)
        return high + low * y.step
    return _doubled(x, y.step, -1) @ np.concatenate([y.high, y.low], inner)


def convolved(convolve: Callable[..., Array], x: Array, filters: Array, bias: Array) -> Array:
    """`convolve(x, filters, bias)`, with two channels for each if the filters are a factor."""
    if not isinstance(filters, Factor):
        return convolve(x, filters, bias)
    if not _is_in_memory(x):
        return convolve(x, filters.high, bias) + convolve(x, filters.low, None) * filters.step
    return convolve(_interleaved(x, x * filters.step), _interleaved(filters.high, filters.low), bias)


def _is_in_memory(x: Array) -> bool:
    return type(x) is SArr and not x._session._memory_limit


def _apart(product: Callable[[Array, Array], Array], x: Array, factor: Factor) -> Array:
    return product(x, factor.high) + product(x, factor.low) * factor.step


def _doubled(x: Array, step: float, axis: int) -> Array:
    x = x[...]
    x.columns = None
    return np.concatenate([x, x * step], axis)


def _interleaved(one: Array, other: Array) -> Array:
    """Channels in turn, so that each group of them stays together."""
    return np.stack([one, other], 2).reshape(len(one), 2 * one.shape[1], *one.shape[2:])
