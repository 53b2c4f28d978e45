"""Arithmetic on columns of numbers and times. What pandas makes NaN is a null."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import OperandError
from .._functions.checks import require
from .._owners.frames import schema as kinds
from .._owners.frames.schema import Type
from .._secrets.registry import Function, call
from .._secrets.secret import Secret
from .casts import converted, described, unified
from .column import NUMBERS, TIMES, Column, both, compute, either, opposite
from .rows import Rows
from .vector import Vector

_DIVISIONS = (np.divide, np.floor_divide, np.remainder, np.fmod)
_WHOLE = (np.fix, np.floor, np.ceil, np.rint, np.trunc, np.sign, np.floor_divide)
_EXACT = (np.add, np.subtract, np.negative, np.positive, np.absolute, np.minimum, np.maximum, np.remainder)
#: By name, the least argument. There all but `sqrt` are infinite.
_LEAST = {"log": 0, "log2": 0, "log10": 0, "log1p": -1, "sqrt": 0, "rsqrt": 0}
_POWERS = (np.power, np.float_power)
_MOMENT, _SPAN, _NUMBER = "moment", "span", "number"
#: What an operation on times gives.
_TIME_RULES: dict[tuple[Any, ...], str] = {
    (np.subtract, _MOMENT, _MOMENT): _SPAN,
    (np.add, _MOMENT, _SPAN): _MOMENT,
    (np.add, _SPAN, _MOMENT): _MOMENT,
    (np.subtract, _MOMENT, _SPAN): _MOMENT,
    **{(f, _SPAN, _SPAN): _SPAN for f in (np.add, np.subtract, np.remainder, np.minimum, np.maximum)},
    **{(f, _MOMENT, _MOMENT): _MOMENT for f in (np.minimum, np.maximum)},
    **{(f, _SPAN, _SPAN): _NUMBER for f in (np.divide, np.floor_divide)},
    **{(f, _SPAN, _NUMBER): _SPAN for f in (np.multiply, np.divide, np.floor_divide)},
    (np.multiply, _NUMBER, _SPAN): _SPAN,
    **{(f, _SPAN): _SPAN for f in (np.absolute, np.negative, np.positive)},
}


def computed(function: Function, operands: list[Column], rows: Rows) -> Column:
    """An element-wise function of numbers or times."""
    if all(operand.kind in NUMBERS for operand in operands):
        result, reals = _of_numbers(function, operands, rows), sum(x.kind == kinds.REAL for x in operands)
        is_exact = function in _EXACT or (function, reals) in ((np.multiply, 1), (np.divide, 0))
        is_rounded = function not in _WHOLE and (not is_exact or any(x.is_rounded for x in operands))
        is_masked = any(operand.is_masked for operand in operands)
        return replace(result, is_masked=is_masked, is_rounded=is_rounded and result.kind == kinds.REAL)
    roles = tuple(map(_role, operands))
    role = _TIME_RULES.get((function, *roles))
    if role is None:
        types = " and ".join(described(operand.type) for operand in operands)
        raise OperandError(f"{function.__name__.lstrip('_')} does not apply to {types}")
    operands = [converted(x, Type(kinds.DATETIME)) if x.kind == kinds.DATE else x for x in operands]
    operands = unified(operands) if roles == (_MOMENT, _MOMENT) else operands
    if role == _SPAN and (function is np.divide or any(x.kind == kinds.REAL for x in operands)):
        check_times_fit(rows)
    result = _of_numbers(function, operands, rows)
    if role == _NUMBER:
        return result
    own = next(x.type for x in operands if _role(x) == role) if role == _MOMENT else Type(kinds.DURATION)
    return replace(converted(result, Type(kinds.INTEGER)), type=own)


def check_times_fit(rows: Rows) -> None:
    """Refuses settings whose reals cannot hold a time in microseconds."""
    settings = rows.session._settings
    if settings["ring_bits"] - 2 * settings["fraction_bits"] - 2 < 62:
        raise OperandError(
            "with these settings a real cannot hold a time; take a number first, such as .dt.days, "
            "or use a wider ring"
        )


def _role(column: Column) -> str | None:
    if column.kind in TIMES:
        return _SPAN if column.kind == kinds.DURATION else _MOMENT
    return _NUMBER if column.kind in NUMBERS else None


def _of_numbers(function: Function, operands: list[Column], rows: Rows) -> Column:
    compute(operands)
    null, values = None, [operand.values for operand in operands]
    for operand in operands:
        null = either(null, operand.null)
    name, last = function.__name__.lstrip("_"), values[-1]
    counts = both(rows.valid, opposite(null))
    if function in _DIVISIONS and (isinstance(last, Secret) or not last.all()):
        outside = last == 0
        if function not in (np.remainder, np.fmod):
            _warn_of_infinity(outside & (values[0] != 0), counts, "a division by zero")
    elif name in _LEAST:
        outside = last < 0 if name == "sqrt" else last <= _LEAST[name]
        if name != "sqrt":
            _warn_of_infinity(last == _LEAST[name], counts, f"{name}({_LEAST[name]})")
    elif function in (np.arcsin, np.arccos, np.arccosh):
        outside = last < 1 if function is np.arccosh else (last < -1) ^ (last > 1)
    elif function is np.arctanh:
        _warn_of_infinity((last == -1) ^ (last == 1), counts, "arctanh(1) or arctanh(-1)")
        outside = (last <= -1) ^ (last >= 1)
    else:
        # A row that does not count must not stop an engine that checks its operands.
        if function in (*_POWERS, np.exp, np.exp2, np.expm1, np.sinh, np.cosh, np.tan) and counts:
            values = [np.where(counts.array, x, 1) if isinstance(x, Secret) else x for x in values]
        if function in _POWERS and operands[1].kind == kinds.REAL:
            outside = (values[0] < 0) & (last != np.floor(last))
            values[0], null = np.where(outside, 1, values[0]), either(null, Vector(outside))
        return replace(Column.of(call(function, *values)), null=null)
    values[-1] = np.where(outside, int(function is not np.arctanh), last)
    return replace(Column.of(call(function, *values)), null=either(null, Vector(outside)))


def _warn_of_infinity(is_infinite: Any, counts: Vector | None, cause: str) -> None:
    message = f"{cause} in a table gave a null where pandas gives an infinity; leave such rows out first"
    require(~(is_infinite & counts.array if counts else is_infinite), message, warn=True)
