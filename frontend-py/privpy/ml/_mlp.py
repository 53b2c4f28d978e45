"""A multi-layer perceptron, by stochastic gradient descent with momentum."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from .._functions.maths import softmax
from .._secrets.operands import Operand, as_secret
from ._estimator import Classifier
from ._numerics import Standardisation, affine, tolerance
from ._sample import Sample
from ._settings import generator, number, whole
from ._weights import SecretWeights

_DEFAULT_EPOCHS = 10
_DEFAULT_STEPS = 300
#: The curvature of the first layer grows with its width, so past this width its steps shrink.
_WIDE = 64


@dataclass(eq=False)
class MLPClassifier(Classifier):
    """ReLU layers and a softmax over the labels `classes`.

    It fits the lists `coefs_` and `intercepts_`, and the secret boolean `labels_valid_`. It trains on
    standardised columns for `max_iter` epochs: by default 10, or enough for 300 steps. The learning rate
    falls linearly to 0, and `alpha` is an L2 penalty.
    """

    hidden_layer_sizes: int | Sequence[int] = (100,)
    _: KW_ONLY
    n_classes: int = 2
    alpha: float = 0.1
    batch_size: int = 64
    learning_rate_init: float = 0.2
    momentum: float = 0.9
    max_iter: int | None = None
    random_state: int | None = None
    classes: Sequence[Any] | None = None
    class_weight: Mapping[Any, float] | str | None = None

    _PARAMETERS = ("coefs_", "coef_remainder_", "intercepts_", "labels_valid_")

    def fit(self, X: Operand, y: Operand, sample_weight: Operand = None) -> "MLPClassifier":
        """Fits the label of each row. The starting weights and the order of the rows are public."""
        given: Any = self.hidden_layer_sizes
        hidden = [whole("hidden_layer_sizes", size) for size in (given if np.iterable(given) else [given])]
        alpha = number("alpha", self.alpha, most=1e6)
        rate = number("learning_rate_init", self.learning_rate_init, 1e-9, 10)
        momentum, random = number("momentum", self.momentum, most=1), generator(self.random_state)
        batch_size, training = whole("batch_size", self.batch_size), self._training(X, y, sample_weight)
        x, weights, indicators = training.sample.x, training.weights, training.indicators
        (rows, width), classes = x.shape, len(training.classes)
        per_epoch = math.ceil(rows / batch_size)
        epochs = max(_DEFAULT_EPOCHS, math.ceil(_DEFAULT_STEPS / per_epoch))
        epochs = epochs if self.max_iter is None else whole("max_iter", self.max_iter)

        mean = weights.mean(x)
        units, shares = Standardisation.of(mean, weights.std(x, mean)), None
        layers = [as_secret(_initial(random, *sides), x) for sides in pairwise([width, *hidden, classes])]
        if isinstance(weights, SecretWeights):
            table, shares = weights.spread_over(np.hstack([x - mean, as_secret(indicators, x)]), random)
            x, indicators = table[:, :width] + mean, table[:, width:]
            alpha = _decay(weights, alpha, batch_size, 1 / rate) * (rows / per_epoch)
        velocities: list[Any] = [0] * len(layers)
        batches, steps = _batches(rows, per_epoch, random), epochs * per_epoch
        for done in self._progress(steps):
            batch = next(batches)
            part = None if shares is None else shares[batch]
            gradients = _gradients(layers, units.apply(x[batch]), indicators[batch], part, alpha)
            for i, gradient in enumerate(gradients):
                size = rate * (1 - done / steps) / len(batch) * (1 if i else min(1, _WIDE / width))
                velocities[i] = momentum * velocities[i] + gradient
                layers[i] = layers[i] - size * velocities[i]

        first, self.coef_remainder_, intercept, _ = units.undo(layers[0][:-1], layers[0][-1])
        self.coefs_ = [first, *(layer[:-1] for layer in layers[1:])]
        self.intercepts_ = [intercept, *(layer[-1] for layer in layers[1:])]
        self.n_iter_ = epochs
        return self._trained(training)

    def _class_count(self) -> int:
        return len(self.intercepts_[-1])

    def _width(self) -> int:
        return len(self.coefs_[0])

    def _logits(self, sample: Sample) -> Any:
        values = affine(sample.x, self.coefs_[0], self.coef_remainder_, self.intercepts_[0])
        for coef, intercept in zip(self.coefs_[1:], self.intercepts_[1:], strict=True):
            values = np.maximum(values, 0) @ coef + intercept
        return values


def _initial(random: np.random.Generator, inputs: int, outputs: int) -> Any:
    """Glorot's weights, above a row of biases."""
    return random.uniform(-1, 1, (inputs + 1, outputs)) * math.sqrt(6 / (inputs + outputs))


def _batches(rows: int, per_epoch: int, random: np.random.Generator) -> Iterator[Any]:
    while True:
        yield from np.array_split(random.permutation(rows), per_epoch)


def _decay(weights: SecretWeights, alpha: float, batch_size: int, most: float) -> Any:
    """`alpha` over the weight of a batch of the rows that count. Past `most`, the steps would diverge."""
    batches, rows = (weights.count + batch_size - 1) // batch_size, len(weights.values)
    root = weights.root_penalty(alpha / rows, most=math.sqrt(most))
    return np.minimum(root * batches * root * (rows / weights.total), most)


def _gradients(layers: list[Any], batch: Any, indicators: Any, weights: Any, alpha: Any) -> list[Any]:
    """Those of the penalised cross-entropy, summed over the batch. Any `weights` get a mean of 1."""
    inputs, active = [batch], []
    for layer in layers[:-1]:
        values = inputs[-1] @ layer[:-1] + layer[-1]
        active.append(values > 0)
        inputs.append(values * active[-1])
    error = softmax(inputs[-1] @ layers[-1][:-1] + layers[-1][-1]) - indicators
    if weights is not None:
        error = error * (weights * (1 / (weights.mean() + tolerance(weights) / 16)))[:, None]
    gradients = []
    for i, layer in reversed(list(enumerate(layers))):
        gradients.append(np.vstack([inputs[i].T @ error + alpha * layer[:-1], error.sum(axis=0)]))
        if i:
            error = (error @ layer[:-1].T) * active[i - 1]
    return gradients[::-1]
