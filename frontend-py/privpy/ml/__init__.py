"""Machine learning on secrets: estimators, layers and models imported from ONNX."""

from . import metrics
from ._boosting import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from ._factorization import MatrixFactorization
from ._kmeans import KMeans
from ._layers import avg_pool2d, batch_norm, conv2d, max_pool2d, sum_pool2d
from ._linear import LinearRegression, Ridge
from ._logistic import LogisticRegression
from ._mlp import MLPClassifier
from ._onnx import load_onnx
from ._onnx.model import OnnxModel
from ._pca import PCA
from ._scaler import StandardScaler
from ._validation import cross_val_score

__all__ = [
    "PCA",
    "HistGradientBoostingClassifier",
    "HistGradientBoostingRegressor",
    "KMeans",
    "LinearRegression",
    "LogisticRegression",
    "MLPClassifier",
    "MatrixFactorization",
    "OnnxModel",
    "Ridge",
    "StandardScaler",
    "avg_pool2d",
    "batch_norm",
    "conv2d",
    "cross_val_score",
    "load_onnx",
    "max_pool2d",
    "metrics",
    "sum_pool2d",
]
