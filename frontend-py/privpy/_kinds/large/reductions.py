"""Reductions across rows, from those of parts of the rows. The parts may be blocks or partitions."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from ..._functions.contraction import dot_along
from ..._functions.reductions import count_along, reduced_shape
from ..._functions.scaling import Scale
from ..._functions.statistics import degrees_of_freedom, deviation_from, growth, norm_from, variance_from
from ..._secrets.operands import unboxed
from ..._secrets.registry import Function
from ..._secrets.value import Shape
from .on_disk import OnDisk

Axes = tuple[int, ...]
#: Takes `function, *operands`, and gives `function(part, *operands)` with the number of rows of each part.
Partials = Callable[..., Iterable[tuple[Any, int]]]

_MERGES: dict[Function, Function] = {
    np.sum: np.add,
    np.count_nonzero: np.add,
    np.prod: np.multiply,
    np.min: np.minimum,
    np.amin: np.minimum,
    np.max: np.maximum,
    np.amax: np.maximum,
    np.all: np.logical_and,
    np.any: np.logical_or,
}
_OF_SQUARES = (np.var, np.std, np.linalg.norm)


def can_merge(plain: Function, axes: Axes, options: dict[str, Any]) -> bool:
    """Whether `across_rows` takes this call."""
    if plain is np.linalg.norm and len(axes) > 2:
        return False
    return plain in (*_MERGES, *_OF_SQUARES, np.mean) and options.keys() <= {"keepdims", "ddof"}


def across_rows(
    plain: Function, partials: Partials, shape: Shape, axes: Axes, keepdims: bool = False, ddof: float = 0
) -> Any:
    """A reduction along axes that include the first."""
    if plain in _OF_SQUARES:
        result = _spread(plain, partials, count_along(shape, axes), axes, ddof)
    else:
        result = _merged(plain, partials(partial(plain, axis=axes)))
    wanted = reduced_shape(shape, axes, keepdims)
    if result.shape == wanted:
        return result
    return result[None] if axes == (0,) else unboxed(result.reshape(wanted))


def _merged(plain: Function, partials: Iterable[tuple[Any, int]]) -> Any:
    """Merges parts of like size, so that rounding grows only with the logarithm of their number."""

    def merge_last() -> None:
        (right, right_rows), (left, left_rows) = stack.pop(), stack.pop()
        rows = left_rows + right_rows
        if plain is np.mean:
            stack.append((left * (left_rows / rows) + right * (right_rows / rows), rows))
        else:
            stack.append((_MERGES[plain](left, right), rows))

    stack: list[tuple[Any, int]] = []
    for entry in partials:
        stack.append(entry)
        while len(stack) > 1 and stack[-2][1] <= stack[-1][1]:
            merge_last()
    while len(stack) > 1:
        merge_last()
    return stack[0][0]


def _spread(plain: Function, partials: Partials, count: int, axes: Axes, ddof: float) -> Any:
    """In three passes: the mean, the largest deviation, and the squares scaled so that their sum fits."""
    freedom = degrees_of_freedom(count, ddof)
    centre = 0.0 if plain is np.linalg.norm else _merged(np.mean, partials(partial(np.mean, axis=axes)))
    largest = _merged(np.max, partials(_largest_deviation, axes, centre))
    scale = Scale(largest, count * growth(ddof))
    total, squares = _merged(np.sum, partials(_moments, axes, centre, *scale.factors))
    if plain is np.linalg.norm:
        return norm_from(squares, scale)
    # Scaling up magnifies the rounding of the mean, which the total of the deviations measures.
    squares = np.maximum(squares - total * (total / count), 0)
    return (variance_from if plain is np.var else deviation_from)(squares, scale, freedom)


def _largest_deviation(x: Any, axes: Axes, centre: Any) -> Any:
    return abs(x - _kept(centre, axes)).max(axes)


def _moments(x: Any, axes: Axes, centre: Any, *factors: Any) -> Any:
    deviations = math.prod((_kept(factor, axes) for factor in factors), start=x - _kept(centre, axes))
    total = deviations.sum(axes)
    is_in_memory = not isinstance(deviations, OnDisk)
    squares = dot_along(deviations, deviations, axes) if is_in_memory else (deviations**2).sum(axes)
    return np.stack([total, squares.reshape(total.shape)])


def _kept(x: Any, axes: Axes) -> Any:
    """A reduction's result, in a shape that broadcasts against the rows."""
    return x if axes == (0,) or not np.ndim(x) else np.expand_dims(x, axes)
