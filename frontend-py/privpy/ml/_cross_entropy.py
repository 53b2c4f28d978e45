"""The objective of logistic regression, and Newton's step on it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._functions.maths import sigmoid, softmax
from .._functions.scaling import room
from ._chebyshev import solve, solve_by_vectors
from ._data import row_blocks
from ._weights import Weights
from ._whitening import Whitening

#: Each block of rows has its own rounds, so blocks are as large as memory easily allows.
_BLOCK_ELEMENTS = 1 << 21
#: With more weights than this, and several columns of them, squaring the Hessian sends too much.
_MOST_DENSE = 256
_PROBES = 8


class CrossEntropy:
    """The penalised cross-entropy of whitened rows, times `gain`, which keeps the digits of small terms.

    The weights have a column for each class, and each of their rows sums to 0. Two classes have one column,
    for the log-odds.
    """

    def __init__(self, x: Any, indicators: Any, row_weights: Weights, centre: bool, penalty: float) -> None:
        rows, classes = indicators.shape
        self._is_binary, self.row_weights = classes == 2, row_weights
        self._targets = indicators[:, 1:] if self._is_binary else indicators
        flatness = 4 if self._is_binary else classes
        self.units = Whitening(x, row_weights, centre, penalty, flatness)
        self.shape = self.units.z.shape[1], self._targets.shape[1]

        spare_bits = room(self.units.root) - rows.bit_length() - 10
        self._root_gain = 1 << min(max(spare_bits // 2, 0), 8)
        self.gain = self._root_gain**2
        root = self.units.root * self._root_gain
        self._penalty = root.T @ root
        #: The Hessian where the weights are 0 is this multiple of I. No eigenvalue exceeds the next.
        self.first_curvature = self.gain * rows / flatness
        self._largest = self.gain * rows * (0.25 if self._is_binary else 0.5)
        self._is_dense = self._is_binary or math.prod(self.shape) <= _MOST_DENSE

    def first_gradient(self) -> Any:
        """The gradient where the weights are 0."""
        classes = max(self.shape[1], 2)
        errors = self.row_weights.weighted((1 - classes * self._targets) * self.gain)
        return self.units.z.T @ errors * (1 / classes)

    def newton(self, weights: Any, done: int, left: int, probe: bool) -> tuple[Any, Any, Any]:
        """The gradient and Newton's step, with `done` steps before and `left` after.

        With `probe`, also whether the step is whole: it falls short in directions with too little curvature.
        That shows in the solutions of some further systems, whose answers are known.
        """
        is_renewed = self._is_dense or done < 8 or left % 3 == 0
        gradient, pairs = self._penalty @ weights, 0
        for rows in self._blocks():
            z, targets = self.units.z[rows], self._targets[rows]
            chances = sigmoid(z @ weights) if self._is_binary else softmax(z @ weights)
            # The chances sum to 1 only within rounding, which a far row would magnify.
            total = 1 if self._is_binary else chances.sum(axis=1, keepdims=True)
            gradient = gradient + z.T @ self.row_weights.weighted(
                (chances - targets * total) * self.gain, rows
            )
            if is_renewed:
                pairs = pairs + self._pairs(z, chances, rows)
        if is_renewed:
            self._renew(pairs, done)

        right = gradient.T.reshape(-1, 1)
        if probe:
            known = self._known_solutions()
            right = np.concatenate([right, self._hessian @ known], axis=1)
        solved = self._solve(right, done, probe or left < 2)
        step = solved[:, 0].reshape(self.shape[::-1]).T
        if not probe:
            return gradient, step, None
        missed = (solved[:, 1:] - known).ravel()
        return gradient, step, missed @ missed < 0.1 * _PROBES

    def agrees(self, logits: Any, weights: Any, tolerance: float) -> Any:
        """Whether each row's `logits` are those of `weights`: absolutely below 1, and relatively above."""
        misses = 0
        for rows in self._blocks():
            expected = self.units.z[rows] @ weights
            both = np.stack([logits[rows] - expected, expected])
            if not self._is_binary:
                both = both - (both * self._targets[rows]).sum(axis=2, keepdims=True)
            change, size = abs(both)
            misses = misses + self.row_weights.kept(change * round(1 / tolerance) > 1 + size, rows).sum()
        return misses == 0

    def _blocks(self) -> Iterator[slice]:
        return row_blocks(self.units.z, math.prod(self.shape), _BLOCK_ELEMENTS)

    def _pairs(self, z: Any, chances: Any, rows: slice) -> Any:
        """For each pair of classes, the Gram matrix of the rows, weighted by the product of their chances."""
        if self._is_binary:
            return z.T @ (self.row_weights.weighted(chances * self.gain * (1 - chances), rows) * z)
        side, classes = self.shape
        rooted = self.row_weights.rooted(chances * self._root_gain, rows)
        weighted = (rooted[:, :, None] * z[:, None]).reshape(len(z), -1)
        strips = [
            weighted[:, start:].T @ weighted[:, start - side : start]
            for start in range(side, classes * side, side)
        ]
        return np.concatenate(strips).reshape(-1, side, side)

    def _renew(self, pairs: Any, done: int) -> None:
        """Sets the Hessian, over the weights in column-major order."""
        if self._is_binary:
            self._hessian = pairs + self._penalty
            return
        side, classes = self.shape
        first, second = np.triu_indices(classes, 1)
        places = np.zeros((classes, classes), int)
        places[first, second] = places[second, first] = np.arange(1, len(first) + 1)
        blocks = np.concatenate([np.zeros((1, side, side)), -pairs])[places]
        # As a sum of the others, a diagonal block loses no digits where a chance is nearly 1.
        diagonal = self._penalty - blocks.sum(axis=1)
        blocks[range(classes), range(classes)] = diagonal
        self._hessian = blocks.transpose(0, 2, 1, 3).reshape(classes * side, -1)
        if self._is_dense:
            # Adding a number to every logit changes nothing, so that direction has no curvature of its own.
            self._hessian += np.tile(np.eye(side), (classes, classes)) * (self._largest / 4 / classes)
            return
        # The Hessian is at most twice its diagonal blocks, so this brings its eigenvalues below 4.
        self._unit = 2.0 ** math.floor(math.log2(self._largest))
        identities = np.tile(np.eye(side) * (1.8 * self._unit / classes), (classes, 1, 1))
        self._inverses = solve(diagonal, identities, self._largest, max(_least_ratio(done), 1e-8), 0.05)
        self._conditioned = self._precondition(self._hessian) * (1 / self._unit)

    def _solve(self, right: Any, done: int, is_precise: bool) -> Any:
        if self._is_dense:
            return solve(
                self._hessian, right, self._largest, _least_ratio(done), 1e-3 if is_precise else 0.04
            )
        right = self._precondition(right) * (self._root_gain / self._unit)
        degree = round(12 * 1.14 ** min(done, 40))
        solved = self._centred(solve_by_vectors(self._conditioned, right, degree))
        return solved * (1 / self._root_gain / self.shape[1])

    def _precondition(self, columns: Any) -> Any:
        """Applies the inverse of each class's block, and takes out what is common to the classes."""
        side, classes = self.shape
        return self._centred(self._inverses @ columns.reshape(classes, side, -1))

    def _centred(self, columns: Any) -> Any:
        """The columns less their mean over the classes, times the number of classes, so that it is exact."""
        parts = columns.reshape(*self.shape[::-1], -1)
        return (parts * len(parts) - parts.sum(axis=0)).reshape(math.prod(self.shape), -1)

    def _known_solutions(self) -> Any:
        """Public columns with a part of about 1 in every direction that matters."""
        # The legacy generator draws the same numbers in every version of NumPy, and so at every server.
        draws = np.random.RandomState(0).uniform(-1.75, 1.75, (math.prod(self.shape), _PROBES))
        known = np.round(draws / self.shape[1] * 2**12) / 2**12
        return known if self._is_binary else self._centred(known)


def _least_ratio(done: int) -> float:
    """A step seldom divides the curvature by more than this base, so early systems need few products."""
    return float(6.0 ** -min(done + 1, 100))
