"""Maximum likelihood by Newton's method, in a public number of steps."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from ..ml._chebyshev import solve
from ..ml._magnitudes import Magnitude
from ._cases import Cases

#: Ordinary tables take 4 to 9 steps, and a logistic fit of one event in 10,000 takes 12.
STEPS = 14
#: A matrix is scaled to a trace of nearly 2 to this power, so small eigenvalues keep digits.
_LIFT = 12
#: The least eigenvalue that is resolved, as a share of the trace.
_LEAST = 2.0**-24
#: The most that the last step may move a row's linear predictor. The standard errors are from before it.
_SETTLED = 2.0**-14


class Point(NamedTuple):
    """The negative log-likelihood and its derivatives. They mean nothing unless `is_in_range`."""

    loss: Any
    gradient: Any
    hessian: Any
    is_in_range: Any


class Likelihood(Protocol):
    """A concave function of the linear predictors `z @ weights`."""

    #: Rows with orthogonal columns, and zeros where a row does not count.
    z: Any
    #: A few last places for each unit of this bound the rounding of the loss.
    size: Any
    #: How the data may leave a coefficient without a finite estimate, and the cure.
    separation: str

    def start(self) -> Any:
        """The first weights to try."""

    def at(self, weights: Any) -> Point:
        """The point for any weights, however far they are from the best."""


def maximise(likelihood: Likelihood, steps: int, cases: Cases) -> tuple[Any, Any, Any]:
    """The best weights, and their covariance as a matrix and the `Magnitude` to divide it by.

    A step that lowers the likelihood is taken back, and a quarter of it is tried. No server learns which
    steps those were. A check of `cases` fails unless the method has converged.
    """
    floor, slack = likelihood.size * 2.0**-8 + 1, likelihood.size * 2.0**-26
    best = likelihood.start()
    point = likelihood.at(best)
    is_in_range, loss, gradient, hessian = point.is_in_range, *point[:3]
    step = newton_step(hessian, gradient, floor)
    for left in reversed(range(steps - 1)):
        trial = best - step
        point = likelihood.at(trial)
        is_better = point.is_in_range & ((point.loss <= loss + slack) | ~is_in_range)
        is_in_range = is_in_range | is_better
        best, loss, gradient, hessian = (
            np.where(is_better, new, old)
            for new, old in zip((trial, *point[:3]), (best, loss, gradient, hessian), strict=True)
        )
        if left:
            step = np.where(is_better, newton_step(point.hessian, point.gradient, floor), step * 0.25)

    inverse, unit, is_regular = inverted(hessian, floor)
    step = inverse @ unit.divide(gradient, _LIFT) * 2.0**-_LIFT
    moves = abs(likelihood.z @ step)
    # On the way to infinity there is little left to gain, while each step moves some rows by about 1.
    is_flat = is_in_range & (~is_regular | ((step @ gradient < 1) & (moves > 0.5).any()))
    cases.check(
        ~is_flat,
        f"a coefficient seems to have no finite estimate: {likelihood.separation}. "
        f"An extreme outlier can look the same, until you raise maxiter from {steps}",
    )
    cases.check(
        is_in_range & (moves < _SETTLED).all(),
        f"the fit has not converged; raise maxiter from {steps}, and look for extreme values in the data",
    )
    return best - step, inverse, unit


def newton_step(hessian: Any, gradient: Any, floor: Any) -> Any:
    """Solves for the step, to three digits. It is damped where the curvature is far below `floor`."""
    both = Magnitude(hessian.trace() + floor).divide(np.column_stack([hessian, gradient]), _LIFT)
    return solve(both[:, :-1], both[:, -1:], 2.0**_LIFT, _LEAST, 1e-3)[:, 0]


def inverted(matrix: Any, floor: Any) -> tuple[Any, Any, Any]:
    """The inverse of a positive semi-definite matrix times a `Magnitude`, that, and whether it has one."""
    unit, identity = Magnitude(matrix.trace() + floor), np.eye(len(matrix)) * 2.0**_LIFT
    matrix = unit.divide(matrix, _LIFT)
    inverse = solve(matrix, identity, 2.0**_LIFT, _LEAST, 1e-9)
    missed = identity - matrix @ inverse
    return inverse, unit, (abs(missed) < 2.0 ** (_LIFT - 15)).all()
