"""Tests of means: Student's, Welch's and the analysis of variance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import checked
from .._secrets.operands import Operand
from ._arguments import check_flag, check_test_options, refuse_changed
from ._data import Variables, all_of, pairs, samples
from ._floating import Floating, stack
from ._moments import Moments, has_spread
from ._results import TestResult, result_of_test


def ttest_ind(
    a: Operand,
    b: Operand,
    *,
    axis: int = 0,
    equal_var: bool = True,
    nan_policy: str = "propagate",
    alternative: str = "two-sided",
    trim: float = 0,
    method: None = None,
) -> TestResult:
    """Student's t-test of two independent samples, or Welch's without `equal_var`."""
    name, equal_var = "ttest_ind", check_flag("equal_var", equal_var)
    check_test_options(name, axis, alternative)
    refuse_changed(name, trim=(trim, 0), method=(method, None))
    data = samples(name, [a, b], nan_policy)
    x, y = map(Moments, data)
    m, n, squares = x.count, y.count, x.squares + y.squares
    if equal_var:
        is_enough, needed = (m > 0) & (n > 0) & (m + n > 2), "a value in each sample, and 3 in all"
    else:
        is_enough, needed = (m > 1) & (n > 1), "2 values in each sample"
    conditions = [
        checked(is_enough, f"{name} needs {needed}"),
        has_spread(name, squares, m + n, data[0].values),
    ]
    if equal_var:
        df = _less(m + n, 2)
        variance = squares * (squares.like(m + n) / m / n / df)
    else:
        parts = stack([each.squares / each.count / _less(each.count, 1) for each in (x, y)])
        shares = stack([parts[at] * parts[at] / _less(count, 1) for at, count in enumerate((m, n))])
        variance = parts.sum()
        df = variance * variance / shares.sum()
    options = {"equal_var": equal_var, "alternative": alternative}
    return _t_test(name, x.mean(less=y), variance, df, data, conditions, options)


def ttest_rel(
    a: Operand, b: Operand, axis: int = 0, nan_policy: str = "propagate", alternative: str = "two-sided"
) -> TestResult:
    """The t-test of paired samples."""
    name = "ttest_rel"
    check_test_options(name, axis, alternative)
    first, second = data = pairs(name, a, b, nan_policy)
    x = Moments(replace(first, values=first.values - second.values))
    conditions = [
        checked(x.count > 1, f"{name} needs 2 pairs"),
        has_spread(name, x.squares, x.count, first.values),
    ]
    df = _less(x.count, 1)
    return _t_test(
        name, x.mean(), x.squares / x.count / df, df, data, conditions, {"alternative": alternative}
    )


def f_oneway(
    *groups: Operand, axis: int = 0, equal_var: bool = True, nan_policy: str = "propagate"
) -> TestResult:
    """The one-way analysis of variance."""
    name, between_df = "f_oneway", len(groups) - 1
    check_test_options(name, axis)
    refuse_changed(name, equal_var=(equal_var, True))
    if len(groups) < 2:
        raise ArgumentError(f"{name} needs 2 samples or more, each as an argument of its own")
    data = samples(name, groups, nan_policy)
    moments = [Moments(each) for each in data]
    count, within = sum(each.count for each in moments), stack([each.squares for each in moments]).sum()
    is_enough = (count > len(groups)) & all_of([each.count > 0 for each in moments])
    conditions = [
        checked(is_enough, f"{name} needs a value in each sample, and 2 in one of them"),
        has_spread(name, within, count, data[0].values),
    ]
    # Measured from the first mean, so that the squares lose little when the grand mean's is taken off.
    gaps = [each.mean(less=moments[0]) for each in moments[1:]]
    totals = stack([gap * each.count for gap, each in zip(gaps, moments[1:], strict=True)])
    total, within_df = totals.sum(), count - len(groups)
    between = (totals * stack(gaps)).sum() - total * total / count
    statistic = between * (within.like(within_df) / between_df / within)
    columns = {"statistic": statistic, "df_between": between_df, "df_within": within_df}
    return result_of_test(name, columns, data, conditions)


def _t_test(
    name: str,
    difference: Floating,
    variance: Floating,
    df: Any,
    data: Sequence[Variables],
    conditions: list[Any],
    options: dict[str, Any],
) -> TestResult:
    inverse = variance.rsqrt()
    columns = {
        "statistic": difference * inverse,
        "df": df,
        "difference": difference,
        "stderr": variance * inverse,
    }
    return result_of_test(name, columns, data, conditions, options)


def _less(count: Any, taken: int) -> Any:
    """Never negative, so that too few values fail their check, and not a root on `clear`."""
    return np.maximum(count - taken, 0)
