"""pandas' functions on tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ArgumentError, OperandError
from .._functions.joining import concatenate
from .._owners.frames import schema as kinds
from .._owners.frames.schema import Label, Type
from .casts import converted, described
from .column import NUMBERS, Column, bits_for
from .constants import constants
from .frame import DataFrame
from .lookup import indicators
from .rows import Data, united
from .series import Series
from .stacking import stacked
from .table import Table, is_pandas, listed


def concat(
    objs: Iterable[Any], *, axis: int | str = 0, join: str = "outer", ignore_index: bool = False
) -> Any:
    """Tables end to end, with their columns matched by name, or with `axis=1` side by side.

    Of arrays alone, it is `concatenate`, as in NumPy.
    """
    parts = list(objs) if isinstance(objs, Iterable) and not isinstance(objs, Table) else []
    if parts and not any(isinstance(x, Table) or is_pandas(x) for x in parts):
        return concatenate(parts, axis)  # type: ignore[arg-type]
    tables = [_as_table(x) for x in parts]
    if not tables or axis not in (0, 1, "index", "columns") or join not in ("inner", "outer"):
        raise ArgumentError("concat takes a list of tables, axis 0 or 1, and join 'inner' or 'outer'")
    if axis in (1, "columns"):
        return _side_by_side(tables, join)
    keeps_index = not ignore_index and any(table._rows.index for table in tables)
    if keeps_index and len({len(table._rows.index) for table in tables}) > 1:
        raise ArgumentError(
            "the tables have different indexes; use reset_index on each, or ignore_index=True"
        )
    if all(isinstance(table, Series) for table in tables):
        name = tables[0].name if len({table.name for table in tables}) == 1 else None
        return Series._of(*stacked([(t._rows, {name: t._column}) for t in tables], keeps_index=keeps_index))
    frames = [DataFrame(table) for table in tables]
    if join == "inner":
        names = [name for name in frames[0] if all(name in frame for frame in frames)]
        frames = [frame[names] for frame in frames]
    return DataFrame._of(*stacked([(frame._rows, frame._data) for frame in frames], keeps_index=keeps_index))


def merge(left: Any, right: Any, *args: Any, **kwargs: Any) -> Any:
    """`left.merge(right, ...)`."""
    return DataFrame(left).merge(right, *args, **kwargs)


def get_dummies(
    data: Any,
    prefix: str | Sequence[str] | None = None,
    prefix_sep: str = "_",
    dummy_na: bool = False,
    columns: Any = None,
    *,
    drop_first: bool = False,
    dtype: Any = None,
) -> Any:
    """A column of booleans for each category, of a series or of a frame's columns of categories."""
    table = _as_table(data)
    if isinstance(table, Series):
        names, kept = [table.name], {}
    else:
        usual = [name for name, column in table._data.items() if column.kind in (kinds.CATEGORY, kinds.TEXT)]
        names = usual if columns is None else [*table._chosen(listed(columns))]
        kept = table.drop(columns=names)._data
    given = names if prefix is None and table.ndim == 2 else prefix
    prefixes = given if isinstance(given, list) else [given] * len(names)
    if len(prefixes) != len(names):
        raise ArgumentError(f"give one prefix for all, or one for each of the {len(names)} columns")
    named = list(kept.items())
    for name, start in zip(names, prefixes, strict=True):
        dummies = [*_dummies(name, table._data[name]).items()]
        dummies += [(np.nan, table._series(table._data[name]).isna()._column)] * dummy_na
        for label, column in dummies[drop_first:]:
            typed = column if dtype is None else table._series(column).astype(dtype)._column
            named.append((label if start is None else f"{start}{prefix_sep}{label}", typed))
    return DataFrame._of(table._rows, _distinct(named))


