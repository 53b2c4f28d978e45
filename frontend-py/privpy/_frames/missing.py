"""NumPy's functions about NaN, for which a table has its nulls."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import OperandError, UnsupportedError
from .._functions.checks import require
from .._secrets.registry import Function, signature_of
from .._secrets.secret import Arguments, Options
from .column import NUMBERS, Column
from .table import Table


def with_nulls(plain: Function, args: Arguments, kwargs: Options) -> Any:
    """One of `SKIPPING_NULLS`."""
    function, options = SKIPPING_NULLS[plain], dict(kwargs)
    try:
        axis = options.pop("axis", None) if plain in _STATISTICS else 0
        table = signature_of(function).bind(*args, **options).args[0]
    except TypeError as mismatch:
        raise UnsupportedError(f"{plain.__name__} on a table: {mismatch}") from None
    if plain in _STATISTICS and not (
        isinstance(table, Table) and (axis == 0 or (axis is None and table.ndim == 1))
    ):
        raise UnsupportedError(f"{plain.__name__} takes a series, or a frame with axis=0")
    return function(*args, **options)


def _numbers(a: Any, neutral: float) -> Any:
    """Those of a series, with a value that changes nothing for the nulls and the rows that are not valid."""
    if a.ndim > 1 or a._column.kind not in NUMBERS:
        raise OperandError("this function takes a series of numbers; choose one column")
    return np.where(_is_number(a), a._column.values, neutral)


def _is_number(a: Any) -> Any:
    return a._rows.mask & ~a._column.nulls if a._column.null else a._rows.mask


def _running(function: Function, neutral: int) -> Callable[[Any], Any]:
    def of_series(a: Any) -> Any:
        totals = Column.of(function(_numbers(a, neutral)))
        return a._each(lambda column: replace(totals, is_rounded=column.is_rounded or function is np.cumprod))

    return of_series


def _position(extreme: str) -> Callable[[Any], Any]:
    def of_series(a: Any) -> Any:
        is_it = (_numbers(a, 0) == getattr(a, extreme)()) & _is_number(a)
        require(is_it.any(), f"a series has only nulls, so its nanarg{extreme} is undefined", warn=True)
        # Only the valid rows before it count.
        return (a._rows.mask & ~np.logical_or.accumulate(is_it)).sum()

    return of_series


def _passing_nulls(extreme: Function) -> Callable[[Any, Any], Any]:
    def filled(x: Any, other: Any) -> Any:
        return x.fillna(other) if isinstance(x, Table) else x  # type: ignore[attr-defined]

    def of_two(x1: Any, x2: Any) -> Any:
        return extreme(filled(x1, x2), filled(x2, x1))

    return of_two


_STATISTICS: dict[Function, Callable[..., Any]] = {
    np.nansum: lambda a: a.sum(),
    np.nanmean: lambda a: a.mean(),
    np.nanmin: lambda a: a.min(),
    np.nanmax: lambda a: a.max(),
    np.nanmedian: lambda a: a.median(),
    np.nanvar: lambda a, *, ddof=0: a.var(ddof=ddof),
    np.nanstd: lambda a, *, ddof=0: a.std(ddof=ddof),
    np.nanquantile: lambda a, q: a.quantile(q),
    np.nanpercentile: lambda a, q: a.quantile(np.divide(q, 100).tolist()),
    np.nanprod: lambda a: _numbers(a, 1).prod(),
    np.nancumsum: _running(np.cumsum, 0),
    np.nancumprod: _running(np.cumprod, 1),
    np.nanargmin: _position("min"),
    np.nanargmax: _position("max"),
}
#: What each does in place of NumPy's, given a table.
SKIPPING_NULLS: dict[Function, Callable[..., Any]] = {
    **_STATISTICS,
    np.isnan: lambda x: x.isna(),
    np.isfinite: lambda x: x._apply(np.isfinite, (x,)).fillna(False),
    np.isinf: lambda x: x._apply(np.isinf, (x,)).fillna(False),
    np.nan_to_num: lambda x, *, nan=0: x.fillna(nan),
    np.fmin: _passing_nulls(np.minimum),
    np.fmax: _passing_nulls(np.maximum),
}
