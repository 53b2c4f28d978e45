"""Keys that hold secret indices or a secret mask."""

import math
from typing import Any

import numpy as np

from .._binding.abi import lib
from .._binding.engines import is_private
from .._binding.plain import BOOL, INTEGER, Plain
from .._errors import ArgumentError, BoundsError, SecrecyError, UnsupportedError
from .._secrets.arguments import by_numpy
from .._secrets.array import SArr
from .._secrets.operands import Operand, apply, as_array, check_size, converted, to_value, unboxed, wrap
from .._secrets.secret import Secret, first_secret
from .._secrets.structure import spread, writable_positions
from .contraction import Term, contract

#: Up to this many, touching each choice for each index costs less than a sort.
_FEW_CHOICES = 64

MASKED_READ = (
    "a mask that selects elements must be public, or their number would be revealed; "
    "use pp.where(mask, x, 0), a reduction such as x.mean(axis=0, where=mask[:, None]), or a pp.DataFrame; "
    "for `x[mask] += v` write `x += mask * v`"
)


def read(x: Secret, key: Any) -> Any:
    """`x[key]`. An index out of bounds reads zeros."""
    key = _Key(x, key)
    if key.mask is not None:
        raise SecrecyError(MASKED_READ)
    if key.groups.size == 1:
        rows = apply(lib.privpy_value_take_secret, None, key.gathered(key.table[0]), key.choice())
    elif key.table.shape[1] > _FEW_CHOICES:
        count, choices, width = key.table.shape
        # The groups lie end to end, so that the library can sort them with the indices.
        index = np.broadcast_to(key.position(key.groups * choices, count * choices), key.shape)
        rows = apply(lib.privpy_value_take_secret, None, key.gathered(key.table.reshape(-1, width)), index)
    else:
        axes = range(len(key.shape))
        table = Term(key.gathered(key.table[key.groups]), [*axes, "choice", "row"])
        rows = contract([Term(key.one_hot(), [*axes, "choice"]), table], [*axes, "row"])
    result = np.moveaxis(rows.reshape(key.shape + key.row_shape), range(len(key.shape)), key.places)
    return result if key.has_ellipsis else unboxed(result)


def write(x: SArr, key: Any, values: Operand) -> None:
    """`x[key] = values`. The last of equal indices wins, and one out of bounds writes nothing."""
    writable_positions(x)
    key = _Key(x, key)
    count, choices, width = key.table.shape
    rows = key.rows_of(converted(values, x.dtype))
    if key.mask is not None:
        positions = key.table[0]
        written = np.where(key.mask.reshape(choices, 1), rows, key.gathered(positions))
    elif count == math.prod(key.shape) > 1:
        # Each write has a group of its own to choose from, as in `x[arange(n), labels] = 1`.
        positions = key.table[key.groups]
        written = np.where(key.one_hot()[..., None], rows[..., None, :], key.gathered(positions))
    else:
        positions = key.table.reshape(count * choices, width)
        index = key.choice() if count == 1 else key.position(key.groups * choices, len(positions))
        index = np.broadcast_to(index, key.shape)
        written = apply(lib.privpy_value_put_secret, None, key.gathered(positions), index, rows)
    x._storage.put(positions, to_value(x._storage.value.session, written))


