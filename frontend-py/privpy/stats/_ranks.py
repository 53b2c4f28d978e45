"""Ranks with ties, and the Mann-Whitney test."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._frames.ordering import Ranking, rows_after, rows_before
from .._functions.checks import checked
from .._functions.scaling import range_of_reals
from .._functions.steps import Key
from .._owners.frames.schema import MOST_EXACT_WORK
from .._secrets.operands import Operand
from ._arguments import check_choice, check_flag, check_test_options
from ._data import Variables, samples
from ._floating import Floating
from ._moments import Scaled
from ._results import TestResult, result_of_test

#: As in SciPy, `method="auto"` is exact only if a sample has no more values.
_SMALL_SAMPLE = 8


def mannwhitneyu(
    x: Operand,
    y: Operand,
    use_continuity: bool = True,
    alternative: str = "two-sided",
    axis: int = 0,
    method: str = "auto",
    *,
    nan_policy: str = "propagate",
) -> TestResult:
    """The Mann-Whitney U test of two independent samples. The statistic is that of `x`."""
    name, use_continuity = "mannwhitneyu", check_flag("use_continuity", use_continuity)
    check_test_options(name, axis, alternative)
    check_choice("method", method, ("auto", "asymptotic", "exact"))
    first, second = data = samples(name, [x, y], nan_policy)
    m, n, width = first.count, second.count, first.values.shape[1]
    if len(first.values) * len(second.values) >= range_of_reals(first.values):
        raise ArgumentError(
            f"{name}: U may be past the range of reals for so many rows; use a larger ring_bits"
        )
    conditions = [checked((m > 0) & (n > 0), f"{name} needs a value in each sample")]
    is_exact: Any = method != "asymptotic" and np.minimum(m, n) * m * n <= MOST_EXACT_WORK // width
    if method == "exact":
        conditions.append(
            checked(
                is_exact,
                f"{name}: the exact test takes m and n values if min(m, n) * m * n is at most "
                f"{MOST_EXACT_WORK // width:,}; use method='asymptotic'",
            )
        )

    centred, has_ties = centred_ranks(_pooled(first, second))
    excess, scaled = centred[: len(first.values)].sum(axis=0), Scaled(centred)
    squares = scaled.dots(scaled)
    conditions.append(checked(squares.is_positive(), f"{name}: all values are equal, so they have no order"))
    if method == "auto":
        is_exact = is_exact & (np.minimum(m, n) <= _SMALL_SAMPLE) & ~has_ties
    variance = squares * (squares.like(m) * n / (m + n) / (m + n - 1))
    towards = abs(excess) if alternative == "two-sided" else excess if alternative == "greater" else -excess
    columns = {
        "statistic": excess + m * n * 0.5,
        "z": Floating(towards - 0.5 * use_continuity) * variance.rsqrt(),
        # Only the exact test needs the sizes.
        "x_count": m * (is_exact * 1),
        "y_count": n * (is_exact * 1),
    }
    options: dict[str, Any] = {"use_continuity": use_continuity, "alternative": alternative, "method": method}
    return result_of_test(name, columns, data, conditions, options)


def centred_ranks(sample: Variables) -> tuple[Any, Any]:
    """Each cell's average rank in its column less the mean rank, or 0, and whether each column has a tie."""
    rows, width = sample.values.shape
    absent = None if sample.counts is None else np.broadcast_to(~sample.counts, (rows, width))
    doubled, repeats = [], []
    for at in range(width):
        # The cells that do not count come last.
        ranking = Ranking([*([] if absent is None else [Key(absent[:, at])]), Key(sample.values[:, at])])
        starts = ranking.group_starts
        doubled.append(
            ranking.restored(2 * np.arange(1, rows + 1) + rows_after(starts) - rows_before(starts))
        )
        repeats.append((~starts if absent is None else ~starts & ~ranking.sorted_keys[0].values).sum())
    return sample.kept(np.column_stack(doubled) - (sample.count + 1)) * 0.5, np.stack(repeats) > 0


def _pooled(*data: Variables) -> Variables:
    counts = None
    if any(each.counts is not None for each in data):
        counts = np.vstack(
            [np.broadcast_to(True if x.counts is None else x.counts, x.values.shape) for x in data]
        )
    return replace(data[0], values=np.vstack([each.values for each in data]), counts=counts)
