"""Standardisation of columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.checks import require
from .._secrets.operands import Operand
from ._estimator import Estimator
from ._magnitudes import Magnitude
from ._numerics import last_place, tolerance, wants_checks
from ._sample import Sample
from ._settings import flag


@dataclass(eq=False, kw_only=True)
class StandardScaler(Estimator):
    """Gives each column a mean of 0 and a standard deviation of 1.

    It fits `mean_` and `scale_`. The scale of a constant column is 1, as is each scale without `with_std`.
    """

    with_mean: bool = True
    with_std: bool = True

    _PARAMETERS = ("mean_", "scale_")

    def fit(self, X: Operand, y: Operand = None, sample_weight: Operand = None) -> "StandardScaler":
        """Finds the mean and the standard deviation of each column. `y` is ignored."""
        flag("with_mean", self.with_mean)
        sample, with_std = Sample(X, None, sample_weight), flag("with_std", self.with_std)
        weights = sample.weights("StandardScaler")
        self.mean_ = mean = weights.mean(sample.x)
        self.scale_ = _scale(weights.std(sample.x, mean), mean) if with_std else mean * 0 + 1
        self._remember(sample)
        return self

    def transform(self, X: Operand) -> Any:
        """The standardised rows."""
        sample = self._sample(X)
        # Products cost less than a quotient, and the inverse of a scale near 1 has all its digits.
        units = Magnitude(self.scale_)
        centred = sample.x - self.mean_ if self.with_mean else sample.x
        return self._named(units.divide(centred) * (1 / units.divide(self.scale_)), sample)

    def fit_transform(self, X: Operand, y: Operand = None, sample_weight: Operand = None) -> Any:
        """`fit(X).transform(X)`."""
        return self.fit(X, sample_weight=sample_weight).transform(X)

    def inverse_transform(self, X: Operand) -> Any:
        """Standardised rows in their first units."""
        sample = self._sample(X)
        x = sample.x * self.scale_
        return self._named(x + self.mean_ if self.with_mean else x, sample)


def _scale(spread: Any, mean: Any) -> Any:
    """The standard deviations, or 1 for a column that differs only by rounding, to a double or to a real."""
    place, doubles = last_place(mean), abs(mean) * 2.0**-51
    if wants_checks(mean):
        require(
            (spread <= doubles) | (spread >= place / tolerance(mean)),
            "StandardScaler: the spread of a column is too near the last place of a real to standardise it; "
            "scale it up before sharing it, or use ring_bits=256",
            warn=True,
        )
    return np.where(spread > doubles + 2 * place, spread, 1.0)
