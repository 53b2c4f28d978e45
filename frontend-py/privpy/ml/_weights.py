"""How much each row counts: `sample_weight`, times the validity of a frame's rows."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import require
from .._functions.elementwise import bits_of_reals
from .._functions.scaling import Scale
from .._secrets.operands import as_secret, session_of
from .._secrets.secret import Secret
from ._magnitudes import Magnitude, bits_of
from ._numerics import last_place, nonzero, tolerance, wants_checks

_ALL = slice(None)


class Weights:
    """Each row of `x` counts once, and no method sends more than it would without weights."""

    #: Whether each weight is 0 or 1.
    is_mask = True

    def __init__(self, x: Any) -> None:
        self._rows, self._whole = len(x), bits_of_reals(session_of([x]))[1]
        #: The number of rows that count, and the sum of their weights.
        self.count: Any = len(x)
        self.total: Any = len(x)

    def kept(self, x: Any, rows: slice = _ALL) -> Any:
        """`x`, with zeros in the rows that do not count."""
        return x

    def weighted(self, x: Any, rows: slice = _ALL) -> Any:
        """Each row times its weight. `x` may be only those `rows`."""
        return x

    def rooted(self, x: Any, rows: slice = _ALL) -> Any:
        """Each row times the root of its weight."""
        return x

    def sum(self, x: Any) -> Any:
        """That of each column, with the weights as they were given."""
        return x.sum(axis=0)

    def cross_sums(self, left: Any, right: Any) -> Any:
        """`left.T @ right`, with the weights as they were given."""
        return left.T @ right

    def mean(self, x: Any) -> Any:
        """That of each column."""
        return x.mean(axis=0)

    def std(self, x: Any, mean: Any = None) -> Any:
        """The standard deviation of each column. Its `mean`, if that is at hand, saves rounds."""
        return x.std(axis=0)

    def root_mean_square(self, x: Any) -> Any:
        """That of each column."""
        return np.linalg.norm(x, axis=0) / math.sqrt(self._rows)

    def rough_size(self, x: Any) -> Any:
        """No less than `abs(rooted(x)).mean(axis=0)`, where that product may be past the range."""
        return abs(x).mean(axis=0)

    def of_unit(self, function: Callable[[Any], Any]) -> Any:
        """`function(e)`, where the given weights are `2**e` times these. It must broadcast over a column."""
        return function(0)

    def root_penalty(self, penalty: float, factor: Any = 1.0, most: float = math.inf) -> Any:
        """The root of `penalty` in the unit of these weights, times `factor`, and no more than `most`."""
        most = min(most, 2.0 ** (self._whole - 2))
        return self.of_unit(lambda e: np.minimum(math.sqrt(penalty) * 2.0 ** (-e / 2) * factor, most))


class SecretWeights(Weights):
    """The given weights over a secret power of two, so that they sum to about the number of rows.

    That sum is from a quarter of it to all of it. So every public bound on a sum over the rows holds, and
    is nearly as tight, however few rows count.
    """

    def __init__(self, x: Any, given: Any, validity: Any, name: str, least: int, factors: Any = None) -> None:
        """One of `given` and `validity` may be None. Warns as `name` unless `least` rows count."""
        super().__init__(x)
        given, self._exponent = (validity, 0) if given is None else _with_exponent(given, x)
        if factors is not None:
            given = given * factors
        if validity is not None and given is not validity:
            given = given & validity if given.dtype == bool else given * validity
        self.is_mask = given.dtype == bool
        #: 1 for each row that counts.
        self.counts = (given if self.is_mask else given > 0) * 1
        positive = (self.counts if self.is_mask else given * self.counts) * 1.0
        self._given = self.counts if self.is_mask else positive
        self.count = self.counts.sum()
        self._is_empty = (self.count == 0) * 1
        self._unit, self._lift = Magnitude(positive.sum() + self._is_empty), self._rows.bit_length() - 1
        self.values = self._unit.divide(positive, self._lift)
        self.total = self.values.sum() + self._is_empty * 2**self._lift
        if wants_checks(x):
            needed = f"fewer than {least} rows are" if least > 1 else "no row is"
            require(
                self.count >= least,
                f"{name}: {needed} valid with a weight above 0, so the result means nothing; "
                "widen the filter or the join, or give more rows a weight",
                warn=True,
            )
            if not self.is_mask:
                self._check(given, positive, name)

    def kept(self, x: Any, rows: slice = _ALL) -> Any:
        return x * _by_row(self.counts[rows], x)

    def weighted(self, x: Any, rows: slice = _ALL) -> Any:
        return x * _by_row(self.values[rows], x)

    def rooted(self, x: Any, rows: slice = _ALL) -> Any:
        return x * _by_row(self._roots[rows], x)

    def sum(self, x: Any) -> Any:
        return self._in_given_units(self._given @ x)

    def cross_sums(self, left: Any, right: Any) -> Any:
        return self._in_given_units((left.T * self._given) @ right)

    def mean(self, x: Any) -> Any:
        # Shares keep the sum in range, and the weights themselves then make up for their rounding.
        shares = self._shares
        rough = shares @ x / (shares.sum() + self._is_empty)
        # On disk the sum over each block must be in range too, so there only that rounding is summed.
        rest = self.values - shares * 2**self._lift if x._RANK else self.values
        return rough + rest @ (x - rough) * self._inverse * 2.0**-self._lift

    def std(self, x: Any, mean: Any = None) -> Any:
        z, size = self._scaled(x - (self.mean(x) if mean is None else mean))
        # Scaling up magnifies the rounding of the mean.
        return self._root_mean_square(z - self.mean(z)) * size

    def root_mean_square(self, x: Any) -> Any:
        z, size = self._scaled(x)
        return self._root_mean_square(z) * size

    def rough_size(self, x: Any) -> Any:
        return (self._roots * (1 / self._rows) + self.counts * last_place(x)) @ abs(x)

    def of_unit(self, function: Callable[[Any], Any]) -> Any:
        exponents = self._unit.exponents[:, None] + (self._exponent - self._lift)
        return self._unit.pick(function(exponents).T).reshape(np.shape(function(0)))[()]

    def spread_over(self, table: Any, random: np.random.Generator) -> tuple[Any, Any]:
        """The table with copies of the rows that count in place of the others, and the weights of its rows.

        In each pass an empty row copies a random one, and takes half of its weight. So no weighted sum
        changes, and a small batch is as telling as one of a full table.
        """
        table, values, is_filled = self.kept(table), self.values, self.counts
        for _ in range(bits_of(self._rows)):
            donors = random.permutation(self._rows)
            takes = (1 - is_filled) * is_filled[donors]
            moved = values[donors] * 0.5 * takes
            table, is_filled = table + table[donors] * takes[:, None], is_filled + takes
            values = values + moved - moved[np.argsort(donors)]
        return table, values

    @cached_property
    def _roots(self) -> Any:
        if self.is_mask:
            return self.counts * self.root_penalty(1.0)
        return np.sqrt(self.values) * self.counts

    @cached_property
    def _shares(self) -> Any:
        return self.values * 2.0**-self._lift

    @cached_property
    def _inverse(self) -> Any:
        return 2.0**self._lift / self.total

    def _in_given_units(self, sums: Any) -> Any:
        if self._exponent > 0 and wants_checks(sums):
            require(
                abs(sums) < 2.0 ** (self._whole - 1 - self._exponent),
                "a sum with sample_weight is past the range of reals; scale the weights down",
                warn=True,
            )
        return sums * 2.0**self._exponent if self._exponent else sums

    def _scaled(self, x: Any) -> tuple[Any, Any]:
        x = self.kept(x)
        # Centring again may double a value.
        scale = Scale(abs(x).max(axis=0), 4 * self._rows)
        return scale.divided(x), scale.size

    def _root_mean_square(self, z: Any) -> Any:
        return np.sqrt(self.values @ (z * z)) / np.sqrt(self.total)

    def _check(self, given: Any, positive: Any, name: str) -> None:
        most = 2.0 ** self._unit.exponents[-1]
        require(
            ((given - positive).sum() == 0) & (positive.mean() < most / self._rows),
            f"{name}: sample_weight has a negative weight, or a sum past {most:.1e}; "
            "clip the weights at 0, or scale them down",
            warn=True,
        )
        require(
            2 * (self.values >= last_place(positive) / tolerance(positive)).sum() >= self.count,
            f"{name}: most weights are too small beside their mean to keep their digits; "
            "set the negligible ones to 0, or use ring_bits=256",
            warn=True,
        )


def explained(targets: Any, errors: Any, weights: Weights) -> tuple[Any, Any]:
    """The R² of each column, which is no lower than about -2**24, and its standard deviation."""
    error = weights.root_mean_square(errors)
    spread, rounding = weights.std(targets), 2 * last_place(error)
    share = 1 - np.minimum(error / nonzero(spread), 2**12) ** 2
    return np.where(spread > rounding, share, error <= rounding), spread


def _with_exponent(given: Any, x: Any) -> tuple[Any, int]:
    """Secret weights, and the power of two that public ones were divided by, to keep their digits."""
    if isinstance(given, Secret):
        return given, 0
    if not (np.all(np.isfinite(given) & (given >= 0)) and given.any()):
        raise ArgumentError("sample_weight must be finite and not negative, with some weight above 0")
    if np.all((given == 0) | (given == 1)):
        return as_secret(given == 1, x), 0
    top = min(bits_of_reals(session_of([x]))) - 2 - bits_of(len(x))
    exponent = max(math.frexp(given.max())[1] - top, -1000)
    return as_secret(np.ldexp(given.astype(float), -exponent), x), exponent


def _by_row(vector: Any, x: Any) -> Any:
    return vector.reshape(-1, *[1] * (x.ndim - 1))
