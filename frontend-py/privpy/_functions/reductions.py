"""Reductions along axes."""

from ctypes import c_ssize_t
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._abi import REDUCTION, c_list, lib
from .._array import SArr
from .._errors import OperandError
from .._operands import Operand, as_array, checked_axes, session_of, to_value, wrap
from .._plain import REAL, secret_dtype
from .._registry import implements
from .._structure import deliver
from .._value import create
from .elementwise import astype

Axes = int | tuple[int, ...] | None


def reduce(name: str, a: Operand, axis: Axes, keepdims: bool) -> Any:
    """The library's reduction of that name."""
    a = as_array(a)
    session = session_of([a])
    axes = c_list(c_ssize_t, range(a.ndim) if axis is None else checked_axes(axis, a.ndim))
    arguments = REDUCTION[name], to_value(session, a), axes, len(axes), bool(keepdims)
    return wrap(create(session, lib.privpy_value_reduce, *arguments))


@implements(np.sum)
def sum(
    a: Operand,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: SArr | None = None,
    keepdims: bool = False,
) -> Any:
    """The sum along the axes, by default all."""
    if dtype is None:
        return deliver(reduce("sum", a, axis, keepdims), out)
    total = reduce("sum", astype(as_array(a), dtype, copy=False), axis, keepdims)
    return deliver(astype(total, dtype, copy=False), out)


@implements(np.mean)
def mean(
    a: Operand,
    axis: Axes = None,
    dtype: DTypeLike | None = None,
    out: SArr | None = None,
    keepdims: bool = False,
) -> Any:
    """The mean along the axes, by default all. The sum may be past the range of reals."""
    if dtype is not None and secret_dtype(dtype) != REAL:
        raise OperandError("the mean of a secret is float64; use astype on the result")
    return deliver(reduce("mean", a, axis, keepdims), out)
