"""Polynomials, as coefficients from the highest power down."""

import math
import operator
from typing import Any

import numpy as np

from .._binding.plain import REAL
from .._errors import ArgumentError
from .._secrets.arguments import by_numpy, require_public
from .._secrets.operands import Operand, as_array, as_secret, check_size, converted, unboxed
from .._secrets.registry import implements, unsupported
from .._secrets.secret import Secret, first_secret
from .composed import as_one, bits_in, is_secret
from .elementwise import as_number
from .scaling import Shift, exponent_above, room
from .statistics import expect

#: The rounding of the coefficients may move a fitted value by 2 to this power of the spread of `y`.
_TOLERATED_BITS = -7
_FIT_RANGE = (
    "a coefficient of polyfit is past the range of reals, so it is wrong; subtract an offset from x, "
    "or use a larger ring_bits"
)
_FIT_ROUNDING = (
    "x is so large that the last place of a coefficient of polyfit moves the curve; "
    "subtract an offset from x or scale it down, or use a larger ring_bits"
)


@implements(np.polyval)
def polyval(p: Operand, x: Operand) -> Any:
    """The polynomial at each `x`, by Horner's rule."""
    p, x = as_number(p), as_number(x)
    if not p.ndim:
        raise ArgumentError("the coefficients of a polynomial are a vector, not one number")
    if isinstance(p, Secret) or p.ndim > 1 or p.dtype != REAL or not p[:-2].any():
        result = x * np.zeros(p.shape[1:], p.dtype) if len(p) < 2 else p[0] * x
        for coefficient in p[1:-1]:
            result = (result + coefficient) * x
        return unboxed(result + p[-1] if len(p) else result)
    return _of_public(np.trim_zeros(p, "f"), x)


