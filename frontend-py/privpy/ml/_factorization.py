"""Low-rank factorisation of a matrix with missing entries, by alternating least squares."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._secrets.operands import Operand, as_secret
from ._data import as_table, by_position, names_of, row_blocks
from ._estimator import Estimator
from ._numerics import Inverse, last_place, rough_inverse, solve_normal
from ._settings import generator, number, whole

_REFINEMENTS = 3


@dataclass(eq=False)
class MatrixFactorization(Estimator):
    """Minimises `sum(mask * (X - W @ components_)**2) + alpha * (sum(W**2) + sum(components_**2))`.

    `mask` is true where an entry is known, by default everywhere, and may be secret. It fits `components_`
    in `max_iter` steps, and `transform` gives `W`.
    """

    n_components: int = 5
    _: KW_ONLY
    alpha: float = 1.0
    max_iter: int = 20
    random_state: int | None = None

    _PARAMETERS = ("components_",)

    def fit(self, X: Operand, y: Operand = None, *, mask: Operand = None) -> "MatrixFactorization":
        """Finds the components. `y` is ignored."""
        rank, steps = whole("n_components", self.n_components), whole("max_iter", self.max_iter)
        alpha, random = number("alpha", self.alpha, most=1e6), generator(self.random_state)
        x, mask = _known(as_table(X, mask), mask, names_of(X))
        if rank > min(x.shape):
            raise ArgumentError(f"n_components={rank} is more than the shorter side of X, of shape {x.shape}")

        factor = rough_inverse(abs(x).max())
        z, penalty = x * factor, alpha * factor
        columns = as_secret(random.random((x.shape[1], rank)) / math.sqrt(rank), factor)
        for _ in self._progress(steps):
            rows = _balanced(_regress(z, mask, columns, penalty), columns)
            columns = _balanced(_regress(z.T, None if mask is None else mask.T, rows, penalty), rows)
        self.components_, self.n_iter_ = (columns / np.sqrt(factor)).T, steps
        self.feature_names_in_ = names_of(X)
        return self

    def transform(self, X: Operand, *, mask: Operand = None) -> Any:
        """The secret factors of each row, from its known entries."""
        x, mask = self._known(X, mask)
        factor = rough_inverse(abs(self.components_).max())
        penalty = (math.sqrt(number("alpha", self.alpha, most=1e6)) * factor) ** 2
        return _regress(x, mask, self.components_.T * factor, penalty) * factor

    def fit_transform(self, X: Operand, y: Operand = None, *, mask: Operand = None) -> Any:
        """`fit`, then `transform`."""
        return self.fit(X, mask=mask).transform(X, mask=mask)

    def inverse_transform(self, X: Operand) -> Any:
        """The rows that these factors stand for."""
        components = self._fitted()["components_"]
        return as_table(X, components) @ components

    def predict(self, X: Operand, *, mask: Operand = None) -> Any:
        """Every entry of each row, from its known ones."""
        return self._named(self.inverse_transform(self.transform(X, mask=mask)), X)

    def score(self, X: Operand, y: Operand = None, *, mask: Operand = None) -> Any:
        """Minus the secret root mean square error on the known entries."""
        factors = self.transform(X, mask=mask)
        x, mask = self._known(X, mask)
        norms = []
        for rows in row_blocks(x, x.shape[1]):
            error = x[rows] - factors[rows] @ self.components_
            norms.append(np.linalg.norm(error if mask is None else error * mask[rows]))
        count = math.prod(x.shape) if mask is None else np.maximum(mask.sum(), 1)
        return -np.linalg.norm(np.stack(norms)) / np.sqrt(count)

    def _known(self, x: Operand, mask: Operand) -> tuple[Any, Any]:
        table, own = self._table(x), names_of(x)
        if mask is not None and own and self.feature_names_in_ not in (None, own) and not names_of(mask):
            raise ArgumentError(
                "X has its columns in another order than in the fit; name the mask's columns too"
            )
        return _known(table, mask, self.feature_names_in_ or own)


def _known(x: Any, mask: Operand, names: list[str] | None) -> tuple[Any, Any]:
    """The matrix with zeros for its missing entries, and the mask as integers."""
    if mask is None:
        return x, None
    mask = mask if hasattr(mask, "declassify") else as_secret(mask, x)
    if mask.shape != x.shape:
        raise ArgumentError(f"the mask must have the shape of X, {x.shape}, not {mask.shape}")
    mask = by_position(mask, names)
    mask = (mask if mask.dtype == bool else mask != 0) * 1
    return x * mask, mask


def _regress(x: Any, mask: Any, other: Any, penalty: Any) -> Any:
    """The factors of each row of `x`, by ridge regression on those of its columns."""
    terms, rank = other.shape
    ridge, moments = penalty * np.eye(rank, dtype=int), x @ other
    if mask is None:
        return solve_normal(other.T @ other + ridge, moments.T, terms, _REFINEMENTS).T
    grams = (mask @ (other[:, :, None] * other[:, None]).reshape(terms, -1)).reshape(-1, rank, rank)
    return solve_normal(grams + ridge, moments[..., None], terms, _REFINEMENTS)[..., 0]


def _balanced(factors: Any, other: Any) -> Any:
    """The factors as orthogonal columns, each with half of its weight in `factors @ other.T`.

    The penalty is least in that form, which the regressions alone would take thousands of steps to reach.
    """
    basis = Inverse(factors.T @ factors, len(factors)).whiten(factors)
    weights = np.linalg.norm(other @ (factors.T @ basis), axis=0)
    return basis * np.sqrt(weights + last_place(weights))
