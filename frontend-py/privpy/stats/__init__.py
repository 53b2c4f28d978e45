"""Statistical tests and regressions, with the names of SciPy and statsmodels. See `docs/statistics.md`."""

from ._data import add_constant
from ._models import Logit, PHReg, Poisson
from ._survival import kaplan_meier, logrank

__all__ = [
    "Logit",
    "PHReg",
    "Poisson",
    "add_constant",
    "kaplan_meier",
    "logrank",
]
