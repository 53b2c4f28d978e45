"""Frames, nulls and bad input."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.api as sm
from numpy.testing import assert_allclose, assert_array_equal

import privpy as pp

A, B = np.array([1.0, 4, 2, 8, 5]), np.array([3.0, 9, 4, 7, 12])


@pytest.fixture
def table(rng):
    table = pd.DataFrame({"age": rng.integers(20, 70, 40), "pay": rng.normal(5e4, 1e4, 40).round()})
    table["arm"] = pd.Categorical(rng.choice(["a", "b"], 40))
    table["site"] = pd.Categorical(rng.choice(["x", "y"], 40), ["x", "y", "unused"])
    table.loc[[1, 5, 20], "pay"] = np.nan
    return table


@pytest.fixture
def frame(table):
    with pp.Session(inputs={"alice": table}):
        yield pp.frame("alice")


def groups(t):
    return t[t.arm == "a"], t[t.arm == "b"]


CALLS = {
    "columns": lambda s, t: s.ttest_ind(*(g[["age", "pay"]] for g in groups(t)), nan_policy="omit"),
    "welch": lambda s, t: s.ttest_ind(*(g.age for g in groups(t)), equal_var=False),
    "paired": lambda s, t: s.ttest_rel(t.age, t.pay, nan_policy="omit"),
    "anova": lambda s, t: s.f_oneway(*(g.pay for g in groups(t)), B * 1e4, nan_policy="omit"),
    "ranks": lambda s, t: s.mannwhitneyu(*(g.age for g in groups(t))),
    "exact": lambda s, t: s.mannwhitneyu(t.pay[t.age < 26].dropna(), t.pay[t.age > 50].dropna()),
    "spearman": lambda s, t: s.spearmanr(t.age, t.pay, nan_policy="omit"),
    "pearson": lambda s, t: s.pearsonr(t.dropna().age, t.dropna().pay),
    "crosstab": lambda s, t: s.chi2_contingency((pp if s is pp.stats else pd).crosstab(t.site, t.arm)),
}


@pytest.mark.parametrize("call", CALLS)
def test_only_the_valid_rows_of_a_frame_count(call, table, frame):
    found, expected = (
        CALLS[call](pp.stats, frame[frame.age != 30]),
        CALLS[call](scipy.stats, table[table.age != 30]),
    )
    assert_allclose(found.statistic.reveal(), expected.statistic, 1e-6)
    assert_allclose(found.reveal()["pvalue"], expected.pvalue, 1e-5)


def test_a_regression_drops_rows_with_nulls(table, frame):
    kept, shown = table[table.age > 30], frame[frame.age > 30]
    expected = sm.OLS(kept.pay, sm.add_constant(kept.age), missing="drop").fit()
    for rows in (shown, kept):
        found = pp.stats.OLS(rows.pay, pp.stats.add_constant(rows.age), missing="drop").fit().reveal()
        assert found["names"] == ["const", "age"]
        for key in ("params", "bse", "pvalues", "rsquared", "df_resid"):
            assert_allclose(found[key], getattr(expected, key), 1e-6)


def test_columns_are_matched_by_name():
    first, second = pd.DataFrame({"a": A, "b": B}), pd.DataFrame({"b": A, "a": B * 2})
    found = pp.stats.ttest_ind(pp.share(first), second).reveal()
    assert found["names"] == ["a", "b"]
    assert_allclose(found["statistic"], scipy.stats.ttest_ind(first, second[["a", "b"]]).statistic, 1e-6)


def test_a_null_gives_nan_in_its_own_column(table, frame):
    with pytest.warns(pp.CheckWarning, match="nan_policy='omit'"):
        found = pp.stats.ttest_ind(*(g[["age", "pay"]] for g in groups(frame))).reveal()
    expected = scipy.stats.ttest_ind(*(g[["age", "pay"]] for g in groups(table)))
    assert_allclose(found["pvalue"], expected.pvalue, 1e-6)
    assert_array_equal(np.isnan(found["difference"]), [False, True])


def test_a_null_can_withhold_the_result(frame):
    with pytest.raises(pp.CheckFailed, match="missing='drop'"):
        pp.stats.OLS(frame.pay, frame.age, missing="raise").fit().reveal()


def nothing(x):
    series = pp.Series(pp.share(x))
    return series[series > 100]


@pytest.mark.parametrize("backend", ["privpy4", "clear"])
@pytest.mark.parametrize(
    ("analysis", "cause"),
    [
        (lambda: pp.stats.ttest_ind(np.full(5, 0.1), np.full(5, 0.3)), "constant"),
        (lambda: pp.stats.ttest_ind(nothing(A), B, equal_var=False), "2 values"),
        (lambda: pp.stats.pearsonr(nothing(A), B), "2 pairs|constant"),
        (lambda: pp.stats.mannwhitneyu([1, 1], [1, 1]), "all values are equal"),
        (lambda: pp.stats.chi2_contingency([[0, 1], [0, 2]]), "no counts"),
        (lambda: pp.stats.chi2_contingency([[-1, 5], [4, 2]]), "negative"),
        (lambda: pp.stats.OLS(B, np.c_[A, 3 * A]).fit(), "dependent"),
        (lambda: pp.stats.OLS(B, np.c_[A / 700, A / 300]).fit(), "dependent"),
    ],
)
def test_what_cannot_be_right_warns_and_is_nan(analysis, cause, backend):
    with pp.Session(backend=backend), pytest.warns(pp.CheckWarning, match=cause):
        found = analysis().reveal()
    assert np.isnan(found.get("statistic", found.get("params"))).all()
    assert np.isnan(found.get("pvalue", found.get("pvalues"))).all()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: pp.stats.ttest_ind(A, B, alternative="up"), "alternative is one of"),
        (lambda: pp.stats.ttest_ind(A, B, trim=0.1), "only trim=0"),
        (lambda: pp.stats.ttest_ind(A, B, axis=1), "only axis=0"),
        (lambda: pp.stats.ttest_ind(A, B, equal_var="no"), "True or False"),
        (lambda: pp.stats.ttest_ind(A, B, nan_policy="drop"), "nan_policy is one of"),
        (lambda: pp.stats.ttest_ind(A, [np.nan, 1], nan_policy="raise"), "has a null"),
        (lambda: pp.stats.ttest_ind(A, []), "not empty"),
        (lambda: pp.stats.ttest_ind(A, ["1", "2"]), "takes numbers"),
        (lambda: pp.stats.ttest_ind(A, np.c_[A, B]), "column by column"),
        (lambda: pp.stats.ttest_ind([1], [2]), "3 in all"),
        (lambda: pp.stats.ttest_rel(A, B[:4]), "same rows"),
        (lambda: pp.stats.f_oneway([A, B]), "2 samples"),
        (lambda: pp.stats.spearmanr(np.c_[A, B]), "two vectors"),
        (lambda: pp.stats.chi2_contingency(A), "two axes"),
        (lambda: pp.stats.mannwhitneyu(np.arange(300), np.arange(300), method="exact"), "asymptotic"),
        (lambda: pp.stats.OLS(np.c_[A, B], A), "one outcome"),
        (lambda: pp.stats.OLS(A, np.eye(5)).fit(), "more rows"),
        (lambda: pp.stats.OLS(A, B).fit(cov_type="HC1"), "only cov_type"),
        (lambda: pp.stats.OLS(pd.Series(A), pd.Series(B)[::-1]), "indexes"),
        (lambda: pp.stats.add_constant(pp.share(A), has_constant="raise"), "cannot see"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(pp.Error, match=cause):
        call()


@pytest.mark.parametrize("prepend", [True, False])
def test_add_constant(prepend):
    public = pd.DataFrame({"a": A, "b": B})
    for data in (A, np.c_[A, B], np.c_[A, np.full(5, 2)], public, public.a):
        assert_array_equal(pp.stats.add_constant(data, prepend), sm.add_constant(data, prepend))
    named, expected = pp.stats.add_constant(pp.share(public), prepend), sm.add_constant(public, prepend)
    assert list(named.columns) == list(expected.columns)
    assert_array_equal(named.reveal(), expected)
