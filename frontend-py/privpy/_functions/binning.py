"""Bins: which one a value falls in, and how many fall in each."""

import math
import operator
from typing import Any

import numpy as np

from .._binding.plain import INTEGER, REAL
from .._errors import ArgumentError, OperandError, SecrecyError
from .._secrets.arguments import by_numpy, require_public
from .._secrets.operands import Operand, as_array, as_secret, check_size, converted
from .._secrets.registry import implements
from .composed import is_secret
from .elementwise import as_number
from .statistics import NO_DENSITY, PUBLIC_EDGES, expect

#: Up to this many bins, each value is compared with each.
_FEW_BINS = 16
#: Up to this many, its two halves are compared with about the root of that. Past it, a sort costs less.
_MANY_BINS = 1024
#: About this many comparisons are held at once.
_PAIRS_AT_ONCE = 1 << 20


@implements(np.bincount)
def bincount(x: Operand, /, weights: Operand = None, minlength: int = 0) -> Any:
    """How often each integer below `minlength` occurs, or the sum of its weights. Any other fails a check."""
    require_public("minlength", minlength)
    x, length = as_number(x), by_numpy(operator.index, minlength)
    if x.dtype != INTEGER:
        raise OperandError("bincount counts integers; use astype(int), or histogram")
    if x.ndim != 1 or length < 0:
        raise ArgumentError("bincount takes a vector, and a minlength that is not negative")
    check_size([length], x, weights)
    if not is_secret(x):
        length = len(by_numpy(np.bincount, x, minlength=length))
    elif not length:
        raise SecrecyError(
            "the length of the result of bincount would reveal the largest value; give it as minlength="
        )
    else:
        message = "a value of bincount is negative, or not below minlength, and is left out; raise minlength"
        expect(x, lambda: (x >= 0) & (x < length), message)
    return _tally(x, _weights_for(x, weights), length)


def _weights_for(x: Any, weights: Operand) -> Any:
    if weights is not None and (weights := converted(weights, REAL)).shape != x.shape:
        raise ArgumentError(f"weights of shape {weights.shape} do not fit {len(x)} values")
    return weights


def _tally(x: Any, weights: Any, length: int) -> Any:
    """It leaves out the values that have no bin."""
    if not is_secret(x) or length > _MANY_BINS:
        # The library's search only counts, so it needs no sorted array.
        starts = np.searchsorted(x if is_secret(x) else np.sort(x), np.arange(length + 1))
        if weights is None:
            return np.diff(starts)
        ordered = as_secret(weights, x)[np.argsort(x, kind="stable")]
        return np.diff(np.pad(np.cumsum(ordered), (1, 0))[starts])
    bits = (length - 1).bit_length() // 2 if length > _FEW_BINS else 0
    highs, lows = np.arange(-(-length >> bits))[:, None], np.arange(1 << bits)
    counts, step = 0, _PAIRS_AT_ONCE // (len(highs) + len(lows))
    for start in range(0, max(len(x), 1), step):
        part, own = x[start : start + step], None if weights is None else weights[start : start + step]
        if bits:
            high = part >> bits
            is_low = (part - (high << bits))[:, None] == lows
            counts += (high == highs) @ (is_low * (1 if own is None else own[:, None]))
        else:
            counts += (part == highs).sum(axis=1) if own is None else (part == highs) @ own
    return np.ravel(counts)[:length]


@implements(np.digitize)
def digitize(x: Operand, bins: Operand, right: bool = False) -> Any:
    """The number of the bin of each value, between rising or falling edges, which may be secret."""
    bins = as_number(bins)
    if bins.ndim != 1:
        raise ArgumentError(f"the edges of digitize are a vector, not shape {bins.shape}")
    if is_secret(bins):
        message = "the edges of digitize neither rise nor fall, so its result is wrong; sort them"
        expect(bins, lambda: np.all(bins[1:] >= bins[:-1]) | np.all(bins[1:] <= bins[:-1]), message)
        below = np.searchsorted(bins, x, "left" if right else "right")
    else:
        by_numpy(np.digitize, [], bins)
        # A search takes no infinite edge.
        x, ends = as_array(x), np.isinf(bins)
        below = np.searchsorted(bins[~ends], x, "left" if right else "right") + (bins == -np.inf).sum()
    if len(bins) < 2:
        return below
    is_falling = bins[0] > bins[-1]
    return below + is_falling * (len(bins) - 2 * below)


@implements(np.histogramdd)
def histogramdd(
    sample: Operand, bins: Any = 10, range: Any = None, density: bool | None = None, weights: Operand = None
) -> Any:
    """Secret counts of the rows of a matrix, and the public edges of each axis."""
    require_public("the bins and the range of a histogram", bins, range)
    points = as_secret(sample, weights)
    axes = np.atleast_2d(points if isinstance(sample, list | tuple) else points.T)
    if axes.ndim != 2:
        raise ArgumentError("the sample of a histogram is a matrix, or a list of vectors")
    each = bins if np.iterable(bins) else [bins] * len(axes)
    ranges = [None] * len(axes) if range is None else range
    if any(not np.ndim(own) and ends is None for own, ends in zip(each, ranges, strict=False)):
        raise SecrecyError(PUBLIC_EDGES)
    check_size([np.size(own) - 1 if np.ndim(own) else own for own in each], axes)
    edges = by_numpy(np.histogramdd, np.empty((0, len(axes))), bins, range)[1]
    shape, cell, is_inside = tuple(len(own) - 1 for own in edges), 0, np.True_
    for values, own in zip(axes, edges, strict=True):
        cell = cell * (len(own) - 1) + digitize(values, own[1:-1])
        is_inside = is_inside & (values >= own[0]) & (values <= own[-1])
    cells = np.where(is_inside, cell, -1)
    counts = _tally(cells, _weights_for(cells, weights), math.prod(shape)).astype(REAL).reshape(shape)
    if not density:
        return counts, edges
    expect(counts, lambda: counts.sum() != 0, NO_DENSITY)
    return counts / math.prod(np.ix_(*(np.diff(own).astype(REAL) for own in edges))) / counts.sum(), edges


@implements(np.histogram2d)
def histogram2d(
    x: Operand,
    y: Operand,
    bins: Any = 10,
    range: Any = None,
    density: bool | None = None,
    weights: Operand = None,
) -> Any:
    """Secret counts of pairs, and the public edges of both axes."""
    require_public("the bins of a histogram", bins)
    is_shared = np.iterable(bins) and len([*bins]) not in (1, 2)
    counts, edges = histogramdd([x, y], [bins, bins] if is_shared else bins, range, density, weights)
    return counts, *edges
