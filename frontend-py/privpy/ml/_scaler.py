"""Standardisation of columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.checks import require
from .._secrets.operands import Operand
from ._data import as_table, names_of
from ._estimator import Estimator
from ._magnitudes import Magnitude
from ._numerics import last_place, tolerance, wants_checks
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
        self.mean_, self.scale_ = mean, _scale(x, mean) if with_std else mean * 0 + 1
        self.feature_names_in_ = names_of(X)
        return self

    def transform(self, X: Operand) -> Any:
        """The standardised rows."""
        x = self._table(X)
        # Products cost less than a quotient, and the inverse of a scale near 1 has all its digits.
        units = Magnitude(self.scale_)
        centred = x - self.mean_ if self.with_mean else x
        return self._named(units.divide(centred) * (1 / units.divide(self.scale_)), X)

    def fit_transform(self, X: Operand, y: Operand = None) -> Any:
        """`fit(X).transform(X)`."""
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Operand) -> Any:
        """Standardised rows in their first units."""
        x = self._table(X) * self.scale_
        return self._named(x + self.mean_ if self.with_mean else x, X)


def _scale(x: Any, mean: Any) -> Any:
    """The standard deviations, or 1 for a column that differs only by rounding, to a double or to a real."""
    spread, place, doubles = x.std(axis=0), last_place(x), abs(mean) * 2.0**-51
    if wants_checks(x):
        require(
            (spread <= doubles) | (spread >= place / tolerance(x)),
            "StandardScaler: the spread of a column is too near the last place of a real to standardise it; "
            "scale it up before sharing it, or use ring_bits=256",
            warn=True,
        )
    return np.where(spread > doubles + 2 * place, spread, 1.0)
