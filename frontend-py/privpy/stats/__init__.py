"""Statistical tests and regressions, with the names of SciPy and statsmodels. See `docs/statistics.md`."""

from ._data import add_constant

__all__ = [
    "add_constant",
]
