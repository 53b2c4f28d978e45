"""k-means clustering, in which no server learns which rows are together."""

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._secrets.operands import Operand, as_array
from ._data import as_table, by_position, names_of
from ._estimator import Estimator
from ._numerics import Standardisation, rough_inverse
from ._settings import generator, whole


@dataclass(eq=False)
class KMeans(Estimator):
    """Lloyd's algorithm: the best of `n_init` runs from k-means++, or one run from the centres `init`.

    It fits `cluster_centers_`, `labels_` and `inertia_`. Each run takes `max_iter` steps, and an empty
    cluster keeps its centre.
    """

    n_clusters: int = 8
    _: KW_ONLY
    init: Any = "k-means++"
    n_init: int = 4
    max_iter: int = 30
    random_state: int | None = None

    _PARAMETERS = ("cluster_centers_",)
    _KIND = "clusterer"

    def fit(self, X: Operand, y: Operand = None) -> "KMeans":
        """Finds the centres. `y` is ignored."""
        count, steps = whole("n_clusters", self.n_clusters), whole("max_iter", self.max_iter)
        runs, random, x = whole("n_init", self.n_init), generator(self.random_state), as_table(X, self.init)
        if count > x.shape[0]:
            raise ArgumentError(f"n_clusters={count} is more than the {x.shape[0]} rows of X")
        given = self._given_centres((count, x.shape[1]), names_of(X))

        units = _common_units(x)
        z = units.apply(x)
        squares = (z * z).sum(axis=1)
        results = []
        for done in self._progress(steps * (runs if given is None else 1)):
            if done % steps == 0:
                centres = _spread_out(z, squares, count, random) if given is None else units.apply(given)
            centres = _lloyd_step(z, centres)
            if (done + 1) % steps == 0:
                results.append((centres, (squares + _distances(z, centres).min(axis=1)).sum()))
        candidates, inertias = map(np.stack, zip(*results, strict=True))
        centres = candidates[np.argmin(inertias)]
        self.cluster_centers_ = centres / units.factor + units.offset
        self.labels_ = np.argmin(_distances(z, centres), axis=1)
        self.inertia_ = _unscaled(inertias.min(), units)
        self.n_iter_ = steps
        self.feature_names_in_ = names_of(X)
        return self

    def predict(self, X: Operand) -> Any:
        """The secret number of each row's nearest centre."""
        x = self._table(X)
        units = _common_units(self.cluster_centers_)
        return np.argmin(_distances(units.apply(x), units.apply(self.cluster_centers_)), axis=1)

    def fit_predict(self, X: Operand, y: Operand = None) -> Any:
        """`fit(X).labels_`."""
        return self.fit(X).labels_

    def score(self, X: Operand, y: Operand = None) -> Any:
        """Minus the secret sum of each row's squared distance from its nearest centre."""
        x = self._table(X)
        units = _common_units(np.vstack([self.cluster_centers_, x.min(axis=0), x.max(axis=0)]))
        z = units.apply(x)
        nearest = _distances(z, units.apply(self.cluster_centers_)).min(axis=1)
        return -_unscaled((z * z).sum() + nearest.sum(), units)

    def _given_centres(self, shape: tuple[int, int], names: list[str] | None) -> Any:
        if isinstance(self.init, str) and self.init == "k-means++":
            return None
        if isinstance(self.init, str) or as_array(self.init).shape != shape:
            raise ArgumentError(f'init must be "k-means++", or centres of shape {shape}')
        return by_position(as_array(self.init), names)


def _common_units(x: Any) -> Standardisation:
    """One factor for all columns, which keeps the clusters as they are and the squares in range."""
    return Standardisation(x.mean(axis=0), rough_inverse(x.std(axis=0).max()))


def _unscaled(squares: Any, units: Standardisation) -> Any:
    """Quotients saturate, where a product would overflow."""
    return np.maximum(squares, 0) / units.factor / units.factor


def _distances(z: Any, centres: Any) -> Any:
    """The squared distance from each row to each centre, less the row's own square."""
    return (centres * centres).sum(axis=1) - 2 * (z @ centres.T)


def _lloyd_step(z: Any, centres: Any) -> Any:
    members = (np.argmin(_distances(z, centres), axis=1)[:, None] == np.arange(len(centres))) * 1
    sizes = members.sum(axis=0)
    is_empty = sizes == 0
    return np.where(is_empty, centres.T, (z.T @ members) / (sizes + is_empty)).T


def _spread_out(z: Any, squares: Any, count: int, random: np.random.Generator) -> Any:
    """Greedy k-means++. The draws are public, but the rows that they pick after the first are secret."""
    first = int(random.integers(z.shape[0]))
    centres = z[first : first + 1]
    nearest = np.maximum(squares[:, None] + _distances(z, centres), 0)
    for _ in range(1, count):
        running = np.cumsum(nearest, axis=0)
        is_past = (running >= running[-1] * random.random(2 + int(math.log(count)))) * 1
        candidates = (z.T @ np.vstack([is_past[:1], is_past[1:] - is_past[:-1]])).T
        distances = np.clip(squares[:, None] + _distances(z, candidates), 0, nearest)
        best = np.argmin(distances.sum(axis=0))
        centres, nearest = np.vstack([centres, candidates[best]]), distances[:, best][:, None]
    return centres
