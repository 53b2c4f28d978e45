"""The library as a guest in a process: forks, signals, the allocator, and what it leaves in memory."""

import mmap
import os
import re
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import privpy as pp
from deployment import Deployment, Process
from support import privpy, run

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc, and a fork that is safe")

HEADER = """
import ctypes, multiprocessing, os, signal, sys, warnings
import numpy as np
import privpy as pp
from privpy._binding.abi import lib

warnings.simplefilter("ignore", DeprecationWarning)

def in_child(action):
    if not (child := os.fork()):
        signal.alarm(30)
        try:
            action()
        except pp.Error as error:
            print(error)
        sys.exit()
    assert os.waitpid(child, 0)[1] == 0
"""


def python(script, *arguments):
    return [sys.executable, "-u", "-c", HEADER + script, *arguments]


def lines_of(script, *arguments):
    done = run(python(script, *arguments))
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("deployment")) as deployment:
        deployment.serve(1, 2)
        serve = "signal.signal(signal.SIGPIPE, signal.SIG_DFL)\n"
        serve += "lib.privpy_store_serve(sys.argv[1].encode(), None, pp._binding.abi.ShouldStop(), None)"
        store = deployment.enter_context(Process(python(serve, deployment.config(0)), deployment.home))
        deployment.stores[0] = store.wait_for("listening on")
        deployment.succeed("privpy.full(500_000, 1234.5625).reveal(to='bob', name='bobs')")
        yield deployment


def test_workers_refuse_inherited_secrets_and_draw_their_own_randomness():
    script = """
x = pp.share(np.arange(30))

def work(_):
    try:
        print(pp.random.permutation(x).reveal())
    except pp.Error as error:
        print(error)
    print(pp.random.permutation(pp.share(np.arange(30))).reveal().tolist())

with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
    pool.map(work, range(3), 1)
print(pp.random.permutation(x).reveal().tolist())
"""
    lines = lines_of(script)
    assert sum("before a fork" in line for line in lines) == 3
    assert len({line for line in lines if line.startswith("[")}) == 4


def test_a_child_that_closes_a_deployed_session_sends_nothing(deployment):
    script = """
session = pp.Session(sys.argv[1])
x = pp.full(3, 1.5)
in_child(lambda: print(lib.privpy_session_close(session._handle)))
print((x * x).declassify())
session.close()
"""
    commands = [python(script, deployment.config(party)) for party in deployment.parties]
    for party in [deployment.enter_context(Process(command, deployment.home)) for command in commands]:
        done = party.finish()
        assert (done.code, done.out.splitlines()[-1:]) == (0, ["[2.25 2.25 2.25]"]), done.err


def test_a_child_of_a_script_leaves_the_results_to_its_parent(tmp_path):
    script = """
import os
privpy.share(1).reveal(name="one")
if os.fork():
    print("child:", os.wait()[1], os.path.exists("out.npz"))
"""
    (tmp_path / "job.py").write_text(script)
    done = privpy("run", "job.py", "--output", "out.npz", cwd=tmp_path)
    assert done.stdout.splitlines()[:2] == ["child: 0 False", "one = 1"], done.stderr


def test_a_child_refuses_an_inherited_client_and_opens_its_own(deployment):
    script = """
with pp.Client(sys.argv[1]) as client:
    client.connect()
    in_child(client.list)
    in_child(lambda: print(pp.Client(sys.argv[1]).list()[0]["name"]))
    print(client.list()[0]["name"], client.stats()["connections"])
"""
    refusal, *rest = lines_of(script, deployment.config("bob"))
    assert "this client was made before a fork" in refusal
    assert rest == ["bobs", "bobs 3"]


def test_a_store_outlives_receivers_that_hang_up(deployment):
    def stop(done, _):
        if done:
            raise InterruptedError

    for _ in range(5):
        with pytest.raises(InterruptedError), pp.Client(deployment.config("bob")) as client:
            client.fetch("bobs", progress=stop)
    np.testing.assert_array_equal(deployment.fetch("bob", "bobs"), np.full(500_000, 1234.5625))
    assert deployment.stores[0].popen.poll() is None


