"""Runs a graph."""

from typing import Any

import numpy as np

from ..._errors import ArgumentError, Error, OperandError, SessionError
from ..._frames import is_table, like_rows, numbers_of
from ..._secrets.operands import Operand, as_array, as_secret, converted
from ..._secrets.secret import first_secret
from .graph import Graph, Slot
from .operators import OPERATORS


class OnnxModel:
    """A model from `load_onnx`. Call it on its inputs, in order or by name, each secret or public.

    It returns the output, or a tuple of several. They are secret if an input or the weights are.
    A frame gives its columns by position, and makes each output a series or a frame over its rows.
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
        frames = {name: each for name, each in given.items() if is_table(each)}
        if frames:
            given |= zip(frames, numbers_of(*frames.values())[0], strict=True)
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
        outputs = [output.copy() for output in outputs]
        if frames:
            frame = next(iter(frames.values()))
            outputs = [_over_rows(frame, *each) for each in zip(graph.outputs, outputs, strict=True)]
        return outputs[0] if len(outputs) == 1 else tuple(outputs)

    def __repr__(self) -> str:
        return f"OnnxModel(inputs={self.inputs}, outputs={self.outputs})"


def _over_rows(frame: Any, name: str, output: Any) -> Any:
    if output.ndim not in (1, 2) or len(output) != frame.capacity:
        raise ArgumentError(
            f"the output {name!r} has shape {output.shape}, which is not a value or a row for each row of "
            "the frame, so its invalid rows cannot be left out; give the model an array"
        )
    return like_rows(frame, output, list(range(output.shape[1])) if output.ndim == 2 else None)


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
