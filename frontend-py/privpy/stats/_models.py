"""Logistic, Poisson and Cox regression, with statsmodels' names."""

import copy
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._secrets.operands import Operand
from ..ml._magnitudes import Magnitude
from ..ml._numerics import last_place
from ..ml._settings import whole
from ..ml._weights import SecretWeights, Weights
from ..ml._whitening import Whitening
from ._arguments import refuse_changed
from ._cases import Cases
from ._data import regressor_names
from ._floating import Floating
from ._likelihoods import Bernoulli, Counts, Partial, count_bits
from ._newton import STEPS, Likelihood, maximise
from ._results import RegressionResult
from ._risk_sets import RiskSets

#: The rounding of the inputs may move a whitened column by this much.
_MOST_NOISE = 2.0**-13
#: Each row of the change of units is held at about 2 to this power.
_LIFT = 8


class _Model:
    """A likelihood, maximised in units in which the columns are orthogonal."""

    #: Whether adding a number to a column changes nothing.
    _IS_CENTRED = False
    _DEPENDENT = "leave one out, such as the first of a set of dummies"

    def __init__(self, cases: Cases) -> None:
        self._cases, self._x = cases, cases.matrix("exog")
        rows, side = self._x.values.shape
        if rows <= side:
            raise ArgumentError(f"{cases.analysis} needs more rows than columns, not {rows} and {side}")

    def fit(
        self,
        start_params: None = None,
        method: str = "newton",
        maxiter: int = STEPS,
        *,
        disp: object = None,
        cov_type: str = "nonrobust",
    ) -> RegressionResult:
        """Takes exactly `maxiter` of Newton's steps. It prints nothing, whatever `disp` is."""
        cases, steps = copy.copy(self._cases), whole("maxiter", maxiter)
        refuse_changed(
            cases.analysis,
            start_params=(start_params, None),
            method=(method, "newton"),
            cov_type=(cov_type, "nonrobust"),
        )

        units = self._whitening(cases)
        change = units.standardised(np.eye(self._x.values.shape[1]))
        noise = abs(change) * (units.factor * (last_place(change) / _MOST_NOISE))[:, None]
        cases.check(
            units.is_complete & (noise < 1).all(),
            f"the columns of exog are dependent, or too nearly so for the precision; {self._DEPENDENT}",
        )
        weights, covariance, unit = maximise(self._likelihood(units.z), steps, cases)

        # The squares of its rows may be past the range.
        sizes = Magnitude(abs(change).sum(axis=1, keepdims=True))
        change = sizes.divide(change, _LIFT)
        scale = Floating(sizes.value[:, 0], -_LIFT) * units.factor
        variances = (change @ covariance * change).sum(axis=1)
        columns = {
            "params": Floating(change @ weights) * scale,
            "bse": Floating(variances * cases.is_sound).sqrt() * (Floating(unit.value).rsqrt() * scale),
        }
        return RegressionResult(
            cases.analysis, columns, names=regressor_names(self._x), is_defined=cases.is_sound
        )

    def _whitening(self, cases: Cases) -> Whitening:
        x, weights = self._x.values, Weights(self._x.values)
        if cases.valid is not None:
            cases.check(
                cases.counts.sum() > x.shape[1],
                "no more rows count than there are columns; widen the filter, or fill the nulls",
            )
            weights = SecretWeights(x, None, cases.valid, cases.analysis, 1)
        if self._IS_CENTRED:
            x = weights.kept(x - weights.mean(x))
        return Whitening(x, weights, False, 0.0, 1)

    def _likelihood(self, z: Any) -> Likelihood:
        raise NotImplementedError


class Logit(_Model):
    """Logistic regression of `endog`, which is 0 or 1 or a share between them. See `add_constant`."""

    def __init__(self, endog: Operand, exog: Operand, offset: None = None, *, missing: str = "none") -> None:
        refuse_changed("Logit", offset=(offset, None))
        super().__init__(Cases("Logit", {"endog": endog, "exog": exog}, missing))
        y = self._cases.vector("endog")
        self._y = self._cases.checked(
            y, (y >= 0) & (y <= 1), "endog must be from 0 to 1; pass a comparison such as y == 2"
        )

    def _likelihood(self, z: Any) -> Likelihood:
        return Bernoulli(z, self._y, self._cases.counts)


class Poisson(_Model):
    """Regression of counts, whose mean is `exposure * exp(exog @ params + offset)`. See `add_constant`."""

    def __init__(
        self,
        endog: Operand,
        exog: Operand,
        offset: Operand = None,
        exposure: Operand = None,
        missing: str = "none",
    ) -> None:
        operands = {"endog": endog, "exog": exog, "offset": offset, "exposure": exposure}
        super().__init__(cases := Cases("Poisson", operands, missing))
        y = cases.vector("endog")
        most = 2.0 ** (count_bits(y) - 2)
        self._y = cases.checked(
            y, (y >= 0) & (y < most), f"endog has a count that is negative, or past {most:.1e}; correct it"
        )
        self._offset = cases.vector("offset") if "offset" in cases else 0
        if "exposure" in cases:
            spans = cases.vector("exposure") + (1 - cases.counts)
            excess = cases.checked(spans - 1, spans > 0, "an exposure is not above 0; leave its row out")
            self._offset = self._offset + np.log(excess + 1)

    def _likelihood(self, z: Any) -> Likelihood:
        return Counts(z, self._y, self._offset, self._cases.counts)


class PHReg(_Model):
    """Cox's proportional hazards, with Breslow's ties. `endog` is the time, and `exog` has no constant.

    `status` is 1 for an event, and 0 for a censored time. By default all are events.
    """

    _IS_CENTRED = True
    _DEPENDENT = "leave out a constant column, and the first of each set of dummies"

    def __init__(
        self,
        endog: Operand,
        exog: Operand,
        status: Operand = None,
        entry: None = None,
        strata: None = None,
        offset: None = None,
        ties: str = "breslow",
        missing: str = "drop",
    ) -> None:
        refuse_changed(
            "PHReg", entry=(entry, None), strata=(strata, None), offset=(offset, None), ties=(ties, "breslow")
        )
        super().__init__(Cases("PHReg", {"endog": endog, "exog": exog, "status": status}, missing))
        self._sets = RiskSets(self._cases, "endog")
        self._cases.check(self._sets.events.sum() > 0, "no row has an event; check status, and any filter")

    def _likelihood(self, z: Any) -> Likelihood:
        return Partial(self._sets.sorted(z), self._sets)
