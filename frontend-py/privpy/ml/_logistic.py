"""Logistic regression, by Newton's method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.maths import sigmoid
from .._secrets.operands import Operand
from ._cross_entropy import CrossEntropy
from ._estimator import Classifier
from ._numerics import affine, last_place, tolerance
from ._sample import Sample
from ._settings import flag, number, whole


@dataclass(eq=False, kw_only=True)
class LogisticRegression(Classifier):
    """Minimises `C * sum(cross-entropy) + sum(coef_**2) / 2` over the labels `classes`.

    It fits `coef_` and `intercept_`, and the secret booleans `converged_` and `labels_valid_`. It takes
    `max_iter` steps. With `tol`, it stops once a step moves no standardised coefficient by more than that,
    and the servers learn the number of steps.
    """

    C: float = 1.0
    n_classes: int = 2
    fit_intercept: bool = True
    max_iter: int = 20
    tol: float | None = None
    classes: Sequence[Any] | None = None
    class_weight: Mapping[Any, float] | str | None = None

    _PARAMETERS = ("coef_", "coef_remainder_", "intercept_", "converged_", "labels_valid_")
    _OPTIONAL = ("_coef_tail_",)

    def fit(self, X: Operand, y: Operand, sample_weight: Operand = None) -> "LogisticRegression":
        """Fits the label of each row."""
        penalty = 1 / number("C", self.C, least=1e-12)
        centre, steps = flag("fit_intercept", self.fit_intercept), whole("max_iter", self.max_iter)
        tol = None if self.tol is None else number("tol", self.tol)
        training = self._training(X, y, sample_weight)
        x = training.sample.x

        objective = CrossEntropy(x, training.indicators, training.weights, centre, penalty)
        weights, step, converged, self.n_iter_ = self._minimise(objective, steps, tol)
        coef, remainder, intercept, tail = objective.units.undo(weights - step * converged)
        if tol is None:
            # Judged on the table itself, the last step also shows digits that the coefficients cannot hold.
            logits = affine(x, coef, remainder, intercept, tail)
            converged &= objective.agrees(logits, weights, tolerance(coef))
        self.coef_, self.coef_remainder_, self._coef_tail_ = coef.T, remainder.T, tail.T
        self.intercept_, self.converged_ = intercept, converged
        return self._trained(training)

    def decision_function(self, X: Operand) -> Any:
        """The secret log-odds of each row, or with more than two classes a score for each."""
        sample = self._sample(X)
        return sample.like(self._scores(sample.x))

    def _class_count(self) -> int:
        return max(len(self.intercept_), 2)

    def _scores(self, x: Any) -> Any:
        tail = self._fitted().get("_coef_tail_")
        scores = affine(
            x, self.coef_.T, self.coef_remainder_.T, self.intercept_, None if tail is None else tail.T
        )
        return scores[:, 0] if scores.shape[1] == 1 else scores

    def _chances(self, sample: Sample) -> Any:
        if len(self.intercept_) > 1:
            return super()._chances(sample)
        chance = sigmoid(self._scores(sample.x))
        return np.stack([1 - chance, chance], axis=1)

    def _logits(self, sample: Sample) -> Any:
        scores = self._scores(sample.x)
        return scores if scores.ndim == 2 else np.stack([np.zeros(len(scores)), scores], axis=1)

    def _minimise(self, objective: CrossEntropy, steps: int, tol: float | None) -> tuple[Any, Any, Any, int]:
        """The best weights, Newton's step from there, whether that is small, and the number of steps taken.

        A step that overshoots is taken back and shortened, and a short one doubles the next.
        No server learns which steps those were.
        """
        gradient = objective.first_gradient()
        newton = gradient * (1 / objective.first_curvature)
        best, step, is_whole = np.zeros_like(newton), newton, objective.units.is_complete
        for done in self._progress(steps):
            if done:
                trial, left = best - step, steps - done - 1
                there, further, is_whole = objective.newton(trial, done, left, tol is not None or not left)
                is_better, is_short = _judge(objective, trial, there, gradient, newton)
                best, gradient, newton, step, again = np.where(
                    np.stack([*[is_better] * 4, is_short])[:, None, None],
                    np.stack([trial, there, further, further, further]),
                    np.stack([best, gradient, newton, step * 0.25, np.zeros(step.shape)]),
                )
                step = step + again
            if tol is not None:
                moves = abs(objective.units.standardised(newton))
                converged = (
                    (moves <= max(tol, last_place(step))).all() & is_whole & objective.units.is_complete
                )
                if converged.declassify() or done == steps - 1:
                    return best, newton, converged, done + 1
        is_small = gradient.ravel() @ newton.ravel() < objective.first_curvature * tolerance(step)
        return best, newton, is_small & is_whole & objective.units.is_complete, steps


def _judge(objective: CrossEntropy, trial: Any, there: Any, gradient: Any, newton: Any) -> Any:
    """Whether to keep a step, and whether it fell short, from the gradients at its end and at its start.

    The loss would need a logarithm for each row. But it is about `there @ trial` plus the entropy of the
    chances, so that product shows a leap to a far worse place, and the slope along the step shows the rest.
    """
    left = np.stack([5 * there + 6 * gradient, 10 * there - gradient, there]).reshape(3, 1, -1)
    products = (left @ np.stack([newton, newton, -trial]).reshape(3, -1, 1)).ravel()
    rounding = 2 * last_place(trial)
    leap = np.array([0, 0, objective.gain / 4]) * objective.row_weights.total
    holds = products > np.array([-rounding, rounding, 0]) - leap
    return holds[:2] & holds[2]
