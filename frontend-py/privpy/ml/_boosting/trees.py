"""Complete trees, and the way of samples through them.

Samples lie along the last axis. A node is a vector that is 1 at its samples.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numerics import last_place


class Design(NamedTuple):
    """Samples, with a row for each feature."""

    #: They are 0 at the nulls.
    values: Any
    #: Integers that are 1 at the nulls, or None.
    nulls: Any


class Trees(NamedTuple):
    """Trees along the first axis. Node `i` has the children `2 * i + 1` and `2 * i + 2`."""

    #: For each node, 1 at its feature. With none, it sends all samples left.
    features: Any
    #: A value up to this goes left.
    thresholds: Any
    #: 1 where a null goes left.
    nulls_left: Any
    leaves: Any

    def outputs(self, design: Design) -> Any:
        """The leaf of each tree, for each sample."""
        return picked(self.leaves, self._leaves_reached(design))

    def summed(self, design: Design) -> Any:
        """For leaves that are vectors: their sum over the trees, in a row for each sample."""
        nodes = self._leaves_reached(design)
        return nodes.reshape(len(nodes) * nodes.shape[1], -1).T @ self.leaves.reshape(
            -1, self.leaves.shape[2]
        )

    def _leaves_reached(self, design: Design) -> Any:
        nodes, width = None, 1
        while width < self.leaves.shape[1]:
            level = slice(width - 1, 2 * width - 1)
            splits = self.features[:, level], self.thresholds[:, level], self.nulls_left[:, level]
            nodes, width = children(design, nodes, *splits), 2 * width
        return nodes


def children(design: Design, nodes: Any, features: Any, thresholds: Any, nulls_left: Any) -> Any:
    """The next level. `nodes` is None for roots with all samples. A sample is compared once a tree."""
    columns = features @ design.values
    if design.nulls is not None:
        # A null counts as the threshold, or as just above it.
        stand_ins = thresholds + (1 - nulls_left) * last_place(thresholds)
        columns = columns + (features * stand_ins[..., None]) @ design.nulls
    if nodes is None:
        left, nodes = (columns <= thresholds[..., None]) * 1, 1
    else:
        left = nodes * (((nodes * columns).sum(axis=1) <= picked(thresholds, nodes)) * 1)[:, None]
    return interleaved(left, nodes - left)


def picked(values: Any, nodes: Any) -> Any:
    """For each tree and sample, the value of its node."""
    return (values[:, None] @ nodes)[:, 0]


def interleaved(left: Any, right: Any) -> Any:
    """A level from its left and its right nodes, which lie along the last axis but one."""
    return np.concatenate([left, right], axis=-1).reshape(*left.shape[:-2], -1, left.shape[-1])
