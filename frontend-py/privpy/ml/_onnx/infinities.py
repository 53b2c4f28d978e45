"""The reals that stand for a model's infinite masks and bounds, and for nulls.

A bound is only compared, so it becomes the end of the range. A mask is added to scores and to other masks,
so it keeps some room.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._binding.plain import REAL, Plain
from .graph import Graph
from .operators import DTYPES, OPERATORS

#: Exporters write this, or its negative, where they mean infinity.
_FLOAT_MAX = float(np.finfo(np.float32).max)
_BOUNDING = {"Clip", "Max", "Min"}
_MASKING = {"Add", "Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual", "Mul", "Pad", "Sub", "Where"}
_TREES = {"TreeEnsembleClassifier", "TreeEnsembleRegressor"}
_MOVING = {
    *(
        "ArrayFeatureExtractor",
        "Cast",
        "CastLike",
        "Concat",
        "Expand",
        "Flatten",
        "Gather",
        "Identity",
        "Reshape",
    ),
    *("Slice", "Squeeze", "Tile", "Transpose", "Trilu", "Unsqueeze"),
}


def mask_size(whole_bits: int) -> float:
    """That of an infinite mask. One of `FLT_MAX` is an eighth of it, so that the two can be told apart."""
    return 2.0 ** (whole_bits - 4)


def held(x: Any, readers: set[str], whole_bits: int) -> Any:
    """A public operand of those operators, with stand-ins if all of them can take one."""
    if not readers <= _BOUNDING | _MASKING | _TREES or not isinstance(x, np.ndarray | np.floating | float):
        return x
    array: Plain = np.asarray(x)
    if array.dtype != REAL or not (is_huge := abs(array) >= _FLOAT_MAX).any():
        return x
    if readers <= _BOUNDING:
        size: Any = np.nextafter(2.0**whole_bits - 1, 0)
    else:
        size = np.where(np.isinf(array), 1, 1 / 8) * mask_size(whole_bits)
    if "Mul" in readers:
        # Zero times infinity is no number, so no exporter masks that way.
        is_huge = is_huge & np.isfinite(array)
    return np.where(is_huge, np.clip(array, -size, size), array)


def held_weight(graph: Graph, name: str, weight: Plain, whole_bits: int) -> Any:
    """`held`, for the weight that the graph reads under that name."""
    if weight.dtype != REAL or not np.any(abs(weight) >= _FLOAT_MAX):
        return weight
    return held(weight, set(_readers(graph, name)), whole_bits)


def takes_nulls(graph: Graph, name: str) -> bool:
    """Whether all that computes with an input knows the largest real for a null."""
    return graph.inputs[name].dtype == REAL and set(_readers(graph, name)) <= {"Imputer of nulls", *_TREES}


def _readers(graph: Graph, name: str) -> Iterator[str]:
    """The operators that compute with a value, after any that only move it."""
    names = {name}
    for node in graph.nodes:
        if names.isdisjoint(node.inputs):
            continue
        if node.operator == "Imputer" and len(node.inputs) == 2:
            yield "Imputer of nulls"
        elif node.operator in _MOVING and DTYPES[node.attributes.get("to", 1)] == REAL:
            names.update(node.outputs)
        elif OPERATORS[node.operator].reads_values:
            yield node.operator
    if not names.isdisjoint(graph.outputs):
        yield "an output"
