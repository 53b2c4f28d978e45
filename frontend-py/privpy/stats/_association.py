"""Tests of association: correlations, and contingency tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._errors import ArgumentError
from .._functions.checks import checked
from .._secrets.operands import Operand
from ._arguments import check_flag, check_test_options, refuse_changed
from ._data import Variables, all_of, pairs, samples
from ._floating import Floating
from ._moments import Moments, Scaled, has_spread
from ._ranks import centred_ranks
from ._results import TestResult, result_of_test


def pearsonr(
    x: Operand, y: Operand, *, alternative: str = "two-sided", method: None = None, axis: int = 0
) -> TestResult:
    """Pearson's correlation, and the test that it is 0."""
    name = "pearsonr"
    check_test_options(name, axis, alternative)
    refuse_changed(name, method=(method, None))
    data = pairs(name, x, y, None)
    return _correlation(name, data, [Moments(each).deviations for each in data], alternative)


def spearmanr(
    a: Operand,
    b: Operand = None,
    axis: int = 0,
    nan_policy: str = "propagate",
    alternative: str = "two-sided",
) -> TestResult:
    """Spearman's correlation of two variables, and the test that it is 0. Ties get their average rank."""
    name = "spearmanr"
    check_test_options(name, axis, alternative)
    data = [] if b is None else pairs(name, a, b, nan_policy)
    if not data or data[0].values.shape[1] > 1:
        raise ArgumentError(
            f"{name} takes two vectors, and gives no matrix; call it for each pair of columns"
        )
    return _correlation(name, data, [Scaled(centred_ranks(each)[0]) for each in data], alternative)


def chi2_contingency(
    observed: Operand, correction: bool = True, lambda_: None = None, *, method: None = None
) -> TestResult:
    """Pearson's test that the rows and the columns of a table of counts are independent."""
    name, correction = "chi2_contingency", check_flag("correction", correction)
    refuse_changed(name, lambda_=(lambda_, None), method=(method, None))
    (table,) = samples(name, [observed], None)
    if table.is_vector:
        raise ArgumentError(f"{name} takes a table of counts with two axes, such as pp.crosstab gives")
    counts, width = table.values, table.values.shape[1]
    by_row, by_column = counts.sum(axis=1, keepdims=True), counts.sum(axis=0)
    rows = table.count if table.counts is None else table.count[0]
    conditions = [
        checked((counts < 0).sum() == 0, f"{name}: a count is negative"),
        checked(
            ((by_row > 0).sum() == rows) & (by_column > 0).all(),
            f"{name}: a row or a column has no counts, so an expected count is 0; leave it out",
        ),
        table.is_complete if table.is_complete is True else table.is_complete.all(),
    ]
    dof, total = (rows - 1) * (width - 1), Floating(counts.sum())
    row_sums, column_sums = Floating(by_row), Floating(by_column)
    gaps = counts - (row_sums * column_sums / total).real()[0]
    if correction and width == 2:
        gaps = np.maximum(abs(gaps) - (dof == 1) * 0.5, 0)
    gap = Floating(gaps)
    terms = gap * gap * (total / row_sums / column_sums)
    columns = {"statistic": terms.sum().sum() * ((dof > 0) * 1), "dof": dof}
    return TestResult(name, columns, options={"correction": correction}, is_defined=all_of(conditions))


def _correlation(
    name: str, data: Sequence[Variables], deviations: Sequence[Scaled], alternative: str
) -> TestResult:
    (x, y), count = deviations, data[0].count
    squares, products = [x.dots(x), y.dots(y)], x.dots(y)
    conditions: list[Any] = [checked(count > 1, f"{name} needs 2 pairs")]
    conditions += [has_spread(name, each, count, x.z) for each in squares]
    both = squares[0] * squares[1]
    # Near 1, the p-value depends on more digits of the correlation than are sent.
    unexplained = (both - products * products) / both
    columns = {"statistic": products * both.rsqrt(), "unexplained": unexplained, "df": count - 2}
    return result_of_test(name, columns, data, conditions, {"alternative": alternative})
