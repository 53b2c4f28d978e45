"""Rounding to whole numbers and to decimal places. All of it is exact on the encoded input."""

import math
from typing import Any

import numpy as np

from .._binding.plain import BOOL, INTEGER, REAL
from .._errors import OperandError, RangeError
from .._precision.counterparts import Step
from .._secrets.arguments import require_public
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array, as_secret, converted, session_of
from .._secrets.registry import implements
from .._secrets.secret import Secret
from .._secrets.structure import deliver
from .elementwise import astype, bits_of_reals, positive, unary

#: The most zeros of a power of ten that can be a public integer, also when it is doubled.
_INT64_DIGITS = 18

ceil = unary(np.ceil)
floor = unary(np.floor)
rint = unary(np.rint)
trunc = unary(np.trunc)


def _round(a: Operand, decimals: int = 0, out: SArr | None = None) -> Any:
    """The nearest multiple of `10 ** -decimals`, and the even one at a tie."""
    require_public("decimals", decimals)
    if not isinstance(decimals, int | np.integer):
        raise OperandError(f"decimals is a whole number, not {type(decimals).__name__}")
    a, decimals = as_array(a), int(decimals)
    a = astype(a, REAL) if a.dtype == BOOL else a
    fraction_bits, whole_bits = bits_of_reals(session_of([a]))
    if decimals < 0:
        result = _to_tens(a, -decimals, 62 if a.dtype == INTEGER else whole_bits)
    elif a.dtype == INTEGER or decimals > _digits_in(fraction_bits):
        return deliver(positive(a), out)
    else:
        result = _to_places(a, decimals, fraction_bits, whole_bits) if decimals else rint(a)
    if isinstance(a, Secret) and (tracker := a._session._tracker):
        # The steps above count last places, which a double does not have.
        step = Step("round", lambda x: np.round(x, decimals), [a._value()], is_elementwise=True, deciding=[0])
        tracker.follow_as_one(step, result._value())
    return deliver(result, out)


round = implements(np.round)(_round)
around = implements(np.around)(_round)


def _to_tens(x: Any, zeros: int, whole_bits: int) -> Any:
    most = _digits_in(whole_bits - 1)
    if zeros > most:
        raise RangeError(f"decimals={-zeros} is past the range of {x.dtype} secrets; use at least {-most}")
    half: Any = 5 * 10 ** (min(zeros, _INT64_DIGITS) - 1)
    for _ in range(zeros - _INT64_DIGITS):
        # Neither an int64 nor a double holds every larger power of ten, and a secret does.
        half = as_secret(converted(half, REAL), x) * 10
    step = 2 * half
    # The remainder by two steps also tells which neighbour is the even one.
    rest = x % (2 * step)
    return x + (step * (rest > half) + step * (rest >= 3 * half) - rest)


def _to_places(x: Any, places: int, fraction_bits: int, whole_bits: int) -> Any:
    # `x * 10**places` may be out of range, but only its value modulo 2 matters.
    scaled, most = x, min(_digits_in(whole_bits - 1), _INT64_DIGITS)
    for done in range(0, places, most):
        scaled = scaled % 2 * 10 ** min(most, places - done)
    # The correction is rounded before it is divided, so that the result equals the encoded decimal.
    last_place = 10**places / 2**fraction_bits
    gap = rint(scaled) - scaled + last_place / 2
    if fraction_bits <= whole_bits:
        return x + gap // last_place / 2.0**fraction_bits
    # The count of last places would be out of range. With this many bits, `/` is as good as exact.
    return x + (gap - gap % last_place) / float(10**places)


def _digits_in(bits: int) -> int:
    """The largest `n` with `10 ** n < 2 ** bits`."""
    return int(bits * math.log10(2))
