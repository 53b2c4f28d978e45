"""A least-squares fit of columns at any scale, and the checks of it."""

import math
from typing import Any

import numpy as np

from .._functions.checks import require
from .._functions.elementwise import bits_of_reals
from .._functions.scaling import room
from .._secrets.operands import session_of
from ._magnitudes import Magnitude, Staircase, bits_of
from ._normal_equations import NormalEquations
from ._numerics import REMAINDER_SCALE, affine, last_place, tail_scale, tolerance
from ._weights import Weights

#: The rounding of a column is kept this many times below the solver's cut-off.
_NOISE_MARGIN = 8


class LeastSquares:
    """Finds the arguments of `affine`: `coef`, `remainder`, `intercept` and `tail`.

    Each column is measured in a power of two, so that changing its unit loses nothing.
    """

    def __init__(self, x: Any, targets: Any, weights: Weights, penalty: float, centre: bool) -> None:
        rows, side = x.shape
        self._place, self._whole = last_place(x), bits_of_reals(session_of([x]))[1]
        self._equations = NormalEquations(x)
        self._x, self._y = slice(side), slice(side, None)
        # Over its unit and over `2**row_bits`, a column has a norm up to 1, with its penalty.
        row_bits = (bits_of(rows) + 1) // 2
        self._penalty, self._to_norm = penalty / 4**row_bits, math.sqrt(rows) / 2**row_bits
        self._row_weights = weights

        table = np.hstack([x, targets])
        offset = weights.mean(table) if centre else table[0] * 0
        table = weights.kept(table - offset if centre else table)
        self._measure(table, offset)
        lift = self._equations.lift - row_bits
        z = self._units.divide(table, lift)
        # What the rounding of the offset left would part columns that add up to a constant.
        drift = weights.mean(z) if centre else offset
        z = weights.rooted(z - drift)
        products = (z.T @ z)[self._x]
        if penalty:
            roots = self._root_penalties(2.0**self._equations.lift, most=2.0**self._equations.lift)
            products[:, self._x] += np.diag(roots * roots)
        self._solution = self._equations.solve(products)

        self._restore_units()
        self.intercept = offset[self._y] - affine(offset[self._x], self.coef, self.remainder, 0, self.tail)
        self.intercept += self._units[self._y].multiply(drift[self._y] - drift[self._x] @ self._weights, lift)

    def check(self, name: str) -> None:
        """Notes the conditions under which the predictions are right. `name` begins the warnings."""
        x, y, units, equations = self._x, self._y, self._units, self._equations
        noise = units.divide(self._noise)[x]
        norms = units.divide(self._spread, equations.lift)[y] * self._to_norm
        # Far above the cut-off a penalty makes no difference to what is left out.
        root_penalties = self._root_penalties(1 / equations.cutoff, most=8)
        require(
            equations.is_sound(self._solution, noise, root_penalties, norms),
            f"{name}: some columns are too nearly dependent, or too near the last place of a real, to be "
            "fitted; drop or subtract one of them, scale it up before sharing it, or use ring_bits=256",
            warn=True,
        )

        # Rounding moves each value by up to half a last place, and each coefficient by that of its tail.
        # A constant target has no digits to lose.
        coef, weights = abs(np.stack([self.coef, self._weights]))
        step = self._place / 2 / tolerance(noise)
        moved = (coef * step).sum(axis=0) + (units.value[x] * (step / tail_scale(noise))).sum() + step
        require(
            (np.stack([moved - self._spread[y], self._spread[y] - 4 * self._place]) <= 0).any(axis=0),
            f"{name}: the fit depends on differences near the last place of a real, in a column or a target; "
            "scale the small ones up before sharing them, or use ring_bits=256",
            warn=True,
        )

        # In the units of a target, this bounds its coefficients and each term of a prediction.
        reach = (units.divide(self._distance + 1)[x] + 1) @ weights
        require(
            np.append(reach - units.inverse(self._whole - 1)[y], self._spread - 2.0 ** units.exponents[-1])
            < 0,
            f"{name}: a coefficient or the intercept may be past the range of reals; "
            "scale the target down, or use ring_bits=256",
            warn=True,
        )

    def _measure(self, table: Any, offset: Any) -> None:
        """No column is scaled up so far that its rounding, to a real or to a double, would be fitted."""
        self._spread, self._distance = _rough_spread(table, self._row_weights), abs(offset)
        to_cutoff = self._to_norm / self._equations.cutoff
        self._noise = self._distance * (2.0**-52 * to_cutoff) + self._place * to_cutoff
        # An offset in its column's unit must be well in range.
        least = self._noise * _NOISE_MARGIN + (self._distance + 1) * 2.0 ** -(self._whole // 2)
        if self._penalty:
            least[self._x] += self._row_weights.root_penalty(self._penalty) + self._place
        self._units = Magnitude(self._spread * self._to_norm + least)

    def _root_penalties(self, factor: float, most: float) -> Any:
        """The root of each column's penalty in its units, times the factor."""
        roots = self._row_weights.root_penalty(self._penalty, factor / 2.0**self._units.exponents, most)
        return self._units.pick(roots)[self._x]

    def _restore_units(self) -> None:
        """Each part of a coefficient takes up what the rounding of those before it left."""
        scaled, down = self._solution.weights, 2.0**self._equations.steps / self._equations.one
        self._weights = scaled * down
        unit, target_unit = self._units[self._x, None], self._units.value[self._y]
        rest = self._weights * target_unit + (scaled - self._weights * (1 / down)) * target_unit * down
        self.coef = unit.divide(rest)
        rest = (rest - self.coef * unit.value) * REMAINDER_SCALE
        self.remainder = unit.divide(rest)
        lift = int(math.log2(tail_scale(rest) / REMAINDER_SCALE))
        self.tail = unit.divide(rest - self.remainder * unit.value, lift)


def _rough_spread(x: Any, weights: Weights) -> Any:
    """From 1 to 1.5 times the root mean square of each rooted column, at any scale."""
    # A column's norm is at most the sum of its absolute values, and so its squares add up within the range.
    fraction, whole = bits_of_reals(session_of([x]))
    lift = min(min(fraction, whole // 2 - 2) - bits_of(len(x)), room(x) // 2 - 4)
    mean = Magnitude(weights.rough_size(x))
    z = weights.rooted(mean.divide(x, lift))
    squares = 2.0 ** np.arange(2 * lift - 2, 2 * (lift + bits_of(len(x))) + 3) * len(x) / 2 ** bits_of(len(x))
    return (
        Staircase((z * z).sum(axis=0), squares[:-1]).pick(np.sqrt(squares / len(x)) / 2.0**lift) * mean.value
    )
