"""The list of engines, the dealer and the debugging engine."""

import json
import signal
import subprocess
import warnings
from ctypes import c_void_p

import numpy as np
import pytest

import privpy as pp
from privpy._binding import abi
from privpy._cli import main
from support import COMMAND, privpy

TRUST = "the dealer must be trusted"


def test_the_list_of_engines(capsys):
    engines = {engine.name: engine for engine in pp.engines()}
    parties = {name: list(engine.parties) for name, engine in engines.items()}
    assert parties == {"privpy4": [4], "aby3": [3], "spdz": list(range(2, 16)), "clear": [1]}
    assert [name for name, engine in engines.items() if not engine.is_private] == ["clear"]
    assert engines["spdz"].preprocessing == ("dealer", "ot")
    assert TRUST in engines["spdz"].security
    assert "shuffle" in set(engines["aby3"].extensions) - set(engines["spdz"].extensions)

    assert main(["engines"]) == 0
    printed = capsys.readouterr().out
    assert all(engine.security in printed for engine in engines.values())
    assert "2 to 15" in printed
    assert main(["engines", "--json"]) == 0
    assert [engine["name"] for engine in json.loads(capsys.readouterr().out)] == list(engines)


def test_only_spdz_has_preprocessing():
    assert TRUST in repr(pp.Session(backend="spdz", preprocessing="dealer"))
    with pytest.raises(ValueError, match="aby3 engine has no preprocessing"):
        pp.Session(backend="aby3", preprocessing="dealer")


def test_clear_warns_once_for_each_session_and_prints_nothing(capfd):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for backend in ["clear", "aby3", "clear"]:
            with pp.Session(backend=backend):
                (pp.share(2.0) * 3).reveal()
    assert [(warning.category, warning.filename) for warning in caught] == [
        (pp.NotPrivateWarning, __file__)
    ] * 2
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("ring", "limit"), [(128, 2.0**62), (64, 2.0**30)])
@pytest.mark.parametrize(
    ("message", "function"),
    [
        ("add: overflow", lambda x: x + x),
        ("multiply: overflow", lambda x: x * x),
        ("matmul: overflow", lambda x: x @ x),
        ("sum: overflow", lambda x: np.sum(x)),
        ("sqrt: .*outside the domain", lambda x: np.sqrt(-x)),
    ],
)
def test_clear_names_the_first_overflow_and_goes_on(ring, limit, message, function):
    values = np.array([1, 0.75 * limit, 0.75 * limit])
    with pp.Session(backend="clear", ring_bits=ring):
        x = pp.share(values)
        with pytest.raises(pp.Error, match=message) as caught:
            function(x) * 0
        assert str(caught.value).startswith(f"{__file__}, line {function.__code__.co_firstlineno}: ")
        np.testing.assert_array_equal((x - 0.5 * x).reveal(), values / 2)


@pytest.fixture
def deployment(tmp_path):
    """The config files of two servers and a dealer, and a script."""
    cluster, overrides = c_void_p(), b"backend = 'spdz'"
    abi.check(abi.lib.privpy_cluster_create(None, overrides, bytes(tmp_path / "cluster"), cluster))
    (tmp_path / "job.py").write_text("x = privpy.ones(1) * 3\nprint((x * x).declassify())")
    processes = abi.read_json(abi.lib.privpy_cluster_describe, cluster)["processes"]
    yield *(process["config"] for process in processes), tmp_path / "job.py"
    abi.lib.privpy_cluster_free(cluster)


@pytest.fixture
def start():
    started = []

    def start(*arguments):
        started.append(
            subprocess.Popen(
                [*COMMAND, *arguments],
                stdout=subprocess.PIPE,
                text=True,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        )
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.mark.parametrize(("flags", "runs", "code"), [([], 1, 0), (["--keep-serving"], 2, 130)])
def test_the_dealer_command(deployment, start, flags, runs, code):
    *servers, config, script = deployment
    dealer = start("dealer", "--config", config, *flags)
    for _ in range(runs):
        for server in [start("run", script, "--config", server) for server in servers]:
            assert server.communicate(timeout=60)[0].startswith("[9.]\n")
            assert server.returncode == 0
    if flags:
        dealer.send_signal(signal.SIGINT)
    assert dealer.wait(timeout=60) == code


def test_a_server_and_the_dealer_cannot_swap_roles(deployment):
    server, _, dealer, script = deployment
    for arguments, message in [
        (["dealer", "--config", server], "not a dealer's config"),
        (["run", script, "--config", dealer], "never runs the program"),
    ]:
        done = privpy(*arguments)
        assert done.returncode == 2
        assert message in done.stderr
