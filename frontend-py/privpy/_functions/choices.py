"""Choices among several arrays, and writes under a mask. Every alternative is computed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._binding.plain import BOOL, REAL
from .._errors import ArgumentError, OperandError
from .._secrets.arguments import by_numpy
from .._secrets.array import SArr
from .._secrets.operands import Operand, as_array, as_secret, converted
from .._secrets.registry import implements
from .._secrets.secret import Secret
from .._secrets.structure import deliver, writable_positions
from .indexing import by_mode
from .reductions import as_mask
from .statistics import expect


@implements(np.select)
def select(condlist: Sequence[Operand], choicelist: Sequence[Operand], default: Operand = 0) -> Any:
    """For each element, the choice of the first condition that holds, or else `default`."""
    if len(condlist) != len(choicelist) or not len(condlist):
        raise ArgumentError("select needs at least one condition, and a choice for each")
    conditions = [as_array(condition) for condition in condlist]
    # A table judges its own conditions.
    if any(not getattr(each, "_RANK", 0) and each.dtype != BOOL for each in conditions):
        raise OperandError("the conditions of select are booleans; compare first")
    result = as_secret(_first_of(conditions, [*choicelist, default]), conditions, choicelist)
    return result if result.ndim else result[...]


def _first_of(conditions: list[Any], choices: list[Operand]) -> Any:
    """The last choice has no condition. Neighbours merge in pairs, so the rounds grow as a logarithm."""
    while conditions:
        pairs = range(0, len(conditions), 2)
        merged = [np.where(conditions[k], choices[k], choices[k + 1]) for k in pairs]
        choices = merged + choices[2 * len(merged) :]
        conditions = [conditions[k] | conditions[k + 1] for k in pairs if k + 1 < len(conditions)]
    return choices[0]


@implements(np.choose)
def choose(a: Operand, choices: Sequence[Operand], out: SArr | None = None, mode: str = "raise") -> Any:
    """For each element, that of the choice which `a` numbers. A number past them fails a check."""
    a, listed = as_secret(a, choices, out), list(choices)
    if a.dtype == REAL or not listed:
        raise OperandError("choose takes integers, and at least one choice; use astype(int)")
    a = by_mode(a, len(listed), mode)
    if mode == "raise":
        message = "an index of choose is outside its choices, and gives the last; use mode='clip' or 'wrap'"
        expect(a, lambda: (a >= 0) & (a < len(listed)), message)
    count = max(len(listed) - 1, 1)
    return deliver(_first_of([a == k for k in range(count)], [*listed[:count], listed[-1]]), out)


@implements(np.piecewise)
def piecewise(x: Operand, condlist: Any, funclist: Sequence[Any], *args: Any, **kw: Any) -> Any:
    """For each element, the piece of the last condition that holds. Each function is given all of `x`."""
    x = as_array(x)
    is_one = not isinstance(condlist, list | tuple) and np.ndim(condlist) <= x.ndim
    if is_one or (x.ndim and len(condlist) and not as_array(condlist[0]).ndim):
        condlist = [condlist]
    conditions = [converted(condition, BOOL) for condition in condlist]
    if len(funclist) - len(conditions) not in (0, 1):
        raise ArgumentError("piecewise takes a function for each condition, and may take one for the rest")
    pieces = [converted(f(x, *args, **kw) if callable(f) else f, x.dtype) for f in funclist]
    rest = pieces.pop() if len(pieces) > len(conditions) else np.zeros((), x.dtype)
    result = np.zeros_like(as_secret(x, conditions, pieces))
    result[...] = _first_of(conditions[::-1], [*pieces[::-1], rest])
    return result


@implements(np.copyto)
def copyto(dst: SArr, src: Operand, casting: str = "same_kind", where: Operand = True) -> None:
    """Writes `src` to `dst` where a public or secret mask holds."""
    writable_positions(dst)
    src = as_array(src)
    by_numpy(np.copyto, np.empty(0, dst.dtype), np.empty(0, src.dtype), casting)
    dst[...] = src if where is True else np.where(as_mask(where, dst.shape), converted(src, dst.dtype), dst)


@implements(np.putmask)
def putmask(a: SArr, /, mask: Operand, values: Operand) -> None:
    """Writes the values, repeated to the shape of `a`, where a public or secret mask holds."""
    writable_positions(a)
    mask, values = converted(mask, BOOL), converted(values, a.dtype)
    if mask.size != a.size:
        raise ArgumentError(f"a mask of shape {mask.shape} does not fit an array of shape {a.shape}")
    if values.size:
        mask, values = (x if x.shape == a.shape else np.resize(x, a.shape) for x in (mask, values))
        copyto(a, values, where=mask)


@implements(np.array_equal)
def array_equal(a1: Operand, a2: Operand, equal_nan: bool = False) -> Any:
    """Whether the shapes and all elements are equal, as a secret."""
    a1, a2 = as_array(a1), as_array(a2)
    return array_equiv(a1, a2) if a1.shape == a2.shape else as_secret(False, a1, a2)[()]


@implements(np.array_equiv)
def array_equiv(a1: Operand, a2: Operand) -> Any:
    """Whether the shapes broadcast and all elements are equal, as a secret."""
    a1, a2 = as_array(a1), as_array(a2)
    do_broadcast = all(m == n or 1 in (m, n) for m, n in zip(a1.shape[::-1], a2.shape[::-1], strict=False))
    if not do_broadcast or any(not isinstance(x, Secret) and np.isnan(x).any() for x in (a1, a2)):
        return as_secret(False, a1, a2)[()]
    return np.all(a1 == a2)
