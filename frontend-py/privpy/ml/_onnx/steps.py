"""Which nodes run, and how."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._functions.elementwise import bits_of_reals
from ..._secrets.arguments import require_public
from ..._secrets.secret import Secret
from .graph import Graph, Node
from .infinities import mask_size
from .operators import OPERATORS
from .operators.arithmetic import softmax_axes, softplus
from .operators.registry import Operator


def _are_all_masked(x: Any, *, axis: int | None = None, opset: int) -> Any:
    """Where a softmax of floats would be NaN."""
    largest = np.max(x, axis=softmax_axes(x, axis, opset), keepdims=True)
    if isinstance(x, Secret):
        return np.broadcast_to(largest < -mask_size(bits_of_reals(x._session)[1]) / 2, x.shape)
    return np.broadcast_to(~np.isfinite(largest), x.shape)


#: Pairs that run as one, because the value between them does not survive in fixed point.
#: Each takes the inputs and the attributes of its first node.
_PAIRS = {
    ("Sigmoid", "Log"): Operator(lambda x: -softplus(-x)),
    ("Softmax", "IsNaN"): Operator(_are_all_masked),
    ("Softmax", "Log"): OPERATORS["LogSoftmax"],
}


class Step(NamedTuple):
    """A node, and what runs it."""

    node: Node
    operator: Operator
    #: Its results are needed only if each of these conditions has that value.
    guards: frozenset[tuple[str, bool]]

    def is_needed(self, values: dict[str, Any]) -> bool:
        """A condition that is still to come may go either way."""
        conditions = [(values[name], wanted) for name, wanted in self.guards if name in values]
        require_public("the condition of If", *(value for value, _ in conditions))
        return all(bool(np.all(value)) == wanted for value, wanted in conditions)


def steps_of(graph: Graph) -> list[Step]:
    """The nodes that an output needs, in order."""
    makers = {name: node for node in graph.nodes for name in node.outputs if name}
    needs: dict[str, frozenset[tuple[str, bool]]] = dict.fromkeys(graph.outputs, frozenset())
    steps = []
    for node in reversed(graph.nodes):
        if not (wanted := [needs[name] for name in node.outputs if name and name in needs]):
            continue
        step = Step(node, OPERATORS[node.operator], frozenset.intersection(*wanted))
        first = makers.get(node.inputs[0]) if node.inputs else None
        if first and (fused := _PAIRS.get((first.operator, node.operator))):
            step = Step(replace(node, inputs=first.inputs, attributes=first.attributes), fused, step.guards)
        for position, name in enumerate(step.node.inputs):
            guards = step.guards
            if node.operator == "If" and position:
                guards |= {(node.inputs[0], position <= len(node.outputs))}
            needs[name] = needs.get(name, guards) & guards
        steps.append(step)
    return steps[::-1]
