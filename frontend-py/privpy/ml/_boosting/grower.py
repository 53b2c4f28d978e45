"""Growing trees on one table, a level at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._binding.plain import BOOL, INTEGER, REAL
from ..._errors import ArgumentError
from ..._functions.elementwise import bits_of_reals
from ..._functions.steps import recode
from ..._kinds.large.budget import fits, share_bytes, size_text
from ..._secrets.operands import as_secret, session_of
from .._magnitudes import Magnitude, bits_of
from .._numerics import last_place
from .._sample import Sample
from .._weights import SecretWeights, Weights
from .bins import Bins, Packing
from .edges import bin_edges
from .gains import best_split, scaled_bits
from .trees import Design, Trees, children, interleaved, picked

#: scikit-learn's least sum of Hessians in a leaf.
_LEAST_HESSIAN = 1e-3
#: The bits of the most secrets in the matrix of bins, and in any other array.
_MATRIX_BITS, _ARRAY_BITS = 28, 25
#: The bits of the most rows, beyond those of a fraction. Past that, a Hessian would have under 8 bits.
_SPARE_BITS = 10


@dataclass(frozen=True)
class Plan:
    """Checked settings."""

    iterations: int
    depth: int
    bins: int
    least_rows: int
    penalty: float
    rate: float
    random: np.random.Generator


def design_of(x: Any, nulls: dict[int, Any]) -> Design:
    """For a matrix with a row for each sample, and where some of its columns are null."""
    if not nulls:
        return Design(x.T.copy(), None)
    marks = np.zeros_like(x.T, dtype=int)
    marks[list(nulls)] = np.stack(list(nulls.values())) * 1
    return Design(x.T.copy(), marks)


class Grower:
    """It bins the table once. Each call of `grow` then gives `count` trees."""

    def __init__(self, sample: Sample, weights: Weights, plan: Plan, count: int) -> None:
        x, self._plan = sample.x, plan
        packing, bins = _sized(sample, plan, count)
        fraction, whole = bits_of_reals(session_of([x]))
        self._design = design_of(x, sample.nulls)
        counts = weights.counts if isinstance(weights, SecretWeights) else None
        self._counts = as_secret(np.ones(len(x), int), x) if counts is None else counts
        #: Whether a weight is only 0 or 1, and so is in `_counts`.
        self._is_mask = weights.is_mask
        self._weights: Any = weights

        values, nulls = self._design
        nullable = {place: nulls[place] for place in sample.nulls}
        if nullable:
            values = np.where(recode(nulls, BOOL), np.inf, values)
        edges = bin_edges(values, counts, nullable, bins, plan.random)
        self._bins = Bins(values, edges, nullable, packing)
        self._has_nulls = (nulls @ self._counts > 0) * 1 if nullable else None

        # Histograms sum encodings. In those of Hessians, the mean weight has `_hessian_bits` bits.
        self._gradient_lift = packing.sum_bits - fraction
        self._hessian_bits = min(packing.sum_bits - bits_of(len(x)), fraction)
        self._shrink = 2.0 ** (self._hessian_bits - fraction)
        most = 2.0 ** min(whole - 3, fraction + scaled_bits(x) - 3)
        self._leaf_limits = [
            self._in_unit(each, 2.0 ** (whole - 3)) for each in (plan.penalty, _LEAST_HESSIAN)
        ]
        self._split_limits = [
            self._in_unit(each * self._shrink, most) for each in (plan.penalty, _LEAST_HESSIAN)
        ]
        self._root_counts: Any = None

    def grow(self, gradients: Any, hessians: Any = None) -> tuple[Trees, Any]:
        """A tree for each row of gradients, and its outputs. Hessians are at most 1, and 1 if None."""
        if not self._is_mask:
            gradients = gradients * self._weights.values
            hessians = self._weights.values[None] * (1 if hessians is None else hessians)
        sizes = abs(gradients)
        # Small gradients are scaled up, so that they fill their field.
        factor = Magnitude(sizes @ self._counts).inverse(self._gradient_lift)[:, None]
        rough = [gradients * factor] + ([] if hessians is None else [hessians * self._shrink])
        terms = np.concatenate([recode(each, INTEGER)[None] for each in rough])
        # Rounding adds at most a last place to each.
        sizes = sizes * factor + 2 * last_place(sizes)

        nodes, sums, levels = np.broadcast_to(self._counts, (len(gradients), 1, len(self._counts))), None, []
        for _ in range(self._plan.depth):
            sums = self._left_sums(terms, nodes, sums)
            splits = self._bins.described(self._best(sums, nodes @ sizes[..., None]))
            nodes = children(self._design, nodes, *splits)
            levels.append((*splits[:2], self._nulls_left(splits[0], splits[2], nodes)))

        penalty, least = self._leaf_limits
        curvatures = nodes.sum(axis=2) if hessians is None else (nodes @ hessians[..., None])[..., 0]
        slopes = (nodes @ gradients[..., None])[..., 0] * -self._plan.rate
        leaves = slopes / np.maximum(curvatures + penalty, least + last_place(slopes))
        features, thresholds, go_left = (np.concatenate(part, axis=1) for part in zip(*levels, strict=True))
        return Trees(features, thresholds, go_left, leaves), picked(leaves, nodes)

    def _left_sums(self, terms: Any, nodes: Any, parents: Any) -> Any:
        """For the terms and then the count, and for each tree, node and split."""
        if parents is None:
            if self._root_counts is None:
                self._root_counts = self._bins.left_sums(self._counts[None])
            sums = self._bins.left_sums((terms * self._counts).reshape(-1, len(self._counts)))
            sums = np.concatenate([sums, *[self._root_counts] * len(nodes)])
            return sums.reshape(len(terms) + 1, len(nodes), 1, -1)
        left = nodes[:, ::2]
        own = np.concatenate([terms[:, :, None] * left, left[None]])
        sums = self._bins.left_sums(own.reshape(-1, own.shape[-1])).reshape(parents.shape)
        # A right child has the rest of its parent.
        return interleaved(sums, parents - sums)

    def _best(self, sums: Any, bound: Any) -> Any:
        counts, (penalty, least) = sums[-1], self._split_limits
        is_allowed = _leaves_enough(counts, self._plan.least_rows - 1)
        if len(sums) == 2:
            hessians = recode(counts << self._hessian_bits, REAL)
        else:
            hessians = recode(sums[1], REAL)
            is_allowed &= _leaves_enough(hessians, least)
        return best_split(recode(sums[0], REAL), hessians, bound, penalty, is_allowed)

    def _nulls_left(self, features: Any, learnt: Any, nodes: Any) -> Any:
        """As in scikit-learn, the nulls of a feature that had none in the fit go to the larger child."""
        counts = nodes.sum(axis=2)
        is_larger = (counts[:, ::2] > counts[:, 1::2]) * 1
        if self._has_nulls is None:
            return is_larger
        return is_larger + (features @ self._has_nulls) * (learnt - is_larger)

    def _in_unit(self, amount: float, most: float) -> Any:
        """An amount of the given weights, in the unit of those that are used."""
        if not self._is_mask:
            return self._weights.of_unit(lambda exponent: np.minimum(amount * 2.0**-exponent, most))
        place = last_place(self._design.values)
        return round(min(amount, most) / place) * place


def _leaves_enough(left: Any, least: Any) -> Any:
    """Whether both sides of each split have more than `least`. The first split has all to its left."""
    return (left > least) & (left[..., :1] - left > least)


def _sized(sample: Sample, plan: Plan, count: int) -> tuple[Packing, int]:
    """The packing and the number of bins. Refuses a fit that would not fit."""
    x, session = sample.x, session_of([sample.x])
    rows, features = x.shape
    most_rows = 2 ** min(_ARRAY_BITS - 2, round(-2 * np.log2(last_place(x))) - _SPARE_BITS)
    if not 2 <= rows <= most_rows:
        raise ArgumentError(f"trees are fitted on 2 to {most_rows:,} rows, not {rows:,}")
    packing, bins, leaves = Packing(x, rows), min(plan.bins, rows), count << plan.depth
    words = packing.words(bins - (not sample.nulls))
    for what, size, bits, advice in [
        ("the table", x.size, _ARRAY_BITS, "use fewer rows or columns"),
        ("the matrix of bins", x.size * words, _MATRIX_BITS, "lower max_bins, or use fewer rows or columns"),
        ("the rows of the leaves", leaves * rows, _ARRAY_BITS, "lower max_depth, or use fewer rows"),
        (
            "the splits of a level",
            2 * leaves * (features + len(sample.nulls)) * bins,
            _ARRAY_BITS,
            "lower max_depth or max_bins",
        ),
        # A prediction takes at least 64 rows at once.
        (
            "the model",
            plan.iterations * leaves * max(features, 64),
            _ARRAY_BITS,
            "lower max_depth or max_iter",
        ),
    ]:
        if size > 1 << bits:
            raise ArgumentError(
                f"with complete trees of depth {plan.depth}, {what} would take {size:,} secrets, "
                f"and the most is 2**{bits}; {advice}"
            )
        if not fits(session, [size]):
            raise ArgumentError(
                f"trees are fitted in memory, where {what} would take "
                f"{size_text(share_bytes(session, [size]))}; raise memory_limit, or {advice}"
            )
    return packing, bins
