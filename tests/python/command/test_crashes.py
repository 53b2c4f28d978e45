"""A party that is killed at any message of a run loses nothing, and no receiver is misled."""

import json
import random
import signal
import warnings

import numpy as np
import pytest

import privpy as pp
from deployment import Deployment
from privpy._errors import StoreError
from support import IS_EXHAUSTIVE, sampled
from tripwire import Tripwire

#: An exhaustive run tries every message.
SAMPLED_MESSAGES = 4
#: On spdz: 64 gaps, a nonce and a hash, in a frame, in a record. A break here leaves the test open.
OPENING_OF_A_TEST = 64 * 24 + 32 + 32 + 16 + 17
UPLOAD = np.array([3, -5, 7])
JOB = """
import privpy as pp
x, count = pp.ss("alice"), pp.load("count") + 1
pp.save("count", count)
count.reveal(name="carols-count")
(x * count).reveal(name="carols-product")
"""


def results(world):
    """The count and the product, or nothing if the receiver is told not to trust them."""
    with warnings.catch_warnings(), pp.Client(world.config("carol")) as carol:
        warnings.simplefilter("error", pp.UnfinishedRunWarning)
        try:
            return carol.fetch("carols-count"), carol.fetch("carols-product")
        except (pp.UnfinishedRunWarning, StoreError):
            return None


@pytest.mark.parametrize("engine", sampled(["privpy4", "aby3", "spdz", "spdz by ot"], 1, 2))
def test_a_rerun_is_right_after_a_kill_at_any_message(tmp_path, engine):
    backend, _, preprocessing = engine.partition(" by ")
    with Deployment(tmp_path, backend, preprocessing=preprocessing) as world:
        world.serve().upload("alice", UPLOAD)
        wire = world.enter_context(Tripwire(world))

        def succeed(script):
            codes, sizes = wire.run(script)
            assert set(codes.values()) == {0}, wire.outputs()
            return sizes

        succeed("import privpy as pp\npp.save('count', pp.zeros((), int))")
        sizes, count = succeed(JOB), 1
        messages = sorted(sizes, key=str)
        kills = [(message, kill) for message in messages for kill in (signal.SIGKILL, signal.SIGTERM)]
        if not IS_EXHAUSTIVE:
            kills = random.Random(0).sample(kills, SAMPLED_MESSAGES)
            kills += [((0, 1, f"{OPENING_OF_A_TEST} bytes"), signal.SIGKILL)] * (backend == "spdz")
        stopped = 0
        for message, kill in kills:
            codes, _ = wire.run(JOB, message, kill)
            stopped += any(codes.values())
            if trusted := results(world):
                np.testing.assert_array_equal(trusted[1], UPLOAD * trusted[0], f"{message}, {kill!r}")
            succeed(JOB)
            earlier, (count, product) = count, results(world)
            assert count in ({earlier + 1, earlier + 2} if any(codes.values()) else {earlier + 2})
            np.testing.assert_array_equal(product, UPLOAD * count, f"{message}, {kill!r}")
        assert stopped >= len(kills) / 2
        listed = json.loads(world.command(0, "list", "--json").out)
        print(f"{len(kills)} kills stopped {stopped} runs, and broke off {listed[0]['broken_tests']} tests")
        assert not any(item["refused"] for item in listed)
        assert bool(listed[0]["broken_tests"]) == (backend == "spdz")


def test_fetch_and_list_say_that_a_run_died_between_two_reveals(tmp_path):
    reveal = "privpy.full((), {}).reveal(name='carols-{}')\n".format
    with Deployment(tmp_path) as world:
        world.serve().succeed(reveal(10, "sum") + reveal(2, "count"))
        # The declassification shows that every party has stored the sum.
        world.run(reveal(99, "sum") + "privpy.ones(()).declassify()\nos.kill(os.getpid(), 9)")
        fetched = {name: world.command("carol", "fetch", f"carols-{name}") for name in ("sum", "count")}
        assert (fetched["sum"].out, fetched["count"].out) == ("99\n", "2\n")
        assert "did not finish" in fetched["sum"].err
        assert not fetched["count"].err
        with pytest.warns(pp.UnfinishedRunWarning, match="carols-sum.*did not finish"):
            world.fetch("carol", "carols-sum")
        for who in ("carol", 1):
            count, total = world.command(who, "list").out.splitlines()[1:]
            assert ("DID NOT FINISH" in count, "DID NOT FINISH" in total) == (False, True)
            runs = [item["run"] for item in json.loads(world.command(who, "list", "--json").out)]
            assert all(runs[0][key] != runs[1][key] for key in ("id", "program", "state"))
        assert "did not finish" in world.command(1, "doctor").out
