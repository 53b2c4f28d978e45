"""Logistic regression, by Newton's method."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.maths import sigmoid
from .._secrets.operands import Operand, as_secret
from ._data import as_labels, as_table, names_of, one_hot, row_blocks
from ._estimator import Classifier
from ._numerics import Inverse, Standardisation, affine, last_place
from ._settings import flag, number, whole


@dataclass(eq=False, kw_only=True)
class LogisticRegression(Classifier):
    """Minimises `C * sum(cross-entropy) + sum(coef_**2) / 2` over the labels 0 to `n_classes - 1`.

    It fits `coef_` and `intercept_`, and the secret booleans `converged_` and `labels_valid_`. It takes
    `max_iter` steps. With `tol`, it stops once a step moves no standardised coefficient by more than that,
    and the servers learn the number of steps.
    """

    C: float = 1.0
    n_classes: int = 2
    fit_intercept: bool = True
    max_iter: int = 20
    tol: float | None = None

    _PARAMETERS = ("coef_", "coef_remainder_", "intercept_", "converged_", "labels_valid_")

    @property
    def classes_(self) -> Any:
        """The labels, which are public."""
        return np.arange(max(len(self.intercept_), 2))

    def fit(self, X: Operand, y: Operand) -> "LogisticRegression":
        """Fits the label of each row."""
        penalty, classes = 1 / number("C", self.C, least=1e-12), whole("n_classes", self.n_classes, 2)
        centre, steps = flag("fit_intercept", self.fit_intercept), whole("max_iter", self.max_iter)
        tol = None if self.tol is None else number("tol", self.tol)
        x = as_table(X, y)
        indicators, is_valid = one_hot(as_labels(y, x.shape[0]), classes)

        units = Standardisation.of(x, centre=centre, penalty=penalty)
        objective = _Objective(units.apply(x), indicators, units.factor * math.sqrt(penalty), centre)
        weights, self.converged_, self.n_iter_ = self._minimise(objective, steps, tol)
        if classes > 2:
            weights = weights @ objective.contrasts.T
        coef, remainder, self.intercept_ = units.undo(weights[:-1], weights[-1])
        self.coef_, self.coef_remainder_ = coef.T, remainder.T
        self.labels_valid_ = as_secret(is_valid, coef)[()]
        self.feature_names_in_ = names_of(X)
        return self

    def decision_function(self, X: Operand) -> Any:
        """The secret log-odds of each row, or with more than two classes a score for each."""
        scores = affine(self._table(X), self.coef_.T, self.coef_remainder_.T, self.intercept_)
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def predict_proba(self, X: Operand) -> Any:
        """The secret probability of each class, for each row."""
        if len(self._fitted()["intercept_"]) > 1:
            return super().predict_proba(X)
        chance = sigmoid(self.decision_function(X))
        return np.stack([1 - chance, chance], axis=1)

    def _logits(self, x: Operand) -> Any:
        scores = self.decision_function(x)
        return scores if scores.ndim == 2 else np.stack([np.zeros(len(scores)), scores], axis=1)

    def _minimise(self, objective: "_Objective", steps: int, tol: float | None) -> tuple[Any, Any, int]:
        """The best weights, whether they have converged, and the number of steps taken.

        A step that raises the loss is taken back and shortened, and no server learns which steps those were.
        """
        rows, place = objective.z.shape[0], last_place(objective.root_penalty)
        best = step = as_secret(np.zeros(objective.shape), objective.root_penalty)
        least = rows * math.log(len(objective.contrasts)) * 1.01 + 1
        for done in self._progress(steps):
            trial = best - step
            loss, gradient, hessian = objective.at(trial)
            newton = (Inverse(hessian, rows) @ gradient.T.reshape(-1, 1)).reshape(objective.shape[::-1]).T
            is_better = loss <= least + 16 * rows * place
            best, least = np.where(is_better, trial, best), np.where(is_better, loss, least)
            step = np.where(is_better, newton, step * 0.25)
            converged = is_better & (abs(newton).max() <= (8 * math.sqrt(place) if tol is None else tol))
            if tol is not None and converged.declassify():
                return best - step, converged, done + 1
        return best - step * converged, converged, steps


class _Objective:
    """The penalised cross-entropy of standardised rows.

    The weights have a row for each feature and one for the intercept. Adding a number to each logit changes
    no probability, so they have a column for each of the `classes - 1` contrasts, and the logits sum to 0.
    """

    def __init__(self, z: Any, indicators: Any, root_penalty: Any, has_intercept: bool) -> None:
        self.z, self.indicators, self.constant = z, indicators, float(has_intercept)
        self.root_penalty = np.append(root_penalty, 1 - self.constant)[:, None]
        self.contrasts = _contrasts(indicators.shape[1])
        self.shape = z.shape[1] + 1, self.contrasts.shape[1]

    def at(self, weights: Any) -> tuple[Any, Any, Any]:
        """The loss, its gradient, and its Hessian over the weights in column-major order."""
        shrunk = self.root_penalty * weights
        loss, gradient = (shrunk * shrunk).sum() * 0.5, self.root_penalty * shrunk
        hessian = np.diag(np.tile(self.root_penalty[:, 0] ** 2, self.shape[1]))
        for rows in row_blocks(self.z, math.prod(self.shape)):
            indicators = self.indicators[rows]
            design = np.concatenate([self.z[rows], np.full((len(indicators), 1), self.constant)], axis=1)
            logits = design @ weights @ self.contrasts.T
            top = logits.max(axis=1, keepdims=True)
            powers = np.exp(logits - top)
            total = powers.sum(axis=1, keepdims=True)
            chances = powers * (1 / total)
            loss = loss + (np.log(total) + top).sum() - logits.ravel() @ indicators.ravel()
            gradient = gradient + design.T @ ((chances - indicators) @ self.contrasts)
            hessian = hessian + self._curvature(design, chances)
        return loss, gradient, hessian

    def _curvature(self, design: Any, chances: Any) -> Any:
        """The Hessian of these rows' loss. Only the blocks on and above the diagonal are computed."""
        side, count = self.shape
        means = chances @ self.contrasts
        blocks = {}
        for i in range(count):
            second_moments = chances @ (self.contrasts[:, i, None] * self.contrasts[:, i:])
            covariances = second_moments - means[:, i, None] * means[:, i:]
            strip = design.T @ (covariances[:, :, None] * design[:, None]).reshape(len(design), -1)
            for j in range(i, count):
                blocks[i, j] = blocks[j, i] = strip[:, (j - i) * side : (j - i + 1) * side]
        return np.vstack([np.hstack([blocks[i, j] for j in range(count)]) for i in range(count)])


def _contrasts(classes: int) -> Any:
    """Columns that sum to 0. Helmert's are orthonormal, which keeps the penalty; a pair gives log-odds."""
    if classes == 2:
        return np.array([[-0.5], [0.5]])
    sizes = np.arange(1, classes)
    helmert = np.triu(np.ones((classes, classes - 1))) - np.eye(classes, classes - 1, -1) * sizes
    return helmert / np.sqrt(sizes * (sizes + 1))
