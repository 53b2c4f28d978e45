"""Ordinary least squares, with standard errors."""

import math
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import checked
from .._functions.elementwise import bits_of_reals
from .._secrets.operands import Operand
from ..ml._normal_equations import NormalEquations
from ._arguments import check_flag, refuse_changed
from ._data import all_of, observations, regressor_names
from ._floating import Floating
from ._moments import Moments, Scaled, dots, has_spread, least_variance
from ._results import RegressionResult

#: The share of a direction that the solver may have left out of a fit that counts as complete.
_LEFT_OUT = 2.0**-20


class OLS:
    """The linear model of `endog` on the columns of `exog`. As in statsmodels, it adds no constant."""

    def __init__(
        self, endog: Operand, exog: Operand, missing: str = "none", hasconst: bool | None = None
    ) -> None:
        self._hasconst = None if hasconst is None else check_flag("hasconst", hasconst)
        self._y, self._x = observations("OLS", [endog, exog], missing)
        if self._y.values.shape[1] > 1:
            raise ArgumentError(
                "OLS takes one outcome and then the regressors, as OLS(y, X), but y has several columns"
            )

    def fit(self, method: str = "pinv", cov_type: str = "nonrobust") -> RegressionResult:
        """The coefficients and their standard errors. Dependent columns fail a check."""
        refuse_changed("OLS", method=(method, "pinv"), cov_type=(cov_type, "nonrobust"))
        x, y = self._x, self._y
        count, side = x.count if x.counts is None else x.count[0], x.values.shape[1]
        is_enough = checked(count > side, f"OLS needs more rows than its {side} columns")

        # Ones are fitted as a second outcome, which shows whether the model has a constant.
        table = Scaled(np.hstack([x.values, y.values, x.kept(np.ones((len(x.values), 1)))]))
        table.fill()
        fit = _Fit(table.z, side)
        own, outcome = table.exponent[:side], table.exponent[side]
        params = Floating(fit.weights[:, 0], outcome - own + fit.weights_exponent)
        inverse = Floating(np.maximum(fit.inverse_diagonal, 0), fit.inverse_exponent - 2 * own)
        squares, df = Floating(fit.squares[0], 2 * outcome), np.maximum(count - side, 0)

        has_constant = self._hasconst
        if has_constant is None:
            has_constant = fit.squares[1] < 4.0 ** (table.lift - 3 * bits_of_reals(table.z._session)[0] // 4)
        centred = Moments(y).squares[0] * (has_constant * 1)
        total = centred + Floating(table.z[:, side] @ table.z[:, side] * (1 - has_constant), 2 * outcome)

        # One over the diagonal is the sum of the squares that the other columns leave of each.
        is_rounding = (inverse * count * least_variance(table.z)).exceeds(1).any()
        is_independent = checked(
            fit.is_complete & ~is_rounding,
            "OLS: some columns are dependent, or too nearly so for the precision; drop one of them or a "
            "dummy, centre one that is far from 0, scale a tiny one up, or use ring_bits=256",
        )
        columns = {
            "params": params,
            "bse": (inverse * (squares / df)).sqrt(),
            "df_resid": df,
            "rsquared": (total - squares) / total,
        }
        conditions = [x.is_complete, is_enough, is_independent, has_spread("OLS", total, count, table.z)]
        return RegressionResult("OLS", columns, names=regressor_names(x), is_defined=all_of(conditions))


class _Fit:
    """The other columns of `z` fitted by the first `side`. Each has a norm near `2**NormalEquations.lift`.

    The weights and the diagonal of the inverse Gram matrix are to be multiplied by 2 to their exponents.
    """

    def __init__(self, z: Any, side: int) -> None:
        x, targets = z[:, :side], z[:, side:]
        equations = NormalEquations(x)
        lift, steps = equations.lift, equations.steps
        # An identity beside the targets gives the inverse. At this size, no step takes it out of range.
        small = math.floor(2 * math.log2(equations.cutoff)) + steps
        solution = equations.solve(np.hstack([x.T @ z, np.eye(side) * (equations.one * 2.0**small)]))
        self.weights, self.weights_exponent = solution.weights[:, :-side], steps - 2 * lift
        self.inverse_diagonal = solution.weights[:, -side:].diagonal()
        self.inverse_exponent = steps - small - 4 * lift
        self.is_complete = (solution.left_out.diagonal() * (1 / equations.one)).sum() < _LEFT_OUT

        # Residuals can be far below the targets, so they need the digits of the weights below the last place.
        down = 2.0**self.weights_exponent
        high = self.weights * down
        low = (self.weights - high * (1 / down)) * (down * 2.0**lift)
        residuals = targets - x @ high - (x @ low) * 2.0**-lift
        self.squares = dots(residuals, residuals)
