"""Standardisation of columns."""

from dataclasses import dataclass
from typing import Any

from .._secrets.operands import Operand
from ._data import as_table, names_of
from ._estimator import Estimator
from ._numerics import nonzero, rough_inverse
from ._settings import flag


@dataclass(eq=False, kw_only=True)
class StandardScaler(Estimator):
    """Gives each column a mean of 0 and a standard deviation of 1.

    It fits `mean_` and `scale_`. The scale of a constant column is 1, as is each scale without `with_std`.
    """

    with_mean: bool = True
    with_std: bool = True

    _PARAMETERS = ("mean_", "scale_")

    def fit(self, X: Operand, y: Operand = None) -> "StandardScaler":
        """Finds the mean and the standard deviation of each column. `y` is ignored."""
        flag("with_mean", self.with_mean)
        x, with_std = as_table(X), flag("with_std", self.with_std)
        mean = x.mean(axis=0)
        self.mean_, self.scale_ = mean, nonzero(x.std(axis=0)) if with_std else mean * 0 + 1
        self.feature_names_in_ = names_of(X)
        return self

    def transform(self, X: Operand) -> Any:
        """The standardised rows."""
        x = self._table(X)
        # Two products cost less than a quotient, and the second restores the digits that the first lacks.
        factor = rough_inverse(self.scale_)
        centred = x - self.mean_ if self.with_mean else x
        return self._named(centred * factor * (1 / (self.scale_ * factor)), X)

    def fit_transform(self, X: Operand, y: Operand = None) -> Any:
        """`fit(X).transform(X)`."""
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Operand) -> Any:
        """Standardised rows in their first units."""
        x = self._table(X) * self.scale_
        return self._named(x + self.mean_ if self.with_mean else x, X)
