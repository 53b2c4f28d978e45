"""The built library: what it exports, and that it computes the same with fewer CPU features."""

import os
import sys

import pytest

from privpy._binding.native import LIBRARY_PATH
from support import ROOT, run

BASELINE = set((ROOT / "tests/c/symbols.txt").read_text(encoding="ascii").split())
#: Each workload is checked against NumPy. The scale leaves whole vectors and a remainder in each kernel.
EVERY_ENGINE = """
import privpy as pp
from privpy._cli import main
for engine in pp.engines():
    for bits in (64, 128):
        workloads = ["mul", "relu", "matmul", "sigmoid", "sort"]
        settings = [f"--backend={engine.name}", f"--ring-bits={bits}", "--scale=0.00131", "--repeats=1"]
        assert main(["bench", *workloads, *settings]) == 0
"""


@pytest.fixture(scope="module")
def exported():
    done = run(["nm", "--dynamic", "--defined-only", "--format=just-symbols", LIBRARY_PATH])
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split())


def test_no_symbol_is_removed(exported):
    assert not BASELINE - exported, "programs that were built against an earlier library need these"


def test_every_symbol_is_in_the_baseline(exported):
    assert not exported - BASELINE, "run `make symbols` if these are to be kept for ever"
    assert all(name.startswith("privpy_") for name in exported)


@pytest.mark.parametrize("level", ["portable", "avx2"])
def test_every_engine_at_a_lower_cpu_level(level):
    done = run([sys.executable, "-c", EVERY_ENGINE], env=os.environ | {"PRIVPY_CPU": level})
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("\nsort ") >= 8
