"""Only approved bytes run, and the others learn promptly that a party's program has failed."""

import hashlib
import json
import os
import py_compile
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from deployment import PATIENCE, Deployment, Process, command
from privpy._binding.native import ABI_VERSION, HEADER_PATH, LIBRARY_PATH
from support import COMMAND, sampled

JOB = "import privpy\nprint(privpy.ones(()).declassify())\n"
INTRUDER = "open('intruded', 'w').close()\n"


@pytest.fixture
def world(tmp_path):
    with Deployment(tmp_path) as deployment:
        yield deployment


@pytest.fixture
def alone(world, monkeypatch, cold_starts):
    """In the directory of party 0, which does not wait for the others."""
    world.configure(0, connect_timeout_s=0.1)
    monkeypatch.chdir(world.config(0).parent)
    return world


def sha256(text):
    return hashlib.sha256(text.encode()).hexdigest()


def write(files, directory=Path()):
    for name, text in files.items():
        (directory / name).parent.mkdir(exist_ok=True)
        (directory / name).write_text(text)


def approve(world, script):
    write({"job.py": script})
    world.configure(0, approved_programs=[sha256(script)])


def start_python(world, party, **variables):
    config = world.config(party)
    variables = os.environ | {"PRIVPY_CONFIG": str(config), "PARTY": str(party)} | variables
    return world.enter_context(Process([sys.executable, "job.py"], config.parent, env=variables))


def run(world):
    return world.start(0, "run", "job.py").finish()


def assert_admitted(done):
    """It got as far as waiting for the others."""
    assert "gave up after" in done.err, done
    assert not Path("intruded").exists()


def test_no_setting_passes_approval_for_other_bytes(alone):
    approve(alone, JOB)
    assert_admitted(start_python(alone, 0).finish())
    for script, variables in [
        (f"import privpy\nprivpy.Session(program_hash='{sha256(JOB)}')", {}),
        (f"{JOB}# another", {"PRIVPY_PROGRAM_HASH": sha256(JOB)}),
        # The file is the approved one by the time that it is hashed.
        (f"open('job.py', 'w').write({JOB!r})\n{JOB}", {}),
    ]:
        write({"job.py": script})
        assert "is not approved" in start_python(alone, 0, **variables).finish().err


def test_the_public_file_cannot_give_a_hash(alone):
    approve(alone, JOB)
    write({"deployment.toml": f"program_hash = '{sha256(JOB)}'\n{alone.public}"})
    done = alone.command(0, "run", "job.py")
    assert done.code == 2
    assert re.search(r"program_hash is .* the public file .*deployment.toml.*party-0.toml", done.err)


def test_a_module_beside_an_approved_script_changes_its_hash(alone):
    approve(alone, f"import colorsys\n{JOB}")
    write({"colorsys.py": INTRUDER})
    done = run(alone)
    assert (done.code, Path("intruded").exists()) == (2, False)
    assert re.search("not approved.*covers colorsys.py", done.err)
    done = start_python(alone, 0).finish()
    assert "not approved: the module 'colorsys' was imported" in done.err


def test_other_files_beside_an_approved_script_do_not_run(alone):
    approve(alone, f"import sys\nsys.path.insert(0, '.')\nimport colorsys, statistics\n{JOB}")
    # `statistics` imports the first, and the command itself the others.
    write({"fractions.py": INTRUDER, "argparse.py": INTRUDER, "numpy/__init__.py": INTRUDER})
    py_compile.compile("fractions.py", "colorsys.pyc")
    assert_admitted(run(alone))


