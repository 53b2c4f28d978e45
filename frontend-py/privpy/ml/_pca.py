"""Principal components, from the eigenvectors of a scaled Gram matrix."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import require
from .._functions.scaling import Scale, range_of_reals
from .._secrets.operands import Operand, session_of
from ._estimator import Estimator
from ._magnitudes import Magnitude
from ._numerics import last_place, tolerance, wants_checks
from ._sample import Sample
from ._settings import choice, flag, whole


@dataclass(eq=False)
class PCA(Estimator):
    """The `n_components` directions of most variance, by default all.

    It fits `components_`, `explained_variance_`, `explained_variance_ratio_`, `singular_values_` and `mean_`.
    There is one method, and it draws nothing, so `svd_solver` and `random_state` have no effect.
    """

    n_components: int | None = None
    _: KW_ONLY
    whiten: bool = False
    svd_solver: str = "auto"
    random_state: int | None = None

    _PARAMETERS = (
        "components_",
        "explained_variance_",
        "explained_variance_ratio_",
        "singular_values_",
        "mean_",
        "_deviations",
    )
    _UNSENT = ("_deviations",)

    def fit(self, X: Operand, y: Operand = None) -> "PCA":
        """Finds the components. `y` is ignored."""
        choice("svd_solver", self.svd_solver, ["auto", "full", "covariance_eigh", "arpack", "randomized"])
        whiten, sample = flag("whiten", self.whiten), Sample(X)
        x, count = sample.x, self._count(sample.x.shape)
        weights, place = sample.weights("PCA", max(count, 2)), last_place(x)

        mean = weights.mean(x)
        gaps = weights.kept(x - mean)
        # One unit for all columns keeps the directions. Centring again may double a value.
        scale = Scale(abs(gaps).max(), 4 * x.size)
        z = scale.divided(gaps)
        z = weights.kept(z - weights.mean(z))
        gram = z.T @ z
        vectors = np.linalg.eigh(gram).eigenvectors.T[::-1][:count]
        # The error of these quotients is the square of the vectors', and so far below that of eigh's values.
        squares = np.maximum((vectors @ gram * vectors).sum(axis=1), 0)
        roots = np.sqrt(squares)
        # Whitening needs these, since a small variance has fewer digits than its root.
        deviations = roots / np.sqrt(np.maximum(weights.count - 1, 1)) * scale.size
        most = min(range_of_reals(x) ** 0.5, range_of_reals(x) / len(x) ** 0.5)
        if wants_checks(x):
            _check(squares, deviations, most, whiten)

        self.components_, self.mean_ = _with_signs(vectors), mean
        self.explained_variance_ = np.minimum(deviations, most) ** 2
        self.explained_variance_ratio_ = squares / (gram.trace() + place)
        self.singular_values_, self._deviations = roots * scale.size, np.maximum(deviations, place)
        self._remember(sample)
        return self

    def transform(self, X: Operand) -> Any:
        """The secret coordinates of each row along the components."""
        sample = self._sample(X)
        scores = sample.valid(sample.x - self.mean_) @ self.components_.T
        if self.whiten:
            units = Magnitude(self._deviations)
            scores = units.divide(scores) * (1 / units.divide(self._deviations))
        return sample.like(scores)

    def fit_transform(self, X: Operand, y: Operand = None) -> Any:
        """`fit(X).transform(X)`."""
        return self.fit(X).transform(X)

    def inverse_transform(self, X: Operand) -> Any:
        """The rows that have these coordinates."""
        sample = Sample(X, others=self._fitted().values())
        if sample.x.shape[1] != len(self.components_):
            raise ArgumentError(
                f"X has {sample.x.shape[1]} columns, but the model has {len(self.components_)} components"
            )
        scores = sample.x * self._deviations if self.whiten else sample.x
        return sample.like(scores @ self.components_ + self.mean_, self.feature_names_in_)

    def _count(self, shape: tuple[int, int]) -> int:
        given: Any = self.n_components
        if shape[0] < 2:
            raise ArgumentError("PCA needs at least 2 rows")
        if isinstance(given, str) or (isinstance(given, float) and 0 < given < 1):
            raise ArgumentError(
                f"n_components={given!r} would show the servers how many components the data needs; give a "
                "whole number, which you can choose from a revealed explained_variance_ratio_"
            )
        count = min(shape) if given is None else whole("n_components", given)
        if count > min(shape):
            raise ArgumentError(f"n_components={count} is more than the shorter side of X, {min(shape)}")
        return count


def _with_signs(vectors: Any) -> Any:
    """As in scikit-learn, the largest entry of each row is positive. A near tie goes to the first."""
    tilted = vectors * (1 - 4 * last_place(vectors) * np.arange(vectors.shape[1]))
    return np.where(
        tilted.max(axis=1, keepdims=True) >= -tilted.min(axis=1, keepdims=True), vectors, -vectors
    )


def _check(squares: Any, deviations: Any, most: float, whiten: bool) -> None:
    settings, allowed = session_of([squares])._settings, tolerance(squares)
    # What eigh tells apart, beside the largest eigenvalue.
    resolution = 2.0 ** -min(settings["ring_bits"] // 2 - 14, settings["fraction_bits"] + 18)
    least = last_place(squares) / allowed
    is_resolved, is_null = squares >= squares[0] * (resolution / allowed) + least, deviations < least
    require(
        is_resolved & ~is_null if whiten else is_resolved | is_null,
        "PCA: some components vary too little to be found beside the first, or to be whitened; "
        "lower n_components, standardise the columns, or use ring_bits=256",
        warn=True,
    )
    require(
        deviations < most,
        "PCA: a variance is past the range of reals; scale the columns down, or use ring_bits=256",
        warn=True,
    )
