"""Gradient boosting with complete trees, whose edges, splits and leaves are all secret."""

from .estimators import HistGradientBoostingClassifier, HistGradientBoostingRegressor

__all__ = ["HistGradientBoostingClassifier", "HistGradientBoostingRegressor"]
