"""What frames and series say of all their rows."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ArgumentError, OperandError
from .._functions.checks import require
from .._owners.frames import schema as kinds
from .._owners.frames.schema import Label
from .casts import concatenated
from .column import NUMBERS, Column, compute
from .constants import constants
from .elementwise import Elementwise
from .groupby import GroupBy
from .grouping import whole
from .rows import Rows
from .statistics import Statistics


def _reduction(name: str) -> Callable[..., Any]:
    def method(self: "Summaries", axis: Any = 0, *, numeric_only: bool = False, **options: Any) -> Any:
        if axis not in (0, "index"):
            return self._across(name, axis)
        return self._reduced(name, lambda of: getattr(of, name)(**options), numeric_only)

    method.__name__ = name
    method.__doc__ = f"The {name} of a series, as a secret scalar, or of each column of a frame, as a series."
    return method


class Summaries(Elementwise):
    """Statistics pass over nulls and invalid rows."""

    __slots__ = ()

    count = _reduction("count")
    sum = _reduction("sum")
    mean = _reduction("mean")
    min = _reduction("min")
    max = _reduction("max")
    median = _reduction("median")
    nunique = _reduction("nunique")

    def var(self, *, ddof: int = 1, numeric_only: bool = False) -> Any:
        """The variance, with `ddof` taken off the count."""
        return self._reduced("var", lambda of: of.var(ddof), numeric_only)

    def std(self, *, ddof: int = 1, numeric_only: bool = False) -> Any:
        """The root of `var`."""
        return self._reduced("std", lambda of: of.std(ddof), numeric_only)

    def quantile(self, q: float | Sequence[float] = 0.5, *, numeric_only: bool = False) -> Any:
        """With linear interpolation. A list gives a row for each."""
        if not isinstance(q, list | tuple | np.ndarray):
            return self._reduced("quantile", lambda of: of.quantile(q), numeric_only)  # type: ignore[arg-type]
        return self._listing(
            [float(one) for one in q], lambda of: [of.quantile(one) for one in q], numeric_only
        )

    def any(self, axis: Any = 0) -> Any:
        """Whether any value is true."""
        return self.astype(bool).sum(axis) > 0

    def all(self, axis: Any = 0) -> Any:
        """Whether every value is true."""
        return ~(~self.astype(bool)).any(axis)

    def describe(self, percentiles: Sequence[float] = (0.25, 0.5, 0.75)) -> Any:
        """The count, mean, standard deviation, extremes and quantiles of each column of numbers."""
        names = [name for name, column in self._data.items() if column.kind in (kinds.INTEGER, kinds.REAL)]
        if not names:
            raise OperandError(
                "describe needs a column of numbers; for others use count, nunique and value_counts"
            )
        shares = sorted(percentiles)
        labels = ["count", "mean", "std", "min", *(f"{100 * share:g}%" for share in shares), "max"]

        def described(of: Statistics) -> list[Column]:
            return [of.count(), of.mean(), of.std(), of.min(), *map(of.quantile, shares), of.max()]

        return self._of(self._rows, {name: self._data[name] for name in names})._listing(
            labels, described, False
        )

    def rank(self, *, method: str = "average", ascending: bool = True, pct: bool = False) -> Any:
        """The rank of each value in its column, from 1. That of a null is null."""
        return self._each(lambda column: Statistics(whole(self._rows), column).rank(method, ascending, pct))

    def groupby(
        self, by: Any, *, as_index: bool = True, sort: bool = True, dropna: bool = True, observed: bool = True
    ) -> GroupBy:
        """The rows in groups, by names of columns or by series."""
        return GroupBy(self, by, as_index, sort, dropna, observed)

    def _counts(self, by: list[Any], normalize: bool, sort: bool, ascending: bool, dropna: bool) -> Any:
        """pandas' `value_counts`."""
        is_listed = all(key._column.kind == kinds.CATEGORY for key in by)
        counts = self.groupby(by, sort=False, dropna=dropna, observed=not is_listed).size()
        counts = counts.sort_values(ascending=ascending) if sort else counts
        return (counts / counts.sum()).rename("proportion") if normalize else counts.rename("count")

    def _across(self, what: str, axis: Any) -> Any:
        """A statistic of each row."""
        if self.ndim == 1 or axis not in (1, "columns") or what not in ("sum", "count"):
            raise ArgumentError(
                "only sum, count, any and all of a frame take axis=1; combine columns with operators"
            )
        terms = self.notna() if what == "count" else self._each(lambda c: replace(c.blanked(), null=None))
        return sum((terms._series(column) for column in terms._data.values()), self._series(self._stored(0)))

    def _statistics(self, numeric_only: bool) -> dict[Label, Statistics]:
        groups = whole(self._rows)
        chosen = {name: c for name, c in self._data.items() if not numeric_only or c.kind in NUMBERS}
        if not chosen:
            raise ArgumentError("the table has no column to compute that of")
        return {name: Statistics(groups, column) for name, column in chosen.items()}

    def _reduced(self, what: str, statistic: Callable[[Statistics], Column], numeric_only: bool) -> Any:
        results = {name: statistic(of) for name, of in self._statistics(numeric_only).items()}
        compute(results.values())
        if self.ndim == 2:
            return self._series(_end_to_end([*results.values()]), rows=self._labelled([*results]))
        ((name, result),) = results.items()
        if result.kind not in NUMBERS:
            return self._series(result, name, Rows(self._session, 1, is_scalar=True))
        return as_scalar(
            result, f"the {what} of a series has too few values, and is 0 where pandas gives NaN"
        )

    def _listing(
        self, labels: list[Any], statistics: Callable[[Statistics], list[Column]], numeric_only: bool
    ) -> Any:
        data = {name: _end_to_end(statistics(of)) for name, of in self._statistics(numeric_only).items()}
        return self._of(self._labelled(labels), data)

    def _labelled(self, labels: list[Any]) -> Rows:
        """Rows with a public index."""
        is_mixed = len({type(label) for label in labels}) > 1
        index = constants(
            [str(label) for label in labels] if is_mixed or isinstance(labels[0], tuple) else labels
        )
        index = index.spread(self._session, len(labels))
        return Rows(
            self._session, len(labels), tuple(labels), None, ((None, index),), True, labels=tuple(labels)
        )


def as_scalar(column: Column, warning: str) -> Any:
    """The one number of a column. A scalar cannot be null, so a check says if it is."""
    if column.null:
        require(~column.nulls, warning, warn=True)
    return column.blanked().values[0]


def _end_to_end(columns: list[Column]) -> Column:
    if len({column.kind for column in columns}) > 1 and not all(column.kind in NUMBERS for column in columns):
        raise OperandError(
            "the results are of different types; choose columns of one type, or numeric_only=True"
        )
    return concatenated(columns, [1] * len(columns))
