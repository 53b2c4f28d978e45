"""The weights that the operators of `ai.onnx.ml` keep in attributes. They become inputs, in this order."""

from typing import Any

import numpy as np

from ..._binding.plain import INTEGER, REAL, Plain
from ..._errors import UnsupportedError
from .padding import padded


def lifted(operator: str, attributes: dict[str, Any], classes: int) -> dict[str, Plain]:
    """Takes them out of the attributes."""
    match operator:
        case "Scaler":
            return {key: np.array(attributes.pop(key, [key == "scale"]), REAL) for key in ("offset", "scale")}
        case "LinearClassifier":
            return _linear(attributes, classes)
        case "LinearRegressor":
            targets = attributes.pop("targets", 1)
            # Without an intercept, skl2onnx writes one 0 for all targets.
            if attributes.get("intercepts") == [0]:
                del attributes["intercepts"]
            return _linear(attributes, targets)
        case "TreeEnsembleClassifier" | "TreeEnsembleRegressor":
            return padded(attributes, classes)
        case "Binarizer":
            return {"threshold": np.array(attributes.pop("threshold", 0), REAL)}
        case "Imputer":
            values = _numbers(attributes, "imputed_value")
            own = "replaced_value_int64" if values.dtype == INTEGER else "replaced_value_float"
            replaced = {
                key: attributes.pop(key, 0) for key in ("replaced_value_int64", "replaced_value_float")
            }[own]
            return {"values": values} | ({} if np.isnan(replaced) else {"replaced": np.array(replaced)})
        case "OneHotEncoder":
            return {"categories": _numbers(attributes, "cats")}
        case "LabelEncoder":
            keys, values = _numbers(attributes, "keys"), _numbers(attributes, "values")
            defaults = {
                INTEGER: attributes.pop("default_int64", -1),
                REAL: attributes.pop("default_float", 0.0),
            }
            default = attributes.pop("default_tensor", defaults[values.dtype])
            if keys.shape != values.shape or len(np.unique(keys)) < len(keys) or np.isnan(keys).any():
                raise UnsupportedError(
                    "it needs one value for each key, and keys that differ and are not NaN"
                )
            return {"keys": keys, "values": values, "default": np.array(default, values.dtype).reshape(())}
    return {}


def _linear(attributes: dict[str, Any], rows: int) -> dict[str, Plain]:
    coefficients = np.array(attributes.pop("coefficients"), REAL)
    if not 0 < rows <= len(coefficients):
        raise UnsupportedError("it needs a row of coefficients for each class or target")
    intercepts = np.array(attributes.pop("intercepts", np.zeros(rows)), REAL)
    if len(intercepts) != rows or len(coefficients) % rows:
        raise UnsupportedError("it needs a row of coefficients and an intercept for each class or target")
    return {"coefficients": coefficients.reshape(rows, -1), "intercepts": intercepts}


def _numbers(attributes: dict[str, Any], stem: str) -> Plain:
    for ending, dtype in {"floats": REAL, "int64s": INTEGER, "tensor": None}.items():
        if attributes.get(f"{stem}_{ending}") is not None:
            return np.array(attributes.pop(f"{stem}_{ending}"), dtype)
    raise UnsupportedError("text is not supported; give the categories numbers before you train")
