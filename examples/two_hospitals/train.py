"""Logistic regression on the rows of two hospitals. Every server runs this, and none sees a row."""

from typing import Any

import numpy as np

import privpy as pp

STEPS = 50
LEARNING_RATE = 1.0


def train(rows: Any) -> Any:
    """The weights and then the intercept, from rows of features that end in a label of 0 or 1."""
    features, labels = rows[:, :-1], rows[:, -1]
    mean = features.mean(axis=0)
    centred = features - mean
    scale = pp.rsqrt((centred**2).mean(axis=0))
    x = np.column_stack([centred * scale, np.ones(len(rows))])

    model = np.zeros(x.shape[1])
    for _ in range(STEPS):
        error = pp.sigmoid(x @ model) - labels
        model = model - LEARNING_RATE / len(x) * (x.T @ error)

    # The model takes raw features, so the means and deviations need not be revealed with it.
    weights = model[:-1] * scale
    return np.concatenate([weights, [model[-1] - mean @ weights]])


if __name__ == "__main__":
    train(np.concatenate([pp.ss("north"), pp.ss("south")])).reveal(name="model")
