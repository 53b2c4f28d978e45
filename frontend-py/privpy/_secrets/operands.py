"""From Python's arguments to the library's operands, and from its results to secrets."""

import math
from collections.abc import Sequence
from ctypes import c_size_t, c_ssize_t, c_void_p
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._binding.abi import c_list, lib
from .._binding.plain import INTEGER, REAL, Plain, as_plain, secret_dtype
from .._errors import ArgumentError, RangeError
from .array import SArr, SNum
from .named import named
from .public import PublicTable
from .secret import SEQUENCES, Secret, first_secret
from .session import Session, current_session
from .storage import Storage
from .value import Shape, Value, constant, create

#: A secret, public data, or nested lists of both.
Operand = Any
_WITH_NAMES = (Secret, PublicTable)

#: Below this many elements, it is cheaper to make an array than to ask whether it is past the limit.
_SMALL = 1 << 16


def apply(function: Any, kind: int | None, *operands: Operand) -> Any:
    """The secret that `function(session, [kind,] *operands, &out)` makes."""
    session = session_of(operands)
    values = [to_value(session, operand) for operand in operands]
    return wrap(
        create(session, function, *values) if kind is None else create(session, function, kind, *values)
    )


def apply_with(function: Any, x: Operand, *arguments: Any) -> Any:
    """The secret that `function(session, x, *arguments, &out)` makes."""
    session = session_of([x])
    return wrap(create(session, function, to_value(session, x), *arguments))


def wrap(value: Value, *, as_array: bool = False) -> Any:
    """A new row-major value as a secret: an `SNum` if it has no axes, as with NumPy's results."""
    shape, dtype = value.describe()
    return (SArr if shape or as_array else SNum)(Storage(value, shape), dtype)


def session_of(operands: Sequence[Operand]) -> Session:
    """The session of the first secret. The library refuses operands from any other."""
    secret = first_secret(operands)
    return current_session() if secret is None else secret._session


def to_value(session: Session, operand: Operand) -> Value:
    """An operand for the library."""
    if isinstance(operand, SEQUENCES):
        operand = as_array(operand)
    return operand._value() if isinstance(operand, Secret) else constant(session, operand)


def as_array(operand: Operand) -> Secret | Plain:
    """An operand with a shape and a dtype. A list that holds secrets is stacked into one."""
    if isinstance(operand, _WITH_NAMES):
        return operand
    if not isinstance(operand, SEQUENCES) or first_secret(operand) is None:
        return as_plain(operand)
    session, rows = session_of(operand), [as_array(item) for item in operand]
    if any(row.shape != rows[0].shape for row in rows):
        raise ArgumentError("the items of a list must all have one shape to form an array")
    stacked: Secret = wrap(joined(session, [reshaped(session, row, (1, *row.shape)) for row in rows], 0))
    return stacked


def as_secret(operand: Operand, *others: Operand) -> Any:
    """An operand as a secret. Public data joins the session of the others."""
    array = as_array(operand)
    if isinstance(array, Secret):
        return array
    session = session_of(others)
    secret = wrap(create(session, lib.privpy_value_copy, constant(session, array)), as_array=True)
    return named(secret, array._columns) if isinstance(array, PublicTable) else secret


def converted(operand: Operand, dtype: DTypeLike | None) -> Any:
    """An operand in `dtype`, if one is given. Public data stays public."""
    array: Any = as_array(operand)
    wanted = array.dtype if dtype is None else secret_dtype(dtype)
    if array.dtype == wanted:
        return array
    is_narrowed = isinstance(array, np.ndarray) and (array.dtype, wanted) == (REAL, INTEGER)
    if is_narrowed and not np.all(np.abs(array) < 2.0**63):
        raise RangeError("a value is NaN, infinite or out of range, and cannot become an integer")
    return array.astype(wanted)


def unboxed(x: Any) -> Any:
    """A scalar in place of an array with no axes, as NumPy's computations return."""
    return x if x.ndim else x[()]


def reshaped(session: Session, operand: Operand, shape: Shape) -> Value:
    """An operand's row-major elements in another shape."""
    value, lengths = to_value(session, operand), c_list(c_ssize_t, shape)
    return create(session, lib.privpy_value_reshape, value, lengths, len(shape))


def joined(session: Session, parts: Sequence[Value], axis: int) -> Value:
    """The concatenation of the parts."""
    return create(session, lib.privpy_value_concatenate, c_handles(parts), len(parts), axis)


def filled(session: Session, shape: Shape, element: Plain) -> Value:
    """A secret in which every element is this public one."""
    return create(session, lib.privpy_value_copy, _repeated(session, shape, element))


def check_size(shape: Sequence[int], *operands: Operand) -> None:
    """Raises the library's error for a shape past its limit, before anything of that size is allocated."""
    lengths = tuple(min(max(int(length), 0), 2**63) for length in shape)
    if math.prod(length or 1 for length in lengths) > _SMALL:
        _repeated(session_of(operands), lengths, np.zeros(()))


def _repeated(session: Session, shape: Shape, element: Plain) -> Value:
    lengths, strides = c_list(c_size_t, shape), (c_ssize_t * len(shape))()
    return create(session, lib.privpy_value_view, constant(session, element), lengths, strides, len(shape), 0)


def c_handles(values: Sequence[Value]) -> Any:
    """A C array of handles, which keeps the values alive."""
    handles = c_list(c_void_p, [value.handle for value in values])
    handles.values = values
    return handles
