"""A model's weights as one input of its owner, so that they are replaced all at once or not at all.

The input is one column of reals. The name of the column, which is public, says which graph it belongs to.
"""

import math
from typing import Any

import numpy as np

from ..._binding.plain import INTEGER, REAL, Plain
from ..._errors import ArgumentError, RangeError
from ..._kinds.io import ss
from ..._secrets.secret import Client
from .graph import Graph


def packed(graph: Graph, weights: dict[str, Plain]) -> tuple[Plain, list[str]]:
    """The array to upload, and its column names."""
    for name, weight in weights.items():
        is_held = (weight >= -(2**53)) & (weight <= 2**53) if weight.dtype == INTEGER else np.isfinite(weight)
        if not np.all(is_held):
            raise RangeError(f"the weight {name!r} holds a NaN, an infinity or an integer past 2^53")
    column = np.concatenate([np.zeros(0), *(weights[name].ravel() for name in graph.weights)], dtype=REAL)
    return column[:, None], [_label(graph)]


def uploaded(graph: Graph, client: Client, name: str | None) -> dict[str, Any]:
    """The secret weights that a client has uploaded for this graph."""
    column = ss(client, name)
    shapes = {key: tuple(length or 0 for length in slot.shape or ()) for key, slot in graph.weights.items()}
    if column.shape != (sum(map(math.prod, shapes.values())), 1) or column.columns != [_label(graph)]:
        which = "the input" if name is None else f"input {name!r}"
        raise ArgumentError(
            f"{which} of client {client!r} is not the weights of this graph; use the graph file that "
            "`privpy share` wrote for that upload, or have the model uploaded again"
        )
    column.columns = None
    weights, start = {}, 0
    for key, shape in shapes.items():
        part = column[start : start + math.prod(shape)]
        weights[key], start = part.reshape(shape).astype(graph.weights[key].dtype), start + part.size
    return weights


def _label(graph: Graph) -> str:
    return f"onnx weights 1 for graph {graph.fingerprint()}"
