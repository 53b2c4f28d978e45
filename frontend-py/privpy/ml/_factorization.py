"""Low-rank factorisation of a matrix with missing entries, by alternating least squares."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import require
from .._functions.elementwise import bits_of_reals
from .._functions.scaling import room
from .._secrets.operands import Operand, as_secret, session_of
from ._data import by_position, names_of, row_blocks
from ._estimator import Estimator
from ._magnitudes import Magnitude, bits_of
from ._numerics import Inverse, last_place, solve_normal, tolerance, wants_checks
from ._sample import Sample
from ._settings import generator, number, whole
from ._weights import Weights

_REFINEMENTS = 3
#: Room in the range for the factors of a row with few known entries, which can be large.
_SPARE_BITS = 16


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
        sample = Sample(X, mask=mask)
        x, mask = _known(sample, sample.names)
        if rank > min(x.shape):
            raise ArgumentError(f"n_components={rank} is more than the shorter side of X, of shape {x.shape}")
        # A row of zeros gets factors of zero, and so has no say in the components.
        weights = sample.weights("MatrixFactorization", rank)

        # The unit of the entries is the square of that of the factors.
        lift, units = _lift(x), Magnitude(_root_of_largest(x, alpha))
        z, penalty = units.divide(units.divide(x, lift), lift), _penalty(alpha, units, lift)
        columns = as_secret(random.random((x.shape[1], rank)) * (2**lift / math.sqrt(rank)), penalty)
        for _ in self._progress(steps):
            earlier = _regress(z, mask, columns, penalty), columns
            rows = _balanced(*earlier, lift)
            columns = _balanced(_regress(z.T, None if mask is None else mask.T, rows, penalty), rows, lift)
        if wants_checks(x):
            last = _regress(z, mask, columns, penalty), columns
            _check_convergence(z, mask, weights, penalty, earlier, last)
        self.components_, self.n_iter_ = units.multiply(columns, lift).T, steps
        self._remember(sample)
        return self

    def transform(self, X: Operand, *, mask: Operand = None) -> Any:
        """The secret factors of each row, from its known entries."""
        sample = self._sample(X, mask=mask)
        return sample.like(self._factors(*self._known(sample)))

    def fit_transform(self, X: Operand, y: Operand = None, *, mask: Operand = None) -> Any:
        """`fit`, then `transform`."""
        return self.fit(X, mask=mask).transform(X, mask=mask)

    def inverse_transform(self, X: Operand) -> Any:
        """The rows that these factors stand for."""
        components = self._fitted()["components_"]
        sample = Sample(X, others=[components])
        return sample.like(sample.x @ components, self.feature_names_in_ if sample.is_frame else None)

    def predict(self, X: Operand, *, mask: Operand = None) -> Any:
        """Every entry of each row, from its known ones."""
        sample = self._sample(X, mask=mask)
        return self._named(self._factors(*self._known(sample)) @ self.components_, sample)

    def score(self, X: Operand, y: Operand = None, *, mask: Operand = None) -> Any:
        """Minus the secret root mean square error on the known entries."""
        sample = self._sample(X, mask=mask)
        (x, mask), rows = self._known(sample), sample.weights("MatrixFactorization.score").count
        factors, count = (
            self._factors(x, mask),
            np.maximum(rows * x.shape[1] if mask is None else mask.sum(), 1),
        )
        return -np.linalg.norm(_column_errors(x, mask, factors, self.components_.T)) / np.sqrt(count)

    def _factors(self, x: Any, mask: Any) -> Any:
        alpha, lift = number("alpha", self.alpha, most=1e6), _lift(x)
        # Rows far larger than those of the fit must stay in range too.
        units = Magnitude(np.maximum(abs(self.components_).max(), _root_of_largest(x, alpha)))
        z, columns = units.divide(units.divide(x, lift), lift), units.divide(self.components_.T, lift)
        return units.multiply(_regress(z, mask, columns, _penalty(alpha, units, lift)), lift)

    def _known(self, sample: Sample) -> tuple[Any, Any]:
        own, mask = sample.names, sample.mask
        if mask is not None and own and self.feature_names_in_ not in (None, own) and not names_of(mask):
            raise ArgumentError(
                "X has its columns in another order than in the fit; name the mask's columns too"
            )
        return _known(sample, self.feature_names_in_ or own)


def _known(sample: Sample, names: list[str] | None) -> tuple[Any, Any]:
    """The matrix with zeros for its missing entries, and the mask as integers."""
    x, mask, own = sample.x, sample.mask, names_of(sample.mask)
    if mask is None:
        return x, None
    mask = mask if hasattr(mask, "declassify") else as_secret(mask, x)
    if mask.shape != x.shape:
        raise ArgumentError(f"the mask must have the shape of X, {x.shape}, not {mask.shape}")
    mask = by_position(mask, names, own)
    mask = sample.valid((mask if mask.dtype == bool else mask != 0) * 1)
    return x * mask, mask


def _lift(x: Any) -> int:
    """Factors are scaled to about `2**lift`, so that weak components keep their digits beside strong ones."""
    fraction = bits_of_reals(session_of([x]))[0]
    # The sums of a regression have three such factors in each term, and their inverse roots need digits too.
    return max(min((room(x) - _SPARE_BITS - bits_of(max(x.shape))) // 3, 3 * fraction // 8), 0)


def _root_of_largest(x: Any, alpha: float) -> Any:
    return np.sqrt(abs(x).max() + (alpha + last_place(x)))


def _penalty(alpha: float, units: Magnitude, lift: int) -> Any:
    root = units.pick(np.minimum(math.sqrt(alpha) * 2.0 ** (lift - units.exponents), 2**lift))
    return root * root


def _column_errors(x: Any, mask: Any, rows: Any, columns: Any) -> Any:
    """The norm of each column of `x - rows @ columns.T`, on its known entries."""
    norms = []
    for block in row_blocks(x, x.shape[1]):
        error = x[block] - rows[block] @ columns.T
        norms.append(np.linalg.norm(error if mask is None else error * mask[block], axis=0))
    return norms[0] if len(norms) == 1 else np.linalg.norm(np.stack(norms), axis=0)


def _check_convergence(z: Any, mask: Any, weights: Weights, penalty: Any, *pairs: tuple[Any, Any]) -> None:
    """Warns unless the last step left the objective as it was, or each column is nearly exact."""
    means = weights.mean(z) if mask is None else z.sum(axis=0) / np.maximum(mask.sum(axis=0), 1)
    spreads = _column_errors(z, mask, weights.kept(np.ones((len(z), 1), int)), means[:, None])
    weight, roots = np.sqrt(penalty), []
    for rows, columns in pairs:
        errors = _column_errors(z, mask, rows, columns)
        roots.append(np.linalg.norm(np.append(errors, np.linalg.norm(np.vstack([rows, columns])) * weight)))
    rounding = (np.linalg.norm(z) * 64 + 16 * math.sqrt(z.size) * 2 ** _lift(z)) * last_place(z)
    # Between components of like strength the steps are short, and many more may follow.
    require(
        (abs(roots[0] - roots[1]) <= roots[1] * (tolerance(z) / 4) + rounding)
        | (errors <= spreads * tolerance(z) + rounding),
        "MatrixFactorization: the fit has not converged; raise max_iter or alpha, or standardise the columns",
        warn=True,
    )


def _regress(x: Any, mask: Any, other: Any, penalty: Any) -> Any:
    """The factors of each row of `x`, by ridge regression on those of its columns."""
    terms, rank = other.shape
    ridge, moments = penalty * np.eye(rank, dtype=int), x @ other
    if mask is None:
        return solve_normal(other.T @ other + ridge, moments.T, terms, _REFINEMENTS).T
    grams = (mask @ (other[:, :, None] * other[:, None]).reshape(terms, -1)).reshape(-1, rank, rank)
    return solve_normal(grams + ridge, moments[..., None], terms, _REFINEMENTS)[..., 0]


def _balanced(factors: Any, other: Any, lift: int) -> Any:
    """The factors as orthogonal columns, each with half of its weight in `factors @ other.T`.

    The penalty is least in that form, which the regressions alone would take thousands of steps to reach.
    """
    basis = Inverse(factors.T @ factors, len(factors)).whiten(factors * 2**lift)
    weights = np.linalg.norm(other @ (factors.T @ basis * 2.0**-lift), axis=0)
    return basis * np.sqrt(weights + last_place(weights)) * 2.0**-lift
