"""A model's weights as one input of its owner, so that they are replaced all at once or not at all.

The input is one column of reals. The name of the column, which is public, says which graph it belongs to.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._binding.plain import INTEGER, REAL, Plain
from ..._binding.warning import warn
from ..._errors import ArgumentError, PrecisionWarning, RangeError
from ..._kinds.io import ss
from ..._secrets.secret import Client
from .fine import Divisor, Factor
from .flow import readers
from .graph import Graph
from .infinities import has_infinities, held
from .losses import losses
from .plan import Entry, Form, Values, fine_plan, rounded_plan

#: By the version in the column's name. The last is the one that is written. No release wrote 2.
_PLANS = {1: rounded_plan, 3: fine_plan}


def packed(graph: Graph, weights: Values, settings: Mapping[str, Any]) -> tuple[Plain, list[str]]:
    """The array to upload under these settings, and its column names. It warns of what is not kept."""
    version, fraction = max(_PLANS), settings["fraction_bits"]
    plan, values, whole = _PLANS[version](graph), dict(weights), settings["ring_bits"] - 2 * fraction - 2
    with np.errstate(all="ignore"):
        for name, recipe in plan.recipes.items():
            values[name] = recipe(values)
    parts, errors = [np.zeros(0)], {}
    for name, entry in plan.entries.items():
        weight = values[entry.source]
        if has_infinities(weight):
            weight = held(weight, plan.graph, readers(plan.graph, [name]), whole)
        _check(entry.source, weight, whole)
        arrays, errors[name] = _encoded(entry, weight, fraction, whole)
        parts += map(np.ravel, arrays)
    for loss in losses(plan, values, errors, settings):
        warn(PrecisionWarning(loss))
    return np.concatenate(parts, dtype=REAL)[:, None], [_label(graph, version)]


def uploaded(graph: Graph, client: Client, name: str | None) -> tuple[Graph, dict[str, Any]]:
    """The graph to run on what a client has uploaded for this one, and its secret weights."""
    column = ss(client, name)
    names = getattr(column, "columns", None)
    plan = next((make(graph) for version, make in _PLANS.items() if names == [_label(graph, version)]), None)
    if plan is None or column.shape != (sum(entry.size for entry in plan.entries.values()), 1):
        which = "the input" if name is None else f"input {name!r}"
        raise ArgumentError(
            f"{which} of client {client!r} is not the weights of this graph; use the graph file that "
            "`privpy share` wrote for that upload, or have the model uploaded again"
        )
    column.columns = None
    weights, start = {}, 0
    for key, entry in plan.entries.items():
        weights[key] = _decoded(entry, column[start : start + entry.size])
        start += entry.size
    return plan.graph, weights


def _label(graph: Graph, version: int) -> str:
    return f"onnx weights {version} for graph {graph.fingerprint()}"


def _check(name: str, weight: Plain, whole_bits: int) -> None:
    is_held = (weight >= -(2**53)) & (weight <= 2**53) if weight.dtype == INTEGER else np.isfinite(weight)
    if not np.all(is_held):
        raise RangeError(
            f"the weight {name!r} holds a NaN, an integer past 2^53, "
            "or an infinity that is no bound, and no mask that reaches its softmax unscaled"
        )
    if np.any(abs(weight.astype(REAL, copy=False)) >= 2.0**whole_bits):
        raise RangeError(
            f"the weight {name!r} is out of range: reals stay below 2^{whole_bits}; "
            "scale it down, or use a larger ring_bits"
        )


def _encoded(entry: Entry, weight: Plain, fraction_bits: int, whole_bits: int) -> tuple[list[Plain], Plain]:
    """The arrays that hold a weight, and by how much they miss it."""

    def rounded(x: Plain) -> Plain:
        return np.ldexp(np.rint(np.ldexp(x, fraction_bits)), -fraction_bits)

    weight = weight.astype(REAL, copy=False)
    if entry.form is Form.DIVISOR:
        shrink = np.ldexp(1.0, -np.clip((np.frexp(weight)[1] + 1) // 2, 0, fraction_bits))
        least = 2.0 ** (1 - whole_bits)
        inverse = rounded(1 / (np.copysign(np.maximum(abs(weight), least), weight) * shrink**2))
        return [inverse, shrink], np.where(weight == 0, 0, weight - 1 / (inverse * shrink**2))
    high = rounded(weight)
    if entry.form is Form.ROUNDED:
        return [high], weight - high
    step = _step(entry, fraction_bits)
    low = rounded((weight - high) / step)
    return [high, low], weight - high - low * step


def _decoded(entry: Entry, part: Any) -> Any:
    if entry.form is Form.ROUNDED:
        return part.reshape(entry.shape).astype(entry.dtype)
    first, second = (half.reshape(entry.shape) for half in (part[: len(part) // 2], part[len(part) // 2 :]))
    if entry.form is Form.DIVISOR:
        return Divisor(first, second)
    return Factor(first, second, _step(entry, part._session._settings["fraction_bits"]))


def _step(entry: Entry, fraction_bits: int) -> float:
    """The least for which no sum of products with the low part is larger than the data."""
    return 2.0 ** min((entry.terms - 1).bit_length() - fraction_bits, 0)
