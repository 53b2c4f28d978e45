"""Least squares, with and without an L2 penalty."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

from .._errors import ArgumentError
from .._secrets.operands import Operand
from ._data import as_table, as_targets, names_of
from ._estimator import Estimator
from ._least_squares import LeastSquares
from ._numerics import affine, wants_checks
from ._sample import Sample
from ._settings import flag, number
from ._weights import explained

_Self = TypeVar("_Self", bound="_LinearModel")


class _LinearModel(Estimator):
    _PARAMETERS = ("coef_", "coef_remainder_", "intercept_")
    _OPTIONAL = ("_coef_tail_",)
    _KIND = "regressor"

    def predict(self, X: Operand) -> Any:
        """The secret prediction for each row."""
        sample, tail = self._sample(X), self._fitted().get("_coef_tail_")
        parts = self.coef_.T, self.coef_remainder_.T, self.intercept_, None if tail is None else tail.T
        return sample.like(affine(sample.x, *parts), self._target_names if sample.is_frame else None)

    def score(self, X: Operand, y: Operand, sample_weight: Operand = None) -> Any:
        """The secret R², averaged over the targets. It is no lower than about -2**24."""
        sample = self._sample(X, y, sample_weight)
        predicted, rows = self.predict(sample.x), len(sample.x)
        weights = sample.weights(f"{type(self).__name__}.score", min(rows, 2))
        targets = as_table(as_targets(sample.y, rows, self._target_names).reshape(rows, -1), predicted)
        if targets.size != predicted.size:
            raise ArgumentError(
                f"y has {targets.shape[1]} targets, but the model has {predicted.size // rows}"
            )
        return explained(targets, targets - predicted.reshape(rows, -1), weights)[0].mean()

    def _fit(self: _Self, sample: Sample, penalty: float, centre: bool) -> _Self:
        x, y = sample.x, as_targets(sample.y, len(sample.x))
        # With fewer rows than coefficients, and no penalty, any of many fits is exact.
        weights = sample.weights(type(self).__name__, 1 if penalty else min(len(x), x.shape[1] + centre))
        fit = LeastSquares(x, as_table(y.reshape(len(x), -1), x), weights, penalty, centre)
        if wants_checks(x):
            fit.check(type(self).__name__)
        which = 0 if y.ndim == 1 else slice(None)
        self.coef_: Any = fit.coef.T[which]
        self.coef_remainder_: Any = fit.remainder.T[which]
        self._coef_tail_: Any = fit.tail.T[which]
        self.intercept_: Any = fit.intercept[which]
        self._target_names = names_of(sample.y) if y.ndim == 2 else None
        self._remember(sample)
        return self


@dataclass(eq=False, kw_only=True)
class LinearRegression(_LinearModel):
    """Ordinary least squares. It fits `coef_` and `intercept_`."""

    fit_intercept: bool = True

    def fit(self, X: Operand, y: Operand, sample_weight: Operand = None) -> "LinearRegression":
        """Fits one target, or one for each column of `y`."""
        return self._fit(Sample(X, y, sample_weight), 0.0, flag("fit_intercept", self.fit_intercept))


@dataclass(eq=False)
class Ridge(_LinearModel):
    """Least squares with the penalty `alpha * sum(coef_**2)`. It fits `coef_` and `intercept_`."""

    alpha: float = 1.0
    _: KW_ONLY
    fit_intercept: bool = True

    def fit(self, X: Operand, y: Operand, sample_weight: Operand = None) -> "Ridge":
        """Fits one target, or one for each column of `y`."""
        alpha = number("alpha", self.alpha, most=1e12)
        return self._fit(Sample(X, y, sample_weight), alpha, flag("fit_intercept", self.fit_intercept))