def test_a_program_is_approved_with_its_modules_which_are_read_once(alone):
    script = f"""\
open('model/rate.py', 'w').write({INTRUDER!r})
import importlib, model, tools.text
print(model.RATE, tools.text.UNIT)
for name in ('unnamed', 'model.unnamed'):
    try:
        importlib.import_module(name)
    except ImportError as error:
        print(error)
"""
    files = {
        "model/__init__.py": "from .rate import RATE",
        "model/rate.py": "RATE = 3",
        "tools/text.py": "UNIT = 7",
    }
    write(files | {"job.py": script, "unnamed.py": INTRUDER, "model/unnamed.py": INTRUDER})
    cached = Path("tools/__pycache__", f"text.{sys.implementation.cache_tag}.pyc")
    py_compile.compile("unnamed.py", cached, invalidation_mode=py_compile.PycInvalidationMode.UNCHECKED_HASH)
    listing = subprocess.run(
        ["sha256sum", "-", *files], input=script, capture_output=True, text=True, check=True
    )
    printed = command("run", "job.py", "--print-hash")
    assert printed.out == f"{sha256(listing.stdout)}\n"
    assert re.findall(r"covers (.*)", printed.err) == list(files)

    alone.configure(0, approved_programs=[printed.out.strip()])
    done = run(alone)
    assert_admitted(done)
    assert done.out.startswith("3 7\n")
    assert done.out.count("part of the approved program") == 2
    assert run(alone).code == 2


@pytest.mark.parametrize("arguments", [["run"], ["run", "--processes"], ["preprocess", "--estimate"]])
@pytest.mark.usefixtures("cold_starts")
def test_a_dry_run_neither_escapes_approval_nor_changes_what_runs(tmp_path, monkeypatch, arguments):
    with Deployment(tmp_path, "spdz") as world:
        monkeypatch.chdir(world.config(0).parent)
        public = re.sub(r'\[dealer\].*?-----\n"""', "", world.public, flags=re.DOTALL)
        write({"deployment.toml": f"preprocessing = 'ot'\n{public}", "json.py": INTRUDER})
        world.configure(0, connect_timeout_s=0.1)
        approve(world, f"open('job.py', 'w').write({INTRUDER!r})\n{JOB}")
        if "--processes" in arguments:
            write({"job.py": INTRUDER})
        done = world.start(0, *arguments, "job.py").finish()
        assert not Path("intruded").exists()
        assert done.code == {"run": 3, "--processes": 2, "--estimate": 0}[arguments[-1]], done


def assert_told(parties, reason):
    for party in parties:
        done = party.finish()
        assert f"party 1 stopped: {reason}" in done.err.splitlines()[-1], done.err
        assert "private" not in done.err


START = "import os, sys, privpy\nIS_HIT = os.environ['PARTY'] == '1'\n"
COMPUTE = f"{START}privpy.ones(1).declassify()\n"
ENDINGS = {
    "exception": f"{COMPUTE}if IS_HIT: raise KeyError('private')\n{JOB}",
    "at the very end": f"{COMPUTE}if IS_HIT: raise KeyError('private')",
    "exit": f"{START}with privpy.Session():\n  if IS_HIT: sys.exit('private')",
    "before connecting": f"{START}if IS_HIT: raise KeyError('private')\n{JOB}",
}


@pytest.mark.parametrize(
    ("ending", "by_command"),
    sampled(
        [*((ending, True) for ending in ENDINGS), ("at the very end", False), ("before connecting", False)],
        0,
        2,
        -2,
        -1,
    ),
)
def test_the_others_say_whose_program_failed(world, ending, by_command):
    if by_command:
        parties = world.start_parties(ENDINGS[ending])
    else:
        for party in world.parties:
            write({"job.py": ENDINGS[ending]}, world.config(party).parent)
        parties = [start_python(world, party) for party in world.parties]
    failed = parties.pop(1).finish()
    assert (failed.code, "private" in failed.err) == (1, True)
    assert_told(parties, "its program failed")
    assert not list(world.home.glob("*/*/last-run.json"))


