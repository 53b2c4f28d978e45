"""From an ONNX model to its public graph and its weights."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import AttributeProto, TensorProto, helper

from ..._binding.plain import INTEGER, REAL, Plain, as_plain
from ..._errors import ArgumentError, UnsupportedError
from .graph import Graph, Node, Slot
from .lifting import lifted
from .operators import CLASSIFIERS, DTYPES, OPERATORS

#: In a public graph, the domain of the operators of `ai.onnx.ml`, which take their weights as inputs there.
OWN_DOMAIN = "privpy"
_STANDARD_DOMAINS = ("", "ai.onnx")
_TYPES_ADVICE = "only float, double, bool and integers other than uint64 are supported"
#: A later one may have changed what an operator means.
_LATEST_OPSET = 29

ReadTensor = Callable[[TensorProto], Plain]


def parse(model: onnx.ModelProto, read: ReadTensor, mark: Any) -> tuple[Graph, dict[str, Plain]]:
    """The graph, and the weights that the file holds. `mark` is the metadata of a public graph, or None."""
    source = model.graph
    if not source.output:
        raise ArgumentError("it has no outputs, or is not an ONNX model")
    outputs = [output.name for output in source.output]
    read_names = {*outputs, *(name for node in source.node for name in node.input)}
    parser = _Parser(read, read_names, is_public_graph=mark is not None)
    opset = max((each.version for each in model.opset_import if each.domain in _STANDARD_DOMAINS), default=1)
    if not 1 <= opset <= _LATEST_OPSET:
        parser.problems.append(f"opset {opset}: export the model with one from 1 to {_LATEST_OPSET}")
    for tensor in source.initializer:
        parser.add_tensor(tensor.name, tensor)
    parser.problems += [
        f"the tensor {each.values.name!r}: it is sparse"
        for each in source.sparse_initializer
        if each.values.name in read_names
    ]
    stored = {tensor.name for tensor in source.initializer}
    inputs = {each.name: parser.slot_of(each) for each in source.input if each.name not in stored}
    for node in source.node:
        parser.add_node(node)
    parser.check_texts()
    tensors, nodes = parser.tensors, parser.nodes
    secrets = {name: tensor for name, tensor in tensors.items() if name not in parser.settings}
    public = _public_names(nodes, secrets, set(inputs), parser.problems)
    if parser.problems:
        raise UnsupportedError("\n  ".join(["it needs what PrivPy does not support:", *parser.problems]))
    _check_order(nodes, [*inputs, *tensors], outputs)

    if mark is not None:
        slots = {name: inputs.pop(name) for name in mark["weights"]}
        return Graph(opset, inputs, outputs, nodes, tensors, slots, mark["classes"]), {}
    used = {*outputs, *(name for node in nodes for name in node.inputs)}
    constants = {name: tensor for name, tensor in tensors.items() if name in public}
    weights = {name: tensor for name, tensor in tensors.items() if name in used and name not in public}
    slots = {name: Slot(weight.dtype, weight.shape) for name, weight in weights.items()}
    parts = parser.labels_of_parts
    classes = parser.classes or (parts[0] if parts and parts.count(parts[0]) == len(parts) else None)
    return Graph(opset, inputs, outputs, nodes, constants, slots, classes), weights


class _Parser:
    """Collects the nodes, every tensor wherever the file keeps it, and all that is unsupported."""

    def __init__(self, read: ReadTensor, read_names: set[str], is_public_graph: bool) -> None:
        self._read, self._read_names, self._is_public_graph = read, read_names, is_public_graph
        self._classical_domain = OWN_DOMAIN if is_public_graph else "ai.onnx.ml"
        #: The reals that are public, because they decide a shape.
        self.settings: set[str] = set()
        self._texts: set[str] = set()
        self.tensors: dict[str, Plain] = {}
        self.nodes: list[Node] = []
        self.problems: list[str] = []
        self.classes: list[Any] | None = None
        self.labels_of_parts: list[list[int]] = []

    def slot_of(self, declared: onnx.ValueInfoProto) -> Slot:
        kind = declared.type.tensor_type
        if kind.elem_type not in DTYPES:
            self.problems.append(f"the input {declared.name!r}: {_TYPES_ADVICE}")
        shape = tuple(
            axis.dim_value if axis.HasField("dim_value") and axis.dim_value >= 0 else None
            for axis in kind.shape.dim
        )
        return Slot(DTYPES.get(kind.elem_type, REAL), shape if kind.HasField("shape") else None)

    def add_tensor(self, name: str, tensor: TensorProto) -> None:
        if tensor.data_type == TensorProto.STRING and len(tensor.dims) == 1:
            labels = [label.decode() for label in tensor.string_data]
            self._store(name, np.array(self._numbered(f"the tensor {name!r}", labels), INTEGER))
            self._texts.add(name)
        elif tensor.data_type in DTYPES:
            self._store(name, as_plain(self._read(tensor)))
        elif name in self._read_names:
            self.problems.append(f"the tensor {name!r}: {_TYPES_ADVICE}")

    def add_node(self, source: onnx.NodeProto) -> None:
        node = Node(source.op_type, _trimmed(source.input), _trimmed(source.output), {})
        is_standard, is_classical = (
            source.domain in _STANDARD_DOMAINS,
            source.domain == self._classical_domain,
        )
        if is_standard and node.operator == "Constant":
            self._add_constant(node, *source.attribute)
            return
        operator = OPERATORS.get(node.operator)
        if operator is None or not (is_classical if operator.is_classical else is_standard):
            self.problems.append(f"{node}: the operator is not supported")
            return
        for attribute in source.attribute:
            value = self._value_of(attribute)
            if not isinstance(value, list) or value:
                node.attributes[attribute.name] = value
        try:
            if source.domain == "ai.onnx.ml":
                self._lift_weights(node)
            operator.check(node)
        except UnsupportedError as error:
            self.problems.append(f"{node}: {error}")
        else:
            if operator.has_real_settings:
                self._publish_settings(node, operator.public)
            self.nodes.append(node)

    def check_texts(self) -> None:
        """Texts have become positions, which stand in for them only where they are merely passed on."""
        for node in self.nodes:
            if self._texts.isdisjoint(node.inputs):
                continue
            if node.operator not in ("ArrayFeatureExtractor", "Gather", "Identity", "Reshape"):
                self.problems.append(f"{node}: text is supported only as a classifier's labels")
            self._texts.update(node.outputs)

    def _publish_settings(self, node: Node, positions: Sequence[int]) -> None:
        """The node gets a copy of each, so that any other reader keeps a secret."""
        for position, name in enumerate(node.inputs):
            if position in positions and name in self.tensors and self.tensors[name].dtype == REAL:
                if not self._is_public_graph:
                    node.inputs[position] = f"{node.outputs[0]}/setting{position}"
                    self._store(node.inputs[position], self.tensors[name])
                self.settings.add(node.inputs[position])

    def _store(self, name: str, tensor: Plain) -> None:
        if name in self.tensors:
            raise ArgumentError(f"the name {name!r} is defined twice")
        self.tensors[name] = tensor

    def _add_constant(self, node: Node, attribute: AttributeProto) -> None:
        (name,), value = node.outputs, helper.get_attribute_value(attribute)
        if attribute.name == "value":
            self.add_tensor(name, attribute.t)
        elif attribute.name in ("value_float", "value_floats", "value_int", "value_ints"):
            self._store(name, np.array(value, REAL if "float" in attribute.name else INTEGER))
        else:
            self.problems.append(f"{node}: the attribute {attribute.name!r} is not supported")

    def _value_of(self, attribute: AttributeProto) -> Any:
        """None for a kind that no supported operator takes."""
        value = helper.get_attribute_value(attribute)
        match attribute.type:
            case AttributeProto.INT | AttributeProto.INTS | AttributeProto.FLOAT | AttributeProto.FLOATS:
                return value
            case AttributeProto.STRING:
                return value.decode()
            case AttributeProto.STRINGS:
                return [text.decode() for text in value]
            case AttributeProto.TENSOR if value.data_type in DTYPES:
                return as_plain(self._read(value))
        return None

    def _numbered(self, where: str, labels: list[Any]) -> list[int]:
        """Records a classifier's labels, and returns the numbers that stand for them."""
        if self.classes not in (None, labels):
            self.problems.append(f"{where}: a model can have only one list of class labels")
        self.classes = labels
        return list(range(len(labels))) if any(isinstance(label, str) for label in labels) else labels

    def _lift_weights(self, node: Node) -> None:
        """Turns the attributes of `ai.onnx.ml` that hold weights into inputs."""
        attributes = node.attributes
        keys = [key for key in attributes if key.startswith("classlabels_")]
        if len(keys) == 1 and keys != ["classlabels_strings"] and node.operator in CLASSIFIERS:
            # It may be one of several, each of which tells one of the model's classes from the rest.
            labels = attributes.pop(keys[0])
            self.labels_of_parts.append(labels)
        else:
            labels = [number for key in keys for number in self._numbered(str(node), attributes.pop(key))]
        if "classlabels_strings" in keys and node.operator in CLASSIFIERS:
            self._texts.add(node.outputs[0])
        arrays = lifted(node.operator, attributes, len(labels))
        if node.operator in CLASSIFIERS:
            attributes["labels"] = labels
        for key, array in arrays.items():
            node.inputs.append(f"{node.outputs[0]}/{key}")
            self._store(node.inputs[-1], array)


