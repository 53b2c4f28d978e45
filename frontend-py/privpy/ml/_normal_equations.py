"""The normal equations, solved by matrix products alone, with nearly all the bits of the ring."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.elementwise import bits_of_reals
from .._functions.scaling import room
from .._secrets.operands import session_of
from ._magnitudes import bits_of
from ._numerics import last_place

#: A step takes each eigenvalue `e` to `g * e * (2 - g * e)`. This gain `g` raises the small ones the fastest
#: while the large ones stay above 0.23, and these last gains take all from there to within 1e-24 of 1.
_RISING, _SETTLING = 15 / 8, (13 / 8, 5 / 4, 33 / 32, 1.0, 1.0, 1.0)


@dataclass
class Solution:
    """What `NormalEquations.solve` finds. Each real is multiplied by `NormalEquations.one`."""

    #: The weights, over `2**NormalEquations.steps`.
    weights: Any
    #: In the same units, what was taken off them in the directions that were left out.
    dropped: Any
    #: The projection on those directions.
    left_out: Any
    #: Its eigenvalues are near `singular value**2 / cutoff**2` in those directions, and 0 in the others.
    borderline: Any


class NormalEquations:
    """Least squares on columns of a norm up to 1, each given as `2**lift` times itself.

    Their products then have `2 * lift` more bits than a real. A direction whose singular value is over
    6 times the `cutoff` is fitted, and one far below it is left out, as by a pseudo-inverse.
    """

    def __init__(self, x: Any) -> None:
        (rows, self._side), (fraction, whole) = x.shape, bits_of_reals(session_of([x]))
        self.lift = min(fraction, room(x) // 2 - 1)
        self.one = 4.0**self.lift
        #: Bounds on the rounding of a column, which may have been in doubles, and of the equations.
        self._column_error = 2.0**-52 + math.sqrt(rows) * 2.0 ** -(fraction + self.lift)
        self._error = (4 * self._side**1.5 + math.sqrt(rows)) * 2.0**-fraction / self.one
        # Lower than this, it would meet the last place, let the weights leave the range, or fit those errors.
        cutoff = max(
            2.0 ** (3 - fraction),
            2.0 ** (4 - whole),
            32 * max(math.sqrt(self._error), 8 * self._column_error),
        )
        # The trace is at most the side, so the first gain also takes each eigenvalue to 1 or below.
        shrink, settling = 2.0 ** -bits_of(self._side), math.prod(2 * gain for gain in _SETTLING)
        rising = max(int(math.log(cutoff**-2 / shrink / settling, 2 * _RISING)), 1)
        self._gains = [_RISING * shrink, *[_RISING] * (rising - 1), *_SETTLING]
        self.steps = len(self._gains)
        self.cutoff = math.prod(2 * gain for gain in self._gains) ** -0.5

    def solve(self, products: Any) -> Solution:
        """From `[x.T @ x, x.T @ y]`. Each step multiplies both sides by a matrix that evens out the first."""
        side, both = self._side, products
        # The weights grow by up to 2 in a step, so halving them keeps them in range.
        halving = np.where(np.arange(both.shape[1]) < side, 1.0, 0.5)
        for gain in self._gains:
            limbs = self._limbs(both, gain * halving)
            twice = 2 * np.eye(side) * np.array([2.0**self.lift, 1, 0])[:, None, None]
            both = _product([whole - limb[:, :side] for whole, limb in zip(twice, limbs, strict=True)], limbs)
        # The matrix is now nearly the projection on the fitted directions, and its powers are more nearly so.
        second = self._times_matrix(both)
        fourth = self._times_matrix(second)
        return Solution(
            weights=fourth[:, side:],
            dropped=(both - fourth)[:, side:],
            left_out=self.one * np.eye(side) - fourth[:, :side],
            borderline=(both - second)[:, :side],
        )

    def is_sound(self, solution: Solution, noise: Any, root_penalty: Any, norms: Any) -> Any:
        """Whether all that was left out is rounding, as it is where columns depend on each other exactly.

        `noise` is the norm of each column's rounding and `root_penalty` the root of its penalty, both over
        the cut-off. `norms` are those of the targets, times `2**lift`.
        """
        side, place = self._side, last_place(noise)
        left_out, borderline = np.stack([solution.left_out, solution.borderline]) * (1 / self.one)
        sizes = abs(np.hstack([left_out, left_out @ solution.dropped, solution.weights]))
        dropped, weights = np.hsplit(sizes[:, side:], 2)
        least_noise = max(self._column_error / self.cutoff, place)
        noise, root_penalty = (sizes[:, :side] @ np.stack([noise + least_noise, root_penalty], axis=1)).T
        error = self._error / self.cutoff**2

        # A direction near the cut-off shows in the matrix.
        excess = (
            (borderline * left_out.T).sum(axis=1) - (noise + root_penalty) ** 2 - (error + 4 * side * place)
        )
        # One far below it shows only if a target needs it, as weights that rounding does not explain.
        to_norms = 2.0 ** (self.steps - self.lift) * self.cutoff
        allowed = (noise + root_penalty * 2.0**-10 + least_noise)[:, None] * norms
        allowed += weights.sum(axis=0) * (to_norms * error) + (error * self.cutoff * 2.0**self.lift + place)
        return np.append(excess, dropped * to_norms - allowed) <= 0

    def _times_matrix(self, both: Any) -> Any:
        limbs = self._limbs(both, 1.0)
        return _product([limb[:, : self._side] for limb in limbs], limbs)

    def _limbs(self, x: Any, gain: Any) -> list[Any]:
        """`x * gain` over `2**lift`, the same over `one`, and what the first of them rounds away."""
        high = x * (gain / 2.0**self.lift)
        return [high, x * (gain / self.one), x * gain - high * 2.0**self.lift]


def _product(left: list[Any], right: list[Any]) -> Any:
    """`left @ right / one` to the last place, from their limbs, for the traffic of one product."""
    return np.hstack(left) @ np.vstack([right[0], right[2], right[1]])
