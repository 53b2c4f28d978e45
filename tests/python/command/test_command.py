import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import privpy as pp
from support import COMMAND, ROOT, privpy, run, sampled

MODES = pytest.mark.parametrize("mode", [[], ["--processes"]], ids=["local", "processes"])
PRIVATE = pytest.mark.parametrize("backend", [engine.name for engine in pp.engines() if engine.is_private])
ENDLESS = """\
import os
x = privpy.ones(3)
open(f"{os.getpid()}.pid", "w").close()
(x * x).declassify()
print("started", flush=True)
while True:
    x * x
"""


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    """Also checks that no command leaves a temporary file."""
    monkeypatch.chdir(tmp_path)
    Path("temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    yield
    assert not list(Path("temporary").iterdir())


def run_script(text, *arguments):
    Path("script.py").write_text(text)
    return privpy("run", "script.py", *arguments)


def running_parties():
    """Those of ENDLESS. An orphan may stay a zombie, which has no command line."""
    commands = [Path("/proc", file.stem, "cmdline") for file in Path().glob("*.pid")]
    assert commands
    return [int(command.parent.name) for command in commands if command.exists() and command.read_bytes()]


@contextlib.contextmanager
def start_endless(*arguments):
    Path("script.py").write_text(ENDLESS)
    with subprocess.Popen(
        [*COMMAND, "run", "script.py", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert process.stdout.readline() == "started\n"
            yield process
        finally:
            process.kill()


@MODES
@PRIVATE
def test_run_lists_results_then_costs(backend, mode):
    np.save("a.npy", [1.5, 2])
    Path("b.csv").write_text("2,4\n")
    script = """\
import sys
print("out"), print("err", file=sys.stderr)
product = privpy.ss("alice") * privpy.ss("bob", "rates")
product.reveal(name="product")
(product.sum() > 3).reveal(to="bob")
"""
    done = run_script(
        script, "--backend", backend, "--input", "alice=a.npy", "--input", "bob:rates=b.csv", *mode
    )
    assert (done.returncode, done.stderr) == (0, "err\n")
    printed, product, unnamed, costs = done.stdout.splitlines()
    assert (printed, product, unnamed) == ("out", "product = [[3., 8.]]", "result-2 = True")
    assert re.fullmatch(r"[\d,]+ rounds, [\d,]+ bytes sent, [\d.]+ s", costs)


@MODES
def test_a_script_may_open_its_own_session_and_import_its_neighbours(mode):
    Path("job").mkdir()
    Path("job/model.py").write_text("FACTOR = 3\n")
    Path("job/main.py").write_text(
        "import model\nwith privpy.Session():\n    (privpy.ss(1) * model.FACTOR).reveal(name='file')\nexit()"
    )
    Path("coarse.toml").write_text("fraction_bits = 8\n")
    np.save("x.npy", 1 / 3)
    done = privpy(
        "run", "job/main.py", "--config", "coarse.toml", "--input", "1=x.npy", "--output", "o.npz", *mode
    )
    assert done.returncode == 0
    assert "keeps under 3 digits" in done.stderr
    with np.load("o.npz") as results:
        assert dict(results) == {"file": 255 / 256}


@pytest.mark.usefixtures("cold_starts")
def test_a_party_sees_no_result_and_no_input_file():
    np.save("private.npy", [1.0])
    script = """\
import os, sys
assert privpy.ss("alice").reveal() is None
assert "private.npy" not in repr([sys.orig_argv, os.environ]) + open(os.environ["PRIVPY_CONFIG"]).read()
open(f"{os.getpid()}.pid", "w").close()
"""
    done = run_script(script, "--input", "alice=private.npy", "--processes")
    assert (done.returncode, done.stderr) == (0, "")
    assert len(list(Path().glob("*.pid"))) == 4


@MODES
def test_a_traceback_points_at_the_users_lines(mode):
    done = run_script("def add(x):\n    return x + [1, 2]\nadd(privpy.ones(3))\n", *mode)
    assert (done.returncode, done.stdout) == (1, "")
    assert re.findall(r'File "(.*)", line (\d+)', done.stderr) == [("script.py", "3"), ("script.py", "2")]
    assert done.stderr.count("broadcast") == 1


@MODES
@pytest.mark.parametrize(("script", "code", "text"), [("exit(7)", 7, ""), ("1 +", 1, "SyntaxError")])
def test_a_scripts_own_ending(mode, script, code, text):
    done = run_script(script, *mode)
    assert (done.returncode, done.stdout) == (code, "")
    assert text in done.stderr


@MODES
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--backend", "privpy5"], "privpy5"),
        (["--backend", "spdz", "--config", "ot.toml"], "unknown preprocessing"),
        (["--config", "missing.toml"], "missing.toml"),
        (["--input", "alice"], "CLIENT=FILE"),
        (["--input", "alice=missing\x1b.csv"], "missing"),
        (["--input", "alice=nan.csv"], "alice.*NaN"),
        (["--input", "a=nan.csv", "--input", "a=nan.csv"], "twice"),
        (["--output", "missing/out.npz"], "cannot write"),
        (["--party", "0"], "party"),
        (["--frobnicate"], "--help"),
    ],
)
def test_bad_usage_gets_one_line(mode, arguments, message):
    Path("nan.csv").write_text("nan\n")
    Path("ot.toml").write_text("preprocessing = 'oracle'")
    done = run_script("privpy.ones(1)", *arguments, *mode)
    assert (done.returncode, done.stdout) == (2, "")
    assert re.fullmatch(rf"privpy: .*{message}.*\n", done.stderr)
    assert done.stderr[:-1].isprintable()


def test_clear_runs_locally_with_a_warning_and_never_as_processes():
    done = run_script("privpy.ones(1).reveal()", "--backend", "clear")
    assert (done.returncode, done.stderr.count("is not private")) == (0, 1)
    assert done.stderr.startswith("script.py:1: NotPrivateWarning")
    done = run_script("privpy.ones(1).reveal()", "--backend", "clear", "--processes")
    assert (done.returncode, done.stdout) == (2, "")
    assert re.fullmatch(r"privpy: the clear engine is not private, .*\n", done.stderr)


def test_the_dealer_serves_each_session_and_never_runs_the_script():
    Path("three.toml").write_text("backend = 'spdz'\nparties = 3")
    script = """\
import os
open(f"{os.getpid()}.pid", "w").close()
for number in (2.0, 3.0):
    with privpy.Session():
        ((privpy.ones(1) * number) ** 2).reveal()
"""
    done = run_script(script, "--config", "three.toml", "--processes")
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[:2] == ["result-1 = [4.]", "result-2 = [9.]"]
    assert len(list(Path().glob("*.pid"))) == 3


def test_one_failing_party_stops_all_and_is_the_one_reported():
    script = """\
import os
x = privpy.ones(3)
open(f"{os.getpid()}.pid", "w").close()
(x * x).declassify()
if privpy._secrets.session.current_session()._settings["party"] == 2:
    raise KeyError("only here")
while True:
    x * x
"""
    done = run_script(script, "--processes")
    assert done.returncode == 1
    assert re.search(r"KeyError: 'only here'\nprivpy: party 2 exited", done.stderr)
    assert not running_parties()


def test_a_killed_party_stops_all():
    with start_endless("--processes") as process:
        os.kill(running_parties()[0], signal.SIGKILL)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 3
    assert re.fullmatch(r"privpy: party \d was ended by a signal.*\n", errors)
    assert not running_parties()


@pytest.mark.parametrize(
    ("mode", "number"),
    [([], signal.SIGINT), (["--processes"], signal.SIGINT), (["--processes"], signal.SIGTERM)],
)
def test_a_signal_stops_everything(mode, number):
    with start_endless(*mode) as process:
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        _, errors = process.communicate(timeout=60)
    assert process.returncode == 128 + number
    assert re.fullmatch(r"privpy: interrupted.*\n", errors)
    assert not running_parties()


def test_parties_do_not_outlive_a_killed_parent(tmp_path, monkeypatch):
    # Nothing can clean up after SIGKILL.
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    with start_endless("--processes") as process:
        process.kill()
    deadline = time.monotonic() + 60
    while running_parties():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.parametrize("backend", sampled(["privpy4", "aby3", "spdz"]))
def test_the_demo(backend):
    done = run([sys.executable, ROOT / "examples/two_hospitals/demo.py", "--backend", backend])
    assert (done.returncode, done.stderr) == (0, "")
    secure, plain = re.findall(r"(?:PrivPy|NumPy) +([\d.]+)", done.stdout)
    assert float(secure) == float(plain) >= 0.95
    assert re.search(r"^  worst radius +-0\.\d{5}$", done.stdout, re.MULTILINE)
    assert ("the dealer must be trusted" in done.stdout) == (backend == "spdz")
    assert backend == "spdz" or int(re.search(r"([\d,]+) rounds", done.stdout)[1].replace(",", "")) <= 1500