def _trimmed(names: Any) -> list[str]:
    """Without the optional ones that are left out at the end."""
    trimmed = list(names)
    while trimmed and not trimmed[-1]:
        trimmed.pop()
    return trimmed


def _public_names(
    nodes: list[Node], tensors: dict[str, Plain], inputs: set[str], problems: list[str]
) -> set[str]:
    """What decides a shape or a position, and comes from integer constants and shapes alone."""
    from_reals = {name for name, tensor in tensors.items() if tensor.dtype == REAL}
    from_values = from_reals | inputs
    for node in nodes:
        operator = OPERATORS[node.operator]
        for derived in (from_reals, from_values):
            if operator.reads_values and not derived.isdisjoint(node.inputs):
                derived.update(filter(None, node.outputs))
        if not from_reals.isdisjoint(operator.public_inputs(node)):
            problems.append(f"{node}: a shape or an axis depends on real constants, which are secret")
    public: set[str] = set()
    deciding: set[str] = set()
    for node in reversed(nodes):
        operator = OPERATORS[node.operator]
        is_needed = operator.reads_values and not public.isdisjoint(filter(None, node.outputs))
        needed = node.inputs if is_needed else operator.public_inputs(node) + operator.index_inputs(node)
        public.update(name for name in needed if name not in from_values)
        # A branch may follow from an input, which the caller then gives in the clear.
        if operator.reads_values and not deciding.isdisjoint(filter(None, node.outputs)):
            deciding.update(node.inputs)
        if node.operator == "If":
            deciding.add(node.inputs[0])
    return public | {name for name in deciding & tensors.keys() if tensors[name].size == 1}


def _check_order(nodes: list[Node], given: list[str], outputs: list[str]) -> None:
    defined = {"", *given}
    for node in nodes:
        if not defined.issuperset(node.inputs):
            raise ArgumentError(f"node {node} reads a value that no earlier node makes")
        if not defined.isdisjoint(filter(None, node.outputs)):
            raise ArgumentError(f"node {node} makes a value that already exists")
        defined.update(node.outputs)
    if "" in outputs or not defined.issuperset(outputs):
        raise ArgumentError("it has an output that no node makes")
