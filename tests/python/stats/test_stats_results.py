"""What reaches a receiver, and what becomes of it."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose, assert_array_equal

import privpy as pp
from deployment import Deployment, command
from privpy._cli.saving import save_result
from privpy._owners.frames.results import Result
from privpy._secrets.session import Launch, set_launch
from privpy.stats._floating import Floating
from support import IS_EXHAUSTIVE, run

A, B = np.array([1.0, 4, 2, 8, 5]), np.array([3.0, 9, 4.5, 7, 12])


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def received(analysis):
    """The words and the schema that the receiver of `analysis()` gets."""
    set_launch(launch := Launch())
    try:
        with pp.Session():
            pp.reveal(analysis(), name="result")
    finally:
        set_launch(None)
    return launch.results["result"]


def test_floating_arithmetic_is_relative():
    a, b = np.array([2.0**-30, -3.5, 0, 1e15, 4e18]), np.array([3, 1e9, 5, 2.0**-12, 2])
    x, y = Floating(pp.share(a), -200), Floating(pp.share(b))
    tiny = np.ldexp(a, -200)
    for found, expected in [
        (x * y, tiny * b),
        (x / y, tiny / b),
        (x + x - y, 2 * tiny - b),
        (y.rsqrt(), b**-0.5),
    ]:
        mantissa, exponent = (word.reveal() for word in found.words())
        assert_allclose(np.ldexp(mantissa, exponent), expected, 1e-8)


def test_the_words_of_a_number_do_not_show_how_it_was_scaled():
    numbers = np.array([0, 1, -1, 1 - 2.0**-36, 0.75, 3.0])
    mantissa, exponent = np.frexp(np.float32(numbers))
    for shift in (8, 40):
        x = Floating(pp.share(np.ldexp(numbers, shift)), pp.share(-shift))
        for same in (x, x * 3.0 / 3.0):
            words = [word.reveal() for word in same.words()]
            assert_array_equal(words, [mantissa * 2.0**32, (exponent - 32) * (numbers != 0)])


def test_the_sizes_go_only_with_an_exact_test():
    for y, size in [(B, 5), (B.round(), 0)]:
        result = received(lambda y=y: pp.stats.mannwhitneyu(pp.share(A), pp.share(y)))
        assert result.array[0, -3:-1].tolist() == [size, size]


def test_an_undefined_result_holds_only_zeros():
    with pytest.warns(pp.CheckWarning):
        assert not received(lambda: pp.stats.ttest_ind([7, 7], [2, 2])).array.any()


def test_the_command_prints_and_saves_the_summary():
    Path("job.py").write_text(
        "t = privpy.frame('alice')\n"
        "x = privpy.stats.add_constant(t.drop(columns=['y']))\n"
        "print(privpy.stats.OLS(t.y, x).fit().reveal(name='fit'))"
    )
    Path("t.csv").write_text(pd.DataFrame({"=x": A, "y": B}).to_csv(index=False))
    done = command("run", "job.py", "--input", "alice=t.csv", "--output", "fit.csv")
    assert done.code == 0, done.err
    lines = done.out.splitlines()
    assert lines[:6] == lines[7:13]
    assert lines[1].split() == ["params", "bse", "tvalues", "pvalues", "ci_low", "ci_high"]
    saved = pd.read_csv("fit.csv")
    assert list(saved.name) == ["const", "'=x"]
    assert_allclose(saved.params, np.polyfit(A, B, 1)[::-1], 1e-8)


def test_a_name_cannot_steer_the_terminal():
    found = pp.stats.OLS(B, pd.Series(A, name="\x1b[2J")).fit().reveal()
    assert str(found).splitlines()[2].startswith(r"\x1b[2J")


@pytest.mark.skipif(not IS_EXHAUSTIVE, reason="it starts a process for each server")
def test_a_receiver_fetches_the_same_summary(tmp_path):
    (tmp_path / "own").mkdir()
    with Deployment(tmp_path / "own").serve() as world:
        world.upload("alice", np.c_[A, B])
        world.succeed("privpy.stats.ttest_ind(*privpy.ss('alice').T).reveal('carol', 'carols-test')")
        found = world.fetch("carol", "carols-test")
        assert found["pvalue"] == pytest.approx(scipy.stats.ttest_ind(A, B).pvalue)
        assert world.command("carol", "fetch", "carols-test").out == f"{found}\n"
        assert "ttest_ind" in world.command("carol", "list").out


def test_a_curve_is_plotted(monkeypatch):
    result = received(lambda: pp.stats.kaplan_meier(pp.share(A.cumsum()), A != 4))
    assert_array_equal(result.value()["time"], [1, 7, 15, 20])
    save_result(Path("curve.svg"), result)
    assert "survival" in Path("curve.svg").read_text()
    with pytest.raises(pp.Error, match="only a survival curve"):
        save_result(Path("test.png"), received(lambda: pp.stats.pearsonr(A, B)))
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(pp.Error, match="extra `plot`"):
        save_result(Path("curve.png"), result)
    assert [file.name for file in Path().iterdir()] == ["curve.svg"]


def test_a_damaged_result_is_refused():
    result = received(lambda: pp.stats.mannwhitneyu(A, B))
    schema = json.loads(result.schema.to_json())

    def read(words=result.array, **changes):
        text = json.dumps(schema | {"analysis": schema["analysis"] | changes})
        return Result.described(words, {"schema": text}, result.settings).value()

    assert read() == result.value()
    with pytest.raises(pp.Error, match="newer PrivPy"):
        read(name="unheard of")
    huge = result.array.copy()
    huge[0, -3:-1] = 1 << 40
    for changes in [
        {"words": huge},
        {"name": "OLS"},
        {"name": []},
        {"names": ["one", "too many"]},
        {"names": "x"},
        {"options": []},
        {"options": {"alternative": "up"}},
        {"options": {"alternative": {}}},
    ]:
        with pytest.raises(pp.Error, match="damaged"):
            read(**changes)


def test_the_servers_side_loads_no_scipy():
    done = run(
        [sys.executable, "-c", "import sys, privpy.stats; print({'scipy', 'pandas'} & {*sys.modules})"]
    )
    assert done.stdout == "set()\n"
