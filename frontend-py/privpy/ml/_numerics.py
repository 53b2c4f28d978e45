"""Scaling and linear algebra that keep their digits in fixed point."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import ConfigError
from .._functions.maths import rsqrt
from .._functions.scaling import room
from .._secrets.operands import session_of

#: A coefficient is `coef + remainder / REMAINDER_SCALE`, which has 16 more bits than a real.
REMAINDER_SCALE = 1 << 16

_LEAST_WHOLE_BITS = 26
_LEAST_FRACTION_BITS = 16


def last_place(x: Any) -> float:
    """That of the reals in the session of `x`. Refuses a format that is too narrow to fit a model in."""
    settings = session_of([x])._settings
    fraction = settings["fraction_bits"]
    most = (settings["ring_bits"] - 2 - _LEAST_WHOLE_BITS) // 2
    if not _LEAST_FRACTION_BITS <= fraction <= most:
        raise ConfigError(
            f"the estimators need fraction_bits from {_LEAST_FRACTION_BITS} to {most} in this ring, "
            f"not {fraction}"
        )
    return float(2.0**-fraction)


def tail_scale(x: Any) -> float:
    """A coefficient may have a third part, `tail / tail_scale`. Any real times a tail is well in range."""
    return 256 / last_place(x)


def tolerance(x: Any) -> float:
    """The relative error that a fit may have without a warning: three digits, or two in the 64-bit ring."""
    return max(2.0**-10, 2 * math.sqrt(last_place(x)))


def wants_checks(x: Any) -> bool:
    """Whether the session of `x` delivers warnings, so that their conditions are worth computing."""
    return bool(session_of([x])._settings["checks"])


def nonzero(spread: Any) -> Any:
    """The spread, or 1 where it is no more than rounding."""
    return np.where(spread > 2 * last_place(spread), spread, 1.0)


def rough_inverse(spread: Any) -> Any:
    """A positive factor that brings data of this spread near 1. It may have few digits, but it is exact."""
    return np.maximum(1 / nonzero(spread), last_place(spread))


@dataclass
class Standardisation:
    """The change of units `(x - offset) * factor`, in which a model is fitted."""

    offset: Any
    factor: Any

    @classmethod
    def of(cls, mean: Any, spread: Any, *, centre: bool = True) -> "Standardisation":
        """That of columns with these means and standard deviations."""
        return (
            cls(mean, rough_inverse(spread)) if centre else cls(mean * 0, rough_inverse(spread + abs(mean)))
        )

    def apply(self, x: Any) -> Any:
        """The rows in the new units."""
        return (x - self.offset) * self.factor

    def undo(self, weights: Any, bias: Any, *, has_tail: bool = False) -> tuple[Any, Any, Any, Any]:
        """The arguments of `affine` that give `apply(x) @ weights + bias` from `x`."""
        # Only the product of the two fractions is rounded, so it alone has digits for the smaller parts.
        both = np.column_stack([weights, self.factor])
        left, right = np.hsplit(both - np.floor(both), [-1])
        scale = tail_scale(weights)
        lift = min(scale, max(2.0 ** (room(weights) - 2), REMAINDER_SCALE))
        lifts = [1, REMAINDER_SCALE, lift][: 2 + has_tail]
        rounded, finer, *finest = np.stack([left * each for each in lifts]) * right
        coef = (weights - left) * both[:, -1:] + left * (both[:, -1:] - right) + rounded
        remainder = finer - rounded * REMAINDER_SCALE
        tail = (finest[0] - finer * (lift / REMAINDER_SCALE)) * round(scale / lift) if has_tail else None
        return coef, remainder, bias - affine(self.offset, coef, remainder, 0, tail), tail


def affine(x: Any, coef: Any, remainder: Any, intercept: Any, tail: Any = None) -> Any:
    """`x @ coef + intercept`, with the digits of the coefficients that are below the last place."""
    result = x @ coef + (x @ remainder) * (1 / REMAINDER_SCALE) + intercept
    return result if tail is None else result + (x @ tail) * (1 / tail_scale(tail))


class Inverse:
    """Nearly the inverse of a positive semi-definite matrix, or of each in a stack.

    The matrix is a sum of `terms` rounded products. It is damped by more than their rounding, so a singular
    one does no harm, and a caller that iterates on the residual loses nothing to the damping.
    """

    def __init__(self, matrix: Any, terms: int) -> None:
        identity, damping = np.eye(matrix.shape[-1]), last_place(matrix) ** 0.7
        matrix = matrix + damping * math.sqrt(terms) * identity
        self._scale = rsqrt(matrix.diagonal(axis1=-2, axis2=-1))[..., None]
        self._root = _inverse_cholesky(matrix * self._scale * _transposed(self._scale) + damping * identity)

    def __matmul__(self, columns: Any) -> Any:
        return _transposed(self._root) @ (self._root @ (columns * self._scale)) * self._scale

    def whiten(self, rows: Any) -> Any:
        """Orthonormal columns with the span of those of `rows`, if the matrix is `rows.T @ rows`."""
        return (rows * _transposed(self._scale)) @ _transposed(self._root)


def solve_normal(gram: Any, moments: Any, terms: int, refinements: int) -> Any:
    """A solution of the normal equations `gram @ x = moments`, by iterative refinement."""
    inverse = Inverse(gram, terms)
    solution = inverse @ moments
    for _ in range(refinements):
        solution = solution + inverse @ (moments - gram @ solution)
    return solution


def _inverse_cholesky(matrix: Any) -> Any:
    """The inverse of the lower Cholesky factor, by halves.

    Unlike elimination it needs no pivot search, and its traffic is only quadratic in the side.
    """
    side = matrix.shape[-1]
    if side == 1:
        return rsqrt(matrix)
    half = side // 2
    first = _inverse_cholesky(matrix[..., :half, :half])
    below = matrix[..., half:, :half] @ _transposed(first)
    second = _inverse_cholesky(matrix[..., half:, half:] - below @ _transposed(below))
    top = np.concatenate([first, np.zeros((*first.shape[:-1], side - half))], -1)
    return np.concatenate([top, np.concatenate([-(second @ (below @ first)), second], -1)], -2)


def _transposed(x: Any) -> Any:
    return np.swapaxes(x, -1, -2)
