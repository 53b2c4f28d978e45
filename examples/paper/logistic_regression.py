"""Logistic regression by stochastic gradient descent, on secrets or on NumPy arrays."""

from typing import Any

import numpy as np

import privpy as pp

RATE = 2**-2


def step(weights: Any, bias: Any, x: Any, y: Any) -> tuple[Any, Any]:
    """The model after one batch. A matrix of weights holds a one-against-the-rest model in each column."""
    error = (pp.sigmoid(x @ weights + bias) - y) * (RATE / len(x))
    return weights - x.T @ error, bias - error.sum(axis=0)


def train(x: Any, y: Any, epochs: int = 5, batch: int = 32) -> tuple[Any, Any]:
    """The weights and the bias for targets of 0 and 1. The order of the rows is public."""
    random = np.random.default_rng(0)
    weights, bias = np.zeros((x.shape[1], *y.shape[1:])), np.zeros(y.shape[1:])
    for _ in range(epochs):
        order = random.permutation(len(x))
        for start in range(0, len(x), batch):
            rows = order[start : start + batch]
            weights, bias = step(weights, bias, x[rows], y[rows])
    return weights, bias
