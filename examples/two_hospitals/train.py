"""Logistic regression on the rows of two hospitals. Every server runs this, and none sees a row."""

from typing import Any

import numpy as np

import privpy as pp

STEPS = 100
LEARNING_RATE = 0.5


def train(rows: Any) -> Any:
    """The weights and then the intercept, from rows of features that end in a label of 0 or 1."""
    features, labels = rows[:, :-1], rows[:, -1]
    mean = features.mean(axis=0)
    centred = features - mean
    scale = pp.rsqrt((centred**2).mean(axis=0))
    x = centred * scale

    weights, intercept = np.zeros(x.shape[1]), 0.0
    for _ in range(STEPS):
        error = pp.sigmoid(x @ weights + intercept) - labels
        weights = weights - LEARNING_RATE / len(x) * (x.T @ error)
        intercept = intercept - LEARNING_RATE * error.mean()

    # The model takes raw features, so the means and deviations need not be revealed with it.
    weights = weights * scale
    return np.concatenate([weights, [intercept - mean @ weights]])


if __name__ == "__main__":
    train(np.concatenate([pp.ss("north"), pp.ss("south")])).reveal(name="model")
