"""Positive definite matrices, inverted by products alone.

A pivot or a root for each row costs tens of rounds a row. Here the rounds follow from public bounds on the
eigenvalues. Below the lower bound a result falls short, as if the matrix were damped.
"""

import math
from typing import Any

import numpy as np

from .._functions.scaling import room
from ._numerics import last_place

#: The relative error of `solve_by_vectors`, within its bounds.
_ERROR = 1e-3
#: No step takes the largest eigenvalue so near to 0 that rounding would matter to it.
_MARGIN = 0.01


def _rounding(matrix: Any) -> float:
    """More than a few roundings of each entry move an eigenvalue."""
    return 4 * math.sqrt(matrix.shape[-1]) * last_place(matrix)


def inverse_root(matrix: Any) -> Any:
    """`root`, such that `root.T @ (matrix + rounding) @ root` is nearly I. No eigenvalue is above 1."""
    side, damping = len(matrix), _rounding(matrix)
    ratio, ratios = damping / 2, []
    while ratio < 0.99:
        ratios.append(max(ratio, _MARGIN**2))
        shift = 1 + ratios[-1] + math.sqrt(ratios[-1])
        ratio *= (shift - ratio) ** 2 / (4 / 27 * shift**3)
    # Each step maps an eigenvalue e to e * (shift - e)**2. The scale is chosen so that the last ends at 1.
    top, shifts = 1.0, []
    for ratio in reversed(ratios):
        shifts.append((27 / 4 * top) ** (1 / 3))
        top = shifts[-1] / (1 + ratio + math.sqrt(ratio))

    identity, (row, column) = np.eye(side), np.indices((side, side))
    upper = np.minimum(row, column), np.maximum(row, column)
    matrix, root = matrix * top + damping * top * identity, math.sqrt(top) * identity
    for shift in reversed(shifts):
        matrix = matrix[upper]
        factor = shift * identity - matrix
        both = np.concatenate([matrix, root]) @ factor
        matrix, root = factor @ both[:side], both[side:]
    return root


def solve(matrix: Any, right: Any, largest: float, ratio: float, error: float) -> Any:
    """Solves `matrix @ x = right`, or a stack of those, for eigenvalues from `ratio * largest` to `largest`.

    A step multiplies both sides by `shift - matrix`, which divides the condition number by almost 4.
    `error` is that of the solution, relatively.
    """
    side, noise = matrix.shape[-1], _rounding(matrix)
    # Both sides are held `lift` times too large for as long as rounding would swamp a small eigenvalue.
    lift, most = 1, 4 ** min(room(matrix) // 8, 7)
    while lift < most and noise > ratio * lift:
        lift *= 4
    ratio, ratios = max(ratio, noise / lift, noise / largest), []
    while ratio < 1 - 2 * error:
        ratios.append(max(ratio, _MARGIN))
        ratio *= 4 * (1 + ratios[-1] - ratio) / (1 + ratios[-1]) ** 2
    top, shifts = 2 / (1 + ratio), []
    for ratio in reversed(ratios):
        shifts.append(2 * math.sqrt(top))
        top = shifts[-1] / (1 + ratio)

    identity, scale = np.eye(side), top * lift / largest
    both = np.concatenate([matrix, right], axis=-1) * scale
    matrix, right = both[..., :side] + noise * max(1, scale) * identity, both[..., side:]
    for shift in reversed(shifts[1:]):
        both = (shift * lift * identity - matrix) @ np.concatenate([matrix, right], axis=-1)
        if lift > 1:
            both, lift = both * (0.25 / lift), lift // 4
        matrix, right = both[..., :side], both[..., side:]
    return (shifts[0] * identity - matrix) @ right


def solve_by_vectors(matrix: Any, right: Any, degree: int) -> Any:
    """Solves `matrix @ x = right` for eigenvalues from `(7.6 / degree)**2` to 4, with no product of matrices.

    This is Chebyshev's recurrence, left unscaled so that a step is one product.
    """
    angle = math.acosh(1 / _ERROR) / degree
    factor = 2 * math.cosh(angle) * np.eye(len(matrix)) - matrix
    sizes = np.cosh(angle * np.arange(degree))
    sizes[0] = 0.5
    terms = sizes[:, None, None] * right
    before, solution = 0, terms[0]
    for term in terms[1:]:
        before, solution = solution, factor @ solution - before + term
    return solution * _ERROR
