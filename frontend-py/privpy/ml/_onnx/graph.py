"""All of a model that is public."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._binding.plain import Plain


@dataclass(frozen=True)
class Slot:
    """The type of an input or a weight. A length that may vary is None, and so is a shape that may."""

    dtype: np.dtype[Any]
    shape: tuple[int | None, ...] | None


@dataclass(frozen=True)
class Node:
    """One operator. An optional input that is left out has the empty name."""

    operator: str
    inputs: list[str]
    outputs: list[str]
    attributes: dict[str, Any]

    def __str__(self) -> str:
        # The names are the file's text, which could otherwise steer a terminal.
        return f"{ascii(self.operator)[1:-1]} (for {', '.join(map(repr, self.outputs))})"


@dataclass(frozen=True)
class Graph:
    """The nodes in an order in which they can run, and the names that they start from."""

    opset: int
    inputs: dict[str, Slot]
    outputs: list[str]
    nodes: list[Node]
    #: The integers that decide shapes and positions.
    constants: dict[str, Plain]
    weights: dict[str, Slot]
    #: A classifier's labels, in the order of its scores.
    classes: list[int] | list[str] | None

    def fingerprint(self) -> str:
        """Equal for two models exactly if they differ in nothing but the values of their weights."""

        def simplify(value: object) -> object:
            return (
                [str(value.dtype), value.shape, value.tolist()]
                if isinstance(value, np.ndarray)
                else str(value)
            )

        # Keys are sorted, but the order of the inputs and of the weights matters too.
        content = [dataclasses.asdict(self), list(self.inputs), list(self.weights)]
        return hashlib.sha256(json.dumps(content, default=simplify, sort_keys=True).encode()).hexdigest()