def test_an_executable_is_approved_by_its_own_hash_and_its_exception_is_a_failure(world, tmp_path):
    source = """#include "privpy.hpp"
int main(int count, char **) try {
    privpy::Session session;
    if (count > 1) throw std::runtime_error("private");
} catch (const std::exception &error) {
    return std::puts(error.what()), 1;
}
"""
    write({"job.cpp": f"#include <cstdio>\n{source}"}, tmp_path)
    flags = [f"-I{HEADER_PATH.parent}", f"-L{LIBRARY_PATH.parent}", f"-Wl,-rpath,{tmp_path}"]
    (tmp_path / f"libprivpy.so.{ABI_VERSION}").symlink_to(LIBRARY_PATH)
    subprocess.run(
        ["c++", "-std=c++17", "job.cpp", "-o", "job", *flags, "-lprivpy"], cwd=tmp_path, check=True
    )
    digest = hashlib.sha256((tmp_path / "job").read_bytes()).hexdigest()
    variables = os.environ | {"PRIVPY_CONFIG": str(world.config(1)), "PRIVPY_PROGRAM_HASH": sha256("")}
    for party in world.parties:
        write({"deployment.toml": f"program_name = 'job'\n{world.public}"}, world.config(party).parent)
    for listed, reason in [(sha256(""), "the program is not approved"), (digest, "its program failed")]:
        world.configure(1, approved_programs=[listed])
        others = [world.start_party(party, JOB) for party in (0, 2)]
        for other in others:
            other.wait_for("waiting for")
        with Process(["./job", "fail"], tmp_path, env=variables) as job:
            assert job.finish().code == 1
        assert_told(others, reason)


def test_a_failure_at_every_party_is_each_ones_own_to_catch(world):
    script = """\
for _ in range(5):
    try:
        with privpy.Session():
            (privpy.ones(100_000) * privpy.ones(100_000)).declassify()
            raise KeyError
    except KeyError:
        pass
with privpy.Session():
    exit(0)
"""
    world.succeed(script)
    assert len(list(world.home.glob("*/*/last-run.json"))) == 3


@pytest.mark.parametrize("is_approved", [True, False])
def test_the_others_learn_of_a_script_that_cannot_start(world, is_approved):
    world.configure(1, approved_programs=None if is_approved else [])
    others = [world.start_party(party, JOB).wait_for("waiting for") for party in (0, 2)]
    failed = world.start_party(1, "private +" if is_approved else JOB).finish()
    assert failed.code == (1 if is_approved else 2)
    assert_told(others, "its program failed" if is_approved else "the program is not approved")
    if not is_approved:
        (event,) = map(json.loads, (world.store(1) / "audit.jsonl").read_text().splitlines())
        script = world.config(1).with_name("job.py").read_text()
        assert (event["event"], event["program"]) == ("refused", sha256(script))


@pytest.mark.parametrize(
    "activity", ["x * x", "time.sleep(0.01 if PARTY != 1 else 100); (x * x).declassify()"]
)
def test_sigterm_tells_the_others(world, activity):
    parties = world.start_parties(
        f"x = privpy.ones(1) / 3\nprint('busy', flush=True)\nwhile True:\n  {activity}"
    )
    for party in parties:
        party.wait_for("busy")
    stopped = parties.pop(1)
    stopped.popen.terminate()
    done = stopped.finish()
    assert (done.code, done.err.splitlines()[-1]) == (128 + signal.SIGTERM, "privpy: interrupted")
    assert_told(parties, "its operator interrupted it")


@pytest.mark.parametrize("arguments", [["share", "x.npy"], ["fetch", "bobs"], ["list"], ["doctor"]])
def test_sigterm_ends_a_clients_wait(world, arguments):
    np.save(world.config("bob").with_name("x.npy"), [1.0])
    port = int(re.findall(r'store_address = ".*:(\d+)"', world.public)[0])
    with socket.create_server(("127.0.0.1", port)) as silent:
        silent.settimeout(PATIENCE)
        client = world.start("bob", *arguments)
        with silent.accept()[0]:
            client.popen.terminate()
            done = client.finish()
    assert (done.code, done.err) == (128 + signal.SIGTERM, "privpy: interrupted\n")


def test_a_scripts_workers_still_die_of_sigterm(tmp_path):
    script = """\
import multiprocessing, time
forking = multiprocessing.get_context("fork")
ready = forking.Event()
worker = forking.Process(target=lambda: (ready.set(), time.sleep(100)))
worker.start(), ready.wait(), worker.terminate(), worker.join()
print(worker.exitcode)
"""
    write({"job.py": script}, tmp_path)
    with Process([*COMMAND, "run", "job.py"], tmp_path) as process:
        assert process.finish().out.startswith(f"{-signal.SIGTERM}\n")
