"""The operators of `ai.onnx.ml` that scikit-learn's linear models and MLPs become.

Weights that the file keeps in attributes arrive here as inputs, and labels as numbers.
"""

from typing import Any

import numpy as np

from ...._functions.indexing import take
from ...._functions.maths import sigmoid, softmax
from ..fine import matmul, times
from .registry import operator

Array = Any

_TRANSFORMS: dict[str, Any] = {"NONE": lambda scores: scores, "LOGISTIC": sigmoid, "SOFTMAX": softmax}
_NORMS: dict[str, Any] = {
    "MAX": lambda x: np.max(x, axis=-1, keepdims=True),
    "L1": lambda x: np.sum(abs(x), axis=-1, keepdims=True),
    "L2": lambda x: np.linalg.norm(x, axis=-1, keepdims=True),
}


@operator("LinearRegressor", is_classical=True, only={"post_transform": ["NONE"]})
def _linear_regressor(
    x: Array, coefficients: Array, intercepts: Array, *, post_transform: str = "NONE"
) -> Array:
    return matmul(np.atleast_2d(x), coefficients.T) + intercepts


@operator("LinearClassifier", is_classical=True, outputs=2, only={"post_transform": _TRANSFORMS})
def _linear_classifier(
    x: Array,
    coefficients: Array,
    intercepts: Array,
    *,
    labels: list[int],
    multi_class: int = 0,
    post_transform: str = "NONE",
) -> Array:
    scores = _linear_regressor(x, coefficients, intercepts)
    best = np.argmax(scores, axis=1)
    label = best if labels == list(range(len(labels))) else take(np.array(labels), best)
    return label, _TRANSFORMS[post_transform](scores)


@operator("Scaler", is_classical=True)
def _scaler(x: Array, offset: Array, scale: Array) -> Array:
    return times(x - offset, scale)


@operator("Normalizer", is_classical=True, only={"norm": _NORMS})
def _normalizer(x: Array, *, norm: str = "MAX") -> Array:
    size = _NORMS[norm](x)
    return x / np.where(size == 0, 1.0, size)


@operator("ArrayFeatureExtractor", is_classical=True, indices=[1])
def _array_feature_extractor(x: Array, indices: Array) -> Array:
    return np.atleast_2d(take(x, indices.ravel(), axis=-1))


@operator("ZipMap", is_classical=True)
def _zip_map(scores: Array) -> Array:
    # A secret cannot be a list of dicts, so the matrix stays, and the model's `classes` names its columns.
    return scores
