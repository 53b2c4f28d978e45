"""Element-wise functions."""

from collections.abc import Callable, Iterable
from ctypes import c_void_p
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._abi import BINARY, UNARY, lib
from .._array import SArr
from .._errors import ArgumentError, SecrecyError, UnsupportedError
from .._operands import Operand, apply, as_array, c_handles, filled, session_of, to_value, wrap
from .._plain import DTYPE_CODES, INTEGER, secret_dtype
from .._registry import Function, implements
from .._secret import Secret, first_secret
from .._structure import deliver
from .._value import Value, create


def unary(plain: Function) -> Callable[..., Any]:
    """Registers the library's unary operation of the same name."""
    kind = UNARY[plain.__name__.lstrip("_")]

    def implementation(x: Operand, /, out: SArr | None = None) -> Any:
        return deliver(apply(lib.privpy_value_unary, kind, x), out)

    implementation.__doc__ = None if isinstance(plain, np.ufunc) else plain.__doc__
    return implements(plain)(implementation)


def binary(plain: Function) -> Callable[..., Any]:
    """Registers the library's binary operation of the same name."""
    kind = BINARY[plain.__name__]

    def implementation(x1: Operand, x2: Operand, /, out: SArr | None = None) -> Any:
        result = apply(lib.privpy_value_binary, kind, x1, x2)
        return result if out is None else deliver(result, out)

    return implements(plain)(implementation)


def _relu(x: Any, /, out: Any = None) -> Any:
    """`max(x, 0)`."""
    return np.maximum(x, False, out=out)


def _sigmoid(x: Any, /, out: Any = None) -> Any:
    """`1 / (1 + exp(-x))`."""
    return np.exp(-np.logaddexp(0.0, np.multiply(x, -1.0)), out=out)


def _rsqrt(x: Any, /, out: Any = None) -> Any:
    """`1 / sqrt(x)`."""
    return np.divide(1.0, np.sqrt(x), out=out)


absolute = unary(np.absolute)
invert = unary(np.invert)
logical_not = unary(np.logical_not)
negative = unary(np.negative)
relu = unary(_relu)
rsqrt = unary(_rsqrt)
sigmoid = unary(_sigmoid)
sqrt = unary(np.sqrt)

add = binary(np.add)
bitwise_and = binary(np.bitwise_and)
bitwise_or = binary(np.bitwise_or)
bitwise_xor = binary(np.bitwise_xor)
divide = binary(np.divide)
equal = binary(np.equal)
greater = binary(np.greater)
greater_equal = binary(np.greater_equal)
less = binary(np.less)
less_equal = binary(np.less_equal)
maximum = binary(np.maximum)
minimum = binary(np.minimum)
multiply = binary(np.multiply)
not_equal = binary(np.not_equal)
subtract = binary(np.subtract)


@implements(np.positive)
def positive(x: Operand, /, out: SArr | None = None) -> Any:
    """`+x`, which is a copy."""
    return deliver(apply(lib.privpy_value_copy, None, x), out)


@implements(np.power)
def power(x1: Operand, x2: Operand, /, out: SArr | None = None) -> Any:
    """`x1 ** x2` for one public, non-negative whole number `x2`, by repeated squaring."""
    base, exponent = as_array(x1), as_array(x2)
    if isinstance(exponent, Secret) or exponent.ndim or not (0 <= exponent < 2**63 and exponent % 1 == 0):
        raise UnsupportedError(
            "the exponent must be one public, non-negative whole number; for others use sqrt, rsqrt or /"
        )
    dtype = np.result_type(base.dtype, exponent.dtype, INTEGER)
    if exponent == 0:
        return deliver(wrap(filled(session_of([base]), base.shape, np.ones((), dtype))), out)
    result = base = astype(base, dtype)
    for bit in f"{int(exponent):b}"[1:]:
        result = result * result
        if bit == "1":
            result = result * base
    return deliver(result, out)


@implements(np.where)
def where(condition: Operand, x: Operand = None, y: Operand = None, /) -> Any:
    """`x` where the condition holds and `y` elsewhere. No server learns which."""
    if x is None or y is None:
        raise SecrecyError("where(condition) alone would reveal the condition; use where(condition, x, y)")
    return apply(lib.privpy_value_where, None, condition, x, y)


@implements(np.astype)
def astype(x: Operand, dtype: DTypeLike, /, *, copy: bool = True) -> Any:
    """The values as float64, int64 or bool. A real becomes an integer by rounding towards zero."""
    x, wanted = as_array(x), secret_dtype(dtype)
    if x.dtype == wanted and not copy:
        return x
    session = session_of([x])
    cast = create(session, lib.privpy_value_cast, to_value(session, x), DTYPE_CODES[wanted])
    return wrap(cast, as_array=isinstance(x, SArr))


def multiply_many(xs: Iterable[Operand], ys: Iterable[Operand]) -> list[Any]:
    """`[x * y for x, y in zip(xs, ys)]` in the rounds of one product. The pairs may differ in shape."""
    xs, ys = list(xs), list(ys)
    if len(xs) != len(ys):
        raise ArgumentError(f"multiply_many needs lists of one length, not {len(xs)} and {len(ys)}")
    pairs = list(zip(xs, ys, strict=True))
    is_secret = [first_secret(pair) is not None for pair in pairs]
    products = iter(_together(BINARY["multiply"], list(compress(pairs, is_secret))))
    return [
        next(products) if secret else np.multiply(*pair)
        for pair, secret in zip(pairs, is_secret, strict=True)
    ]


def _together(kind: int, pairs: list[tuple[Operand, Operand]]) -> list[Any]:
    if not pairs:
        return []
    session, handles = session_of(pairs), (c_void_p * len(pairs))()
    left, right = ([to_value(session, pair[side]) for pair in pairs] for side in (0, 1))
    status = lib.privpy_value_binary_many(
        session._handle, kind, c_handles(left), c_handles(right), len(pairs), handles
    )
    results = [Value(session, handle) for handle in handles]
    session._check(status)
    return [wrap(result) for result in results]
