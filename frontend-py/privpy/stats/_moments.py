"""Means and sums of squares of columns at any scale, and the checks that analyses have in common."""

from functools import cached_property
from typing import Any

import numpy as np

from .._functions.checks import checked
from .._functions.elementwise import bits_of_reals
from .._functions.scaling import room
from ..ml._magnitudes import bits_of
from ..ml._numerics import last_place, tolerance
from ._data import Variables
from ._floating import Floating, shifted


class Scaled:
    """A matrix as `z * 2**exponent`, where a column's absolute values add up to `2**lift` at most."""

    def __init__(self, x: Any) -> None:
        fraction, whole = bits_of_reals(x._session)
        self.lift = min(fraction, room(x) // 2 - 1)
        powers = np.arange(1 - fraction, whole + 1)
        is_reached = ((abs(x).mean(axis=0) + last_place(x))[:, None] >= 2.0 ** powers[:-1]) * 1
        exponents = powers + bits_of(len(x)) - self.lift
        self.z, self.exponent = shifted(x, is_reached, -exponents), is_reached.sum(axis=1) + exponents[0]

    def fill(self) -> None:
        """Doubles each column for as long as its norm stays within `2**lift`."""
        doublings = np.arange(bits_of(len(self.z)) + 2)
        has_room = (dots(self.z, self.z)[:, None] < 4.0 ** (self.lift - 1 - doublings)) * 1
        self.z = self.z * ((has_room * (1 << doublings)).sum(axis=1) + 1)
        self.exponent = self.exponent - has_room.sum(axis=1)

    def dots(self, other: "Scaled") -> Floating:
        """The sum of the products of each column with that of the other, in their own units."""
        return Floating(dots(self.z, other.z), self.exponent + other.exponent)


class Moments:
    """Those of each variable. One without cells has the mean 0."""

    def __init__(self, sample: Variables) -> None:
        self.count, values = sample.count, sample.values
        if sample.counts is None:
            self._divisor, self._offset = self.count, values.mean(axis=0)
        else:
            is_empty = self.count == 0
            self._divisor = self.count + is_empty
            counts = np.vstack([np.broadcast_to(sample.counts, values.shape), is_empty])
            self._offset = np.pad(values, [(0, 1), (0, 0)]).mean(axis=0, where=counts)
        self._centred = sample.kept(values - self._offset)
        self.deviations = Scaled(self._centred)

    @cached_property
    def squares(self) -> Floating:
        """The sum of the squared deviations."""
        return self.deviations.dots(self.deviations)

    def mean(self, less: "Moments | None" = None) -> Floating:
        """The mean, or its difference from another, with the digits below the last place."""
        offset, rest = self._offset, self._rest
        if less:
            offset, rest = offset - less._offset, rest - less._rest
        return Floating(np.stack([offset, rest]), np.array([[0], [-bits_of_reals(rest._session)[0]]])).sum()

    @cached_property
    def _rest(self) -> Any:
        """What the rounding of the offset left, in last places."""
        return self._centred.sum(axis=0) * (1 / last_place(self._offset)) / self._divisor


def dots(a: Any, b: Any) -> Any:
    """The sum of the products in each column, for the traffic of that sum alone."""
    return (a.T[:, None, :] @ b.T[:, :, None])[:, 0, 0]


def least_variance(x: Any) -> float:
    """Below it, the rounding of the data to the last place spoils a statistic."""
    return (last_place(x) / tolerance(x)) ** 2


def has_spread(analysis: str, squares: Floating, count: Any, like: Any) -> Any:
    """Checks that a sum of so many squared deviations is more than rounding."""
    return checked(
        squares.exceeds(squares.like(count) * least_variance(like)),
        f"{analysis}: the data is constant, or varies only near the last place of a real; "
        "scale it up before sharing it, or use ring_bits=256",
    )
