"""The rows of docs/functions.md, as calls that can be run.

To add a function, add a row to that page. Running this file then fills in the rounds of every row.
"""

import re
from typing import NamedTuple

import numpy as np

import privpy as pp
from support import ROOT, cost

PAGE = ROOT / "docs/functions.md"
_ROW = re.compile(r"^\| (`[^|]*`) \| ([^|]*) \| ([^|]*) \|([^|]*)\|$", re.MULTILINE)

#: The errors that a row can state, by ring. The expected values are doubles, coarser than the widest ring.
ERRORS = {
    "exact": {64: 0, 128: 0, 256: 0},
    "1 place": {64: 2.0**-16, 128: 2.0**-32, 256: 2.0**-51},
    "1e-8": {64: 1e-3, 128: 1e-8, 256: 1e-14},
}


class Row(NamedTuple):
    call: str
    error: str
    rounds: str

    def tolerance(self, ring_bits):
        return ERRORS[self.error][ring_bits]


def calls_in(cell):
    return re.findall(r"`([^`]*)`", cell)


def rows():
    """One for each call in a first cell."""
    cells = _ROW.findall(PAGE.read_text(encoding="utf-8"))
    return [Row(call, error, rounds.strip()) for calls, _, error, rounds in cells for call in calls_in(calls)]


def row(call):
    (found,) = (row for row in rows() if row.call == call)
    return found


def operands():
    """The secret operands that the page names, in the clear."""
    rng = np.random.default_rng(0)

    def reals(*shape):
        return rng.integers(8, 48, shape) / 16

    return {
        "x": reals(16),
        "y": reals(16),
        "s": np.sort(reals(16)) + np.arange(16) / 64,
        "a": reals(4, 4) + 4 * np.eye(4),
        "v": reals(4),
        "i": rng.integers(-99, 100, 16),
        "j": rng.integers(1, 5, 16),
        "p": rng.random(16) < 0.5,
        "q": rng.random(16) < 0.5,
        "u": reals(16) / 2 - 0.75,
    }


def evaluate(call, arrays):
    return eval(call, {"np": np, **{name: getattr(pp, name) for name in pp.__all__}, **arrays})


def measure(call):
    """The result of a call on the default engine, revealed, and its rounds."""
    with pp.Session() as session:
        secrets, results = {name: pp.share(array) for name, array in operands().items()}, []
        rounds, _ = cost(session, lambda: results.append(evaluate(call, secrets)))
        return [pp.reveal(part) for part in parts(results[0])], rounds


def parts(result):
    return list(result) if isinstance(result, list | tuple) else [result]


def _with_rounds(match):
    if "random" in match[4]:
        return match[0]
    counts = {measure(call)[1] for call in calls_in(match[1])}
    assert len(counts) == 1, f"{match[1]} differ in their rounds, and need a row each"
    return f"| {match[1]} | {match[2]} | {match[3]} | {counts.pop()} |"


if __name__ == "__main__":
    PAGE.write_text(_ROW.sub(_with_rounds, PAGE.read_text(encoding="utf-8")), encoding="utf-8")