def crosstab(index: Any, columns: Any, values: Any = None, *, aggfunc: str | None = None) -> Any:
    """A row for each value of `index` and a column for each category of `columns`: counts, or `aggfunc` of
    `values`.
    """
    keys = listed(index)
    if not all(isinstance(x, Series) for x in [*keys, columns]) or (values is None) != (aggfunc is None):
        raise OperandError("crosstab takes secret series, and values only together with aggfunc")
    frame = DataFrame._of(columns._rows, {})
    dummies = DataFrame._of(frame._rows, _dummies(columns.name, columns._column))
    has_column = columns.notna()
    if values is None:
        return dummies[has_column].groupby(keys).sum()
    cells = DataFrame(
        {label: frame._series(frame._stored(values)).where(flags) for label, flags in dummies.items()}
    )
    # A cell without rows is null, whatever the statistic.
    both = DataFrame._of(frame._rows, cells._data | {(label,): c for label, c in dummies._data.items()})
    groups = both[has_column].groupby(keys)
    results, counts = groups[cells.columns].agg(aggfunc), groups[[(label,) for label in cells]].sum()
    return DataFrame({label: results[label].where(counts[label,] > 0) for label in cells})


def cut(x: Any, bins: Any, right: bool = True, labels: Any = None, *, include_lowest: bool = False) -> Any:
    """For each number, the interval between public edges that it lies in, as a category.

    Outside them it is null.
    """
    import pandas as pd

    from .._owners.frames.column import type_of

    series = Series(x)
    if series._column.kind not in NUMBERS:
        raise OperandError(f"cut takes numbers, not {described(series._column.type)}")
    if np.ndim(bins) != 1 or len(bins) < 2:
        raise ArgumentError("the edges of the bins are public, so list them, as in bins=[0, 18, 65, np.inf]")
    try:
        model = pd.cut(
            np.zeros(0), bins, right, None if labels is False else labels, include_lowest=include_lowest
        )
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"cut: {error}") from None
    values, edges = series._column.values, np.asarray(bins)[:, None]
    is_past = values > edges if right else values >= edges
    is_inside = (values >= edges[0] if include_lowest else is_past[0]) & ~is_past[-1]
    codes = Column.of(is_past[1:-1].sum(axis=0), ~is_inside, bits=bits_for(len(edges))).nulled(
        series._column.null
    )
    return series._each(lambda _: codes if labels is False else replace(codes, type=type_of(model.dtype)))


def _as_table(x: Any) -> Any:
    if is_pandas(x):
        return DataFrame(x) if x.ndim == 2 else Series(x)
    if not isinstance(x, Table):
        raise OperandError(
            f"expected a frame or a series, not {type(x).__name__}; for arrays use concatenate"
        )
    return x


def _side_by_side(tables: list[Any], join: str) -> Any:
    frame = DataFrame._of(united([table._rows for table in tables]), {})
    named = []
    for table in tables:
        frame = frame._filtered(table._rows.valid) if join == "inner" else frame
        named += [(name, frame._operand(table._series(column))) for name, column in table._data.items()]
    numbers = iter(range(len(named)))
    return frame._of(
        frame._rows, _distinct([(next(numbers) if name is None else name, c) for name, c in named])
    )


def _distinct(named: list[tuple[Label, Column]]) -> Data:
    if len(dict(named)) < len(named):
        raise ArgumentError("two columns would have the same name; rename one")
    return dict(named)


def _dummies(name: Label, column: Column) -> Data:
    if column.kind == kinds.BOOLEAN:
        column = replace(
            converted(column, Type(kinds.INTEGER)), type=Type(kinds.CATEGORY, categories=(False, True))
        )
    if column.kind != kinds.CATEGORY:
        raise OperandError(
            f"the values of {name!r} would name columns, so they must be public categories; "
            "list them with astype(pd.CategoricalDtype([...]))"
        )
    own = column.type
    hot = indicators(column, constants(own.categories, own))
    return {_label(own, category): Column.of(hot[place]) for place, category in enumerate(own.categories)}


def _label(own: Type, category: Any) -> Any:
    if not own.closed:
        return category
    return f"({category[0]}, {category[1]}]" if own.closed == "right" else f"[{category[0]}, {category[1]})"
