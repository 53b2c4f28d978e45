"""Makes one flat list of a model's nodes, with those of its functions and of its branches."""

import copy
import itertools
from collections.abc import Iterable, Iterator
from graphlib import CycleError, TopologicalSorter

import onnx
from onnx import inliner

from ..._errors import ArgumentError

_MOST_NODES, _MOST_DEPTH = 1 << 20, 64

Key = tuple[str, str, str]


def inlined(model: onnx.ModelProto) -> onnx.ModelProto:
    """An `If` then reads its condition, the results of its first branch, and those of the second."""
    model = _without_functions(model)
    if any(node.op_type == "If" and node.attribute for node in model.graph.node):
        nodes = list(_flattened(model.graph, model.graph, {}, "", itertools.count()))
        model.graph.ClearField("node")
        model.graph.node.extend(nodes)
    return model


def _flattened(
    graph: onnx.GraphProto, main: onnx.GraphProto, names: dict[str, str], prefix: str, numbers: Iterator[int]
) -> Iterator[onnx.NodeProto]:
    """Two branches may use one name, so each gets a prefix. `names` gains the new ones."""
    for tensor in graph.initializer if prefix else ():
        names[tensor.name] = prefix + tensor.name
        moved = main.initializer.add()
        moved.CopyFrom(tensor)
        moved.name = names[tensor.name]
    for source in graph.node:
        node = copy.deepcopy(source)
        node.input[:] = [names.get(name, name) for name in source.input]
        if node.op_type == "If":
            branches = {attribute.name: attribute.g for attribute in source.attribute}
            for branch in (branches["then_branch"], branches["else_branch"]):
                if len(branch.output) != len(node.output):
                    raise ValueError
                inner = dict(names)
                yield from _flattened(branch, main, inner, f"branch {next(numbers)}/", numbers)
                node.input.extend(inner.get(output.name, output.name) for output in branch.output)
            node.ClearField("attribute")
        names |= {name: prefix + name for name in source.output if name}
        node.output[:] = [names.get(name, name) for name in source.output]
        yield node


def _without_functions(model: onnx.ModelProto) -> onnx.ModelProto:
    """A few nested ones can stand for any number of nodes, so those are counted first."""
    if not model.functions:
        return model
    bodies = {(each.domain, each.name, each.overload): _calls(each.node) for each in model.functions}
    sizes: dict[Key, int] = {}
    depths: dict[Key, int] = {}
    try:
        for key in TopologicalSorter(bodies).static_order():
            sizes[key] = min(1 + sum(sizes[call] for call in bodies.get(key, ())), _MOST_NODES + 1)
            depths[key] = 1 + max((depths[call] for call in bodies.get(key, ())), default=0)
    except CycleError:
        raise ArgumentError("one of its functions calls itself") from None
    size = sum(sizes.get(call, 1) for call in _calls(model.graph.node))
    if size > _MOST_NODES or max(depths.values()) > _MOST_DEPTH or len(bodies) < len(model.functions):
        raise ArgumentError(
            f"its functions must have different names, nest at most {_MOST_DEPTH} deep, "
            f"and stand for at most {_MOST_NODES} nodes"
        )
    try:
        return inliner.inline_local_functions(model)
    except onnx.checker.ValidationError:
        raise ValueError from None


def _calls(nodes: Iterable[onnx.NodeProto]) -> list[Key]:
    calls = []
    for node in nodes:
        calls.append((node.domain, node.op_type, node.overload))
        for attribute in node.attribute:
            for graph in (attribute.g, *attribute.graphs):
                calls += _calls(graph.node)
    return calls
