"""The edges of each feature's bins, from a sample of the rows."""

from typing import Any

import numpy as np

from ..._binding.plain import REAL
from ..._functions import steps
from ..._functions.scaling import range_of_reals

#: The rows that are sorted.
_SAMPLE = 4096


def bin_edges(values: Any, counts: Any, has_nulls: bool, bins: int, random: np.random.Generator) -> Any:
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

    if has_nulls or counts is not None:
        ranks = _quantile_ranks(is_present.sum(axis=1)[:, None], bins)
        quantiles = np.stack([row[wanted] for row, wanted in zip(middles, ranks, strict=True)])
    else:
        quantiles = middles[:, _quantile_ranks(ordered.shape[1], bins)]
    distinct = np.stack([_compacted(*pair)[: bins - 1] for pair in zip(is_gap, middles, strict=True)])
    gaps = is_gap.sum(axis=1)[:, None]
    edges = np.where(gaps < bins, np.where(np.arange(bins - 1) < gaps, distinct, top), quantiles)
    return np.minimum(edges, top)


def _sampled(values: Any, counts: Any, random: np.random.Generator) -> Any:
    """Random samples, of which as many as possible count. The others become nulls."""
    shuffle = random.permutation(values.shape[1])
    if counts is None:
        return values[:, shuffle[:_SAMPLE]]
    is_kept = counts[shuffle] > 0
    values = np.where(is_kept, values[:, shuffle], np.inf)
    return _compacted(is_kept, values)[:, :_SAMPLE] if len(shuffle) > _SAMPLE else values


def _compacted(mask: Any, values: Any) -> Any:
    """Reals with those of the mask first, along the last axis."""
    return steps.recode(
        steps.permute(steps.compact(mask), steps.stacked(np.atleast_2d(values))), REAL
    ).reshape(values.shape)


def _quantile_ranks(count: Any, bins: int) -> Any:
    """The position of the last sorted value in each bin but the last."""
    ends = count * np.arange(1, bins) // bins
    return ends - (ends > 0)
