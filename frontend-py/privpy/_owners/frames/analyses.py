"""What a receiver works out from the numbers of each analysis, in doubles. Only this needs SciPy."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ..._binding.plain import Plain
from .schema import ALTERNATIVES, MOST_EXACT_WORK

#: Columns by name, each a vector of doubles, all of one length.
Numbers = dict[str, Plain]
Options = Mapping[str, Any]

_LEVEL = 0.95


@dataclass(frozen=True)
class Kind:
    """How to read an analysis."""

    title: str
    #: From the columns that were sent and the public options, the columns of the summary.
    #: A `KeyError` or a `ValueError` says that the result is damaged.
    work_out: Callable[[Numbers, Options], Numbers]
    #: The columns that have one value for the whole result. In a test of vectors, all do.
    scalars: tuple[str, ...] = ()


def _tail(cdf: Callable[[Plain], Plain], x: Plain, options: Options) -> Plain:
    """The p-value under a symmetric distribution."""
    side = ALTERNATIVES.index(options.get("alternative", "two-sided"))
    return (2 * cdf(-abs(x)), cdf(x), cdf(-x))[side]


def _interval(quantile: Callable[[float], Any], centre: Plain, error: Plain, options: Options) -> Numbers:
    side = options.get("alternative", "two-sided")
    reach = quantile((1 + _LEVEL) / 2 if side == "two-sided" else _LEVEL) * error
    return {
        "ci_low": centre - (np.inf if side == "less" else reach),
        "ci_high": centre + (np.inf if side == "greater" else reach),
    }


def _t_test(sent: Numbers, options: Options) -> Numbers:
    df, difference, t = sent["df"], sent["difference"], sent["statistic"]
    return {
        "statistic": t,
        "pvalue": _tail(lambda x: special.stdtr(df, x), t, options),
        "df": df,
        "difference": difference,
        **_interval(lambda p: special.stdtrit(df, p), difference, sent["stderr"], options),
    }


def _chi_squared(sent: Numbers, _: Options) -> Numbers:
    statistic, dof = sent["statistic"], sent["dof"]
    return {
        "statistic": statistic,
        "pvalue": np.where(dof == 0, 1.0, special.chdtrc(dof, statistic)),
        "dof": dof,
    }


def _f_test(sent: Numbers, _: Options) -> Numbers:
    statistic, between, within = sent["statistic"], sent["df_between"], sent["df_within"]
    pvalue = special.fdtrc(between, within, statistic)
    return {"statistic": statistic, "pvalue": pvalue, "df_between": between, "df_within": within}


def _correlation(sent: Numbers, options: Options) -> Numbers:
    r, df = np.clip(sent["statistic"], -1, 1), sent["df"]
    t = r * np.sqrt(df / np.maximum(sent["unexplained"], 0))
    return {"statistic": r, "pvalue": _tail(lambda x: special.stdtr(df, x), t, options), "df": df}


def _pearson(sent: Numbers, options: Options) -> Numbers:
    found = _correlation(sent, options)
    r, df = found["statistic"], found["df"]
    ends = _interval(special.ndtri, np.arctanh(r), 1 / np.sqrt(df - 1), options)
    widest = {"ci_low": -1.0, "ci_high": 1.0}
    found |= {
        key: np.where((df <= 1) | np.isnan(end) & ~np.isnan(r), widest[key], np.tanh(end))
        for key, end in ends.items()
    }
    return found | {"pvalue": np.where(df == 0, 1.0, found["pvalue"])}


def _mann_whitney(sent: Numbers, options: Options) -> Numbers:
    side = ALTERNATIVES.index(options["alternative"])
    u, pvalue = sent["statistic"], special.ndtr(-sent["z"])
    for at in np.flatnonzero(sent["x_count"] > 0):
        m, n = int(sent["x_count"][at]), int(sent["y_count"][at])
        if not (0 <= u[at] <= m * n and 0 < min(m, n) * m * n <= MOST_EXACT_WORK // len(u)):
            raise ValueError
        pvalue[at] = _share_of_orders(
            m, n, math.ceil((min(u[at], m * n - u[at]), u[at], m * n - u[at])[side])
        )
    return {"statistic": u, "pvalue": np.minimum(pvalue * (1 if side else 2), 1)}


def _share_of_orders(m: int, n: int, most: int) -> float:
    """The chance that U is at most so much. Its counts are the coefficients of a Gaussian binomial."""
    if 2 * most > m * n:
        return 1 - _share_of_orders(m, n, m * n - most - 1) if most < m * n else 1.0
    counts = np.zeros(most + 1, object)
    counts[0] = 1
    for step in range(1, min(m, n) + 1):
        shift = max(m, n) + step
        counts[shift:] = counts[shift:] - counts[:-shift]
        for start in range(step):
            counts[start::step] = counts[start::step].cumsum()
    return float(counts.sum() / math.comb(m + n, m))


def _regression(sent: Numbers, _: Options) -> Numbers:
    """With Student's distribution if `df_resid` was sent, or else the normal. Other columns pass through."""
    params, bse, df = sent["params"], sent["bse"], sent.get("df_resid")
    cdf, quantile = special.ndtr, special.ndtri
    if df is not None:
        cdf, quantile = (lambda x: special.stdtr(df, x)), (lambda p: special.stdtrit(df, p))
    found = {"params": params, "bse": bse, "tvalues": params / bse, "pvalues": _tail(cdf, params / bse, {})}
    return found | _interval(quantile, params, bse, {}) | sent


def _hazards(sent: Numbers, options: Options) -> Numbers:
    found = _regression(sent, options)
    ratios = {"hazard_ratios": "params", "hr_low": "ci_low", "hr_high": "ci_high"}
    return found | {key: np.exp(found[logarithm]) for key, logarithm in ratios.items()}


def _curve(sent: Numbers, _: Options) -> Numbers:
    """From the counts at each event, or from sums up to each time of a grid. The interval is Greenwood's."""
    if "at_risk" in sent:
        found, at_risk, events = sent, sent["at_risk"], sent["events"]
        survival = np.cumprod(1 - events / at_risk)
        greenwood = np.cumsum(events / (at_risk * (at_risk - events)))
    else:
        found, survival = {"time": sent["time"]}, np.exp(-sent["hazard"]) * (1 - sent["is_over"])
        greenwood = sent["greenwood"]
    stderr = np.where(survival > 0, survival * np.sqrt(greenwood), np.nan)
    ends = _interval(special.ndtri, survival, stderr, {})
    return found | {"survival": survival, "stderr": stderr} | {key: x.clip(0, 1) for key, x in ends.items()}


#: By the name in a result's schema. A summary with `time`, `survival`, `ci_low` and `ci_high` can be plotted.
ANALYSES = {
    "ttest_ind": Kind("t-test of independent samples", _t_test),
    "ttest_rel": Kind("t-test of paired samples", _t_test),
    "chi2_contingency": Kind("Chi-squared test of independence", _chi_squared),
    "f_oneway": Kind("One-way analysis of variance", _f_test),
    "mannwhitneyu": Kind("Mann-Whitney U test", _mann_whitney),
    "pearsonr": Kind("Pearson correlation", _pearson),
    "spearmanr": Kind("Spearman rank correlation", _correlation),
    "OLS": Kind("Ordinary least squares", _regression, ("df_resid", "rsquared")),
    "Logit": Kind("Logistic regression", _regression),
    "Poisson": Kind("Poisson regression", _regression),
    "PHReg": Kind("Cox regression", _hazards),
    "logrank": Kind("Log-rank test", _chi_squared),
    "kaplan_meier": Kind("Kaplan-Meier estimate", _curve),
}
