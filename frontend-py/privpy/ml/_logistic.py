"""Logistic regression, by Newton's method."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.maths import sigmoid
from .._secrets.operands import Operand, as_secret
from ._cross_entropy import CrossEntropy
from ._data import as_labels, as_table, names_of, one_hot
from ._estimator import Classifier
from ._numerics import affine, last_place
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

        objective = CrossEntropy(x, indicators, centre, penalty)
        weights, step, converged, self.n_iter_ = self._minimise(objective, steps, tol)
        coef, remainder, self.intercept_ = objective.units.undo(weights - step * converged)
        if tol is None:
            # Judged on the table itself, the last step also shows digits that the coefficients cannot hold.
            logits = affine(x, coef, remainder, self.intercept_)
            converged &= objective.agrees(logits, weights, _tolerance(coef))
        self.converged_ = converged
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

    def _minimise(self, objective: CrossEntropy, steps: int, tol: float | None) -> tuple[Any, Any, Any, int]:
        """The best weights, Newton's step from there, whether it is a small one, and the number of steps taken.

        A step that ends on a steep rise has overshot. It is taken back and shortened, and no server learns
        which steps those were. The slope needs only the gradient, where the loss would need logarithms.
        """
        gradient = objective.first_gradient()
        newton = step = gradient * (1 / objective.first_curvature)
        best, is_whole = np.zeros_like(step), objective.units.is_complete
        place = last_place(step)
        for done in self._progress(steps):
            if done:
                trial, left = best - step, steps - done - 1
                slope, further, is_whole = objective.newton(trial, done, left, tol is not None or not left)
                is_better = (gradient + 2 * slope).ravel() @ newton.ravel() > -2 * place
                best, gradient, newton, step = np.where(
                    is_better,
                    np.stack([trial, slope, further, further]),
                    np.stack([best, gradient, newton, step * 0.25]),
                )
            if tol is not None:
                moves = abs(objective.units.standardised(newton))
                converged = (moves <= max(tol, place)).all() & is_whole & objective.units.is_complete
                if converged.declassify() or done == steps - 1:
                    return best, newton, converged, done + 1
        is_small = gradient.ravel() @ newton.ravel() < objective.first_curvature * _tolerance(step)
        return best, newton, is_small & is_whole & objective.units.is_complete, steps


def _tolerance(x: Any) -> float:
    """How far the last step may move a logit. What is left after it is about the square of that."""
    return min(max(32 * math.sqrt(last_place(x)), 2.0**-11), 2.0**-5)
