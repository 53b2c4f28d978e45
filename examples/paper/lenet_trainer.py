"""Trains LeNet-5 in the clear, with NumPy alone, so that there is a model to keep secret."""

from typing import Any

import numpy as np
from lenet import EPSILON, LAYERS
from numpy.lib.stride_tricks import sliding_window_view

CHANNELS = (1, 6, 16, 120)
BATCH = 32
RATE = 0.004

Model = dict[str, Any]


def initial(normalise: bool) -> Model:
    """Random parameters, with or without those of batch normalisation."""
    random, model = np.random.default_rng(0), {}
    for layer, inputs, outputs in zip(LAYERS, CHANNELS, CHANNELS[1:], strict=False):
        weights = random.normal(0, (25 * inputs) ** -0.5, (outputs, inputs, 5, 5))
        # Sigmoids average a half, and weights that sum to zero keep that out of the next layer.
        model[f"{layer}.weights"] = weights - weights.mean((1, 2, 3), keepdims=True)
        model[f"{layer}.bias"] = np.zeros(outputs)
        if normalise:
            model |= {f"{layer}.{name}": np.ones(outputs) for name in ("scale", "variance")}
            model |= {f"{layer}.{name}": np.zeros(outputs) for name in ("shift", "mean")}
    model |= {"f6.weights": random.normal(0, 0.1, (120, 84)), "f6.bias": np.zeros(84)}
    model["centres"] = random.normal(0, 0.1, (10, 84))
    return {name: array.astype(np.float32) for name, array in model.items()}


def train(images: Any, labels: Any, normalise: bool, steps: int = 2000) -> Model:
    """The model after Adam's steps on batches that are shifted by up to two pixels."""
    random, model = np.random.default_rng(0), initial(normalise)
    padded = np.pad(images.reshape(-1, 28, 28).astype(np.float32), [(0, 0), (4, 4), (4, 4)])
    shifted = sliding_window_view(padded, (32, 32), (1, 2))
    means: Model = dict.fromkeys(model, 0)
    squares: Model = dict.fromkeys(model, 0)
    for done in range(1, steps + 1):
        rows, (down, right) = random.integers(len(labels), size=BATCH), random.integers(5, size=(2, BATCH))
        rate = RATE * min(done / 100, 1 - done / (steps + 1)) * (1 - 0.99**done) ** 0.5
        for name, gradient in gradients(model, shifted[rows, down, right, ..., None], labels[rows]).items():
            means[name] = 0.9 * means[name] + 0.1 * gradient
            squares[name] = 0.99 * squares[name] + 0.01 * gradient**2
            model[name] -= rate * means[name] / (np.sqrt(squares[name]) + 1e-6)
    return {name: array.astype(float) for name, array in model.items()}


def gradients(model: Model, x: Any, labels: Any) -> Model:
    """Those of the cross-entropy of minus the distances. The images are padded, with their channels last."""
    steps_back = []
    for layer in LAYERS:
        x, back = forward(model, layer, x)
        steps_back.append(back)
    flat = x.reshape(len(x), -1)
    gaps = (flat @ model["f6.weights"] + model["f6.bias"])[:, None] - model["centres"]
    distances = (gaps**2).sum(axis=2)
    powers = np.exp(distances.min(axis=1, keepdims=True) - distances)
    pull = np.eye(10, dtype=x.dtype)[labels] - powers / powers.sum(axis=1, keepdims=True)
    of_gaps = 2 / len(x) * pull[..., None] * gaps
    error = of_gaps.sum(axis=1)
    found = {"centres": -of_gaps.sum(axis=0), "f6.weights": flat.T @ error, "f6.bias": error.sum(axis=0)}
    error = (error @ model["f6.weights"].T).reshape(x.shape)
    for back in reversed(steps_back):
        error = back(error, found)
    return found


def forward(model: Model, layer: str, x: Any) -> tuple[Any, Any]:
    """A layer's output, and a function that records its gradients and passes the error back."""
    weights, pool, axes = model[f"{layer}.weights"], 1 if layer == "c5" else 2, (0, 1, 2)
    # A sum of convolutions is the convolution of the sums, which needs a quarter of the windows.
    side = x.shape[1] - pool + 1
    corners = [np.s_[:, i : i + side, j : j + side] for i, j in np.ndindex(pool, pool)]
    sums: Any = sum(x[corner] for corner in corners)
    windows = sliding_window_view(sums, (5, 5), (1, 2))[:, ::pool, ::pool].copy()
    values = np.tensordot(windows, weights, ((3, 4, 5), (1, 2, 3))) + pool**2 * model[f"{layer}.bias"]
    if is_normalised := f"{layer}.scale" in model:
        mean, variance = values.mean(axes), values.var(axes)
        for name, value in ("mean", mean), ("variance", variance):
            model[f"{layer}.{name}"] += 0.02 * (value - model[f"{layer}.{name}"])
        standard = (values - mean) / np.sqrt(variance + EPSILON)
        values = standard * model[f"{layer}.scale"] + model[f"{layer}.shift"]
    output = 0.5 + 0.5 * np.tanh(values / 2)

    def back(error: Any, found: Model) -> Any:
        error = error * output * (1 - output)
        if is_normalised:
            found[f"{layer}.scale"], found[f"{layer}.shift"] = (error * standard).sum(axes), error.sum(axes)
            error = error - error.mean(axes) - standard * (error * standard).mean(axes)
            error = error * model[f"{layer}.scale"] / np.sqrt(variance + EPSILON)
        found[f"{layer}.weights"] = np.tensordot(error, windows, (axes, axes))
        found[f"{layer}.bias"] = pool**2 * error.sum(axes)
        if layer == "c1":
            return None
        of_windows, of_sums, of_x = np.tensordot(error, weights, 1), np.zeros_like(sums), np.zeros_like(x)
        for i, j in np.ndindex(5, 5):
            of_sums[:, i : i + side - 4 : pool, j : j + side - 4 : pool] += of_windows[..., i, j]
        for corner in corners:
            of_x[corner] += of_sums
        return of_x

    return output, back
