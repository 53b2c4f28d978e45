"""Sums over the samples to the left of each possible split, as one product with a secret matrix.

That matrix has a 0 or a 1 for each edge and sample. Reading it takes most of a tree's time, so a few
neighbouring edges share one integer, each in a field of bits that is wide enough for its sum.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from ..._functions.elementwise import bits_of_reals
from ..._functions.scaling import range_of_reals
from ..._secrets.operands import session_of
from .._magnitudes import bits_of

#: Fewer fields are used if one would leave fewer bits than this for each term of its sum.
_LEAST_TERM_BITS = 14
_MOST_FIELDS = 3
#: The matrix is made, and kept, in blocks of about this many integers.
_BLOCK = 1 << 20


def integer_bits(x: Any) -> int:
    """Those of the magnitude of an integer in the session of `x`."""
    ring = session_of([x])._settings["ring_bits"]
    return int(62 if ring == 64 else ring - 2 - ring // 4)


class Packing:
    """The fields of an integer that holds sums over `rows` samples, each below `2**sum_bits` in magnitude."""

    def __init__(self, x: Any, rows: int) -> None:
        # A shift is by less than 64 bits.
        available = min(integer_bits(x), 94)
        self.fields = min(available // (bits_of(rows) + _LEAST_TERM_BITS + 1), _MOST_FIELDS)
        self._bits = min(available // self.fields, 2 * bits_of_reals(session_of([x]))[0])
        # One bit is the sign, and one is left for rounding.
        self.sum_bits = self._bits - 2
        #: The value of a 1 in each field.
        self.units = 1 << self._bits * np.arange(self.fields)

    def words(self, count: int) -> int:
        """The integers that hold so many fields."""
        return -(-count // self.fields)

    def unpacked(self, words: Any) -> Any:
        """The signed fields, in their order along the last axis."""
        shifts = range(self._bits, self._bits * self.fields, self._bits)
        upper = [words, *((words + (1 << shift - 1)) >> shift for shift in shifts)]
        fields = [each - (above << self._bits) for each, above in pairwise(upper)]
        return np.stack([*fields, upper[-1]], axis=-1).reshape(*words.shape[:-1], -1)


class Bins:
    """The possible splits, in the order in which they win a tie.

    First comes no split, which sends all samples left. Then come the edges of each feature with its nulls to
    the right, and then those of each nullable feature with its nulls to the left.
    """

    def __init__(self, values: Any, edges: Any, nulls: dict[int, Any], packing: Packing) -> None:
        """`values` has a row for each feature, with the largest real for each of `nulls`."""
        (features, rows), self.packing = values.shape, packing
        # With nulls, one more edge parts them from all values.
        self._used = edges.shape[1] + bool(nulls)
        spare = packing.words(self._used) * packing.fields - edges.shape[1]
        edges = np.concatenate([edges, np.full((features, spare), range_of_reals(edges))], axis=1)
        self._nullable = list(nulls)
        grouped = edges.reshape(features, -1, packing.fields)
        step = max(_BLOCK // (grouped.shape[1] * rows), 1)
        self._blocks = [
            self._packed(values[first : first + step], grouped[first : first + step])
            for first in range(0, features, step)
        ]
        self._nulls = np.stack(list(nulls.values())) * 1 if nulls else None
        #: The feature of each run of splits, after the first split.
        self._owners = np.eye(features, dtype=int)[[*range(features), *nulls]]
        self._thresholds = edges[[*range(features), *nulls], : self._used].ravel()

    def left_sums(self, terms: Any) -> Any:
        """For each row of integers, with one for each sample, their sum to the left of each split."""
        features = self._owners.shape[1]
        words = np.concatenate([terms @ block.T for block in self._blocks], axis=1)
        sums = self.packing.unpacked(words).reshape(len(terms), features, -1)[..., : self._used]
        parts = [terms.sum(axis=1), sums]
        if self._nulls is not None:
            parts.append(sums[:, self._nullable] + (terms @ self._nulls.T)[..., None])
        return np.concatenate([part.reshape(len(terms), -1) for part in parts], axis=1)

    def described(self, chosen: Any) -> tuple[Any, Any, Any]:
        """For a 1 among the splits: a 1 among the features, the threshold, and 1 if nulls go left."""
        runs = chosen[..., 1:].reshape(*chosen.shape[:-1], -1, self._used).sum(axis=-1)
        features = self._owners.shape[1]
        return runs @ self._owners, chosen[..., 1:] @ self._thresholds, runs[..., features:].sum(axis=-1)

    def _packed(self, values: Any, edges: Any) -> Any:
        """A row for each word of edges. Only in its own word is a value compared with each edge."""
        units = self.packing.units
        is_within = (values[:, None] <= edges[:, :, -1:]) * 1
        is_own = np.diff(is_within, axis=1, prepend=0)
        own_edges = np.swapaxes(edges[:, :, :-1], 1, 2) @ is_own
        is_above = (values[:, None] > own_edges) * 1
        words = is_within * int(units.sum()) - is_own * (is_above * units[:-1, None]).sum(
            axis=1, keepdims=True
        )
        return words.reshape(-1, values.shape[1])
