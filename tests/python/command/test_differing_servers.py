"""Deployed parties that round their public reals differently, or look at their costs alone."""

import platform
import re

import numpy as np
import pytest

from deployment import Deployment


@pytest.mark.parametrize("backend", ["privpy4", "aby3"])
def test_public_reals_that_differ_by_rounding_are_reconciled(tmp_path, backend):
    program = """
import numpy as np
weights, total = np.exp(-np.arange(3.0)), 3e9
if PARTY == 1:
    weights, total = np.nextafter(weights, 2), np.nextafter(total, 0)
x = np.arange(3.0) * privpy.ones(3)
print(float((x @ weights).declassify()), ((x + total) - 3e9).declassify().tolist())
"""
    with Deployment(tmp_path, backend) as world:
        (line,) = {done.out.splitlines()[0] for done in world.succeed(program)}
    product, _, sums = line.partition(" ")
    assert float(product) == pytest.approx(np.arange(3) @ np.exp(-np.arange(3.0)), abs=1e-8)
    assert sums == "[0.0, 1.0, 2.0]"


def test_no_party_that_may_cheat_gets_to_move_a_real(tmp_path):
    """The mask's zero would be true, and show its row."""
    program = "print(privpy.where([1.0, 3e-15 * (PARTY == 0)], privpy.ones(2), 0).declassify())"
    with Deployment(tmp_path, "spdz") as world:
        for done in world.run(program)[:2]:
            assert done.code == 3
            assert "party 0 has 3e-15" in done.err


def test_a_larger_difference_names_the_line_and_each_partys_versions(tmp_path):
    with Deployment(tmp_path) as world:
        outcomes = world.run("x = privpy.ones(2)\ny = x + [1.5, 0.25 + 1e-9 * (PARTY == 2)]\ny.declassify()")
        lines = world.config(0).with_name("job.py").read_text().splitlines()
    number = next(number for number, line in enumerate(lines, 1) if line.startswith("y = "))
    versions = re.escape(f"Python {platform.python_version()}, NumPy {np.__version__}")
    for done in outcomes:
        assert done.code == 3
        assert f"operand of add at job.py, line {number} differs" in done.err
        assert re.search(rf"position \[1\]: party 0 has 0.25 \(\w+ with \w+, {versions}\)", done.err)
        assert "party 2 has 0.250000001 (" in done.err


def test_stats_and_a_profile_at_one_party_alone_are_harmless(tmp_path):
    program = """
import contextlib
with privpy.Session() as session:
    x = privpy.ones(2) * 1.5
    with privpy.profile() if PARTY == 2 else contextlib.nullcontext():
        for step in range(4):
            x[0] = x[0] * x[1]
            if PARTY == step % 2:
                session.stats()
    square = x * x
    if PARTY == 1:
        session.stats()
    print(privpy.relu(square - 1).declassify().tolist())
"""
    with Deployment(tmp_path) as world:
        assert {done.out.splitlines()[0] for done in world.succeed(program)} == {
            str([1.5**10 - 1, 1.5**2 - 1])
        }
