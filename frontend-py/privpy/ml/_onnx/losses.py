"""Which weights of an upload lose their digits. Only their owner works this out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._binding.plain import Plain
from .graph import Node
from .plan import Entry, Form, Plan, Values

_TOLERANCE = 1e-3

#: For each operator, the positions of a term and of the factor that says how large that term's peers are.
_SUBTRACTED_BEFORE = {"BatchNormalization": (3, 1), "Scaler": (1, 2)}
_ADDED_AFTER = {
    "BatchNormalization": (2, 1),
    "Conv": (2, 1),
    "Gemm": (2, 1),
    "LinearClassifier": (2, 1),
    "LinearRegressor": (2, 1),
}


def losses(plan: Plan, values: Values, errors: Values, settings: Mapping[str, Any]) -> list[str]:
    """A sentence for each such weight. `errors` has those of the plan's entries."""
    peers: dict[str, Any] = {}
    of_features = {name for name, entry in plan.entries.items() if _has_one_for_each_feature(entry)}
    for node in plan.graph.nodes:
        peers |= _sizes_of_peers(node, plan, values)
        if node.operator in ("LinearClassifier", "LinearRegressor"):
            of_features.add(node.inputs[1])
        if node.operator.startswith("TreeEnsemble"):
            of_features.add(node.inputs[2])

    sentences = {}
    for name, entry in plan.entries.items():
        weight = values[entry.source]
        size = np.maximum(abs(weight * 1.0), peers.get(name, 0))
        lost, count = np.count_nonzero(abs(errors[name]) > _TOLERANCE * size), np.count_nonzero(weight)
        # In a layer of a network, a few weights near zero are ordinary, and the others outweigh them.
        if lost > (0 if name in of_features else count / 2):
            sentences[entry.source] = (
                f"the weight {entry.source!r} loses its digits: {lost:,} of its {weight.size:,} values "
                f"keep fewer than 3 with fraction_bits={settings['fraction_bits']}; train on scaled data, "
                f"or use {'more fraction_bits' if settings['ring_bits'] == 256 else 'ring_bits=256'}"
            )
    return list(sentences.values())


def _has_one_for_each_feature(entry: Entry) -> bool:
    return entry.form is not Form.ROUNDED and (entry.terms == 1 or sum(n > 1 for n in entry.shape) <= 1)


def _sizes_of_peers(node: Node, plan: Plan, values: Values) -> dict[str, Any]:
    """A mean of 1e-17 among values that spread by 1 has no digits to lose, and nor has such an intercept."""

    def weights_at(positions: tuple[int, int] | None) -> tuple[str, Plain] | None:
        names = [name for at in positions or () for name in node.inputs[at : at + 1] if name in plan.entries]
        return (names[0], abs(values[plan.entries[names[1]].source])) if len(names) == 2 else None

    sizes: dict[str, Any] = {}
    if found := weights_at(_SUBTRACTED_BEFORE.get(node.operator)):
        name, factor = found
        with np.errstate(divide="ignore", over="ignore"):
            sizes[name] = 1 / (factor if factor.shape == plan.entries[name].shape else factor.max(initial=0))
    if found := weights_at(_ADDED_AFTER.get(node.operator)):
        sizes[found[0]] = found[1].max(initial=0)
    return sizes
