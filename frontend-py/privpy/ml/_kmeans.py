"""k-means clustering, in which no server learns which rows are together."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import require
from .._functions.elementwise import bits_of_reals
from .._functions.scaling import room
from .._kinds.large.on_disk import assembled
from .._secrets.operands import Operand, as_array, session_of
from ._data import by_position, names_of, row_blocks
from ._estimator import Estimator
from ._magnitudes import Magnitude, Staircase, bits_of
from ._numerics import last_place, tolerance, wants_checks
from ._sample import Sample
from ._settings import generator, whole
from ._weights import SecretWeights, Weights

#: Up to this many values, comparing all pairs takes no more traffic than a knock-out, and far fewer rounds.
_MOST_FOR_ALL_PAIRS = 12
#: A gap of up to this many last places counts as none.
_ROUNDING = 2
_INERTIA_WARNING = (
    "KMeans: the sum of the squared distances is past the range of reals, or too near their last place; "
    "scale the rows, or use ring_bits=256"
)
_PRECISION_WARNING = (
    "KMeans: some rows are so far from the others that the distances among those lose their digits; "
    "clip the outliers, or use ring_bits=256"
)


class _CheckedOnUse(property):
    """A secret attribute of a fit. The centres do not need it, so its check is noted only when it is read."""

    def __init__(self, warning: str) -> None:
        super().__init__()
        self._warning = warning

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, model: Any, owner: type | None = None) -> Any:
        if model is None:
            return self
        if self._name not in vars(model):
            raise AttributeError(f"this KMeans has no {self._name}; call fit first")
        if (holds := vars(model).get(f"_{self._name}holds")) is not None:
            require(holds, self._warning, warn=True)
        return vars(model)[self._name]

    def __set__(self, model: Any, value: Any) -> None:
        vars(model).update({self._name: value, f"_{self._name}holds": None})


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

    #: The sum of the squared distances, and the number of each row's nearest centre.
    inertia_ = _CheckedOnUse(_INERTIA_WARNING)
    labels_ = _CheckedOnUse(_PRECISION_WARNING)

    def fit(self, X: Operand, y: Operand = None, sample_weight: Operand = None) -> "KMeans":
        """Finds the centres. `y` is ignored."""
        count, steps = whole("n_clusters", self.n_clusters), whole("max_iter", self.max_iter)
        runs, random = whole("n_init", self.n_init), generator(self.random_state)
        sample = Sample(X, None, sample_weight, others=[self.init])
        x = sample.x
        if count > x.shape[0]:
            raise ArgumentError(f"n_clusters={count} is more than the {x.shape[0]} rows of X")
        given = self._given_centres((count, x.shape[1]), sample.names)
        weights = sample.weights("KMeans", count)

        offset = weights.mean(x)
        gaps = weights.kept(x - offset)
        largest = abs(gaps).max()
        units = Magnitude(largest if given is None else np.maximum(largest, abs(given - offset).max()))
        lift = _lift(x, x.size)
        z = units.divide(gaps, lift)
        points = _Points(z, weights)
        centres = (
            _spread_out(points, count, runs, random)
            if given is None
            else units.divide(given - offset, lift)[None]
        )
        for _ in self._progress(steps):
            earlier, centres = centres, _lloyd_step(points, centres)
        last_two = np.stack([earlier, centres], axis=1)
        if len(centres) > 1:
            is_best = _is_least(_losses(points, _members(z, centres), centres))
            last_two = (last_two * is_best[:, None, None, None]).sum(axis=0, keepdims=True)
        centres, members = last_two[0, 1], _members(z, last_two[0])
        before, after = members[:, :count], members[:, count:]

        # The means once more, in the units of the rows, where small columns have all their digits.
        near = units.multiply(centres, lift) + offset
        moves = points.weighted(before).T @ (x - before @ near)
        self.cluster_centers_ = near + points.over(moves, points.sums(before))
        self.inertia_, self._inertia_holds, widest = _inertia(x - after @ self.cluster_centers_, weights)
        # A row with a weight of 0 has had no place in the fit, but it has a nearest centre.
        after, is_precise = (
            _nearest(x, self.cluster_centers_, sample.valid) if sample.is_weighted else (after, None)
        )
        self.labels_, self._labels_holds = sample.like(after @ np.arange(count)), is_precise
        if wants_checks(x):
            losses = _losses(points, members, np.stack([centres, centres]))
            _check_fit(points, losses, is_exact=widest <= _ROUNDING * last_place(x), largest=largest)
        self.n_iter_ = steps
        self._remember(sample)
        return self

    def predict(self, X: Operand) -> Any:
        """The secret number of each row's nearest centre."""
        sample = self._sample(X)
        return sample.like(self._members(sample.x, sample.valid) @ np.arange(len(self.cluster_centers_)))

    def fit_predict(self, X: Operand, y: Operand = None, sample_weight: Operand = None) -> Any:
        """`fit(X).labels_`."""
        return self.fit(X, sample_weight=sample_weight).labels_

    def score(self, X: Operand, y: Operand = None, sample_weight: Operand = None) -> Any:
        """Minus the secret sum of each row's squared distance from its nearest centre."""
        sample = self._sample(X, None, sample_weight)
        x, weights = sample.x, sample.weights("KMeans.score")
        inertia, is_held, _ = _inertia(x - self._members(x, weights.kept) @ self.cluster_centers_, weights)
        require(is_held, _INERTIA_WARNING, warn=True)
        return -inertia

    def _members(self, x: Any, kept: Callable[[Any], Any]) -> Any:
        members, is_precise = _nearest(x, self.cluster_centers_, kept)
        if is_precise is not None:
            require(is_precise, _PRECISION_WARNING, warn=True)
        return members

    def _given_centres(self, shape: tuple[int, int], names: list[str] | None) -> Any:
        if isinstance(self.init, str) and self.init == "k-means++":
            return None
        if isinstance(self.init, str) or as_array(self.init).shape != shape:
            raise ArgumentError(f'init must be "k-means++", or centres of shape {shape}')
        return by_position(as_array(self.init), names, names_of(self.init))


