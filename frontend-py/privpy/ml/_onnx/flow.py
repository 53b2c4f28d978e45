"""Where a value of a graph goes."""

from collections.abc import Collection, Iterable

from ..._binding.plain import REAL
from .graph import Graph, Node
from .operators import DTYPES, OPERATORS

#: These only move elements. A Cast counts if it gives reals.
MOVES = {"ArrayFeatureExtractor", "Cast", "Concat", "Expand", "Flatten", "Gather", "Identity", "Reshape"}
MOVES |= {"Slice", "Split", "Squeeze", "Tile", "Transpose", "Trilu", "Unsqueeze"}
COMPARISONS = {"Equal", "Greater", "GreaterOrEqual", "Less", "LessOrEqual"}
TREES = {"TreeEnsembleClassifier", "TreeEnsembleRegressor"}

#: The operator of a reader that stands for the model's caller.
OUTPUT = "an output"


def readers(graph: Graph, names: Iterable[str], through: Collection[str] = MOVES) -> list[Node]:
    """The first nodes that read those values and are not among the operators to pass `through`."""
    reached, found = set(names), []
    for node in graph.nodes:
        if reached.isdisjoint(node.inputs) or not OPERATORS[node.operator].reads_values:
            continue
        if node.operator in through and DTYPES[node.attributes.get("to", 1)] == REAL:
            reached.update(filter(None, node.outputs))
        else:
            found.append(node)
    return found if reached.isdisjoint(graph.outputs) else [*found, Node(OUTPUT, [], [], {})]


def takes_nulls(graph: Graph, name: str) -> bool:
    """Whether all that computes with an input knows the largest real for a null."""
    found = readers(graph, [name])
    are_aware = [n.operator in TREES or (n.operator == "Imputer" and len(n.inputs) == 2) for n in found]
    return graph.inputs[name].dtype == REAL and bool(found) and all(are_aware)
