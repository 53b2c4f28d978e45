"""What `privpy bench` measures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import privpy as pp


@dataclass(frozen=True)
class Uniform:
    """An input, drawn uniformly."""

    shape: tuple[int, ...]
    low: float = -1.0
    high: float = 1.0
    #: Whether its first axis follows the scale, as data does and weights do not.
    scales: bool = True

    def __call__(self, rng: "np.random.Generator", scale: float) -> Any:
        """Draws it."""
        rows = _scaled(self.shape[0], scale) if self.scales else self.shape[0]
        return rng.uniform(self.low, self.high, (rows, *self.shape[1:]))


def _scaled(rows: int, scale: float) -> int:
    return max(1, round(rows * scale))


def _distance(result: Any, expected: Any, *_: Any) -> float:
    """Absolute below 1, and relative above."""
    expected = expected.astype(float)
    return float(np.max(np.abs(result - expected) / np.maximum(1, np.abs(expected))))


@dataclass(frozen=True)
class Workload:
    """A function that runs on secrets and on NumPy's arrays alike, and its inputs."""

    function: Callable[..., Any]
    inputs: list[Callable[["np.random.Generator", float], Any]]
    #: The error allowed, in units of the last fraction bit.
    tolerance: float
    #: The error of a result, from it, NumPy's result and the inputs.
    error: Callable[..., float] = _distance

    def draw(self, scale: float) -> list[Any]:
        """The inputs, which are the same each time."""
        rng = np.random.default_rng(0)
        return [draw(rng, scale) for draw in self.inputs]


def _logistic_step(x: Any, y: Any, w: Any) -> Any:
    return w - 0.1 / len(x) * (x.T @ (pp.sigmoid(x @ w) - y))


def _scores(x: Any, w1: Any, w2: Any, w3: Any) -> Any:
    return pp.relu(pp.relu(x @ w1) @ w2) @ w3


def _mlp_inference(*inputs: Any) -> Any:
    return pp.argmax(_scores(*inputs), axis=1)


def _shortfall(labels: Any, expected: Any, *inputs: Any) -> float:
    """How far a label's score is below the best: between scores within rounding, either label is right."""
    scores, rows = _scores(*inputs), np.arange(len(labels))
    return _distance(scores[rows, labels], scores[rows, expected])


def _labels(rng: "np.random.Generator", scale: float) -> Any:
    return rng.integers(0, 2, _scaled(1000, scale)) * 1.0


def _weights(*shape: int, divisor: float = 1) -> Uniform:
    return Uniform(shape, -1 / divisor, 1 / divisor, scales=False)


_MILLION, _MATRIX = Uniform((10**6,)), Uniform((512, 512))
_ARGUMENTS, _IMAGES = Uniform((10**5,), -10, 10), Uniform((1000, 784), low=0)

WORKLOADS = {
    "mul": Workload(pp.multiply, [_MILLION, _MILLION], tolerance=2),
    "less": Workload(pp.less, [_MILLION, _MILLION], tolerance=0),
    "relu": Workload(pp.relu, [_MILLION], tolerance=0),
    "matmul": Workload(pp.matmul, [_MATRIX, _weights(512, 512)], tolerance=2),
    "divide": Workload(pp.divide, [Uniform((10**5,)), Uniform((10**5,), 0.5, 100)], tolerance=4),
    "exp": Workload(pp.exp, [_ARGUMENTS], tolerance=4),
    "sigmoid": Workload(pp.sigmoid, [_ARGUMENTS], tolerance=4),
    "sort": Workload(pp.sort, [Uniform((10**5,), -1000, 1000)], tolerance=0),
    "logistic_step": Workload(_logistic_step, [_IMAGES, _labels, _weights(784, divisor=28)], tolerance=4),
    "mlp_inference": Workload(
        _mlp_inference,
        [_IMAGES, _weights(784, 128, divisor=28), _weights(128, 128, divisor=11), _weights(128, 10)],
        # Each score adds up the rounding of 128 hidden values.
        tolerance=32,
        error=_shortfall,
    ),
}
