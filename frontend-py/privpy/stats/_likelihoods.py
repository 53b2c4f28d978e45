"""The likelihoods of logistic, Poisson and Cox regression.

In each, `counts` is 1 for a row that counts, and the other rows hold zeros.
"""

import math
from typing import Any

import numpy as np

from .._functions.elementwise import bits_of_reals
from .._functions.maths import sigmoid
from .._functions.scaling import room
from .._secrets.operands import as_secret, session_of
from ._newton import Point, newton_step
from ._risk_sets import RiskSets


def _spare_bits(z: Any) -> int:
    """The whole bits that each row may fill, if a sum over the rows is to stay well in range."""
    return min(bits_of_reals(session_of([z]))[1] - len(z).bit_length() - 2, room(z))


def count_bits(z: Any) -> int:
    """No mean of a count may reach 2 to this power. The loss multiplies a count by its logarithm."""
    return _spare_bits(z) - 6


def _origin(z: Any) -> Any:
    return as_secret(np.zeros(z.shape[1]), z)


def _capped_exp(x: Any, bits: int) -> tuple[Any, Any]:
    """`exp(x)`, and whether all of it is below `2**bits`. What is not is replaced, so that no sum wraps."""
    is_low = x < bits * math.log(2)
    return np.exp(x * is_low), is_low.all()


class Bernoulli:
    """Outcomes of 0 or 1, or shares between them, whose log-odds are linear."""

    separation = "some columns separate the 0s of endog from the 1s; leave them out, or merge rare categories"

    def __init__(self, z: Any, y: Any, counts: Any) -> None:
        self.z, self._y, self.size = z, y, np.sum(counts)

    def start(self) -> Any:
        # The curvature is greatest there, so steps seldom overshoot.
        return _origin(self.z)

    def at(self, weights: Any) -> Point:
        z, odds = self.z, self.z @ weights
        chances, is_likely = sigmoid(odds), odds > 0
        # The greater chance is at least 1/2, so neither its logarithm nor a product of four loses digits.
        greater = np.where(is_likely, chances, 1 - chances)
        fours = np.pad(greater, (0, -len(z) % 4), constant_values=1).reshape(4, -1).prod(axis=0)
        loss = (is_likely - self._y) @ odds - np.log(fours).sum()
        return Point(
            loss, z.T @ (chances - self._y), z.T @ (z * (chances * (1 - chances))[:, None]), np.True_
        )


class Counts:
    """Poisson's counts, whose logarithm is linear but for an offset."""

    separation = "endog is 0 throughout a category; leave that column out, or merge rare categories"

    def __init__(self, z: Any, y: Any, offset: Any, counts: Any) -> None:
        self.z, self._y, self._offset, self._counts = z, y, offset, counts
        self.size = np.sum(counts) + y.sum()

    def start(self) -> Any:
        """Newton's step from means that are nearly the counts themselves."""
        z, y = self.z, self._y
        means = y + np.minimum((y.sum() + 1) / (np.sum(self._counts) + 1), 0.5)
        working = means * (np.log(means) - self._offset - 1) + y
        return newton_step(z.T @ (z * means[:, None]), z.T @ working, 1)

    def at(self, weights: Any) -> Point:
        z, logs = self.z, self.z @ weights + self._offset
        means, is_in_range = _capped_exp(logs, count_bits(z))
        loss = means.sum() - self._y @ logs
        return Point(loss, z.T @ (means - self._y), z.T @ (z * means[:, None]), is_in_range)


class Partial:
    """Cox's partial likelihood, with Breslow's ties. `z` has centred columns, and the order of `sets`.

    Each risk set is the rows so far, so its sums are running sums, which send nothing.
    """

    separation = (
        "a category has no event, or a column puts the events in order; "
        "leave that column out, or merge rare categories"
    )

    def __init__(self, z: Any, sets: RiskSets) -> None:
        self.z, self._sets, self.size = z, sets, sets.events.sum()
        # Hazards are held 2**(bits / 2) too large, so that they have as much room below as above.
        self._bits = _spare_bits(z)
        self._is_early = (np.cumsum(sets.tied_events) == 0) * 1

    def start(self) -> Any:
        return _origin(self.z)

    def at(self, weights: Any) -> Point:
        z, sets, lift = self.z, self._sets, self._bits - 4
        logs = z @ weights + self._bits / 2 * math.log(2)
        hazards, is_low = _capped_exp(logs, self._bits)
        hazards = hazards * sets.counts
        # The least sum that matters is that of the first risk set with an event.
        is_high = hazards @ np.append(1, self._is_early[:-1]) > 2.0**-4
        log_totals = np.log(np.cumsum(hazards) + self._is_early + ~is_high)
        inverses = np.exp(lift * math.log(2) - log_totals)
        expected = hazards * np.cumsum((inverses * sets.tied_events)[::-1])[::-1] * 2.0**-lift
        means = np.cumsum(z * hazards[:, None], axis=0) * inverses[:, None] * 2.0**-lift
        return Point(
            sets.tied_events @ log_totals - sets.events @ logs,
            z.T @ (expected - sets.events),
            z.T @ (z * expected[:, None]) - means.T @ (means * sets.tied_events[:, None]),
            is_low & is_high,
        )
