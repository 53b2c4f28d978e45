import os
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest

import privpy as pp
from privpy._secrets.value import Value

ROOT = Path(__file__).resolve().parents[2]
COMMAND = [sys.executable, "-m", "privpy"]
#: Set by `make test-full`.
IS_EXHAUSTIVE = bool(os.environ.get("PRIVPY_EXHAUSTIVE"))


PRIVATE = [engine.name for engine in pp.engines() if engine.is_private]


def sampled(cases, *places):
    """The cases of a costly sweep at these places, or all of them in an exhaustive run."""
    cases = list(cases)
    return cases if IS_EXHAUSTIVE else [cases[place] for place in places]


#: For a costly test that takes `session` or `settings`: every engine and both rings, but not every pair.
one_ring_each = pytest.mark.parametrize(
    ("settings", "backend"),
    [
        (ring, engine.name)
        for place, engine in enumerate(pp.engines())
        for ring in sampled([128, 64], engine.is_private and place % 2)
    ],
    indirect=True,
)
long_benchmark = pytest.mark.skipif(not IS_EXHAUSTIVE, reason="`make test-full` runs the long benchmarks")


def sample(rng, shape, dtype=float):
    """Reals are sixteenths, so that they and their products are exact in both rings."""
    numbers = rng.integers(-64, 65, shape)
    return np.asarray({float: numbers / 16, int: numbers, bool: numbers > 0}[dtype])


def assert_matches(secret, expected, tolerance=0.0):
    """NumPy's kind, shape and dtype, and values within the tolerance (relative above 1)."""
    assert type(secret) is (pp.SArr if isinstance(expected, np.ndarray) else pp.SNum)
    assert (secret.shape, secret.dtype) == (expected.shape, expected.dtype)
    revealed = secret.reveal()
    assert type(revealed) is type(expected)
    if tolerance:
        assert np.all(np.abs(revealed - expected) <= tolerance * np.maximum(1, np.abs(expected)))
    else:
        np.testing.assert_array_equal(revealed, expected, strict=True)


def cost(session, function):
    """The rounds of a call, and the bytes that each party sent."""
    before = session.stats()
    function()
    after = session.stats()
    return after.rounds - before.rounds, np.subtract(after.bytes_sent, before.bytes_sent)


def eagerly():
    """A block in which each operation runs before the next is asked for."""
    initialise = Value.__init__

    def then_wait(value, session, handle):
        initialise(value, session, handle)
        if handle:
            session.stats()

    return mock.patch.object(Value, "__init__", then_wait)


def run(command, **options):
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=600, **options)


def privpy(*arguments, **options):
    return run([*COMMAND, *arguments], **options)
