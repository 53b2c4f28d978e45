"""Training of the 784-128-128-10 network by stochastic gradient descent, on secrets or on NumPy arrays."""

from itertools import pairwise
from typing import Any

import numpy as np

SIZES = (784, 128, 128, 10)
RATE = 2**-7

Model = tuple[list[Any], list[Any]]


def initial(sizes: tuple[int, ...] = SIZES) -> Model:
    """Public weights and biases to start from."""
    random = np.random.default_rng(0)
    weights = [random.normal(0, inputs**-0.5, (inputs, outputs)) for inputs, outputs in pairwise(sizes)]
    return weights, [np.zeros(size) for size in sizes[1:]]


def step(weights: list[Any], biases: list[Any], x: Any, y: Any) -> Model:
    """The model after one batch with one-hot labels. The loss is the squared error, which takes no rounds."""
    inputs, active = [x], []
    for w, b in zip(weights[:-1], biases[:-1], strict=True):
        values = inputs[-1] @ w + b
        active.append(values > 0)
        inputs.append(values * active[-1])
    errors = [(inputs[-1] @ weights[-1] + biases[-1] - y) * RATE]
    for w, is_active in zip(weights[:0:-1], active[::-1], strict=True):
        errors.insert(0, (errors[0] @ w.T) * is_active)
    changes = [a.T @ error for a, error in zip(inputs, errors, strict=True)]
    weights = [w - change for w, change in zip(weights, changes, strict=True)]
    return weights, [b - error.sum(axis=0) for b, error in zip(biases, errors, strict=True)]


def train(model: Model, x: Any, y: Any, epochs: int = 5, batch: int = 32) -> Model:
    """The model after some passes over the rows, in a public order."""
    random = np.random.default_rng(0)
    for _ in range(epochs):
        order = random.permutation(len(x))
        for start in range(0, len(x), batch):
            rows = order[start : start + batch]
            model = step(*model, x[rows], y[rows])
    return model
