"""Vectors that are computed when they are first needed, so that a column which no result uses never travels.

What is computed, and when, follows from the program's calls alone. So all servers do the same.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from .._functions import steps

#: A longer chain is computed at once, so that following it cannot exhaust the stack.
_MOST_DEPTH = 64


class Vector:
    """An array, secret or public, or the way to make a secret one. Nothing writes to it."""

    __slots__ = ("_array", "_depth", "_maker", "_sources")

    def __init__(self, array: Any) -> None:
        self._array, self._depth = array, 0
        self._maker: Any = None
        self._sources: Sequence[Vector] = ()

    @classmethod
    def later(cls, maker: Callable[..., Any], *sources: "Vector") -> "Vector":
        """What `maker` will give for the arrays of the sources."""
        vector = cls(None)
        vector._maker, vector._sources = maker, sources
        vector._depth = 1 + max((source._depth for source in sources), default=0)
        if vector._depth > _MOST_DEPTH:
            arrays([vector])
        return vector

    @property
    def array(self) -> Any:
        """Its elements."""
        return arrays([self])[0]

    def holds(self, array: Any) -> bool:
        """Whether it has been computed, as that very array."""
        return self._array is array

    def _settle(self, array: Any) -> None:
        self._array, self._depth, self._maker, self._sources = array, 0, None, ()


class Move:
    """A linear function of each column of a matrix. Vectors that are needed together share one call."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function

    def __call__(self, vector: Vector) -> Vector:
        """The vector after the move, in its own dtype."""
        return Vector.later(self, vector)

    def now(self, vectors: Sequence[Any]) -> list[Any]:
        """The same for arrays."""
        moved = self._function(steps.stacked(vectors))
        return [steps.recode(moved[place], vector.dtype) for place, vector in enumerate(vectors)]


def arrays(vectors: Iterable[Vector]) -> list[Any]:
    """The elements of each."""
    vectors = list(vectors)
    pending = list(dict.fromkeys(vector for vector in vectors if vector._maker))
    if pending:
        arrays(source for vector in pending for source in vector._sources)
    batches: dict[Move, list[Vector]] = {}
    for vector in pending:
        if isinstance(vector._maker, Move):
            batches.setdefault(vector._maker, []).append(vector)
        elif vector._maker:
            vector._settle(vector._maker(*(source._array for source in vector._sources)))
    for move, waiting in batches.items():
        # An earlier maker may have needed some of them.
        if batch := [vector for vector in waiting if vector._maker]:
            for vector, array in zip(batch, move.now([one._sources[0]._array for one in batch]), strict=True):
                vector._settle(array)
    return [vector._array for vector in vectors]
