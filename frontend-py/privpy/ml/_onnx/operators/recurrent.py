"""LSTM and GRU. The inputs of all steps go through one product, and the two directions share their rounds."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...._errors import ArgumentError
from ...._functions.maths import sigmoid
from .registry import operator

Array = Any
#: The next states, from a step's share of the gates and the states before. Each has an axis of directions.
Cell = Callable[..., Sequence[Array]]

_DIRECTIONS = {"forward": [1], "reverse": [-1], "bidirectional": [1, -1]}
_SUPPORTED = {"direction": _DIRECTIONS, "layout": [0, 1]}
_OF_LSTM, _OF_GRU = ["Sigmoid", "Tanh", "Tanh"], ["Sigmoid", "Tanh"]


@operator(
    "LSTM",
    indices=[4],
    outputs=3,
    only=_SUPPORTED | {"activations": [_OF_LSTM, 2 * _OF_LSTM], "input_forget": [0]},
)
def _lstm(
    x: Array,
    weights: Array,
    recurrence: Array,
    bias: Array = None,
    lengths: Array = None,
    hidden: Array = None,
    memory: Array = None,
    peepholes: Array = None,
    *,
    activations: Any = None,
    direction: str = "forward",
    hidden_size: int = 0,
    input_forget: int = 0,
    layout: int = 0,
) -> Array:
    peeps = None if peepholes is None else np.split(peepholes[:, None], 3, axis=-1)

    def cell(given: Array, hidden: Array, memory: Array) -> Sequence[Array]:
        enter, leave, keep, new = np.split(given + hidden @ np.swapaxes(recurrence, 1, 2), 4, axis=-1)
        if peeps:
            enter, keep = enter + peeps[0] * memory, keep + peeps[2] * memory
        memory = sigmoid(keep) * memory + sigmoid(enter) * np.tanh(new)
        return sigmoid(leave + peeps[1] * memory if peeps else leave) * np.tanh(memory), memory

    offset = 0.0 if bias is None else sum(np.split(bias[:, None], 2, axis=-1))
    return _unrolled(cell, x, weights, offset, lengths, [hidden, memory], recurrence, direction, layout)


@operator("GRU", indices=[4], outputs=2, only=_SUPPORTED | {"activations": [_OF_GRU, 2 * _OF_GRU]})
def _gru(
    x: Array,
    weights: Array,
    recurrence: Array,
    bias: Array = None,
    lengths: Array = None,
    hidden: Array = None,
    *,
    activations: Any = None,
    direction: str = "forward",
    hidden_size: int = 0,
    layout: int = 0,
    linear_before_reset: int = 0,
) -> Array:
    matrices = np.split(np.swapaxes(recurrence, 1, 2), 3, axis=-1)
    offset, own = (0.0, None) if bias is None else np.split(bias[:, None], 2, axis=-1)
    offsets = [0.0] * 3 if own is None else np.split(own, 3, axis=-1)

    def cell(given: Array, hidden: Array) -> Sequence[Array]:
        def recurred(gate: int, state: Array) -> Array:
            return state @ matrices[gate] + offsets[gate]

        keep, reset, new = np.split(given, 3, axis=-1)
        keep, reset = sigmoid(keep + recurred(0, hidden)), sigmoid(reset + recurred(1, hidden))
        past = reset * recurred(2, hidden) if linear_before_reset else recurred(2, reset * hidden)
        new = np.tanh(new + past)
        return [new + keep * (hidden - new)]

    return _unrolled(cell, x, weights, offset, lengths, [hidden], recurrence, direction, layout)


def _unrolled(
    cell: Cell,
    x: Array,
    weights: Array,
    offset: Array,
    lengths: Array,
    initial: list[Array],
    recurrence: Array,
    direction: str,
    layout: int,
) -> list[Array]:
    """The first state after each step, and then the last of each state."""
    ways = _DIRECTIONS[direction]
    if x.ndim != 3 or len(weights) != len(ways) or len(recurrence) != len(ways):
        raise ArgumentError(f"it needs an input of three axes, and weights for {len(ways)} directions")
    x = np.swapaxes(x, 0, 1) if layout else x
    zeros = np.zeros((len(ways), x.shape[1], recurrence.shape[2]))
    states = [zeros if each is None else np.swapaxes(each, 0, 1) if layout else each for each in initial]
    times = np.stack([np.arange(len(x))[::way] for way in ways], axis=1)
    outputs = []
    given = x[times] @ np.swapaxes(weights, 1, 2) + offset
    for step, now in enumerate(times):
        found = cell(given[step], *states)
        if lengths is None:
            states = list(found)
            outputs.append(found[0])
        else:
            is_within = now[:, None, None] < lengths[:, None]
            states = [np.where(is_within, new, old) for new, old in zip(found, states, strict=True)]
            outputs.append(np.where(is_within, found[0], 0.0))
    every = np.stack(outputs)[times, np.arange(len(ways))]
    if layout:
        return [np.moveaxis(every, 2, 0), *(np.swapaxes(each, 0, 1) for each in states)]
    return [every, *states]
