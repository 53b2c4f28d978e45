"""pandas' `groupby`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from .._errors import ArgumentError, SecrecyError, UnsupportedError
from .._owners.frames.schema import Label
from .casts import naming
from .column import NUMBERS, Column, compute, warn_if_rounded
from .grouping import grouped
from .rows import Data, Rows
from .statistics import NAMES, Statistics
from .table import Table, listed


def _aggregation(name: str) -> Callable[..., Any]:
    def method(self: "GroupBy", *args: Any, numeric_only: bool = False, **kwargs: Any) -> Any:
        names = self._names(numeric_only)
        return self._result({n: self._statistic(n, name, *args, **kwargs) for n in names}, self._is_series)

    method.__name__, method.__doc__ = name, f"The {name} of each column in each group."
    return method


class GroupBy:
    """A table's rows in groups. A result has room for as many groups as there could be."""

    def __init__(
        self, table: Table, by: Any, as_index: bool, sort: bool, dropna: bool, observed: bool
    ) -> None:
        keys = [_key(table, key) for key in listed(by)]
        if not keys:
            raise ArgumentError("name at least one column to group by")
        self._table, self._as_index, self._is_sorted = table.copy(), as_index, sort
        self._key_names, self._is_series = [name for name, _ in keys], table.ndim == 1
        columns = [column for _, column in keys]
        self._selected = [
            name for name, column in table._data.items() if self._is_series or (name, column) not in keys
        ]
        warn_if_rounded(columns)
        self._statistics: dict[Label, Statistics] = {}
        self._groups = grouped(table._rows, columns, sort=sort, dropna=dropna, observed=observed)

    count = _aggregation("count")
    sum = _aggregation("sum")
    mean = _aggregation("mean")
    var = _aggregation("var")
    std = _aggregation("std")
    min = _aggregation("min")
    max = _aggregation("max")
    median = _aggregation("median")
    quantile = _aggregation("quantile")
    nunique = _aggregation("nunique")
    first = _aggregation("first")
    last = _aggregation("last")

    def __getitem__(self, names: Any) -> "GroupBy":
        chosen: GroupBy = object.__new__(GroupBy)
        vars(chosen).update(vars(self))
        chosen._selected = [self._table._name_of(name) for name in listed(names)]
        chosen._is_series = not isinstance(names, list)
        return chosen

    def __getattr__(self, name: str) -> "GroupBy":
        if name.startswith("_") or name not in self._table._data:
            raise AttributeError(
                f"a groupby has no column {name!r}; it offers agg, transform, rank, {', '.join(NAMES)}"
            )
        return self[name]

    def __iter__(self) -> Any:
        raise SecrecyError("groups cannot be iterated over, as their number is secret; use agg or transform")

    def size(self) -> Any:
        """The number of rows in each group."""
        name = "size" if not self._as_index else self._selected[0] if self._is_series else None
        return self._result({name: Statistics(self._groups, self._groups.keys[0]).size()}, is_series=True)

    def agg(self, func: Any = None, **named: Any) -> Any:
        """Statistics by name: one, a list, a dict by column, or keywords as in `total=("pay", "sum")`."""
        if (func is None) == (not named):
            raise ArgumentError(
                "give agg the names of statistics, as a list, a dict or keywords, and only one of those"
            )
        if func == "size":
            return self.size()
        if isinstance(func, str) or callable(func):
            return self._result(
                {name: self._statistic(name, func) for name in self._selected}, self._is_series
            )
        wanted: dict[Label, Any]
        if self._is_series:
            functions = named or (func if isinstance(func, Mapping) else {name: name for name in func})
            wanted = {label: (self._selected[0], function) for label, function in functions.items()}
        elif named:
            wanted = {label: _named_aggregation(given) for label, given in named.items()}
        else:
            by_column = func if isinstance(func, Mapping) else dict.fromkeys(self._selected, func)
            is_nested = any(isinstance(functions, list) for functions in by_column.values())
            pairs = [
                (name, function) for name, functions in by_column.items() for function in listed(functions)
            ]
            wanted = {pair if is_nested else pair[0]: pair for pair in pairs}
        return self._result(
            {label: self._statistic(*pair) for label, pair in wanted.items()}, is_series=False
        )

    aggregate = agg

    def transform(self, func: str, *args: Any, **kwargs: Any) -> Any:
        """For each row, a statistic of its group."""
        if func == "rank":
            return self.rank(*args, **kwargs)
        members, rows = self._groups.members, self._table._rows
        outside = None if members.valid is rows.valid else members.invalid
        names = self._selected or [*self._table._data]
        each = {
            name: self._statistic(name, func, *args, **kwargs)
            for name in names[: 1 if func == "size" else None]
        }
        if func == "size" and not self._is_series:
            return self._table._series(each[names[0]].mapped(self._groups.spread).nulled(outside))
        return self._by_row(
            {name: column.mapped(self._groups.spread).nulled(outside) for name, column in each.items()}
        )

    def rank(self, method: str = "average", ascending: bool = True, *, pct: bool = False) -> Any:
        """The rank of each value in its group, from 1."""
        return self._by_row({name: self._of(name).rank(method, ascending, pct) for name in self._selected})

    def _names(self, numeric_only: bool) -> Sequence[Label]:
        return [
            name for name in self._selected if not numeric_only or self._table._data[name].kind in NUMBERS
        ]

    def _of(self, name: Label) -> Statistics:
        name = self._table._name_of(name)
        return self._statistics.setdefault(name, Statistics(self._groups, self._table._data[name]))

    def _statistic(self, name: Label, function: Any, *args: Any, **kwargs: Any) -> Column:
        if not isinstance(function, str) or function not in NAMES:
            raise UnsupportedError(
                f"a statistic of groups is named by one of these texts: {', '.join(NAMES)}"
            )
        with naming(f"column {name!r}"):
            column: Column = getattr(self._of(name), function)(*args, **kwargs)
        return replace(column, is_masked=self._table._data[self._table._name_of(name)].is_masked)

    def _by_row(self, data: Data) -> Any:
        return (self._table._series_kind if self._is_series else self._table._frame_kind)._of(
            self._table._rows, data
        )

    def _result(self, data: Data, is_series: bool) -> Any:
        groups, table = self._groups, self._table
        compute(data.values(), groups.valid)
        index = tuple(zip(self._key_names, groups.labels(), strict=True))
        rows = Rows(table._session, groups.capacity, groups.identity, groups.valid, index, self._is_sorted)
        if self._as_index:
            return (table._series_kind if is_series else table._frame_kind)._of(rows, data)
        shown = tuple((name, column) for name, column in index if name not in data)
        return table._frame_kind._of(replace(rows, index=shown), data).reset_index()


def _key(table: Table, key: Any) -> tuple[Label, Column]:
    if isinstance(key, Table):
        return next(iter(key._data)), table._stored(key)
    return table._column_or_level(key)


def _named_aggregation(given: Any) -> tuple[Any, Any]:
    if hasattr(given, "aggfunc"):
        return given.column, given.aggfunc
    if not isinstance(given, tuple) or len(given) != 2:
        raise ArgumentError('a keyword of agg is a column and a statistic, as in total=("pay", "sum")')
    return given[0], given[1]
