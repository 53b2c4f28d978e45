"""Runs a graph."""

from typing import Any

import numpy as np

from ..._errors import ArgumentError, Error, OperandError, SessionError
from ..._secrets.operands import Operand, as_array, as_secret, converted
from ..._secrets.secret import first_secret
from .graph import Graph, Slot
from .operators import OPERATORS


class OnnxModel:
    """A model from `load_onnx`. Call it on its inputs, in order or by name, each secret or public.

    It returns the output, or a tuple of several. They are secret if an input or the weights are.
    """

    __module__ = "privpy.ml"

    def __init__(self, graph: Graph, weights: dict[str, Any]) -> None:
        self._graph, self._weights = graph, weights
        self._last_use = {name: index for index, node in enumerate(graph.nodes) for name in node.inputs}

    @property
    def inputs(self) -> list[str]:
        """The names of the inputs."""
        return list(self._graph.inputs)

    @property
    def outputs(self) -> list[str]:
        """The names of the outputs."""
        return list(self._graph.outputs)

    @property
    def classes(self) -> list[Any] | None:
        """A classifier's labels, if the graph lists them. A text label comes out as its position."""
        return None if self._graph.classes is None else list(self._graph.classes)

    def __call__(self, /, *inputs: Operand, **named: Operand) -> Any:
        graph = self._graph
        if len(inputs) > len(graph.inputs) or set(named) != set(self.inputs[len(inputs) :]):
            raise OperandError(f"the model takes each of the inputs {self.inputs} once")
        given = dict(zip(graph.inputs, inputs, strict=False)) | named
        values = {name: _checked(name, slot, given[name]) for name, slot in graph.inputs.items()}
        values |= graph.constants | self._weights
        secret = first_secret(values.values())

        for index, node in enumerate(graph.nodes):
            operands = [values[name] if name else None for name in node.inputs]
            try:
                results = OPERATORS[node.operator].run(node, operands, graph.opset)
            except SessionError:
                raise
            except (Error, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
                kind = type(error) if isinstance(error, Error) else ArgumentError
                raise kind(f"node {node}: {error}") from None
            values.update(zip(node.outputs, map(as_array, results), strict=True))
            for name in node.inputs:
                if self._last_use[name] == index and name not in graph.outputs:
                    values.pop(name, None)

        # Copies, so that writing to an output changes neither an input nor a weight.
        outputs = [
            (values[name] if secret is None else as_secret(values[name], secret)) for name in graph.outputs
        ]
        return outputs[0].copy() if len(outputs) == 1 else tuple(output.copy() for output in outputs)

    def __repr__(self) -> str:
        return f"OnnxModel(inputs={self.inputs}, outputs={self.outputs})"


def _checked(name: str, slot: Slot, given: Operand) -> Any:
    x = as_array(given)
    if not np.can_cast(x.dtype, slot.dtype):
        raise OperandError(f"the input {name!r} is {slot.dtype}, not {x.dtype}; convert it with astype")
    wanted = x.shape if slot.shape is None else slot.shape
    if len(wanted) != x.ndim or any(
        one not in (None, other) for one, other in zip(wanted, x.shape, strict=True)
    ):
        shown = str(wanted).replace("None", "any")
        raise ArgumentError(f"the input {name!r} has shape {x.shape}, and the model takes {shown}")
    return converted(x, slot.dtype)
