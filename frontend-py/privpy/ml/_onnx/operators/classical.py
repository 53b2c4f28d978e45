"""The operators of `ai.onnx.ml` that scikit-learn's, XGBoost's and LightGBM's models become.

Weights that the file keeps in attributes arrive here as inputs, and labels as numbers. A secret
null is the largest real.
"""

import math
import sys
from typing import Any

import numpy as np

from ...._binding.plain import INTEGER, REAL
from ...._functions.checks import checked
from ...._functions.indexing import take
from ...._functions.maths import sigmoid, softmax
from ...._functions.scaling import range_of_reals
from ...._secrets.operands import as_secret, converted
from ...._secrets.secret import Secret, first_secret
from ..._boosting.trees import Design, Trees
from ..._numerics import last_place
from ..fine import matmul, times
from .registry import operator

Array = Any

CLASSIFIERS = ("LinearClassifier", "TreeEnsembleClassifier")
#: Trees score rows in blocks with about this many leaves in all.
_BLOCK = 1 << 25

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
    return _classified(_linear_regressor(x, coefficients, intercepts), labels, post_transform)


@operator("TreeEnsembleRegressor", is_classical=True, only={"post_transform": ["NONE"]})
def _tree_regressor(
    x: Array,
    columns: Array,
    thresholds: Array,
    strict: Array,
    leaves: Array,
    base: Array,
    *,
    post_transform: str = "NONE",
) -> Array:
    """Feature `f` is column `2 * f` if its nulls go right, and the next one if they go left."""
    x, place = converted(np.atleast_2d(x), REAL), math.ulp(0)
    is_null = _is_null(x)
    if (secret := first_secret([x, leaves])) is not None:
        place, end = last_place(secret), range_of_reals(secret)
        columns, thresholds, leaves = (as_secret(each, secret) for each in (columns, thresholds, leaves))
    else:
        # Zero times it must be 0.
        x, end = x.clip(-sys.float_info.max / 2, sys.float_info.max / 2), sys.float_info.max
        thresholds = thresholds.clip(-end / 2, end / 2)
    both = np.stack([np.where(is_null, end, x), np.where(is_null, -end, x)], axis=2).reshape(len(x), -1).T
    checked(columns < len(both), "a tree reads a feature that the input lacks")
    chosen = (columns[..., None] == np.arange(len(both))) * 1
    trees = Trees(chosen, thresholds - strict * place, strict, leaves)
    rows = max(_BLOCK // math.prod(leaves.shape[:2]), 1)
    blocks = [
        trees.summed(Design(both[:, start : start + rows], None)) for start in range(0, len(x) or 1, rows)
    ]
    sums = np.concatenate(blocks)
    return base + (sums if sums.shape[1] == len(base) else np.hstack([-sums, sums]))


@operator("TreeEnsembleClassifier", is_classical=True, outputs=2, only={"post_transform": _TRANSFORMS})
def _tree_classifier(x: Array, *trees: Array, labels: list[int], post_transform: str = "NONE") -> Array:
    return _classified(_tree_regressor(x, *trees), labels, post_transform)


def _classified(scores: Array, labels: list[int], post_transform: str) -> tuple[Array, Array]:
    best = np.argmax(scores, axis=1)
    label = best if labels == list(range(len(labels))) else take(np.array(labels), best)
    return label, _TRANSFORMS[post_transform](scores)


@operator("Scaler", is_classical=True)
def _scaler(x: Array, offset: Array, scale: Array) -> Array:
    return times(x - offset, scale)


@operator("Imputer", is_classical=True)
def _imputer(x: Array, values: Array, replaced: Array = None) -> Array:
    if replaced is None:
        is_null = _is_null(x)
        return np.where(is_null, values, x if isinstance(x, Secret) else np.where(is_null, 0, x))
    return np.where(x == replaced, values, x)


@operator("Binarizer", is_classical=True)
def _binarizer(x: Array, threshold: Array) -> Array:
    return converted(x > threshold, x.dtype)


@operator("OneHotEncoder", is_classical=True)
def _one_hot_encoder(x: Array, categories: Array, *, zeros: int = 1) -> Array:
    found = converted(x, INTEGER)[..., None] == categories
    if not zeros:
        checked(found.any(axis=-1), "OneHotEncoder has met a category that it does not know")
    return converted(found, REAL)


@operator("LabelEncoder", is_classical=True)
def _label_encoder(x: Array, keys: Array, values: Array, default: Array) -> Array:
    found = (x[..., None] == keys) * 1
    return found @ values + (1 - found.sum(axis=-1)) * default


def _is_null(x: Array) -> Array:
    is_secret_real = isinstance(x, Secret) and x.dtype == REAL
    return x >= range_of_reals(x) if is_secret_real else np.isnan(x)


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
