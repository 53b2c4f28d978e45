"""Runs a graph."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._errors import ArgumentError, Error, OperandError, RangeError, SessionError
from ..._frames import is_table, like_rows, nulls_of, numbers_of
from ..._functions.elementwise import bits_of_reals
from ..._secrets.operands import Operand, as_array, as_secret, converted
from ..._secrets.secret import first_secret
from .flow import takes_nulls
from .graph import Graph, Node, Slot
from .infinities import has_infinities, held
from .operators import CLASSIFIERS
from .steps import Step, steps_of


class OnnxModel:
    """A model from `load_onnx`. Call it on its inputs, in order or by name, each secret or public.

    It returns the output, or a tuple of several. They are secret if an input or the weights are.
    A frame gives its columns by position, and makes each output a series or a frame over its rows.
    """

    __module__ = "privpy.ml"

    def __init__(self, graph: Graph, weights: dict[str, Any]) -> None:
        self._graph, self._weights = graph, weights
        self._steps = steps_of(graph)
        self._last_use = {name: index for index, step in enumerate(self._steps) for name in step.node.inputs}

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
        graph = self._graph
        parts = [node.attributes["labels"] for node in graph.nodes if node.operator in CLASSIFIERS]
        # Without a ZipMap, one against the rest lists only the two labels of each part.
        is_of_parts = len(parts) > 2 and graph.classes == parts[0] == [0, 1]
        return None if graph.classes is None or is_of_parts else list(graph.classes)

    def __call__(self, /, *inputs: Operand, **named: Operand) -> Any:
        graph = self._graph
        if len(inputs) > len(graph.inputs) or set(named) != set(self.inputs[len(inputs) :]):
            raise OperandError(f"the model takes each of the inputs {self.inputs} once")
        given = dict(zip(graph.inputs, inputs, strict=False)) | named
        frames = {name: each for name, each in given.items() if is_table(each)}
        if frames:
            given |= _arrays_of(graph, frames)
        values = {name: _checked(name, slot, given[name]) for name, slot in graph.inputs.items()}
        values |= graph.constants | self._weights
        secret = first_secret(values.values())

        for index, step in enumerate(self._steps):
            values.update(_results(graph, step, values))
            for name in step.node.inputs:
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


def _arrays_of(graph: Graph, frames: dict[str, Any]) -> dict[str, Any]:
    """A null fails a check, unless the model takes it."""
    nulls = {name: nulls_of(frame) for name, frame in frames.items() if takes_nulls(graph, name)}
    filled = [frame.astype(float).fillna(0) if name in nulls else frame for name, frame in frames.items()]
    arrays = dict(zip(frames, numbers_of(*filled)[0], strict=True))
    for name, columns in nulls.items():
        none = np.zeros(len(arrays[name]), bool)
        is_null = np.column_stack([none if column is None else column for column in columns])
        arrays[name] = np.where(is_null.reshape(arrays[name].shape), np.inf, arrays[name])
    return arrays


def _results(graph: Graph, step: Step, values: dict[str, Any]) -> dict[str, Any]:
    node = step.node
    try:
        if not step.is_needed(values):
            return {}
        operands = [values.get(name) for name in node.inputs]
        results = step.operator.run(*_with_stand_ins(graph, node, operands), graph.opset)
    except SessionError:
        raise
    except (Error, ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        kind = type(error) if isinstance(error, Error) else ArgumentError
        raise kind(f"node {node}: {error}") from None
    return {name: as_array(result) for name, result in zip(node.outputs, results, strict=True) if name}


def _with_stand_ins(graph: Graph, node: Node, operands: list[Any]) -> tuple[Node, list[Any]]:
    """Public infinities stay until they meet a secret."""
    secret = first_secret(operands)
    if secret is None:
        return node, operands
    whole_bits = bits_of_reals(secret._session)[1]

    def finite(x: Any) -> Any:
        if not has_infinities(x):
            return x
        x = held(np.asarray(x), graph, [node], whole_bits)
        if np.any(abs(x) >= 2.0**whole_bits):
            raise RangeError("an infinity must be a bound, or a mask that reaches its softmax unscaled")
        return x

    attributes = {key: finite(value) for key, value in node.attributes.items()}
    return replace(node, attributes=attributes), [finite(x) for x in operands]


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
