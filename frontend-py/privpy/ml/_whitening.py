"""The change of units in which the columns of a table are orthogonal."""

import math
from typing import Any

import numpy as np

from .._functions.maths import rsqrt
from .._functions.scaling import room
from ._chebyshev import inverse_root
from ._numerics import Standardisation
from ._weights import Weights


class Whitening:
    """The rows `z` and an L2 penalty's `root`, with `z.T @ W @ z + weight * root.T @ root == len(z) * I`.

    The diagonal of `W` is `row_weights`, and a row of `z` that does not count is harmless.
    With `centre`, the intercept is among the weights. A Gram matrix keeps only half of the digits of nearly
    dependent columns, so the rows are whitened twice. `is_complete` says whether that was enough.
    """

    def __init__(self, x: Any, row_weights: Weights, centre: bool, penalty: float, weight: int) -> None:
        rows, side, mean = x.shape[0], x.shape[1] + centre, row_weights.mean(x)
        # A column that the penalty outweighs is not scaled up past it.
        spread = row_weights.std(x, mean) + row_weights.root_penalty(penalty / rows)
        self._centre, self._units = centre, Standardisation.of(mean, spread, centre=centre)
        # Whitening magnifies the rounding of the rows, so they are held this much too large until it is done.
        lift = 1 << min(room(self._units.factor) // 3, 20)
        z = row_weights.kept(x - self._units.offset) * (self._units.factor * lift)
        root = np.diag(self._units.factor * row_weights.root_penalty(penalty, lift))
        if centre:
            z = np.concatenate([z, np.full((rows, 1), float(lift))], axis=1)
            root = np.pad(root, [(0, 0), (0, 1)])

        def mean_gram(z: Any, root: Any) -> Any:
            return (z.T @ row_weights.weighted(z) + root.T @ root * weight) * (1 / rows)

        # A column whose spread is too large for any factor is still far from standard.
        gram = mean_gram(z * (1 / lift), root * (1 / lift))
        scale = rsqrt((gram.diagonal() + 0.25) * side)
        self._first = inverse_root(gram * scale * scale[:, None]) * scale[:, None]
        z, root = z @ self._first, root @ self._first
        self._second = inverse_root(mean_gram(z * (1 / lift), root * (1 / lift)))
        self.z, root = z @ self._second * (1 / lift), root @ self._second * (1 / lift)

        # Directions that are still short hold little but rounding. A penalty keeps it from being fitted.
        short = np.eye(side) - mean_gram(self.z, root)
        for _ in range(3):
            short = short @ short
        self.root = np.concatenate([root, short * math.sqrt(rows / weight)])
        self.is_complete = short.trace() < 2**-8

    @property
    def factor(self) -> Any:
        """What each column is multiplied by, to standardise it."""
        return self._units.factor

    def standardised(self, weights: Any) -> Any:
        """The same weights for standardised columns, with the intercept's last."""
        return self._first @ (self._second @ weights)

    def undo(self, weights: Any) -> tuple[Any, Any, Any, Any]:
        """The arguments of `affine` that give `z @ weights` from the table."""
        weights = self.standardised(weights)
        weights, bias = (weights[:-1], weights[-1]) if self._centre else (weights, 0)
        return self._units.undo(weights, bias, has_tail=True)