def test_a_party_outlives_peers_that_die(deployment):
    script = """
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
pp.Session(sys.argv[1])
x = pp.random.rand(500_000)
if sys.argv[2] != "0":
    os._exit(0)
try:
    (x * x).declassify()
except pp.Error:
    print("told")
"""
    commands = [python(script, deployment.config(party), party) for party in deployment.parties]
    survivor, *_ = [deployment.enter_context(Process(command, deployment.home)) for command in commands]
    done = survivor.finish()
    assert (done.code, done.out) == (0, "told\n"), done.err


@pytest.mark.parametrize("is_blocked", [False, True])
def test_a_warning_to_a_closed_pipe_leaves_the_signals_alone(is_blocked):
    script = f"""
def state():
    return [line for line in open("/proc/thread-self/status") if line[:6] in KINDS]

KINDS = "SigPnd", "ShdPnd", "SigBlk", "SigIgn", "SigCgt"
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE] * {is_blocked})
reader, writer = os.pipe()
os.close(reader)
os.dup2(writer, 2)
before, session = state(), ctypes.c_void_p()
lib.privpy_print_warnings(True)
print(lib.privpy_session_open(None, b"backend = 'clear'", ctypes.byref(session)), state() == before)
"""
    assert lines_of(script) == ["0 True"]


def test_a_memory_limit_leaves_the_hosts_allocator_alone():
    script = """
import resource

def page_faults():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    for _ in range(200):
        np.ones(50_000)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before

pp.Session(memory_limit="32MiB").close()
print(page_faults())
"""
    # Each array has 98 pages, which the allocator reuses unless it was told to map every block afresh.
    assert int(lines_of(script)[0]) < 2000


def memory_of(pid):
    """Every writable region of a process but its stacks, where the system saves whole banks of registers."""
    maps = re.findall(r"^(\w+)-(\w+) (\S+) .*?(\S*)$", Path(f"/proc/{pid}/maps").read_text(), re.MULTILINE)
    regions = [(int(start, 16), int(end, 16), mode, name) for start, end, mode, name in maps]
    after_guards = {end for start, end, mode, _ in regions if mode == "---p" and end - start == mmap.PAGESIZE}
    with open(f"/proc/{pid}/mem", "rb", buffering=0) as memory:
        for start, end, mode, name in regions:
            if mode.startswith("rw") and name != "[stack]" and start not in after_guards:
                memory.seek(start)
                yield memory.read(end - start)


USES = {
    "upload": "with pp.Client(sys.argv[1]) as client: client.upload(data)",
    "fetch": "with pp.Client(sys.argv[1]) as client: client.fetch('bobs').fill(0)",
    "session": "with pp.Session(backend='aby3'): pp.share(data).reveal().fill(0)",
}


@pytest.mark.parametrize("use", USES)
def test_what_has_ended_leaves_neither_memory_nor_plaintext(deployment, use):
    script = f"""
def resident():
    return int(open("/proc/self/statm").read().split()[1]) * os.sysconf("SC_PAGE_SIZE")

other, whole = pp.Session(), np.full(500_000, 1234.5625)
before = resident()
for data in (whole, whole[:10_000], whole[:100]):
    {USES[use]}
whole.fill(0)
print(resident() - before)
sys.stdin.read()
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    # Otherwise glibc may keep the pages of NumPy's own freed arrays, which are not the library's.
    environment = os.environ | {"MALLOC_MMAP_THRESHOLD_": str(1 << 20)}
    with subprocess.Popen(python(script, deployment.config("bob")), env=environment, **pipes) as process:
        growth = int(process.stdout.readline())
        # As a double and in fixed point, in a run that is longer than a register.
        traces = [32 * struct.pack("d", 1234.5625), 32 * int(1234.5625 * 2**32).to_bytes(16, "little")]
        found = [trace in region for region in memory_of(process.pid) for trace in traces]
    assert found
    assert not any(found)
    assert growth < 10 << 20