class _Key:
    """A key, resolved as far as its public parts go.

    `table` holds positions in the storage, by group, choice and place in a row. The public indices name a
    group, the secret ones a choice in it, and the slices span a row.
    """

    def __init__(self, x: Secret, key: Any) -> None:
        items = [_as_item(item) for item in (key if isinstance(key, tuple) else (key,))]
        self._storage = x._storage
        self.has_ellipsis = any(item is ... for item in items)
        self.mask: Any = None
        self._secrets: list[tuple[Any, int]] = []
        view, axes = _basic_view(x._storage.positions(x._layout), items)

        public: dict[int, Plain] = {}
        secret_axes: list[int] = []
        for place, own in axes.items():
            item, lengths = items[place], view.shape[own.start : own.stop]
            if item.dtype == BOOL and item.shape != lengths:
                raise BoundsError(f"a mask of shape {item.shape} does not match axes of lengths {lengths}")
            if not isinstance(item, Secret):
                public.update(zip(own, item.nonzero() if item.dtype == BOOL else [item], strict=True))
                continue
            secret_axes += own
            if item.dtype == BOOL:
                self.mask = item
            else:
                self._secrets.append((item, lengths[0]))
        if self.mask is not None and sum(items[p].ndim > 0 or isinstance(items[p], Secret) for p in axes) > 1:
            raise UnsupportedError(
                "a secret mask combines only with slices and public integers; use pp.where"
            )

        shapes = [index.shape for index in (*public.values(), *(index for index, _ in self._secrets))]
        try:
            #: What the indices broadcast to. A mask counts as one index.
            self.shape = np.broadcast_shapes(*shapes) if self.mask is None else (1,)
        except ValueError:
            raise BoundsError(f"indices of shapes {shapes} do not broadcast together") from None
        is_together = max(axes) - min(axes) < len(axes)
        first = axes[min(axes)].start if is_together else 0
        #: Where those axes lie in the result.
        self.places = range(first, first + len(self.shape))

        view = np.moveaxis(view, [*public, *secret_axes], range(len(public) + len(secret_axes)))
        lengths, self.row_shape = view.shape[: len(public)], view.shape[len(public) + len(secret_axes) :]
        choices = math.prod(view.shape[len(public) : len(public) + len(secret_axes)])
        if self._secrets and not choices and math.prod(self.shape):
            raise BoundsError("cannot index an axis of length 0")
        check_size(self.shape + self.row_shape, x)

        numbers = np.arange(math.prod(lengths)).reshape(lengths)
        named = np.asarray(by_numpy(numbers.__getitem__, tuple(public.values())))
        distinct, groups = np.unique(named, return_inverse=True)
        #: The group of each index, with as many axes as `shape`.
        self.groups = groups.reshape((1,) * (len(self.shape) - named.ndim) + named.shape)
        check_size(
            (len(distinct) if choices > _FEW_CHOICES else self.groups.size, choices, *self.row_shape), x
        )
        table = view[np.unravel_index(distinct, lengths)] if public else view
        self.table = table.reshape(len(distinct), choices, math.prod(self.row_shape))

    def gathered(self, positions: Plain) -> Any:
        """The elements at these positions of the storage."""
        return wrap(self._storage.take(positions))

    def choice(self) -> Any:
        """The secret indices as one, for the library, which itself handles negative and stray ones."""
        return self._secrets[0][0] if len(self._secrets) == 1 else self.position(0, self.table.shape[1])

    def position(self, start: Any, stray: int) -> Any:
        """`start` plus the row-major number of the choice, or `stray` if an index is out of bounds."""
        number: Any = 0
        is_valid: Any = True
        for index, length in self._secrets:
            too_low, negative, below_end = np.greater.outer([-length, 0, length], index)
            is_inside = below_end ^ too_low
            number, is_valid = number * length + is_inside * (index + negative * length), is_valid & is_inside
        return np.where(is_valid, start + number, stray)

    def one_hot(self) -> Any:
        """For each index, booleans that are true at its choice."""
        number = self.position(0, -1)
        if not is_private(self._storage.value.session._settings["backend"]):
            # Reading empty rows lets an engine that sees the indices refuse a stray one.
            choices = self.table.shape[1]
            apply(
                lib.privpy_value_take_secret, None, np.empty((choices, 0)), np.where(number < 0, choices, 0)
            )
        padded = (1,) * (len(self.shape) - number.ndim) + number.shape
        return number.reshape(*padded, 1) == np.arange(self.table.shape[1])

    def rows_of(self, values: Any) -> Any:
        """The values of an assignment, as a row for each index."""
        shape = (*self.row_shape[: self.places.start], *self.shape, *self.row_shape[self.places.start :])
        try:
            values = spread(values, shape)
        except ArgumentError:
            if self.mask is None:
                raise
            raise ArgumentError(
                f"how many elements a secret mask selects is secret, so the values must broadcast to "
                f"{shape}, not {values.shape}; for a value at each element, "
                "write `x[...] = pp.where(mask, values, x)`"
            ) from None
        values = np.moveaxis(values, self.places, range(len(self.shape)))
        return values.reshape((*self.shape, self.table.shape[2]))


def _as_item(item: Any) -> Any:
    if isinstance(item, slice) and first_secret([item.start, item.stop, item.step]) is not None:
        raise SecrecyError("the bounds of a slice must be public; index with `start + np.arange(length)`")
    if item is None or item is ... or isinstance(item, slice):
        return item
    index = converted(item, INTEGER) if isinstance(item, list) and not item else as_array(item)
    is_public_flag = index.dtype == BOOL and not index.ndim and not isinstance(index, Secret)
    if index.dtype not in (BOOL, INTEGER) or is_public_flag:
        raise BoundsError("indices must be integers or a mask; use astype(int)")
    return index


def _basic_view(positions: Plain, items: list[Any]) -> tuple[Plain, dict[int, range]]:
    """The positions after the slices, and the axes there that each index takes, by its place in the key."""
    spans = {
        place: item.ndim if item.dtype == BOOL else 1
        for place, item in enumerate(items)
        if isinstance(item, Secret | np.ndarray)
    }
    spare = positions.ndim - sum(spans.values()) - sum(isinstance(item, slice) for item in items)
    basic: list[Any] = []
    axes, axis = {}, 0
    for place, item in enumerate(items):
        basic += [slice(None)] * spans[place] if place in spans else [item]
        width = spans.get(place, spare if item is ... else 1)
        if place in spans:
            axes[place] = range(axis, axis + width)
        axis += width
    return np.asarray(by_numpy(positions.__getitem__, tuple(basic))), axes
