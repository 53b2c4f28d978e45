"""From Python's arguments to the library's operands, and from its results to secrets."""

from collections.abc import Sequence
from ctypes import c_size_t, c_ssize_t, c_void_p
from typing import Any

from numpy.lib.array_utils import normalize_axis_tuple

from ._abi import c_list, lib
from ._array import SArr, SNum
from ._errors import NUMPY_ERRORS, ArgumentError, SecrecyError, from_numpy
from ._plain import Plain, as_plain
from ._secret import Secret, first_secret
from ._session import Session, current_session
from ._storage import Storage
from ._value import Shape, Value, constant, create

#: A secret, public data, or nested lists of both.
Operand = Any


def apply(function: Any, kind: int | None, *operands: Operand) -> Any:
    """The secret that `function(session, [kind,] *operands, &out)` makes."""
    session = session_of(operands)
    values = [to_value(session, operand) for operand in operands]
    return wrap(
        create(session, function, *values) if kind is None else create(session, function, kind, *values)
    )


def wrap(value: Value, *, as_array: bool = False) -> Any:
    """A new row-major value as a secret: an `SNum` if it has no axes, as with NumPy's results."""
    shape, dtype = value.describe()
    return (SArr if shape or as_array else SNum)(Storage(value, shape), dtype)


def session_of(operands: Sequence[Operand]) -> Session:
    """The session of the first secret. The library refuses operands from any other."""
    secret = first_secret(operands)
    return current_session() if secret is None else secret._storage.value.session


def to_value(session: Session, operand: Operand) -> Value:
    """An operand for the library."""
    if isinstance(operand, list | tuple):
        operand = as_array(operand)
    return operand._value() if isinstance(operand, Secret) else constant(session, operand)


def as_array(operand: Operand) -> Secret | Plain:
    """An operand with a shape and a dtype. A list that holds secrets is stacked into one."""
    if isinstance(operand, Secret):
        return operand
    if not isinstance(operand, list | tuple) or first_secret(operand) is None:
        return as_plain(operand)
    session, rows = session_of(operand), [as_array(item) for item in operand]
    if any(row.shape != rows[0].shape for row in rows):
        raise ArgumentError("the items of a list must all have one shape to form an array")
    stacked: Secret = wrap(joined(session, [reshaped(session, row, (1, *row.shape)) for row in rows], 0))
    return stacked


def reshaped(session: Session, operand: Operand, shape: Shape) -> Value:
    """An operand's row-major elements in another shape."""
    value, lengths = to_value(session, operand), c_list(c_ssize_t, shape)
    return create(session, lib.privpy_value_reshape, value, lengths, len(shape))


def joined(session: Session, parts: Sequence[Value], axis: int) -> Value:
    """The concatenation of the parts."""
    return create(session, lib.privpy_value_concatenate, c_handles(parts), len(parts), axis)


def filled(session: Session, shape: Shape, element: Plain) -> Value:
    """A secret in which every element is this public one."""
    lengths, strides = c_list(c_size_t, shape), (c_ssize_t * len(shape))()
    view = create(session, lib.privpy_value_view, constant(session, element), lengths, strides, len(shape), 0)
    return create(session, lib.privpy_value_copy, view)


def c_handles(values: Sequence[Value]) -> Any:
    """A C array of handles. The caller keeps the values alive."""
    return c_list(c_void_p, [value.handle for value in values])


def checked_axes(axes: Any, ndim: int) -> tuple[int, ...]:
    """One axis or several, each counted from the first."""
    try:
        return tuple(normalize_axis_tuple(axes, ndim))
    except NUMPY_ERRORS as error:
        raise from_numpy(error) from None


def require_public(what: str, *arguments: object) -> None:
    """Refuses secrets where only public arguments are supported."""
    if first_secret(arguments) is not None:
        raise SecrecyError(
            f"{what} must be public: select with pp.where(condition, x, y), "
            "or make it public to the servers with declassify()"
        )
