"""The table of operators.

A function's positional parameters are the node's inputs, and its keyword-only ones are the attributes. A node
with any other attribute is unsupported. Two keywords are not attributes: `opset`, and `output_count`.
"""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...._binding.plain import BOOL, INTEGER, REAL
from ...._errors import UnsupportedError
from ...._secrets.arguments import require_public
from ..graph import Node

#: By ONNX's numbers, the integers that are narrower than int32, and uint32.
NARROW_INTEGERS: dict[int, type[Any]] = {2: np.uint8, 3: np.int8, 4: np.uint16, 5: np.int16, 12: np.uint32}
#: Likewise with float, int32, int64, bool and double.
DTYPES: dict[int, np.dtype[Any]] = {1: REAL, 6: INTEGER, 7: INTEGER, 9: BOOL, 11: REAL}
DTYPES |= dict.fromkeys(NARROW_INTEGERS, INTEGER)

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Operator:
    """How to check and to run a node."""

    function: Callable[..., Any]
    #: The positions of the inputs that decide the shape of the result, and so cannot be secret.
    public: Sequence[int] = ()
    #: Whether those may be real constants, which are then public too.
    has_real_settings: bool = False
    #: Those of indices, which may be secret but need not be.
    indices: Sequence[int] = ()
    #: The supported values of the attributes that have others too.
    only: Mapping[str, Collection[Any]] = field(default_factory=dict)
    #: How many outputs the function returns, or None for as many as the node has.
    outputs: int | None = 1
    #: False if the result depends on the shape of the input alone.
    reads_values: bool = True
    #: Whether it is from `ai.onnx.ml`.
    is_classical: bool = False

    def public_inputs(self, node: Node) -> list[str]:
        """See `public`."""
        return [name for position, name in enumerate(node.inputs) if position in self.public]

    def index_inputs(self, node: Node) -> list[str]:
        """See `indices`."""
        return [name for position, name in enumerate(node.inputs) if position in self.indices]

    def check(self, node: Node) -> None:
        """Raises an `UnsupportedError` that says what of the node is not supported."""
        for key, value in node.attributes.items():
            if key not in self._keywords - {"opset", "output_count"} or value is None:
                raise UnsupportedError(f"the attribute {key!r} is not supported")
            if key in self.only and value not in tuple(self.only[key]):
                raise UnsupportedError(f"{key}={value!r} is not supported")
        if len(node.attributes.get("kernel_shape", ())) > 2:
            raise UnsupportedError("a window of more than two axes is not supported")
        if not 1 <= len(node.outputs) <= (self.outputs or len(node.outputs)):
            raise UnsupportedError(f"{len(node.outputs)} outputs are not supported")
        try:
            inspect.signature(self.function).bind(*node.inputs, **self._arguments(node, 0))
        except TypeError as mismatch:
            raise UnsupportedError(f"its inputs and attributes do not fit: {mismatch}") from None

    def run(self, node: Node, operands: Sequence[Any], opset: int) -> Sequence[Any]:
        """A result for each of the node's outputs."""
        shaping = [operand for position, operand in enumerate(operands) if position in self.public]
        require_public("an input that decides a shape", *shaping)
        result = self.function(*operands, **self._arguments(node, opset))
        return [result] if self.outputs == 1 else list(result)[: len(node.outputs)]

    def _arguments(self, node: Node, opset: int) -> dict[str, Any]:
        context = {"opset": opset, "output_count": len(node.outputs)}
        return node.attributes | {key: value for key, value in context.items() if key in self._keywords}

    @cached_property
    def _keywords(self) -> set[str]:
        return set(inspect.getfullargspec(self.function).kwonlyargs)


OPERATORS: dict[str, Operator] = {}


def operator(name: str, **traits: Any) -> Callable[[Function], Function]:
    """Registers the function under its ONNX name. The traits are the fields of `Operator`."""

    def register(function: Function) -> Function:
        OPERATORS[name] = Operator(function, **traits)
        return function

    return register


def integers(given: Any) -> tuple[int, ...]:
    """An attribute or a public input that lists integers; none if it is left out."""
    return () if given is None else tuple(int(item) for item in np.ravel(given))
