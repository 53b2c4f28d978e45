"""Inference with a network of ReLU layers, on secrets or on NumPy arrays."""

from typing import Any

import privpy as pp


def predict(weights: list[Any], biases: list[Any], x: Any) -> Any:
    """The label of each row."""
    for w, b in zip(weights[:-1], biases[:-1], strict=True):
        x = pp.relu(x @ w + b)
    return pp.argmax(x @ weights[-1] + biases[-1], axis=1)
