"""Arrays in the clear, on their way into and out of the library."""

from ctypes import addressof, c_double, c_int64, c_size_t, c_void_p, memmove, sizeof
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._errors import NUMPY_ERRORS, ArgumentError, OperandError, RangeError, from_numpy
from .abi import DTYPE, Array, c_list, check, lib

Plain = NDArray[Any]

BOOL, INTEGER, REAL = np.dtype(np.bool_), np.dtype(np.int64), np.dtype(np.float64)
DTYPE_CODES: dict[np.dtype[Any], int] = {BOOL: DTYPE["bool"], INTEGER: DTYPE["integer"], REAL: DTYPE["real"]}
DTYPES = {code: dtype for dtype, code in DTYPE_CODES.items()}

WIDENED: dict[str, np.dtype[Any]] = {"b": BOOL, "i": INTEGER, "u": INTEGER, "f": REAL}
_ADVICE = {
    "c": "complex numbers are not supported; keep the real and imaginary parts in two arrays",
    "O": "Python objects are not supported; give numbers, with no None among them",
    **dict.fromkeys("SUT", "strings are not supported; encode them as numbers first"),
}


def as_plain(data: object) -> Plain:
    """Public data as an array of float64, int64 or bool."""
    if type(data) is not np.ndarray and np.any(getattr(data, "_mask", False)):
        raise ArgumentError("masked values are not supported; use .filled() or .compressed() first")
    try:
        array = np.asarray(data)
    except NUMPY_ERRORS as error:
        raise from_numpy(error) from None
    kind = array.dtype.kind
    if kind == "O" and hasattr(data, "infer_objects"):
        return _of_pandas(data)
    is_unsigned_64 = kind == "u" and array.itemsize == 8
    if is_unsigned_64 and hasattr(data, "dtype"):
        raise OperandError("uint64 is not supported; use astype(np.int64) or astype(float) first")
    if is_unsigned_64 or (kind == "O" and any(map(_is_too_large, array.flat))):
        raise RangeError("an integer does not fit int64; write it as a float, or scale it down")
    if kind not in WIDENED:
        raise OperandError(_ADVICE.get(kind, f"dtype {array.dtype} is not supported; convert it to numbers"))
    return array.astype(WIDENED[kind], copy=False)


def _of_pandas(data: Any) -> Plain:
    """A frame or a series that NumPy sees as objects, as it does booleans beside numbers."""
    columns = []
    for name, column in data.items() if data.ndim == 2 else [(None, data)]:
        which = "the series" if data.ndim == 1 else f"column {name!r}"
        if column.isna().any():
            raise ArgumentError(f"{which} has missing values; use fillna() or dropna() first")
        values = np.asarray(column)
        if values.dtype.kind == "O":
            values = np.asarray(column.astype(object).infer_objects())
        if values.dtype.kind not in WIDENED and len(values):
            raise OperandError(
                f"{which} does not hold numbers; leave it out, or encode it with get_dummies()"
            )
        columns.append(as_plain(values) if len(values) else np.zeros(0))
    return np.stack(columns, axis=1) if data.ndim == 2 else columns[0]


def _is_too_large(item: object) -> bool:
    return isinstance(item, int) and not -(2**63) <= item < 2**63


def secret_dtype(requested: DTypeLike) -> np.dtype[Any]:
    """The dtype that a secret has for this one. A narrower one is widened, as data is."""
    try:
        dtype = np.dtype(requested)
    except NUMPY_ERRORS as error:
        raise from_numpy(error) from None
    if dtype.kind not in WIDENED or dtype.itemsize > 8 or dtype == np.uint64:
        raise OperandError(f"a secret's dtype is float64, int64 or bool, not {dtype}")
    return WIDENED[dtype.kind]


def c_array(data: object) -> Array:
    """Public data as a `privpy_array`, which keeps what it points to alive."""
    owner: object
    # Python's own numbers are the commonest public operands, and cost half as much without NumPy.
    if type(data) is int and not _is_too_large(data):
        owner = c_int64(data)
        array = Array(sizeof(Array), DTYPE["integer"], 0, None, addressof(owner))
    elif type(data) is float:
        owner = c_double(data)
        array = Array(sizeof(Array), DTYPE["real"], 0, None, addressof(owner))
    else:
        owner = np.require(as_plain(data), requirements=["C", "A"])
        shape = c_list(c_size_t, owner.shape)
        array = Array(sizeof(Array), DTYPE_CODES[owner.dtype], owner.ndim, shape, owner.ctypes.data)
    array.owner = owner
    return array


def take_plain(handle: c_void_p) -> Plain:
    """Copies a `privpy_plain` into a NumPy array, and frees it."""
    try:
        view = Array(sizeof(Array))
        check(lib.privpy_plain_view(handle, view))
        array = np.empty([view.shape[axis] for axis in range(view.ndim)], DTYPES[view.dtype])
        if array.size:
            memmove(array.ctypes.data, view.data, array.nbytes)
        return array
    finally:
        lib.privpy_plain_free(handle)
