import sys

from support import IS_EXHAUSTIVE, run

#: Of five operations each.
STEPS = 200_000 if IS_EXHAUSTIVE else 20_000

# In a process of its own, whose peak memory no other test has raised.
LOOP = """
import resource, sys
import privpy as pp

x, table = pp.share([1.0, 0.5]), pp.zeros(4)
one = pp.share(1.0)

def work(steps):
    global x
    for step in range(steps):
        x = x * one
        table[step % 4] = (x[::-1] + step).sum()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

# The first steps fill the queue a few times.
print(work(15000), work(int(sys.argv[1])), *table.reveal())
"""


def test_small_operations_with_no_reveal_do_not_grow_in_memory():
    done = run([sys.executable, "-c", LOOP, STEPS])
    assert done.returncode == 0, done.stderr
    before, after, *table = map(float, done.stdout.split())
    assert table == [2 * step + 1.5 for step in range(STEPS - 4, STEPS)]
    kilobyte = 1024 if sys.platform == "darwin" else 1
    # Keeping 8 bytes for each operation would exceed this.
    assert (after - before) / kilobyte * 1024 < 5 * (5 * STEPS)
