"""New secret arrays, to which secrets can be written."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._binding.plain import secret_dtype
from .._errors import ArgumentError
from .._secrets.arguments import by_numpy, checked_shape
from .._secrets.operands import Operand, as_array, as_secret, check_size, converted
from .._secrets.registry import implements
from .._secrets.structure import spread

ShapeLike = int | Sequence[int]


def zeros(shape: ShapeLike, dtype: DTypeLike = float) -> Any:
    """A secret array of zeros in the current session, to which secrets can be written."""
    return full(shape, 0, secret_dtype(dtype))


def ones(shape: ShapeLike, dtype: DTypeLike = float) -> Any:
    """A secret array of ones in the current session, to which secrets can be written."""
    return full(shape, 1, secret_dtype(dtype))


def full(shape: ShapeLike, fill_value: Operand, dtype: DTypeLike | None = None) -> Any:
    """A secret array filled with a public or secret value."""
    return _filled(shape, as_secret(converted(fill_value, dtype)))


def eye(N: int, M: int | None = None, k: int = 0, dtype: DTypeLike = float) -> Any:  # noqa: N803
    """A secret matrix with ones on diagonal `k`, and zeros elsewhere."""
    check_size(checked_shape((N, N if M is None else M)))
    return as_secret(by_numpy(np.eye, N, M, k, secret_dtype(dtype)))


@implements(np.full_like)
def full_like(
    a: Operand, fill_value: Operand, dtype: DTypeLike | None = None, *, shape: ShapeLike | None = None
) -> Any:
    """A secret array of the shape and dtype of `a`, filled with a public or secret value."""
    a = as_array(a)
    value = as_secret(converted(fill_value, a.dtype if dtype is None else dtype), a)
    return _filled(a.shape if shape is None else shape, value)


@implements(np.zeros_like)
def zeros_like(a: Operand, dtype: DTypeLike | None = None, *, shape: ShapeLike | None = None) -> Any:
    """Secret zeros of the shape and dtype of `a`."""
    return full_like(a, 0, dtype, shape=shape)


@implements(np.empty_like)
def empty_like(
    prototype: Operand, /, dtype: DTypeLike | None = None, *, shape: ShapeLike | None = None
) -> Any:
    """`zeros_like`."""
    return full_like(prototype, 0, dtype, shape=shape)


@implements(np.ones_like)
def ones_like(a: Operand, dtype: DTypeLike | None = None, *, shape: ShapeLike | None = None) -> Any:
    """Secret ones of the shape and dtype of `a`."""
    return full_like(a, 1, dtype, shape=shape)


@implements(np.array)
def array(
    object: Operand, dtype: DTypeLike | None = None, *, copy: bool | None = True, ndmin: int = 0
) -> Any:
    """One secret array from a secret, or from nested lists that hold secrets and numbers."""
    result = converted(object, dtype)
    if copy is False and result is not object:
        raise ArgumentError("the array cannot be made without a copy; leave copy= out")
    result = result.copy() if copy else result
    if result.ndim >= max(ndmin, 1):
        return result
    return result.reshape((1,) * (ndmin - result.ndim) + result.shape)


@implements(np.asarray)
def asarray(a: Operand, dtype: DTypeLike | None = None, *, copy: bool | None = None) -> Any:
    """`array`, without a copy where none is needed."""
    return array(a, dtype, copy=copy)


def _filled(shape: ShapeLike, value: Any) -> Any:
    return spread(value[...], checked_shape(shape)).copy()
