"""What a model's owner uploads, and the graph that runs on it. Both follow from the public graph alone.

Stored uploads depend on every rule here, so a change needs a new version in `weights.py`.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._binding.plain import REAL, Plain
from ..._errors import NUMPY_ERRORS
from .flow import COMPARISONS, MOVES, readers
from .graph import Graph, Node, Slot
from .operators import DTYPES, OPERATORS

#: The weights of the file, and those that are made from them, by name.
Values = dict[str, Plain]


class Form(enum.Enum):
    """How a weight is held: as one array, or as the two of the class of that name in `fine.py`."""

    ROUNDED = enum.auto()
    FACTOR = enum.auto()
    DIVISOR = enum.auto()


@dataclass(frozen=True)
class Entry:
    """One weight of an upload."""

    source: str
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    form: Form = Form.ROUNDED
    #: At most this many products with it are summed into one result.
    terms: int = 1

    @property
    def size(self) -> int:
        return math.prod(self.shape) * (1 if self.form is Form.ROUNDED else 2)


@dataclass(frozen=True)
class Plan:
    """The entries in the order of the upload, by the names under which the graph reads them."""

    graph: Graph
    entries: dict[str, Entry]
    #: How the owner makes further weights, in order.
    recipes: dict[str, Callable[[Values], Plain]]


class _Reach(enum.IntEnum):
    """Which factors of a value are worth a low part."""

    #: It is bounded, normalised, or not made from the inputs.
    NONE = 0
    #: It has passed a large layer. Only a normalisation is likely to bring it down from a huge size.
    NORMALISATION = 1
    ALL = 2


#: For each operator, the positions at which a weight multiplies the data.
_FACTORS = {
    "BatchNormalization": [1],
    "Conv": [1],
    "Gemm": [0, 1],
    "LinearClassifier": [1],
    "LinearRegressor": [1],
    "MatMul": [0, 1],
    "Mul": [0, 1],
    "Scaler": [2],
}
_ELEMENTWISE = ("BatchNormalization", "Mul", "Scaler")
_BOUNDED = (
    *("BatchNormalization", "LayerNormalization", "Normalizer"),
    *("Erf", "HardSigmoid", "Sigmoid", "Sign", "Softmax", "Softsign", "Tanh"),
)
_MOVES = ("Cast", "Flatten", "Identity", "Reshape", "Squeeze", "Transpose", "Unsqueeze")
_DISCRETE = {
    "Binarizer",
    "Cast",
    "CastLike",
    "Ceil",
    "Floor",
    "LabelEncoder",
    "Mod",
    "OneHotEncoder",
    "Round",
}
_DISCRETE |= {"Sign", *COMPARISONS}
#: A matrix with more elements is a large layer, as every convolution is.
_SMALL_MATRIX = 4096


def rounded_plan(graph: Graph) -> Plan:
    """Every weight as it is in the file."""
    return Plan(graph, {name: _entry(name, slot) for name, slot in graph.weights.items()}, {})


def fine_plan(graph: Graph) -> Plan:
    """With finer forms for the divisors, and for the factors that may meet huge values."""
    planner = _Planner(graph)
    nodes = [planner.refined(planner.folded(node)) for node in graph.nodes if not planner.moves_weight(node)]
    used = {*graph.outputs, *(name for node in nodes for name in node.inputs)}
    entries = {name: entry for name, entry in planner.entries.items() if name in used}
    return Plan(replace(graph, nodes=nodes), entries, planner.recipes)


def _entry(name: str, slot: Slot) -> Entry:
    return Entry(name, slot.dtype, tuple(length or 0 for length in slot.shape or ()))


class _Planner:
    """Takes the nodes in order."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._names = {*graph.inputs, *graph.constants, *(name for n in graph.nodes for name in n.outputs)}
        self._reach = dict.fromkeys(graph.inputs, _Reach.ALL)
        self._fine: dict[Entry, str] = {}
        self.entries = rounded_plan(graph).entries
        self.recipes: dict[str, Callable[[Values], Plain]] = {}

    def moves_weight(self, node: Node) -> bool:
        """If the node only rearranges a weight, the owner runs it, and the result is a weight."""
        constants = self._graph.constants
        if node.operator not in _MOVES or not self._is_real_weight(node.inputs[0]):
            return False
        if not constants.keys() >= set(node.inputs[1:]) or DTYPES[node.attributes.get("to", 1)] != REAL:
            return False

        def run(values: Values) -> Any:
            operands = [values[node.inputs[0]], *(constants[name] for name in node.inputs[1:])]
            return OPERATORS[node.operator].run(node, operands, self._graph.opset)[0]

        try:
            shape = run({node.inputs[0]: np.broadcast_to(0.0, self.entries[node.inputs[0]].shape)}).shape
        except NUMPY_ERRORS:
            # Running the model reports it.
            return False
        name = node.outputs[0]
        self.recipes[name], self.entries[name] = run, Entry(name, REAL, shape)
        return True

    def folded(self, node: Node) -> Node:
        """A batch normalisation without its variance, which may be far out of range."""
        if node.operator != "BatchNormalization":
            return node
        x, scale, bias, mean, variance = node.inputs
        if not (self._is_real_weight(scale) and self._is_real_weight(variance)):
            return node
        if self.entries[scale].shape != self.entries[variance].shape:
            return node
        name, epsilon = self._new_name(f"{scale} / sqrt({variance})"), node.attributes.get("epsilon", 1e-5)
        self.recipes[name] = lambda values: values[scale] / np.sqrt(values[variance] + epsilon)
        self.entries[name] = replace(self.entries[scale], source=name)
        return replace(node, inputs=[x, name, bias, mean, ""])

    def refined(self, node: Node) -> Node:
        """The node, reading finer forms of its weights where they are worth it."""
        kind, inputs = node.operator, list(node.inputs)
        reach = max((self._reach.get(name, _Reach.NONE) for name in inputs), default=_Reach.NONE)
        is_normalisation = kind == "BatchNormalization"
        position = next((at for at in _FACTORS.get(kind, []) if self._is_real_weight(inputs[at])), None)
        # One that still has its variance is the library's, which takes no factor.
        if position is not None and not (is_normalisation and inputs[-1]):
            shape = self.entries[inputs[position]].shape
            if reach >= (_Reach.NORMALISATION if is_normalisation else _Reach.ALL):
                terms = 1 if kind in _ELEMENTWISE else max((*shape[:1], math.prod(shape[1:])))
                inputs[position] = self._in_form(inputs[position], Form.FACTOR, terms)
            if kind == "Conv" or (kind not in _ELEMENTWISE and math.prod(shape) > _SMALL_MATRIX):
                reach = min(reach, _Reach.NORMALISATION)
        if kind == "Div" and self._is_real_weight(inputs[1]) and not self._is_cut(node):
            inputs[1] = self._in_form(inputs[1], Form.DIVISOR, 1)
        if kind not in _BOUNDED and OPERATORS[kind].reads_values:
            self._reach.update(dict.fromkeys(node.outputs, reach))
        return replace(node, inputs=inputs)

    def _is_cut(self, node: Node) -> bool:
        """Whether it matters that 6 / 3 is 2 exactly, which a product with a rounded inverse misses."""
        found = readers(self._graph, node.outputs, MOVES | {"Abs", "Add", "Clip", "Neg", "Sub", "Where"})
        return any(reader.operator in _DISCRETE for reader in found)

    def _is_real_weight(self, name: str) -> bool:
        return name in self.entries and self.entries[name].dtype == REAL

    def _in_form(self, source: str, form: Form, terms: int) -> str:
        """The name of that entry, which all its readers share."""
        entry = replace(self.entries[source], form=form, terms=terms)
        if entry not in self._fine:
            self._fine[entry] = name = self._new_name(source)
            self.entries[name] = entry
        return self._fine[entry]

    def _new_name(self, name: str) -> str:
        while name in self._names or name in self.entries:
            name += "'"
        return name
