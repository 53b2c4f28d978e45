"""Which rows a table has, and what labels them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._owners.frames.schema import Label
from .._secrets.session import Session
from .column import Column, both, opposite, secret_vector
from .vector import Vector

#: A table's columns, in their order.
Data = dict[Label, Column]


@dataclass(frozen=True, eq=False)
class Rows:
    """Places for a public number of rows, of which a secret part is valid."""

    session: Session
    capacity: int
    #: The same for all tables that have the same row in each place. None stands for an owner's own order.
    identity: object = None
    #: Booleans, unless it is public that all rows are valid.
    valid: Vector | None = None
    index: tuple[tuple[Label, Column], ...] = ()
    #: Whether the program asked for this order, so that a result may show it.
    is_sorted: bool = False
    #: Whether its one row stands for a scalar that is no number, and meets every row of another table.
    is_scalar: bool = False
    #: The index, where it is public.
    labels: tuple[Label, ...] = ()
    #: The latest grouping of these very rows, by what it was asked for.
    groupings: dict[object, Any] = field(default_factory=dict, init=False)

    @property
    def invalid(self) -> Vector | None:
        """The opposite of `valid`."""
        return opposite(self.valid)

    @property
    def mask(self) -> Any:
        """`valid` as a secret."""
        return self.valid.array if self.valid else secret_vector(self.session, np.array(True), self.capacity)

    def only(self, mask: Vector | None) -> "Rows":
        """Those of a mask."""
        return replace(self, valid=both(self.valid, mask), labels=())

    def moved(self, function: Callable[[Vector], Vector], capacity: int) -> "Rows":
        """After a rearrangement."""
        index = tuple((name, column.mapped(function)) for name, column in self.index)
        return replace(
            self,
            capacity=capacity,
            identity=object(),
            valid=self.valid and function(self.valid),
            index=index,
            labels=(),
        )

    def check_alike(self, other: "Rows") -> None:
        """Refuses rows that are in other places."""
        if (self.session, self.capacity, self.identity) != (other.session, other.capacity, other.identity):
            raise ArgumentError(
                "these columns are of different tables, or one was sorted, grouped or merged, "
                "so their rows do "
                "not line up; take both from one table, or bring them together with merge"
            )


def united(all_rows: Sequence[Rows]) -> Rows:
    """The rows that are valid in any, as pandas aligns them."""
    first = all_rows[0]
    for rows in all_rows:
        first.check_alike(rows)
    masks = list(dict.fromkeys(rows.valid for rows in all_rows))
    valid = masks[0]
    for mask in masks[1:]:
        valid = valid and mask and Vector.later(np.logical_or, valid, mask)
    return replace(first, valid=valid)
