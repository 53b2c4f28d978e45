"""Reads a `.npy` file, which keeps its shape."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._errors import ArgumentError, RangeError
from .._plain import WIDENED, Plain
from .limits import BLOCK_CELLS
from .messages import DROP, FILL, damage_reported
from .names import choose_columns
from .options import Options
from .results import Findings


class Npy:
    """A mapped array, whose rows are along its first axis."""

    def __init__(self, path: Path, options: Options) -> None:
        self._path = path
        self._options = options
        array = self._map()
        if array.dtype.kind not in WIDENED:
            raise ArgumentError("it is not a file of numbers; save an array of reals, integers or booleans")
        self._chosen = None
        if options.columns is not None:
            if array.ndim != 2:
                raise ArgumentError(f"columns are chosen from a matrix, and its shape is {array.shape}")
            self._chosen = [column.index for column in choose_columns(None, range(array.shape[1]), options)]
        self.names: list[str] | None = None
        self.findings = Findings("npy")

    def blocks(self, findings: Findings) -> Iterator[Plain]:
        """One pass over the array."""
        array = self._map()
        if array.ndim == 0 or array.size == 0:
            yield self._convert(array, 0, findings)
            return
        step = max(1, BLOCK_CELLS // math.prod(array.shape[1:]))
        for first in range(0, len(array), step):
            # A mapping keeps resident every page that it has touched, so each block has its own.
            block = self._convert(self._map()[first : first + step], first, findings)
            if len(block):
                yield block
        if findings.dropped_rows == len(array):
            raise ArgumentError("it has no rows left after dropping")

    def _map(self) -> Plain:
        # Mapping refuses pickles, and checks the header's shape against the file's size before allocating.
        with damage_reported(".npy"):
            return np.asarray(np.lib.format.open_memmap(self._path, mode="r"))

    def _convert(self, stored: Plain, first: int, findings: Findings) -> Plain:
        if self._chosen is not None:
            stored = stored[:, self._chosen]
        with np.errstate(over="ignore", invalid="ignore"):
            block = np.array(stored, WIDENED[stored.dtype.kind], order="C")
        if stored.dtype.kind == "u" and (wrapped := block < 0).any():
            raise RangeError(f"{self._place(wrapped, first)} does not fit int64; scale it down")
        holes = ~np.isfinite(block)
        if not holes.any():
            return block
        if self._options.fill is not None:
            findings.filled_cells += int(holes.sum())
            block[holes] = self._options.fill
            return block
        if self._options.missing == "drop" and block.ndim:
            kept = ~holes.reshape(len(block), -1).any(axis=1)
            findings.dropped_rows += int((~kept).sum())
            return np.asarray(block[kept])
        fault = "NaN" if np.isnan(block[holes][0]) else "infinite"
        raise RangeError(f"{self._place(holes, first)} is {fault}; {DROP}, or {FILL}")

    def _place(self, mask: Plain, first: int) -> str:
        index = [int(each) for each in np.unravel_index(np.argmax(mask), mask.shape)]
        if index:
            index[0] += first
        if self._chosen is not None:
            index[1] = self._chosen[index[1]]
        return f"the element {index}" if index else "its value"
