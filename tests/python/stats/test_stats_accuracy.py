"""Tests and least squares against SciPy, statsmodels and NIST's certified values."""

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn import datasets

import privpy as pp
from support import cost, sampled

#: A table, its outcome, and a column whose median splits the rows in two.
TABLES = {
    "statecrime": ("violent", "poverty"),
    "scotland": ("YES", "GDP"),
    "copper": ("WORLDCONSUMPTION", "TIME"),
    "cpunish": ("EXECUTIONS", "INCOME"),
    "diabetes": ("target", "age"),
    "wine": ("alcohol", "proline"),
    "macrodata": ("realgdp", "year"),
    "star98": ("NABOVE", "LOWINC"),
}


def table_named(name):
    if name == "diabetes":
        return datasets.load_diabetes(as_frame=True, scaled=False).frame
    if name == "wine":
        return datasets.load_wine(as_frame=True).frame
    return getattr(sm.datasets, name).load_pandas().data.astype(float)


def assert_like_scipy(name, *data, rtol=1e-6, **options):
    found = getattr(pp.stats, name)(*map(pp.share, data), **options).reveal()
    expected = getattr(scipy.stats, name)(*data, **options)
    assert_allclose(found["statistic"], expected.statistic, rtol)
    assert_allclose(found["pvalue"], expected.pvalue, 100 * rtol)
    assert np.shape(found["pvalue"]) == np.shape(expected.pvalue)
    if hasattr(expected, "confidence_interval"):
        assert_allclose([found["ci_low"], found["ci_high"]], expected.confidence_interval(), 100 * rtol)
    return found


def assert_like_statsmodels(found, expected, rtol=1e-6):
    for key in ("params", "bse", "rsquared", "df_resid"):
        assert_allclose(found[key], getattr(expected, key), rtol, err_msg=key)
    assert_allclose(found["pvalues"], expected.pvalues, 100 * rtol)
    assert_allclose(np.column_stack([found["ci_low"], found["ci_high"]]), expected.conf_int(), 100 * rtol)


@pytest.mark.parametrize("name", TABLES)
def test_least_squares_on_a_real_table(name):
    table, outcome = table_named(name), TABLES[name][0]
    expected = sm.OLS(table[outcome], sm.add_constant(table.drop(columns=outcome))).fit(method="qr")
    with pp.Session(inputs={"alice": table}):
        frame = pp.frame("alice")
        found = (
            pp.stats.OLS(frame[outcome], pp.stats.add_constant(frame.drop(columns=[outcome]))).fit().reveal()
        )
    assert found["names"] == list(expected.params.index)
    assert_like_statsmodels(found, expected, 1e-5)


@pytest.mark.parametrize("name", sampled(TABLES, 3))
def test_every_test_on_a_real_table(name):
    table, (outcome, splitter) = table_named(name), TABLES[name]
    y, x = table[outcome].to_numpy(), table[splitter].to_numpy()
    is_high, columns = x > np.median(x), table.to_numpy()[:, :4]
    assert_like_scipy("ttest_ind", columns[is_high], columns[~is_high])
    assert_like_scipy("ttest_ind", y[is_high], y[~is_high], equal_var=False)
    assert_like_scipy("ttest_rel", x, y)
    assert_like_scipy("f_oneway", *np.array_split(y[np.argsort(x)], 3))
    assert_like_scipy("mannwhitneyu", y[is_high], y[~is_high])
    assert_like_scipy("pearsonr", x, y)
    assert_like_scipy("spearmanr", x, y)
    assert_like_scipy("chi2_contingency", pd.crosstab(is_high, y > np.median(y)).to_numpy())


def nist(name):
    """The outcome, the regressors, and the certified coefficients and standard errors."""
    if name == "Longley":
        data = sm.datasets.longley.load_pandas()
        params = [-3482258.63459582, 15.0618722713733, -0.358191792925910e-1, -2.02022980381683]
        params += [-1.03322686717359, -0.511041056535807e-1, 1829.15146461355]
        bse = [890420.383607373, 84.9149257747669, 0.334910077722432e-1, 0.488399681651699]
        bse += [0.214274163161675, 0.226073200069370, 455.478499142212]
        return data.endog.to_numpy(), sm.add_constant(data.exog.to_numpy()), params, bse
    powers, base = np.vander(np.arange(21), 6, increasing=True), {"Wampler1": 1, "Wampler2": 10}[name]
    return powers @ base ** np.arange(5, -1, -1) / base**5, powers, 1 / base ** np.arange(6), None


@pytest.mark.parametrize(("ring_bits", "digits"), [(128, 5), (256, 10)])
@pytest.mark.parametrize("name", ["Longley", "Wampler1", "Wampler2"])
def test_nists_certified_regressions(name, ring_bits, digits):
    y, x, params, bse = nist(name)
    with pp.Session(ring_bits=ring_bits):
        found = pp.stats.OLS(pp.share(y), pp.share(x)).fit().reveal()
    assert_allclose(found["params"], params, 10.0**-digits)
    if bse:
        assert_allclose(found["bse"], bse, 10.0**-digits)
    else:
        assert np.all(found["bse"] < 10.0**-digits * params)