def _of_public(p: Any, x: Any) -> Any:
    """Small coefficients keep their digits: each sum is held as large as the range allows."""
    powers, limit = np.arange(len(p))[::-1], bits_in(x)[1] - len(p).bit_length()
    is_term = (p != 0) & (powers > 0)
    # Every term is in range up to this `x`.
    reach = np.min((limit - np.log2(abs(p[is_term]))) // powers[is_term]).clip(0, limit)
    scaled = np.ldexp(p, (int(reach) * (powers - 1)).clip(0))
    result = x * np.ldexp(scaled[0], -int(reach)) + scaled[1]
    for coefficient in scaled[2:-1]:
        result = result * x * 2.0**-reach + coefficient
    return result * x + p[-1]


@implements(np.vander)
def vander(x: Operand, N: int | None = None, increasing: bool = False) -> Any:  # noqa: N803
    """A column for each of `N` powers of a vector."""
    require_public("the number of powers", N)
    x = as_number(x)
    if x.ndim != 1 or (count := len(x) if N is None else by_numpy(operator.index, N)) < 0:
        raise ArgumentError("vander takes a vector, and a number of powers that is not negative")
    powers = np.cumprod(np.broadcast_to(x[:, None], (len(x), max(count - 1, 0))), axis=1)
    powers = np.pad(powers, [(0, 0), (min(count, 1), 0)], constant_values=1)
    return powers if increasing else powers[:, ::-1]


def _aligned(a1: Operand, a2: Operand) -> list[Any]:
    both = np.atleast_1d(as_array(a1), as_array(a2))
    return [np.pad(p, [(max(map(len, both)) - len(p), 0)] + [(0, 0)] * (p.ndim - 1)) for p in both]


@implements(np.polyadd)
def polyadd(a1: Operand, a2: Operand) -> Any:
    """The sum of two polynomials."""
    return np.add(*_aligned(a1, a2))


@implements(np.polysub)
def polysub(a1: Operand, a2: Operand) -> Any:
    """The difference of two polynomials."""
    return np.subtract(*_aligned(a1, a2))


@implements(np.polymul)
def polymul(a1: Operand, a2: Operand) -> Any:
    """The product of two polynomials. Leading zeros of a secret stay, where NumPy drops them."""
    both: list[Any] = [as_array(a1), as_array(a2)]
    first, second = (p if is_secret(p) else np.poly1d(p).coeffs for p in both)
    return np.convolve(first, second)


@implements(np.polyder)
def polyder(p: Operand, m: int = 1) -> Any:
    """The derivative of order `m`."""
    p = _coefficients(p, m)
    for _ in range(min(m, len(p))):
        p = p[:-1] * np.arange(len(p) - 1, 0, -1)
    return p


@implements(np.polyint)
def polyint(p: Operand, m: int = 1, k: Operand = None) -> Any:
    """The antiderivative of order `m`, with the constants `k`."""
    p, constants = _coefficients(as_secret(p, k), m), np.atleast_1d(as_array(0 if k is None else k))
    if 1 != len(constants) < m:
        raise ArgumentError(f"polyint takes one constant, or {m}")
    for order in range(m):
        p = np.append(p / np.arange(len(p), 0, -1), constants[order % len(constants)])
    return p


def _coefficients(p: Operand, order: int) -> Any:
    require_public("the order", order)
    p = as_array(p)
    if p.ndim != 1 or by_numpy(operator.index, order) < 0:
        raise ArgumentError("expected a vector of coefficients, and an order that is not negative")
    return p


@implements(np.polyfit)
def polyfit(
    x: Operand,
    y: Operand,
    deg: int,
    rcond: None = None,
    full: bool = False,
    w: Operand = None,
    cov: bool = False,
) -> Any:
    """The least-squares polynomial. It centres and scales `x` and `y` itself."""
    require_public("the degree and the options of polyfit", deg, rcond, full, cov)
    if rcond is not None or full or cov:
        raise unsupported("polyfit with rcond=, full= or cov=")
    x, y, count = converted(x, REAL), converted(as_secret(y, x, w), REAL), by_numpy(int, deg) + 1
    w = None if w is None else converted(w, REAL)
    if x.ndim != 1 or y.ndim > 2 or y.shape[:1] != x.shape or (w is not None and w.shape != x.shape):
        raise ArgumentError("polyfit takes a vector x, and for each of its values one of w and a row of y")
    if not 0 < count <= len(x):
        raise ArgumentError(f"polyfit needs a degree from 0 to one less than the {len(x)} points, not {deg}")
    check_size([len(x), count], y)
    columns = y.reshape(len(x), -1)
    level = columns.mean(axis=0)
    gaps = columns - level
    height = exponent_above(abs(gaps).max(axis=0))
    if first_secret([x, w]) is None:
        fit, reach = _public_fit(x, gaps, count, w), np.frexp(abs(x).max())[1]
    else:
        x = as_secret(x, y)
        reach = exponent_above(abs(x).max())
        fit = _secret_fit(x, reach, gaps, height, count, w)
    fit[-1] += level
    # A constant `y` has no digits to lose.
    moved, lowest = reach * (count - 1) - bits_in(y)[0] - 1, -bits_in(y)[0] - _TOLERATED_BITS
    expect(
        y, lambda: (moved <= np.maximum(height, lowest) + _TOLERATED_BITS) | (gaps == 0).all(0), _FIT_ROUNDING
    )

    def plain(x: Any, y: Any, w: Any = None) -> Any:
        return np.polyfit(x, y, deg, w=w, full=True)[0]

    return as_one("polyfit", plain, [x, y] if w is None else [x, y, w], fit.reshape(count, *y.shape[1:]))


def _public_fit(x: Any, gaps: Any, count: int, w: Any) -> Any:
    """Each coefficient is a public combination of the values."""
    centre, weights = x.mean(), np.ones(len(x)) if w is None else w
    size = abs(x - centre).max() or 1.0
    design = np.vander((x - centre) / size, count, increasing=True) * weights[:, None]
    if by_numpy(np.linalg.matrix_rank, design) < count:
        raise ArgumentError("x has too few distinct values for a polynomial of this degree; lower the degree")
    high, low = np.meshgrid(np.arange(count), np.arange(count))
    expansion = _binomials(count) * (-centre / size) ** (high - low).clip(0) / size**low
    return np.stack([row @ gaps for row in (expansion @ np.linalg.pinv(design) * weights)[::-1]])


def _secret_fit(x: Any, reach: Any, gaps: Any, height: Any, count: int, w: Any) -> Any:
    """Fits in units that bring the spreads near 1. `reach` and `height` are exponents of `x` and `gaps`."""
    # Values are held this many bits too large, and the solution that many, to round less.
    lift, extra = max(room(x) - 2 - len(x).bit_length(), 0) // 2, room(x) // 3
    mantissa = Shift(-reach)(x.mean())
    offsets = x - Shift(reach)(mantissa)
    width = exponent_above(abs(offsets).max())
    t, targets = Shift(lift - width)(offsets), Shift(lift - height)(gaps)
    powers = [np.full_like(t, 2.0**lift), t]
    for power in range(2, count):
        powers.append(powers[power // 2] * powers[power - power // 2] * 2.0**-lift)
    rows = np.column_stack([*powers[:count], targets])
    if w is not None:
        w = as_secret(w, x)
        rows = rows * Shift(lift - exponent_above(abs(w).max()))(w)[:, None] * 2.0**-lift
    products = rows[:, :count].T @ rows
    solution = np.linalg.solve(products[:, :count] * 2.0**-extra, products[:, count:])

    # Expands each power of `x - centre`. The powers of two come last, since no real holds them.
    terms = [solution]
    for _ in range(1, count):
        terms.append(terms[-1][1:] * -mantissa)
    low = np.concatenate([np.arange(count - drop) for drop in range(count)])
    drop = np.repeat(np.arange(count), np.arange(count, 0, -1))
    parts = np.concatenate(terms) * _binomials(count)[low, low + drop][:, None]
    shift = Shift((reach * drop - width * (low + drop))[:, None] + height - extra)
    expect(x, lambda: shift.keeps_in_range(parts, count), _FIT_RANGE)
    return (low == np.arange(count)[::-1, None]).astype(int) @ shift(parts)


def _binomials(count: int) -> Any:
    """`n` choose `k`, at `[k, n]`."""
    return np.array([[math.comb(n, k) for n in range(count)] for k in range(count)], REAL)
