"""Inference with LeNet-5, with or without batch normalisation, on secrets or on NumPy arrays."""

from typing import Any

import numpy as np

import privpy as pp

LAYERS = ("c1", "c3", "c5")
EPSILON = 1e-5


def predict(model: dict[str, Any], images: Any) -> Any:
    """The label of each image, from an array of shape (count, 1, 28, 28)."""
    return np.argmin(distances(model, images), axis=1)


def distances(model: dict[str, Any], images: Any) -> Any:
    """The output of the radial basis functions: each image's squared distance from each digit's centre."""
    gains = normalising_gains(model) if "c1.variance" in model else None
    x = images
    for layer in LAYERS:
        x = pp.ml.conv2d(x, model[f"{layer}.weights"], model[f"{layer}.bias"], padding=2 * (layer == "c1"))
        if layer != "c5":
            x = pp.ml.sum_pool2d(x, 2)
        if gains:
            mean, shift = model[f"{layer}.mean"], model[f"{layer}.shift"]
            x = (x - mean[:, None, None]) * gains[layer][:, None, None] + shift[:, None, None]
        x = pp.sigmoid(x)
    features = x.reshape(len(x), -1) @ model["f6.weights"] + model["f6.bias"]
    gaps = features[:, None] - model["centres"]
    return (gaps[..., None, :] @ gaps[..., None])[..., 0, 0]


def normalising_gains(model: dict[str, Any]) -> dict[str, Any]:
    """Each channel's `scale / sqrt(variance)`. Unlike three calls of `batch_norm`, it takes one root."""
    scales = [model[f"{layer}.scale"] for layer in LAYERS]
    variances = [model[f"{layer}.variance"] for layer in LAYERS]
    gains = np.concatenate(scales) * pp.rsqrt(np.concatenate(variances) + EPSILON)
    ends = np.cumsum([len(scale) for scale in scales])
    return dict(zip(LAYERS, np.split(gains, ends[:-1]), strict=True))