def test_tiny_coefficients_and_p_values_keep_their_digits(rng):
    x = np.column_stack([np.ones(300), rng.normal(0, 1e12, 300), rng.normal(0, 0.01, 300)])
    y = x @ [3, 5e-12, 1e3] + rng.normal(size=300)
    expected = sm.OLS(y, x).fit(method="qr")
    fit = pp.stats.OLS(pp.share(y), pp.share(x)).fit()
    assert 0 < expected.pvalues[1] < 1e-200
    assert_like_statsmodels(fit.reveal(), expected)
    assert_allclose(fit.params.reveal(), expected.params, 1e-6, 1e-9)
    assert_allclose(fit.bse.reveal(), expected.bse, 1e-6, 1e-9)


@pytest.mark.parametrize(("centre", "spread"), [(0, 1e16), (1e9, 10), (0, 1e-3)])
def test_the_scale_does_not_matter(centre, spread, rng):
    a = rng.normal(centre, spread, 40)
    b = a + rng.normal(spread / 2, spread / 2, 40)
    for name in ("ttest_ind", "f_oneway", "pearsonr"):
        assert_like_scipy(name, a, b, rtol=1e-5)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_the_alternatives(alternative, rng):
    a, b = rng.normal(size=(2, 12))
    for name in ("ttest_rel", "pearsonr", "spearmanr"):
        assert_like_scipy(name, a, b, alternative=alternative)
    for x, y, options in [
        (a[:5], b, {}),
        (a, b, {"use_continuity": False}),
        (a[:5].round(), b.round(), {}),
        (a.round(), b.round(), {"method": "exact"}),
    ]:
        assert_like_scipy("mannwhitneyu", x, y, alternative=alternative, **options)


def test_a_correlation_near_one(rng):
    a = rng.normal(size=30)
    b = a + rng.normal(0, 1e-5, 30)
    assert assert_like_scipy("pearsonr", a, b, rtol=1e-5)["pvalue"] < 1e-130
    assert pp.stats.spearmanr(a, -a).reveal()["statistic"] == pytest.approx(-1)
    assert pp.stats.pearsonr([1, 2], [4, 3]).reveal()["pvalue"] == 1


@pytest.mark.parametrize("correction", [True, False])
@pytest.mark.parametrize(
    "counts", [[[3, 90000], [40, 7]], [[10, 10], [10, 11]], [[1, 5, 9], [7, 0, 2]], [[4, 5]]]
)
def test_contingency_tables(counts, correction):
    assert_like_scipy("chi2_contingency", np.array(counts), correction=correction)


def test_a_model_without_a_constant_or_with_one_in_its_dummies(rng):
    y, dummies = rng.normal(5, 1, 30), np.eye(3)[np.arange(30) % 3]
    for x in (dummies, dummies[:, :2], rng.normal(9, 1, 30)):
        assert_like_statsmodels(pp.stats.OLS(pp.share(y), pp.share(x)).fit().reveal(), sm.OLS(y, x).fit())


@pytest.mark.parametrize(
    "settings",
    sampled(
        [
            {"backend": "clear"},
            {"ring_bits": 64},
            {"ring_bits": 256},
            {"backend": "aby3"},
            {"backend": "spdz"},
            {"fraction_bits": 40},
            {"fraction_bits": 20},
            {"truncation": "one_round"},
        ],
        0,
        1,
        2,
    ),
    ids=str,
)
def test_other_engines_and_formats(settings, rng):
    a = rng.normal(50, 10, 20)
    b = a + rng.normal(8, 10, 20)
    with pp.Session(**settings):
        for name in ("ttest_ind", "pearsonr", "mannwhitneyu"):
            assert_like_scipy(name, a, b, rtol=1e-3)
        found = pp.stats.OLS(b, pp.stats.add_constant(pp.share(a))).fit().reveal()
    assert_like_statsmodels(found, sm.OLS(b, sm.add_constant(a)).fit(), 1e-3)


@pytest.mark.parametrize(
    ("analysis", "most_rounds", "most_bytes"),
    [
        (lambda x: pp.stats.ttest_ind(x[:, 0], x[:, 1]), 115, 1.7e6),
        (lambda x: pp.stats.pearsonr(x[:, 0], x[:, 1]), 90, 1.6e6),
        (lambda x: pp.stats.OLS(x[:, 0], x[:, 1:]).fit(), 235, 16e6),
    ],
)
def test_the_cost_of_a_thousand_rows(analysis, most_rounds, most_bytes, rng):
    with pp.Session() as session:
        x = pp.share(rng.normal(size=(1000, 11)))
        rounds, sent = cost(session, lambda: analysis(x).reveal())
    assert rounds <= most_rounds
    assert sent.sum() <= most_bytes
