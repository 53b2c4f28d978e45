"""Comparisons and logic on columns, with pandas' rules for nulls."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import OperandError
from .._functions import steps
from .._functions.steps import Key
from .._owners.frames import schema as kinds
from .casts import described, unified
from .column import NUMBERS, Column, compute, either
from .lookup import are_equal

Ufunc = Callable[..., Any]

ORDERS = (np.less, np.less_equal, np.greater, np.greater_equal)
EQUALITIES = (np.equal, np.not_equal)
LOGIC = {
    **dict.fromkeys([np.bitwise_and, np.logical_and], "and"),
    **dict.fromkeys([np.bitwise_or, np.logical_or], "or"),
    **dict.fromkeys([np.bitwise_xor, np.logical_xor], "xor"),
}


def compared(ufunc: Ufunc, first: Column, second: Column) -> Column:
    """A null integer or boolean gives a null, as in pandas' nullable dtypes.

    Any other null is unequal to all.
    """
    is_masked = any(side.null and side.kind in (kinds.INTEGER, kinds.BOOLEAN) for side in (first, second))
    is_ranked = first.type == second.type and first.type.is_ordered
    if ufunc in ORDERS and kinds.CATEGORY in (first.kind, second.kind) and not is_ranked:
        raise OperandError(
            "categories are in order only among themselves, with pd.CategoricalDtype([...], ordered=True)"
        )
    if first.kind not in NUMBERS or second.kind not in NUMBERS:
        first, second = unified([first, second])
    if ufunc in EQUALITIES and first.kind not in NUMBERS:
        result = are_equal(first, second) ^ (ufunc is np.not_equal)
    else:
        compute([first, second])
        result = _in_order(ufunc, *([word.array for word in side.words] for side in (first, second)))
    null = either(first.null, second.null)
    if null is None or is_masked:
        return replace(Column.of(result), null=null)
    return Column.of(result | null.array if ufunc is np.not_equal else result & ~null.array)


def _in_order(ufunc: Ufunc, first: list[Any], second: list[Any]) -> Any:
    """The first words that differ decide."""
    if len(first) == 1:
        return ufunc(first[0], second[0])
    half = len(first) // 2
    is_tie = steps.equal([Key(word, 8 * kinds.WORD_BYTES) for word in first[:half]], second[:half])
    return np.where(
        is_tie, _in_order(ufunc, first[half:], second[half:]), _in_order(ufunc, first[:half], second[:half])
    )


def combined(how: str, first: Column, second: Column) -> Column:
    """`and`, `or` or `xor`, of which a null is the result only where it matters."""
    for side in (first, second):
        check_boolean(side, f"an operand of {how}")
    first, second = first.blanked(), second.blanked()
    compute([first, second])
    ours, theirs, null = first.values, second.values, either(first.null, second.null)
    result = ours & theirs if how == "and" else ours | theirs if how == "or" else ours ^ theirs
    if null is None or how == "xor":
        return replace(Column.of(result), null=null)
    if how == "or":
        return replace(Column.of(result, null.array & ~result), is_blank=True)
    may_hold = [side.values ^ side.nulls if side.null else side.values for side in (first, second)]
    return replace(Column.of(result, (may_hold[0] & may_hold[1]) ^ result), is_blank=True)


def check_boolean(column: Column, what: str) -> None:
    """Refuses any other type."""
    if column.kind != kinds.BOOLEAN:
        raise OperandError(
            f"{what} is of booleans, not {described(column.type)}; compare it, "
            "with parentheses as in (x > 0) & (y > 0)"
        )
