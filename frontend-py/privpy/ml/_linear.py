"""Least squares, with and without an L2 penalty."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeVar

import numpy as np

from .._errors import ArgumentError
from .._secrets.operands import Operand
from ._data import as_table, as_targets, names_of
from ._estimator import Estimator
from ._least_squares import LeastSquares
from ._numerics import affine, last_place, nonzero, wants_checks
from ._settings import flag, number

_Self = TypeVar("_Self", bound="_LinearModel")


class _LinearModel(Estimator):
    _PARAMETERS = ("coef_", "coef_remainder_", "intercept_")
    _OPTIONAL = ("_coef_tail_",)
    _KIND = "regressor"

    def predict(self, X: Operand) -> Any:
        """The secret prediction for each row."""
        x, tail = self._table(X), self._fitted().get("_coef_tail_")
        return affine(
            x, self.coef_.T, self.coef_remainder_.T, self.intercept_, None if tail is None else tail.T
        )

    def score(self, X: Operand, y: Operand) -> Any:
        """The secret R², averaged over the targets. It is no lower than about -2**24."""
        predicted = self.predict(X)
        rows = len(predicted)
        targets = as_table(as_targets(y, rows).reshape(rows, -1), predicted)
        if targets.size != predicted.size:
            raise ArgumentError(
                f"y has {targets.shape[1]} targets, but the model has {predicted.size // rows}"
            )
        error = np.linalg.norm(targets - predicted.reshape(rows, -1), axis=0) / math.sqrt(rows)
        spread, rounding = targets.std(axis=0), 2 * last_place(error)
        explained = 1 - np.minimum(error / nonzero(spread), 2**12) ** 2
        return np.where(spread > rounding, explained, error <= rounding).mean()

    def _fit(self: _Self, data: Operand, y: Operand, penalty: float, centre: bool) -> _Self:
        x = as_table(data, y)
        y = as_targets(y, len(x))
        fit = LeastSquares(x, as_table(y.reshape(len(x), -1), x), penalty, centre)
        if wants_checks(x):
            fit.check(type(self).__name__)
        which = 0 if y.ndim == 1 else slice(None)
        self.coef_: Any = fit.coef.T[which]
        self.coef_remainder_: Any = fit.remainder.T[which]
        self._coef_tail_: Any = fit.tail.T[which]
        self.intercept_: Any = fit.intercept[which]
        self.feature_names_in_ = names_of(data)
        return self


@dataclass(eq=False, kw_only=True)
class LinearRegression(_LinearModel):
    """Ordinary least squares. It fits `coef_` and `intercept_`."""

    fit_intercept: bool = True

    def fit(self, X: Operand, y: Operand) -> "LinearRegression":
        """Fits one target, or one for each column of `y`."""
        return self._fit(X, y, 0.0, flag("fit_intercept", self.fit_intercept))


@dataclass(eq=False)
class Ridge(_LinearModel):
    """Least squares with the penalty `alpha * sum(coef_**2)`. It fits `coef_` and `intercept_`."""

    alpha: float = 1.0
    _: KW_ONLY
    fit_intercept: bool = True

    def fit(self, X: Operand, y: Operand) -> "Ridge":
        """Fits one target, or one for each column of `y`."""
        alpha = number("alpha", self.alpha, most=1e12)
        return self._fit(X, y, alpha, flag("fit_intercept", self.fit_intercept))
