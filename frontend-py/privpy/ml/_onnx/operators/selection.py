"""Operators that pick elements by positions, which may be secret."""

import math
from typing import Any

import numpy as np

from ...._errors import ArgumentError
from ...._functions.indexing import take
from ...._secrets.secret import Secret
from .registry import integers, operator

Array = Any


@operator("Gather", indices=[1])
def _gather(x: Array, indices: Array, *, axis: int = 0) -> Array:
    return take(x, indices, axis=axis)


@operator("GatherElements", indices=[1])
def _gather_elements(x: Array, indices: Array, *, axis: int = 0) -> Array:
    # Along the other axes the indices may be shorter, and do not broadcast.
    key = [slice(length) for length in indices.shape]
    key[axis] = slice(None)
    return np.take_along_axis(x[tuple(key)], indices, axis)


@operator("GatherND", indices=[1])
def _gather_nd(x: Array, indices: Array, *, batch_dims: int = 0) -> Array:
    end = batch_dims + indices.shape[-1]
    batches, lengths = x.shape[:batch_dims], np.array(x.shape[batch_dims:end])
    if end > x.ndim or indices.shape[:batch_dims] != batches:
        raise ArgumentError(f"indices of shape {indices.shape} do not fit the shape {x.shape}")
    if not isinstance(indices, Secret) and np.any((indices < -lengths) | (indices >= lengths)):
        raise ArgumentError(f"an index is outside the shape {x.shape}")
    strides = np.array([math.prod(lengths[axis + 1 :]) for axis in range(len(lengths))])
    starts = np.arange(math.prod(batches)).reshape(*batches, *[1] * (indices.ndim - 1 - batch_dims))
    places = ((indices + (indices < 0) * lengths) * strides).sum(axis=-1) + starts * math.prod(lengths)
    return take(x.reshape(math.prod(x.shape[:end]), *x.shape[end:]), places, axis=0)


@operator("TopK", public=[1], outputs=2)
def _top_k(
    x: Array, given: Array = None, *, axis: int = -1, k: Any = None, largest: int = 1, sorted: int = 1
) -> Array:
    (count,) = integers(k if given is None else given)
    if not 0 <= count <= x.shape[axis]:
        raise ArgumentError(f"cannot take {count} elements from a length of {x.shape[axis]}")
    order = np.argsort(-x if largest else x, axis=axis, kind="stable")
    values = np.take_along_axis(x, order, axis)
    return [np.take(each, np.arange(count), axis=axis) for each in (values, order)]
