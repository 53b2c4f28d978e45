"""The split with the largest gain, found with no division.

With sums of gradients `g` and `k` on the two sides, and of penalised Hessians `a` and `b`, a node's splits
differ only in the term `(g * b - k * a)**2 / (a * b)`. Such fractions are compared crosswise, as integers.
"""

import math
from typing import Any

import numpy as np

from ..._binding.plain import INTEGER
from ..._functions.elementwise import bits_of_reals
from ..._functions.scaling import room
from ..._functions.steps import recode
from ..._secrets.operands import session_of
from .._magnitudes import Magnitude
from .bins import integer_bits

#: At most this many splits meet at once, each against each.
_GROUP = 9
#: The last split must be better than the first by this part, so that rounding seldom decides a tie.
_MARGIN = 2.0**-12


def scaled_bits(x: Any) -> int:
    """The whole bits of a node's sums, such that a numerator times a denominator fits an integer."""
    return min((integer_bits(x) - 2 * bits_of_reals(session_of([x]))[0] + 1) // 6, room(x) // 4)


def best_split(gradients: Any, hessians: Any, bound: Any, penalty: Any, is_allowed: Any) -> Any:
    """A 1 at the best split along the last axis, given the sums to its left.

    The first has all samples to its left, and needs no permission. No sum of gradients is past `bound`.
    """
    lift = scaled_bits(gradients)
    both = hessians[..., :1] + 2 * penalty
    up, over = Magnitude(np.stack([bound, both])).inverse(lift)
    g, a = gradients * up, (hessians + penalty) * over
    k, b = g[..., :1] - g, a[..., :1] + penalty * over - a
    contrast, product = g * b - k * a, a * b
    count = gradients.shape[-1]
    is_allowed = is_allowed | (np.arange(count) == 0)
    numerators = recode(contrast * np.where(is_allowed, contrast, 0), INTEGER)
    # The addend keeps a denominator well above its rounding, and a rounded numerator from winning.
    denominators = recode(product * (1 + _MARGIN * np.arange(count) / count), INTEGER) + 2 ** (
        max(lift, 0) + 8
    )
    return _largest(np.stack([numerators, denominators]))


def _largest(fractions: Any) -> Any:
    """A 1 at the first of the largest fractions. The first axis has their numerators and denominators."""
    count = fractions.shape[-1]
    groups, chosen = np.arange(count), None
    while (left := fractions.shape[-1]) > 1:
        size = math.ceil(left ** (1 / math.ceil(math.log(left, _GROUP) - 1e-9)) - 1e-9)
        # A copy of the first never wins.
        filled = np.concatenate([fractions, fractions[..., [0] * (-left % size)]], axis=-1)
        grouped = filled.reshape(*fractions.shape[:-1], -1, size)
        wins = _winners(*grouped)
        fractions = np.where(wins, grouped, 0).sum(axis=-1)
        own = wins.reshape(*wins.shape[:-2], -1)[..., groups]
        chosen, groups = np.where(own, 1 if chosen is None else chosen, 0), groups // size
    return chosen


def _winners(numerators: Any, denominators: Any) -> Any:
    """Where a fraction beats all before it along the last axis, and none after it beats it."""
    size = numerators.shape[-1]
    earlier, later = np.triu_indices(size, 1)
    is_overtaken = (
        numerators[..., later] * denominators[..., earlier]
        > numerators[..., earlier] * denominators[..., later]
    )
    outcomes = np.concatenate([is_overtaken, ~is_overtaken], axis=-1)
    by_winner = np.argsort(np.concatenate([later, earlier]), kind="stable").reshape(size, size - 1)
    return outcomes[..., by_winner].all(axis=-1)
