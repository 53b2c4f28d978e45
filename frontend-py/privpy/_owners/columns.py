"""The names of the entries of a table's last axis."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

from .._errors import ArgumentError, BoundsError, OperandError
from .tables import normalise_name

_SHOWN_NAMES = 12


@dataclass(frozen=True, eq=False)
class Columns:
    """Normalised names, and the table that they come from."""

    names: tuple[str, ...]
    #: What messages call the table.
    label: str = "the table"
    #: The same object for all that derives from one table.
    source: object = field(default_factory=object)
    #: The label of an earlier table that has these columns in another order.
    rival: str | None = None

    def position(self, name: str) -> int:
        """Where the column of that name is."""
        places = self._places.get(normalise_name(name), [])
        if not places:
            raise BoundsError(f"{self.label} has no column {name!r}; it has {_listed(self.names)}")
        if len(places) > 1:
            raise BoundsError(f"{self.label} has {len(places)} columns called {name!r}; choose by position")
        return places[0]

    def order_for(self, wanted: "Columns") -> list[int]:
        """The positions that put these columns in the order of another table's, which must be the same."""
        odd = [
            f"only {one.label} has {_listed(names)}"
            for one, other in ((wanted, self), (self, wanted))
            if (names := [name for name in one.names if name not in other._places])
        ]
        if odd or len(self.names) != len(wanted.names):
            raise ArgumentError(
                f"tables are matched by column name, and {'; '.join(odd) or 'a name is repeated'}. Choose "
                "columns with x[[...]], rename them with x.columns = [...], or set x.columns = None to go by "
                "position"
            )
        return [self.position(name) for name in wanted.names]

    @cached_property
    def _places(self) -> dict[str, list[int]]:
        places: dict[str, list[int]] = {}
        for place, name in enumerate(self.names):
            places.setdefault(name, []).append(place)
        return places


def normalised(names: Iterable[str]) -> tuple[str, ...]:
    """A list of column names, in the form in which they are compared."""
    given = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else None
    if given is None or not all(isinstance(name, str) for name in given):
        raise OperandError('columns is a list of names, such as ["age", "weight"]')
    return tuple(map(normalise_name, given))


def _listed(names: Iterable[str]) -> str:
    shown = list(map(repr, names))
    more = f" and {len(shown) - _SHOWN_NAMES:,} more" if len(shown) > _SHOWN_NAMES else ""
    return ", ".join(shown[:_SHOWN_NAMES]) + more
