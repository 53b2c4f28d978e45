"""The edges of each feature's bins, from a sample of the rows."""

from collections.abc import Container
from typing import Any

import numpy as np

from ..._binding.plain import INTEGER, REAL
from ..._functions import steps
from ..._functions.scaling import range_of_reals
from .._magnitudes import bits_of

#: The rows that are sorted.
_SAMPLE = 4096


def bin_edges(
    values: Any, counts: Any, nullable: Container[int], bins: int, random: np.random.Generator
) -> Any:
    """`bins - 1` rising edges for each row of `values`, in which a null is the largest real.

    As in scikit-learn they part all distinct values if those are few, and else lie at the quantiles.
    `counts` is 1 for each sample that counts, or None if all do. A spare edge is above all values.
    """
    top = range_of_reals(values)
    ordered = np.sort(_sampled(values, counts, random), axis=1)
    is_present = ordered < top
    is_gap = (ordered[:, :-1] < ordered[:, 1:]) & is_present[:, 1:]
    # Halves cannot overflow, and the edge between equal values is that value exactly.
    middles = ordered[:, :-1] + np.where(is_gap, np.diff(ordered * 0.5), 0)

    quantiles = middles[:, _quantile_ranks(ordered.shape[1], bins)]
    if secret := [place for place in range(len(values)) if counts is not None or place in nullable]:
        ranks = _quantile_ranks(is_present[secret].sum(axis=1)[:, None], bins)
        quantiles[secret] = _looked_up(middles[secret], ranks)
    distinct = np.stack([_compacted(*pair)[: bins - 1] for pair in zip(is_gap, middles, strict=True)])
    gaps = is_gap.sum(axis=1)[:, None]
    edges = np.where(gaps < bins, np.where(np.arange(bins - 1) < gaps, distinct, top), quantiles)
    return np.minimum(edges, top)


def _sampled(values: Any, counts: Any, random: np.random.Generator) -> Any:
    """Random samples, of which as many as possible count. The others become nulls."""
    shuffle = random.permutation(values.shape[1])
    values = values[:, shuffle]
    if counts is not None:
        is_kept = counts[shuffle] > 0
        values = np.where(is_kept, values, np.inf)
    if len(shuffle) <= _SAMPLE:
        return values
    if counts is not None:
        values = _compacted(is_kept, values)
    return _widened(values[:, :_SAMPLE], values[:, _SAMPLE:])


def _widened(sample: Any, rest: Any) -> Any:
    """With the nearest of the rest past each end, so that a rare flag can still be split on."""
    top = range_of_reals(sample)
    low = sample.min(axis=1, keepdims=True)
    high = np.where(sample < top, sample, low).max(axis=1, keepdims=True)
    below = np.where(rest < low, rest, -top).max(axis=1, keepdims=True)
    above = np.where(rest > high, rest, top).min(axis=1, keepdims=True)
    return np.hstack([sample, np.where(below > -top, below, low), np.where(above < top, above, high)])


def _compacted(mask: Any, values: Any) -> Any:
    """Reals with those of the mask first, along the last axis."""
    columns = steps.recode(values, INTEGER).reshape(-1, len(mask))
    return steps.recode(steps.permute(steps.compact(mask), columns), REAL).reshape(values.shape)


def _quantile_ranks(count: Any, bins: int) -> Any:
    """The position of the last sorted value in each bin but the last."""
    ends = count * np.arange(1, bins) // bins
    return ends - (ends > 0)


def _looked_up(table: Any, places: Any) -> Any:
    """`take_along_axis(table, places, 1)` in two steps, each of about the root of the length."""
    bits = bits_of(table.shape[1]) // 2
    side = 1 << bits
    squares = np.pad(table, [(0, 0), (0, -table.shape[1] % side)]).reshape(len(table), -1, side)
    upper = places >> bits
    lines = ((upper[..., None] == np.arange(squares.shape[1])) * 1) @ squares
    return np.where((places - upper * side)[..., None] == np.arange(side), lines, 0).sum(axis=-1)
