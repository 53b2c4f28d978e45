import math
import re
import sys

import numpy as np
import pytest

import privpy as pp
from privpy._binding.abi import lib
from support import cost, privpy

SCRIPT = """\
x = privpy.ones(20)
def square(z):
    for i in range(20):
        z[i] = x[i] * x[i]
privpy.optimize(square)(privpy.zeros(20))
"""


def test_the_rows_add_up_to_the_sessions_own_count():
    with pp.Session() as session:
        x = pp.share(np.arange(8.0))
        product, before = cost(session, lambda: x * x), session.stats()
        with pp.profile() as profile:
            line = sys._getframe().f_lineno + 1
            y = x * x
            pp.sort(y).reveal()
        after = session.stats()
        x * x
    assert profile.total.rounds == after.rounds - before.rounds
    assert profile.total.bytes_sent == sum(after.bytes_sent) - sum(before.bytes_sent)
    assert [row.name for row in profile.lines] == [f"{__file__}:{line + 1}", f"{__file__}:{line}"]
    operations = {row.name: row for row in profile.operations}
    assert {"multiply", "sort", "reveal"} <= operations.keys()
    for row in profile.lines[1], operations["multiply"]:
        assert (row.calls, row.rounds, row.bytes_sent) == (1, product[0], sum(product[1]))
    assert f"test_profiler.py:{line}  y = x * x" in str(profile)


def test_a_line_is_charged_its_bytes_and_the_rounds_that_it_adds():
    with pp.Session() as session:
        x = pp.share(np.arange(8.0))
        rounds, sent = cost(session, lambda: x * x)
    with pp.profile() as profile, pp.Session():
        x = pp.share(np.arange(8.0))
        line = sys._getframe().f_lineno + 1
        square = x * x
        x * x
        square * x
    rows = {row.name: (row.calls, row.rounds, row.bytes_sent) for row in profile.lines}
    charged = [rows[f"{__file__}:{line + offset}"] for offset in range(3)]
    assert charged == [(1, rounds, sum(sent)), (1, 0, sum(sent)), (1, rounds, sum(sent))]


def test_a_round_costs_half_a_round_trip_and_the_busiest_party_sets_the_pace():
    with pp.Session() as session:
        x = pp.share(np.ones(1000))
        with pp.profile() as profile:
            rounds, sent = cost(session, lambda: x * x)
    instant = profile.predicted_seconds(rtt_ms=0, mbit=math.inf)
    assert profile.predicted_seconds(rtt_ms=100, mbit=math.inf) - instant == pytest.approx(rounds * 0.05)
    assert profile.predicted_seconds(rtt_ms=0, mbit=8) - instant == pytest.approx(max(sent) / 1e6)
    for link in ({"rtt_ms": -1, "mbit": 1}, {"rtt_ms": 1, "mbit": 0}, {"rtt_ms": "1", "mbit": 1}):
        with pytest.raises(ValueError, match="rtt_ms is a number"):
            profile.predicted_seconds(**link)


def test_profiles_nest_pass_errors_on_and_leave_nothing_behind():
    x = pp.share(np.ones(3))
    with pytest.raises(ValueError, match="broadcast"), pp.profile() as outer:
        with pp.profile() as inner:
            x * x
        x * x
        x * [1, 2]
    assert outer.total.rounds == 2 * inner.total.rounds > 0
    assert "__call__" not in vars(type(lib.privpy_version))


@pytest.mark.parametrize("mode", [[], ["--processes"]], ids=["local", "processes"])
@pytest.mark.parametrize(("flags", "line"), [([], 3), (["--no-optimize"], 4)])
def test_the_command_rewrites_and_profiles(tmp_path, mode, flags, line):
    with pp.Session(backend="aby3") as session:
        x = pp.ones(1)
        rounds, _ = cost(session, lambda: x * x)
    script = SCRIPT if flags else SCRIPT.replace("privpy.optimize", "")
    (tmp_path / "job.py").write_text(script)
    done = privpy("run", "job.py", "--backend", "aby3", "--profile", *flags, *mode, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert re.search(rf"^ +{rounds} .* job.py:{line}  ", done.stdout, re.MULTILINE)
    assert "predicted on a WAN (100 ms round trip, 50 Mbit/s)" in done.stdout
