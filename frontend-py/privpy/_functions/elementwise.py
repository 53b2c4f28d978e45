"""Element-wise arithmetic, comparison, logic and selection."""

from collections.abc import Callable, Iterable
from ctypes import c_void_p
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from .._binding.abi import BINARY, UNARY, lib
from .._binding.plain import BOOL, DTYPE_CODES, INTEGER, REAL, secret_dtype
from .._errors import ArgumentError, OperandError, SecrecyError
from .._precision.counterparts import PLAIN
from .._secrets.array import SArr
from .._secrets.named import lined_up, named
from .._secrets.operands import Operand, apply, as_array, c_handles, session_of, to_value, wrap
from .._secrets.public import with_public_names
from .._secrets.registry import Function, implements
from .._secrets.secret import Secret, first_secret
from .._secrets.session import Session
from .._secrets.structure import deliver
from .._secrets.value import Value, create


def unary(plain: Function) -> Callable[..., Any]:
    """Registers the library's unary operation of the same name."""
    name = plain.__name__.lstrip("_")
    kind, PLAIN[name] = UNARY[name], plain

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


absolute = unary(np.absolute)
invert = unary(np.invert)
logical_not = unary(np.logical_not)
negative = unary(np.negative)
relu = unary(_relu)
sign = unary(np.sign)

add = binary(np.add)
bitwise_and = binary(np.bitwise_and)
bitwise_or = binary(np.bitwise_or)
bitwise_xor = binary(np.bitwise_xor)
divide = binary(np.divide)
equal = binary(np.equal)
floor_divide = binary(np.floor_divide)
greater = binary(np.greater)
greater_equal = binary(np.greater_equal)
left_shift = binary(np.left_shift)
less = binary(np.less)
less_equal = binary(np.less_equal)
logical_and = binary(np.logical_and)
logical_or = binary(np.logical_or)
logical_xor = binary(np.logical_xor)
maximum = binary(np.maximum)
minimum = binary(np.minimum)
multiply = binary(np.multiply)
not_equal = binary(np.not_equal)
power = binary(np.power)
remainder = binary(np.remainder)
right_shift = binary(np.right_shift)
subtract = binary(np.subtract)


@implements(np.positive)
def positive(x: Operand, /, out: SArr | None = None) -> Any:
    """`+x`, which is a copy."""
    x = as_array(x)
    if x.dtype == BOOL:
        raise OperandError("`+` does not apply to booleans; use copy() or astype(int)")
    return deliver(apply(lib.privpy_value_copy, None, x), out)


@implements(np.square)
def square(x: Operand, /, out: SArr | None = None) -> Any:
    """`x * x`."""
    x = as_number(x)
    return multiply(x, x, out)


@implements(np.divmod)
def divmod(x1: Operand, x2: Operand, /, *, out: tuple[SArr | None, SArr | None] = (None, None)) -> Any:
    """`(x1 // x2, x1 % x2)`."""
    quotient, rest = floor_divide(x1, x2), remainder(x1, x2)
    return deliver(quotient, out[0]), deliver(rest, out[1])


@implements(np.clip)
def clip(
    a: Operand,
    a_min: Operand = None,
    a_max: Operand = None,
    out: SArr | None = None,
    *,
    min: Operand = None,
    max: Operand = None,
) -> Any:
    """`minimum(maximum(a, a_min), a_max)`. A bound may be secret, or None for no bound."""
    if (a_min is not None or a_max is not None) and (min is not None or max is not None):
        raise ArgumentError("give clip its bounds as a_min and a_max, or as min and max, and not both")
    low, high = min if a_min is None else a_min, max if a_max is None else a_max
    if low is None and high is None:
        return deliver(apply(lib.privpy_value_copy, None, a), out)
    if low is not None and high is not None:
        a = _ready_for_bounds(as_array(a), as_array(low), as_array(high))
    raised = a if low is None else maximum(a, low)
    return deliver(raised if high is None else minimum(raised, high), out)


def _ready_for_bounds(a: Any, low: Any, high: Any) -> Any:
    """An integer may be past the range of its real bounds, so it is first brought within that."""
    _, whole_bits = bits_of_reals(session_of([a, low, high]))
    if isinstance(a, Secret) and a.dtype == INTEGER and REAL in (low.dtype, high.dtype) and whole_bits < 63:
        return minimum(maximum(a, -(2**whole_bits)), 2**whole_bits)
    return a


@implements(np.isclose)
def isclose(
    a: Operand, b: Operand, rtol: Operand = 1e-5, atol: Operand = 1e-8, equal_nan: bool = False
) -> Any:
    """`abs(a - b) <= atol + rtol * abs(b)`. No secret is NaN, so `equal_nan` changes nothing."""
    a, b = as_number(a), as_number(b)
    gap, allowed = absolute(subtract(a, b)), multiply(rtol, absolute(b))
    if isinstance(allowed, Secret):
        # A comparison with a tiny `atol` is exact, where a sum with it would be rounded.
        return less_equal(subtract(gap, allowed), atol)
    return less_equal(gap, add(atol, allowed))


@implements(np.allclose)
def allclose(
    a: Operand, b: Operand, rtol: Operand = 1e-5, atol: Operand = 1e-8, equal_nan: bool = False
) -> Any:
    """Whether `isclose` holds everywhere, as a secret."""
    return np.all(isclose(a, b, rtol, atol, equal_nan))


def bits_of_reals(session: Session) -> tuple[int, int]:
    """The bits after the point, and before it."""
    fraction_bits = session._settings["fraction_bits"]
    return fraction_bits, session._settings["ring_bits"] - 2 * fraction_bits - 2


def as_number(x: Operand) -> Any:
    """An array of integers or reals: booleans become 0 and 1."""
    x = as_array(x)
    return astype(x, INTEGER) if x.dtype == BOOL else x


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
    matched = [lined_up(with_public_names(np.multiply, pair, {})[0]) for pair in zip(xs, ys, strict=True)]
    pairs = [(x, y) for (x, y), _ in matched]
    is_secret = [first_secret(pair) is not None for pair in pairs]
    products = iter(_together(BINARY["multiply"], list(compress(pairs, is_secret))))
    return [
        named(next(products), columns) if secret else np.multiply(*pair)
        for (pair, columns), secret in zip(matched, is_secret, strict=True)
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
    if session._tracker:
        for x, y, result in zip(left, right, results, strict=True):
            session._tracker.follow(lib.privpy_value_binary, (kind, x, y), result)
    return [wrap(result) for result in results]