class _Points:
    """The scaled rows `z`, with their masses: none, 0 or 1, or any weights. A row without mass is 0."""

    def __init__(self, z: Any, weights: Weights) -> None:
        self.z, self._is_whole, self.masses = z, weights.is_mask, None
        if isinstance(weights, SecretWeights):
            self.masses = weights.counts if weights.is_mask else weights.values
        self.weighted = weights.kept if weights.is_mask else weights.weighted
        self.moments = z if weights.is_mask else weights.weighted(z)

    def sums(self, x: Any) -> Any:
        """Those over the rows of `x`, each times its mass."""
        if self.masses is None:
            return x.sum(axis=0)
        return (self.masses @ x.reshape(len(x), -1)).reshape(x.shape[1:])

    def over(self, sums: Any, sizes: Any) -> Any:
        """Each row of `sums` over the mass of its cluster. That of an empty one stays 0."""
        if self._is_whole:
            return _over(sums, sizes, len(self.z))
        return sums / (sizes[:, None] + last_place(sums))


def _nearest(x: Any, centres: Any, kept: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The members among the `kept` rows, and with checks on whether the distances kept their digits."""
    offset, lift, is_precise = centres.mean(axis=0), _lift(x, x.shape[1]), None
    x, centres = kept(x - offset), centres - offset
    largest, extent = abs(x).max(), abs(centres).max()
    if wants_checks(x):
        least = largest * (math.sqrt(last_place(x) / tolerance(x)) / 2**lift)
        is_precise = (extent >= least) | (extent <= _ROUNDING * last_place(x))
    units = Magnitude(np.maximum(largest, extent))
    return _members(units.divide(x, lift), units.divide(centres, lift)[None]), is_precise


def _lift(x: Any, terms: int) -> int:
    """Values are scaled up to `2**lift`, the most at which so many squared differences add up in range.

    So the distances within a cluster keep their digits beside a far outlier.
    """
    return min(bits_of_reals(session_of([x]))[1] - 3 - bits_of(terms), room(x) - 6) // 2


def _distances(z: Any, centres: Any) -> Any:
    """The squared distance from each row to each centre of each run, less the row's own square."""
    flat = centres.reshape(-1, centres.shape[-1])
    return ((flat[:, None] @ flat[:, :, None]).ravel() - z @ (2 * flat.T)).reshape(len(z), *centres.shape[:2])


def _is_least(values: Any) -> Any:
    """1 for the first of the least values along the last axis, and 0 for the others."""
    count = values.shape[-1]
    if not 1 < count <= _MOST_FOR_ALL_PAIRS:
        return (np.argmin(values, axis=-1)[..., None] == np.arange(count)) * 1
    first, second = np.triu_indices(count, 1)
    first_wins = values[..., first] <= values[..., second]
    outcomes = np.argsort(np.append(first, second), kind="stable").reshape(count, count - 1)
    return np.concatenate([first_wins, ~first_wins], axis=-1)[..., outcomes].all(axis=-1) * 1


def _members(z: Any, centres: Any) -> Any:
    """For each row, and each centre of each run, 1 if it is the nearest of its run."""
    runs, count = centres.shape[:2]
    blocks = (
        z[rows] for rows in row_blocks(z, runs * count * min(count, _MOST_FOR_ALL_PAIRS) // 2 + z.shape[1])
    )
    return assembled(len(z), (_is_least(_distances(x, centres)).reshape(len(x), -1) for x in blocks))


def _lloyd_step(points: _Points, centres: Any) -> Any:
    members, flat = _members(points.z, centres), centres.reshape(-1, centres.shape[-1])
    sizes = points.sums(members)
    return (flat + points.over(members.T @ points.moments - sizes[:, None] * flat, sizes)).reshape(
        centres.shape
    )


def _over(sums: Any, sizes: Any, most: int) -> Any:
    """Each row of `sums` over its size, a whole number up to `most`, in half the rounds of a quotient."""
    guesses = np.unique(np.rint(2 ** (np.arange(8 * bits_of(most) + 1) / 8)))
    lift = 2 ** max(bits_of(most) + 8 - bits_of_reals(session_of([sums]))[0], 0)
    inverse = Staircase(sizes, np.sqrt(guesses[:-1] * guesses[1:])).pick(lift / guesses)
    both = np.column_stack([sums, sizes]) * inverse[:, None] * (1 / lift)
    # The guess is within 7%, and each step squares its error.
    both[:, -1] = 1 - both[:, -1]
    for _ in range(3):
        both = both * both[:, -1:] + both * (np.arange(both.shape[1]) < sums.shape[1]).astype(int)
    return both[:, :-1]


def _losses(points: _Points, members: Any, centres: Any) -> Any:
    """The sum of the squared distances in each run, less the rows' own squares."""
    flat = centres.reshape(-1, centres.shape[-1])
    terms = (points.sums(members)[:, None] * flat - 2 * (members.T @ points.moments)) * flat
    return terms.reshape(len(centres), -1).sum(axis=1)


def _spread_out(points: _Points, count: int, runs: int, random: np.random.Generator) -> Any:
    """Greedy k-means++ for each run. The draws are public, but the rows that they pick later are secret."""
    z, trials = points.z, 2 + int(math.log(count))
    draws = [(int(random.integers(len(z))), random.random((count - 1, trials))) for _ in range(runs)]
    firsts, fractions = (np.array(part) for part in zip(*draws, strict=True))
    # With this margin no rounding makes a distance negative, so their running sums only rise.
    squares = ((z * z).sum(axis=1) + (z.shape[1] + 2) * last_place(z)).reshape(-1, 1, 1)
    if points.masses is None:
        centres = assembled(runs, (z[row : row + 1] for row in firsts))[:, None]
    else:
        centres = _drawn(z, points.masses.reshape(-1, 1, 1), (firsts[:, None] + 0.5) / len(z))
    nearest = squares + _distances(z, centres)
    for step in range(count - 1):
        candidates = _drawn(z, points.weighted(nearest), fractions[:, step])
        distances = np.minimum(squares + _distances(z, candidates), nearest)
        is_best = _is_least(points.sums(distances))
        centres = np.concatenate([centres, is_best[:, None] @ candidates], axis=1)
        nearest = (distances * is_best).sum(axis=2, keepdims=True)
    return centres


def _drawn(z: Any, chances: Any, fractions: Any) -> Any:
    """For each run and trial, the row at which the running sum of the chances reaches its fraction."""
    running = np.cumsum(chances, axis=0)
    is_past = (running >= running[-1] * fractions).reshape(len(z), -1) * 1
    return (np.vstack([is_past[:1], is_past[1:] - is_past[:-1]]).T @ z).reshape(*fractions.shape, -1)


def _inertia(gaps: Any, weights: Weights) -> tuple[Any, Any, Any]:
    """The weighted sum of the squares, which saturates; whether a real holds its digits; the largest gap."""
    gaps = weights.kept(gaps)
    widest, lift, place = abs(gaps).max(), _lift(gaps, gaps.size), last_place(gaps)
    units, whole = Magnitude(widest), bits_of_reals(session_of([gaps]))[1]
    z = units.divide(gaps, lift)
    if weights.is_mask:
        squares = (z * z).sum()
    else:
        # The root of the weights' unit joins that of the gaps, and an odd exponent leaves a half.
        squares = weights.weighted((z * z).sum(axis=1)).sum() * weights.of_unit(lambda e: 0.5 ** (e % 2))
        own = units.exponents
        units = Magnitude(
            units.pick(weights.of_unit(lambda e: 2.0 ** np.clip(own - -e // 2, own[0], own[-1])))
        )
    most = units.pick(2.0 ** np.minimum(whole - 1 + 2 * (lift - units.exponents), whole - 1))
    fits = squares < most
    inertia = np.where(fits, units.multiply(units.multiply(squares * fits, lift), lift), 2.0 ** (whole - 1))
    return inertia, fits & ((inertia >= place / tolerance(z)) | (widest <= _ROUNDING * place)), widest


def _check_fit(points: _Points, losses: Any, is_exact: Any, largest: Any) -> None:
    """`losses` are those of the last centres, with the rows that made them and with their nearest rows."""
    z = points.z
    inertia, rounding = losses[1] + (z * points.moments).sum(), z.size * last_place(z)
    require(
        losses[0] - losses[1] <= inertia * tolerance(z) + rounding,
        "KMeans: the fit has not converged, as rows still change clusters; raise max_iter",
        warn=True,
    )
    require(is_exact | (inertia >= rounding / tolerance(z)), _PRECISION_WARNING, warn=True)
    require(
        (largest <= _ROUNDING * last_place(z)) | (largest >= last_place(z) / tolerance(z)),
        "KMeans: the spread of the rows is too near the last place of a real; "
        "scale them up before sharing them, or use ring_bits=256",
        warn=True,
    )
