"""The statistics of a column in each group.

Nulls are passed over, and a statistic of too few values is one.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._binding.plain import INTEGER, REAL
from .._errors import ArgumentError, OperandError
from .._functions import steps
from .._functions.checks import require
from .._functions.elementwise import bits_of_reals
from .._owners.frames import schema as kinds
from .._owners.frames.schema import Type
from .arithmetic import check_times_fit
from .casts import converted, described
from .column import NUMBERS, TIMES, Column, bits_for, either, keys_of, opposite, zeroed
from .grouping import Grouping, worst
from .lookup import is_count
from .ordering import Ranking, ends_of, rows_after, rows_before
from .vector import Vector, arrays

NAMES = (
    "count",
    "size",
    "sum",
    "mean",
    "var",
    "std",
    "min",
    "max",
    "median",
    "quantile",
    "nunique",
    "first",
    "last",
)
RANK_METHODS = ("average", "min", "max", "first", "dense")


class Statistics:
    """Each method gives a column with a row for each group. They share what they have in common."""

    def __init__(self, groups: Grouping, column: Column) -> None:
        self._groups, self._column, self._rows = groups, column, groups.members
        self._absent = either(self._rows.invalid, column.null)
        self._variances: dict[int, Column] = {}

    def size(self) -> Column:
        """The rows, with those that are null."""
        return self._counted(self._groups.sizes)

    def count(self) -> Column:
        """The values."""
        return self._counted(self._count)

    def sum(self) -> Column:
        """0 for no values."""
        self._check("sum", *NUMBERS, kinds.DURATION)
        return Column(self._numbers.type, (self._total,))

    def mean(self) -> Column:
        """That of times is a time."""
        self._check("mean", *NUMBERS, *TIMES)
        if self._column.kind in NUMBERS:
            return Column(Type(kinds.REAL), (self._mean,), self._is_empty)
        check_times_fit(self._rows)
        mean = Vector.later(np.floor_divide, self._total, self._divisor)
        return Column(self._numbers.type, (mean,), self._is_empty)

    def var(self, ddof: int = 1) -> Column:
        """Of the deviations from the mean, so that a large mean costs no digits."""
        self._check("var", *NUMBERS)
        if ddof not in self._variances:
            self._variances[ddof] = self._variance(ddof)
        return self._variances[ddof]

    def std(self, ddof: int = 1) -> Column:
        """The root of `var`."""
        variance = self.var(ddof)
        return replace(variance, words=(Vector.later(np.sqrt, variance.words[0]),))

    def min(self) -> Column:
        """Of any type that has an order."""
        return self._extreme("min")

    def max(self) -> Column:
        """Of any type that has an order."""
        return self._extreme("max")

    def first(self) -> Column:
        """The first value."""
        return self._picked(self._by_position, is_last=False)

    def last(self) -> Column:
        """The last value."""
        return self._picked(self._by_position, is_last=True)

    def nunique(self, dropna: bool = True) -> Column:
        """The different values."""
        ranking = self._ranking(is_ordered=False) if self._column.hash else self._by_value
        count = self._total_of_present(ranking.restored(ranking.run_starts).astype(INTEGER))
        if self._column.null and not dropna:
            has_null = Vector.later(np.not_equal, self._count, self._groups.sizes)
            count = Vector.later(np.add, count, has_null)
        return self._counted(count)

    def median(self) -> Column:
        """The middle value, or the mean of the middle two."""
        return self.quantile(0.5)

    def quantile(self, q: float = 0.5) -> Column:
        """With linear interpolation."""
        self._check("a quantile", *NUMBERS, *TIMES)
        if not isinstance(q, int | float | np.number) or not 0 <= q <= 1:
            raise ArgumentError("q is one public number from 0 to 1; for several, give each its own call")
        if self._column.kind in TIMES:
            check_times_fit(self._rows)
        # The quantile is the sum of the gaps below it, and of a part of the gap that it lies in.
        gaps, before, others = self._gaps
        parts = np.clip(float(q) * others - (before - 1), 0, 1) * gaps
        result = Column(
            Type(kinds.REAL), (self._total_of_present(self._by_value.restored(parts)),), self._is_empty
        )
        if self._column.kind in NUMBERS:
            return result
        return replace(converted(result, Type(kinds.INTEGER)), type=self._numbers.type)

    def rank(self, method: str, ascending: bool, pct: bool) -> Column:
        """Unlike the others, it has a row for each row."""
        if method not in RANK_METHODS:
            raise ArgumentError(f"method is one of {', '.join(RANK_METHODS)}, not {method!r}")
        self._check_order("rank")
        ranking = self._ranking(is_ordered=True, is_descending=not ascending)
        groups, runs = ranking.group_starts, ranking.run_starts
        ranks = steps.scan("sum", groups, runs) if method == "dense" else rows_before(groups) + 1
        count = None
        if pct:
            after = steps.scan("sum", ends_of(groups)[::-1], ends_of(runs)[::-1])[::-1]
            count = ranks + (after - 1 if method == "dense" else rows_after(groups))
        if method == "average":
            ranks = ranks + (rows_after(runs) - rows_before(runs)) * 0.5
        elif method in ("min", "max"):
            ranks = ranks - rows_before(runs) if method == "min" else ranks + rows_after(runs)
        ranks = ranks.astype(REAL) if count is None else ranks / count
        return replace(Column.of(ranking.restored(ranks)), null=self._absent)

    @cached_property
    def _numbers(self) -> Column:
        """What is summed."""
        wider = {kinds.BOOLEAN: kinds.INTEGER, kinds.DATE: kinds.DATETIME}.get(self._column.kind)
        return (converted(self._column, Type(wider)) if wider else self._column).blanked()

    @cached_property
    def _total(self) -> Vector:
        return self._groups.total(self._numbers.words[0])

    @cached_property
    def _count(self) -> Vector:
        if self._column.null is None:
            return self._groups.sizes
        return self._groups.total(Vector.later(lambda nulls: (~nulls).astype(INTEGER), self._column.null))

    @cached_property
    def _is_empty(self) -> Vector:
        return Vector.later(lambda count: is_count(count, 0, self._rows.capacity), self._count)

    @cached_property
    def _divisor(self) -> Vector:
        return Vector.later(np.add, self._count, self._is_empty)

    @cached_property
    def _mean(self) -> Vector:
        return Vector.later(np.divide, self._total, self._divisor)

    @cached_property
    def _by_value(self) -> Ranking:
        return self._ranking(is_ordered=True)

    @cached_property
    def _by_position(self) -> Ranking:
        keys = keys_of(self._groups.keys, self._absent or Vector(~self._rows.mask))
        return Ranking(keys)

    @cached_property
    def _gaps(self) -> tuple[Any, Any, Any]:
        """In order: each value less the one before it in its group, how many come before it, and how many
        others.
        """
        starts, values = self._by_value.group_starts, self._by_value.sorted(self._numbers.values)
        earlier = zeroed(np.concatenate([values[:1], values[:-1]]), starts)
        before = rows_before(starts)
        return values - earlier, before, before + rows_after(starts)

    def _ranking(self, *, is_ordered: bool, is_descending: bool = False) -> Ranking:
        values = replace(self._column, null=None).blanked(self._absent)
        own = keys_of([values], is_ordered=is_ordered, descending=[is_descending])
        return Ranking(keys_of(self._groups.keys, self._absent), own)

    def _total_of_present(self, x: Any) -> Vector:
        return self._groups.total(Vector(zeroed(x, self._column.nulls) if self._column.null else x))

    def _counted(self, counts: Vector) -> Column:
        return Column(Type(kinds.INTEGER), (counts,), bits=bits_for(self._rows.capacity + 1))

    def _variance(self, ddof: int) -> Column:
        half_bits = bits_of_reals(self._rows.session)[1] // 2 - 1
        values, means = arrays([self._numbers.words[0], self._groups.spread(self._mean)])
        deviations = zeroed(values - means, self._absent.array) if self._absent else values - means
        message = (
            f"a variance in a table is wrong, as a value is over 2^{half_bits} from its mean; "
            "scale the column down"
        )
        require(abs(deviations) < 2.0**half_bits, message, warn=True)
        # The sum of the squares may be past the range, so each is split, and a large sum is kept scaled down.
        scale, squares = 1 << bits_for(self._rows.capacity), deviations * deviations
        coarse = squares * (1 / scale)
        parts = [self._groups.total(Vector(part)) for part in (coarse, squares - coarse * scale)]
        coarse, rest, count = arrays([*parts, self._count])
        is_large, is_few = coarse > 4.0**half_bits / scale, count <= max(ddof, 0)
        total = coarse * np.where(is_large, 1, scale) + zeroed(rest, is_large)
        variance = total / np.where(is_few, 1, count - ddof) * np.where(is_large, scale, 1)
        return Column.of(variance, is_few)

    def _extreme(self, kind: str) -> Column:
        self._check_order(kind)
        if self._column.kind != kinds.TEXT:
            values, loser = self._column.values, worst(self._rows.session, kind)
            entries = steps.recode(values, INTEGER)
            found = self._groups.extremes(
                kind, np.where(self._column.nulls, loser, entries) if self._column.null else entries
            )
            if found:
                word = Vector.later(
                    lambda x, none: steps.recode(zeroed(x, none), values.dtype), found, self._is_empty
                )
                return replace(self._column, words=(word,), null=self._is_empty, is_blank=True)
        return self._picked(self._by_value, is_last=kind == "max")

    def _picked(self, ranking: Ranking, *, is_last: bool) -> Column:
        """The value at one end of each group."""
        is_other = opposite(
            Vector(ranking.restored(ends_of(ranking.group_starts) if is_last else ranking.group_starts))
        )
        alone = replace(self._column, null=None).blanked(either(is_other, self._column.null))
        return replace(alone.mapped(self._groups.total), null=self._is_empty)

    def _check(self, what: str, *allowed: str) -> None:
        if self._column.kind not in allowed:
            raise OperandError(
                f"{what} does not apply to {described(self._column.type)}; choose other columns"
            )

    def _check_order(self, what: str) -> None:
        if self._column.kind == kinds.CATEGORY and not self._column.type.is_ordered:
            raise OperandError(
                f"{what} needs categories with an order: pd.CategoricalDtype([...], ordered=True)"
            )
