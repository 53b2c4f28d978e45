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

    def __call__(self, rng: np.random.Generator) -> Any:
        """Draws it."""
        return rng.uniform(self.low, self.high, self.shape)


@dataclass(frozen=True)
class Workload:
    """A function that runs on secrets and on NumPy's arrays alike, and its inputs."""

    function: Callable[..., Any]
    inputs: list[Callable[[np.random.Generator], Any]]
    #: The error allowed, in units of the last fraction bit.
    tolerance: float


_MILLION, _MATRIX = Uniform((10**6,)), Uniform((512, 512))

WORKLOADS = {
    "mul": Workload(pp.multiply, [_MILLION, _MILLION], tolerance=2),
    "less": Workload(pp.less, [_MILLION, _MILLION], tolerance=0),
    "relu": Workload(pp.relu, [_MILLION], tolerance=0),
    "matmul": Workload(pp.matmul, [_MATRIX, _MATRIX], tolerance=2),
}
