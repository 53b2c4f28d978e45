"""Indexing, reshaping and joining."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._abi import lib
from .._array import SArr, SNum
from .._operands import (
    Operand,
    as_array,
    checked_axes,
    joined,
    require_public,
    reshaped,
    session_of,
    to_value,
    wrap,
)
from .._registry import implements
from .._secret import Secret
from .._structure import assign, deliver, rearranged, structural, viewed
from .._value import create

broadcast_to = structural(np.broadcast_to, viewed)
ravel = structural(np.ravel, viewed)
repeat = structural(np.repeat, rearranged)
reshape = structural(np.reshape, viewed)
squeeze = structural(np.squeeze, viewed)
swapaxes = structural(np.swapaxes, viewed)
tile = structural(np.tile, rearranged)
transpose = structural(np.transpose, viewed)


@implements(np.concatenate)
def concatenate(arrays: Sequence[Operand], /, axis: int | None = 0, out: SArr | None = None) -> Any:
    """Joins secret and public arrays along an axis, or flattened if `axis` is None."""
    parts = [as_array(array) for array in arrays]
    session = session_of(parts)
    if axis is None:
        return deliver(wrap(joined(session, [reshaped(session, part, (-1,)) for part in parts], 0)), out)
    # Parts with no axes get the library's message.
    (axis,) = checked_axes([axis], max(parts[0].ndim, 1) if parts else 1)
    return deliver(wrap(joined(session, [to_value(session, part) for part in parts], axis)), out)


@implements(np.copy)
def copy(a: Operand) -> Any:
    """The same elements, which a write to `a` does not change."""
    session = session_of([a])
    return wrap(
        create(session, lib.privpy_value_copy, to_value(session, a)), as_array=not isinstance(a, SNum)
    )


@implements(np.shape)
def shape(a: Operand) -> Any:
    """The length of each axis."""
    return as_array(a).shape


@implements(np.ndim)
def ndim(a: Operand) -> Any:
    """The number of axes."""
    return as_array(a).ndim


@implements(np.size)
def size(a: Operand, axis: int | None = None) -> Any:
    """The number of elements, in all or along an axis."""
    a = as_array(a)
    return a.size if axis is None else a.shape[checked_axes([axis], a.ndim)[0]]


@implements(operator.getitem)
def _get_item(x: Secret, key: Any) -> Any:
    require_public("an index", key)
    return viewed(operator.itemgetter(key), x)


@implements(operator.setitem)
def _set_item(x: SArr, key: Any, values: Operand) -> None:
    require_public("an index", key)
    assign(x, key, values)
