"""Statistical tests and regressions, with the names of SciPy and statsmodels. See `docs/statistics.md`."""

from ._association import chi2_contingency, pearsonr, spearmanr
from ._data import add_constant
from ._means import f_oneway, ttest_ind, ttest_rel
from ._models import Logit, PHReg, Poisson
from ._ols import OLS
from ._ranks import mannwhitneyu
from ._survival import kaplan_meier, logrank

__all__ = [
    "OLS",
    "Logit",
    "PHReg",
    "Poisson",
    "add_constant",
    "chi2_contingency",
    "f_oneway",
    "kaplan_meier",
    "logrank",
    "mannwhitneyu",
    "pearsonr",
    "spearmanr",
    "ttest_ind",
    "ttest_rel",
]
