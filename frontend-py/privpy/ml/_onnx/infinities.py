"""The reals that stand for a model's infinite masks and bounds.

A bound is only compared, so it becomes the end of the range. A mask is added to scores and to other masks,
so it keeps some room. That room would not last through a product.
"""

from typing import Any

import numpy as np

from ..._binding.plain import REAL, Plain
from .flow import COMPARISONS, MOVES, OUTPUT, TREES, readers
from .graph import Graph, Node

#: Exporters write this, or its negative, where they mean infinity.
_FLOAT_MAX = float(np.finfo(np.float32).max)
_BOUNDING = {"Clip", "Max", "Min"}
_CARRYING = {"Add", "CastLike", "LogSoftmax", "Pad", "Sub", "Where"}
#: Where a mask may end.
_ABSORBING = {"ArgMax", "ArgMin", "Exp", "GlobalMaxPool", "IsNaN", "MaxPool", "ReduceLogSumExp", "ReduceMax"}
_ABSORBING |= {"ReduceMin", "Relu", "Sigmoid", "Softmax", "Tanh", "TopK", *_BOUNDING, *COMPARISONS, *TREES}


def mask_size(whole_bits: int) -> float:
    """That of an infinite mask. One of `FLT_MAX` is an eighth of it, so that the two can be told apart."""
    return 2.0 ** (whole_bits - 4)


def has_infinities(x: Any) -> bool:
    """Whether it is public, and has some."""
    is_real = isinstance(x, np.ndarray | np.floating | float) and np.asarray(x).dtype == REAL
    return is_real and bool(np.any(abs(x) >= _FLOAT_MAX))


def held(x: Plain, graph: Graph, first: list[Node], whole_bits: int) -> Any:
    """An operand of the nodes `first`, with stand-ins if all that they reach can take one."""
    kinds, is_huge = {node.operator for node in first}, abs(x) >= _FLOAT_MAX
    carried = [name for node in first if node.operator not in _ABSORBING for name in node.outputs]
    ends = {node.operator for node in readers(graph, carried, MOVES | _CARRYING)}
    if not (kinds <= _ABSORBING | _CARRYING | {"Mul"} and ends <= _ABSORBING | {OUTPUT}):
        return x
    if kinds and kinds <= _BOUNDING:
        size: Any = np.nextafter(2.0**whole_bits - 1, 0)
    else:
        size = np.where(np.isinf(x), 1, 1 / 8) * mask_size(whole_bits)
    if "Mul" in kinds:
        # Zero times infinity is no number, so no exporter masks that way.
        is_huge = is_huge & np.isfinite(x)
    return np.where(is_huge, np.clip(x, -size, size), x)
