"""A column of one type, as a few secret vectors."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._binding.plain import BOOL, INTEGER, REAL
from .._functions.steps import Key
from .._owners.frames import schema as kinds
from .._owners.frames.schema import HASH_WORD_BITS, WORD_BYTES, Type
from .._secrets.operands import filled, wrap
from .._secrets.secret import Secret
from .._secrets.session import Session
from .vector import Vector, arrays

NUMBERS = (kinds.BOOLEAN, kinds.INTEGER, kinds.REAL)
TIMES = (kinds.DATE, kinds.DATETIME, kinds.DURATION)
_KINDS = {BOOL: kinds.BOOLEAN, INTEGER: kinds.INTEGER, REAL: kinds.REAL}


@dataclass(frozen=True, eq=False)
class Column:
    """A constant is a column of public vectors, which may have one element for all rows."""

    type: Type
    #: One, or those of a text.
    words: tuple[Vector, ...]
    #: Booleans, unless it is public that there is no null.
    null: Vector | None = None
    hash: tuple[Vector, ...] = ()
    #: An integer is known to be below 2 to this power in magnitude, which makes comparing it cheaper.
    bits: int = 0
    #: Whether the words of a null are known to be 0.
    is_blank: bool = False

    @classmethod
    def of(cls, array: Any, null: Any = None, *, bits: int = 0) -> "Column":
        """Numbers or booleans, and where they are null."""
        return cls(
            Type(_KINDS[array.dtype]), (Vector(array),), None if null is None else Vector(null), bits=bits
        )

    @property
    def kind(self) -> str:
        """That of its type."""
        return self.type.kind

    @property
    def values(self) -> Any:
        """Its one word. The nulls are computed with it, since the caller will need them."""
        return arrays([self.words[0], *[self.null] * (self.null is not None)])[0]  # type: ignore[list-item]

    @property
    def nulls(self) -> Any:
        """Where it is null, or None."""
        return self.null and self.null.array

    def vectors(self, *, with_hash: bool = True) -> list[Vector]:
        """All that it consists of."""
        return [*self.words, *(self.hash if with_hash else ()), *([self.null] if self.null else [])]

    def mapped(self, function: Callable[[Vector], Vector]) -> "Column":
        """With each of its vectors rearranged alike."""
        words, hashed = (tuple(map(function, part)) for part in (self.words, self.hash))
        return replace(self, words=words, hash=hashed, null=self.null and function(self.null))

    def blanked(self, absent: Vector | None = None) -> "Column":
        """With words of 0 at its nulls, and at the rows that are `absent`."""
        cleared = either(absent, None if self.is_blank else self.null)
        if cleared is None:
            return replace(self, is_blank=True)
        blank = replace(self, null=None).mapped(lambda vector: Vector.later(zeroed, vector, cleared))
        return replace(blank, null=self.null, is_blank=True)

    def nulled(self, absent: Vector | None) -> "Column":
        """With nulls also at the rows that are `absent`."""
        return self if absent is None else replace(self, null=either(self.null, absent), is_blank=False)

    def spread(self, session: Session, capacity: int) -> "Column":
        """With a secret element for each row in each vector."""
        return self.mapped(lambda vector: Vector.later(lambda x: secret_vector(session, x, capacity), vector))

    def key_parts(self, *, is_ordered: bool) -> list[tuple[Vector, int]]:
        """The vectors that tell its values apart, or also order them, each with its bits."""
        if self.hash and not is_ordered:
            return [(word, HASH_WORD_BITS) for word in self.hash]
        bits = {kinds.TEXT: 8 * WORD_BYTES, kinds.CATEGORY: bits_for(len(self.type.categories))}
        return [(word, bits.get(self.kind, self.bits)) for word in self.words]


def bits_for(count: int) -> int:
    """The bits of a key that is at most this in magnitude."""
    return max(count, 1).bit_length()


def zeroed(x: Any, where: Any) -> Any:
    """`x` with 0 at those rows."""
    return np.where(where, x.dtype.type(0), x)


def either(first: Vector | None, second: Vector | None) -> Vector | None:
    """The rows of either mask. None has none."""
    return Vector.later(np.logical_or, first, second) if first and second else first or second


def both(first: Vector | None, second: Vector | None) -> Vector | None:
    """The rows of both masks. None has all."""
    if first and second and first is not second:
        return Vector.later(np.logical_and, first, second)
    return first or second


def opposite(mask: Vector | None) -> Vector | None:
    """The other rows. None, which stands for all or for none, stays."""
    return mask and Vector.later(np.logical_not, mask)


def secret_vector(session: Session, x: Any, capacity: int) -> Any:
    """An array of `capacity` elements, or of one for all, as a secret vector."""
    if isinstance(x, Secret):
        return x if x.shape == (capacity,) else np.broadcast_to(x, (capacity,))
    if x.size == 1:
        return wrap(filled(session, (capacity,), x.reshape(())))
    return np.concatenate([wrap(filled(session, (0,), np.zeros((), x.dtype))), x])


def compute(columns: Iterable[Column], *masks: Vector | None, with_hash: bool = False) -> None:
    """Computes their vectors together."""
    arrays(
        [
            *(vector for column in columns for vector in column.vectors(with_hash=with_hash)),
            *filter(None, masks),
        ]
    )


def keys_of(
    columns: Sequence[Column],
    absent: Vector | None = None,
    *,
    is_ordered: bool = False,
    descending: Sequence[bool] = (),
    nulls_first: bool = False,
) -> list[Key]:
    """Keys by which equal rows meet, nulls too.

    Rows that are `absent` meet only each other, and come last.
    """
    parts = [(absent, 0, False)] if absent else []
    for place, column in enumerate(columns):
        # A value past its bits would reach into the key before it.
        blank, is_descending = column.blanked(absent), bool(descending and descending[place])
        parts += [(blank.null, 0, nulls_first)] if blank.null else []
        parts += [(word, bits, is_descending) for word, bits in blank.key_parts(is_ordered=is_ordered)]
    values = arrays(part[0] for part in parts)
    return [Key(array, *part[1:]) for array, part in zip(values, parts, strict=True)]
