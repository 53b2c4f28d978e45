"""The area under the ROC curve, from one sort."""

from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions import steps
from .._functions.checks import require
from .._functions.scaling import range_of_reals
from ._weights import Weights


def area_under_curve(scores: Any, positives: Any, weights: Weights) -> Any:
    """The weighted share of the pairs of a 1 and a 0 in `positives` in which the 1 has the higher score.

    A tie counts half. Without weights the pairs are counted in integers.
    """
    both = np.column_stack([1 - positives, positives])
    both = (weights.kept(both) if weights.is_mask else weights.weighted(both)).T
    if not weights.is_mask and len(scores) ** 2 > range_of_reals(scores):
        raise ArgumentError(
            f"with sample_weight, this ring has room for the pairs of {range_of_reals(scores) ** 0.5:,.0f} "
            "rows; use a wider one"
        )
    moved = steps.permute(steps.invert(steps.order([steps.Key(scores)])), steps.stacked([scores, *both]))
    scores, both = steps.recode(moved[0], scores.dtype), steps.recode(moved[1:], both.dtype)
    tied = steps.scan("sum", np.append(True, scores[1:] != scores[:-1]), both)
    # A running sum counts a tie in full or not at all, as the rows happen to lie. The other terms halve both.
    twice = both[1] @ (2 * np.cumsum(both[0]) - tied[0]) + both[0] @ tied[1]
    pairs = both[0].sum() * both[1].sum()
    is_empty = pairs == 0
    require(
        ~is_empty,
        "roc_auc_score: a class has no row that counts, so the area means nothing; use more rows",
        warn=True,
    )
    return twice / (2 * pairs + is_empty)
