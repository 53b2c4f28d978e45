"""The parties stay in step, whenever each frees its values."""

import pytest

from deployment import PARTIES, Deployment
from support import sampled

# Party 0 frees each value at once, party 1 never, and the others when their collectors run.
PROGRAM = """
import gc
gc.disable()
kept = []

def drop(value):
    if PARTY == 1:
        kept.append(value)
    elif PARTY > 1:
        cycle = [value]
        cycle.append(cycle)

def work(x, table, wide):
    for step in range(STEPS):
        drop(x * x > step)
        drop(x[::-1])
        drop(copy := table.copy())
        table[step % 4] = (x * copy).sum() % 7
        drop(x)
        x = numpy.where(x > table, x - table, x + step % 5)
        if step % 20 == 0:
            drop(wide * step + wide)
        if PARTY > 1 and step % (7 * PARTY) == 0:
            gc.collect()
    return numpy.concatenate([x, table])
"""
STEPS, WIDE = 120, 300_000


@pytest.mark.parametrize("backend", sampled(PARTIES, 1))
def test_parties_that_free_values_at_different_times_stay_in_step(tmp_path, backend):
    program = f"import numpy\nSTEPS = {STEPS}\n{PROGRAM}"
    arguments = "{0}.full(4, 3) + numpy.arange(4), {0}.full(4, 1), {0}.full({1}, 2)"
    names = {"PARTY": 0}
    exec(program.replace("gc.disable()", ""), names)
    expected = eval(f"work({arguments.format('numpy', WIDE)})", names)

    with Deployment(tmp_path, backend) as world:
        call = f"print(work({arguments.format('privpy', WIDE)}).declassify().tolist())"
        outcomes = world.succeed(program + call)
    assert {done.out.splitlines()[0] for done in outcomes} == {str(expected.tolist())}
