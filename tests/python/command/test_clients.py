"""The participants' commands and `pp.Client`, with what they refuse."""

import fcntl
import hashlib
import json
import os
import pty
import re
import signal
import socket
import struct
import subprocess
import termios
from pathlib import Path

import numpy as np
import pytest

import privpy as pp
from deployment import PATIENCE, Deployment, command
from support import COMMAND

MATRIX = np.array([[1231234.0 * 1231235, -0.25], [0, 1 / 1024]])


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("clients")) as deployment:
        deployment.serve().upload("bob", MATRIX, "matrix")
        deployment.succeed(
            "x = privpy.ss('bob', 'matrix')\nprivpy.save('kept', x)\nx.reveal(to='bob', name='bobs')\n"
            "for name, value in dict(matrix=x, cube=x[None], flag=x[0, 0] > 0, spare=x).items():\n"
            "    value.reveal(to='carol', name=f'carols-{name}')"
        )
        yield deployment
        assert [store.popen.poll() for store in deployment.stores.values()] == [None] * 3


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("Name,Age,Weight\nAnn,61,80.5\nBen,45,\n")
    np.save("x.npy", [1.0])


def assert_refused(done, code, message):
    assert (done.code, done.out) == (code, "")
    assert re.fullmatch(rf"privpy: .*{message}.*\n", done.err)


def test_init_keeps_the_key_private_and_never_overwrites():
    done = command("init", "client", "alice", "--uploads")
    key = Path("alice.key").read_text()
    assert done.out.strip() == Path("alice.block").read_text().strip()
    assert key.splitlines()[1] not in done.out + done.err
    assert Path("alice.key").stat().st_mode & 0o777 == 0o600
    assert_refused(command("init", "client", "alice", "--uploads"), 2, "never overwritten")
    assert Path("alice.key").read_text() == key


@pytest.mark.parametrize("name", ['../up "and" \\ Zoë', "deployment"])
def test_a_clients_name_stays_text(world, name):
    done = command("init", "client", name, "--uploads", "--directory", "own")
    assert sorted(path.name for path in Path().iterdir()) == ["own", "table.csv", "x.npy"]
    (config,) = Path("own").glob("*.toml")
    Path("own/deployment.toml").write_text(world.public + done.out)
    with pp.Client(config) as client:
        assert client.stats()["connections"] == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("init server --party 0 --address host", "HOST:PORT"),
        ("init server --party 0 --address host:65535", "lower"),
        ("init server --party -1 --address host:1", "--party"),
        ("init client alice", "--uploads"),
        ("init client a\x1b --uploads", "printable"),
        ("init client alice --uploads --directory x.npy", "cannot write"),
        ("share x.npy", "--config"),
        ("share table.csv --dry-run --missing error", "row 3"),
        ("serve --config missing.toml", "missing.toml"),
        ("fetch model --output model.xls", r"\.csv or \.npy"),
        ("fetch model --output missing/model.csv", "directory that exists"),
        ("delete result", "NAME"),
    ],
)
def test_bad_usage_gets_one_line_and_writes_nothing(arguments, message):
    assert_refused(command(*arguments.split()), 2, message)
    assert len(list(Path().iterdir())) == 2


def test_share_list_and_delete(world):
    def listed(who):
        items = json.loads(world.command(who, "list", "--json").out)
        return [(item["client"], item["shape"], item["columns"]) for item in items if item["name"] == name]

    name = "2024/visits"
    share = ["share", "table.csv", "--name", name, "--columns", "weight,age", "--missing", "drop"]
    assert "80.5, 61" in world.command("alice", *share, "--dry-run").out
    assert listed("alice") == []
    assert world.command("alice", *share).code == 0
    assert listed("alice") == listed(2) == [("alice", [1, 2], ["weight", "age"])]
    assert listed("bob") == []
    assert_refused(world.command("alice", "share", "x.npy", "--name", "../../escape"), 2, "out of the store")
    assert re.search(
        r"input +alice +2024/visits +real +\(1, 2\) +columns weight, age", world.command(0, "list").out
    )

    assert_refused(world.command("bob", "delete", "input", name), 5, "visits")
    assert world.command("alice", "delete", "input", name).code == 0
    assert listed(0) == listed(1) == listed(2) == []


def test_an_operator_deletes_from_one_store(world):
    assert_refused(world.command(0, "delete", "input", "matrix"), 2, "--client")
    assert_refused(world.command("bob", "delete", "saved", "kept"), 2, "operators")
    assert world.command(0, "delete", "saved", "kept").code == 0
    assert ["kept" in world.command(party, "list").out for party in (0, 1)] == [False, True]
    assert_refused(world.command(0, "delete", "saved", "kept"), 5, "kept")

    assert world.command(1, "delete", "result", "carols-spare").code == 0
    assert re.search("carols-spare.*INCOMPLETE", world.command("carol", "list").out)
    assert world.command("carol", "fetch", "carols-spare").code in (4, 5)


def test_fetch_to_the_terminal_and_to_files(world):
    printed = world.command("carol", "fetch", "carols-matrix").out
    assert printed == "[[1515938393990.0, -0.25],\n [0.0, 0.00097656]]\n"
    assert world.command("carol", "fetch", "carols-flag").out == "True\n"
    for file, load in {"m.npy": np.load, "m.CSV": lambda path: np.loadtxt(path, delimiter=",")}.items():
        assert world.command("carol", "fetch", "carols-matrix", "--output", file).code == 0
        np.testing.assert_array_equal(load(file), MATRIX, strict=True)

    before = Path("table.csv").read_text(), sorted(Path().iterdir())
    assert_refused(world.command("carol", "fetch", "carols-cube", "--output", "table.csv"), 2, r"\.npy")
    assert (Path("table.csv").read_text(), sorted(Path().iterdir())) == before


def test_each_server_logs_who_got_what(world):
    world.fetch("bob", "bobs")
    for party in world.parties:
        events = map(json.loads, (world.store(party) / "audit.jsonl").read_text().splitlines())
        seen = [(one["event"], one.get("to") or one.get("by")) for one in events if one.get("name") == "bobs"]
        assert seen[:2] == [("revealed", ["bob"]), ("fetched", "bob")]


def test_rights_are_checked(world):
    assert_refused(world.command("carol", "fetch", "bobs"), 5, "bobs")
    assert_refused(world.command("carol", "delete", "result", "bobs"), 5, "bobs")
    assert_refused(world.command("carol", "share", "x.npy"), 2, "upload")
    for done in world.run("privpy.ones(1).reveal(to='carol', name='bobs')"):
        assert done.code == 1
        assert "carol" in done.err.splitlines()[-1]
    np.testing.assert_array_equal(world.fetch("bob", "bobs"), MATRIX)


def test_the_servers_public_file_counts_and_not_the_clients_copy(world):
    def attempt(public, name, key):
        Path("own.toml").write_text(f"client = '{name}'\nkey = '{key}'\n{public}")
        return command("share", "x.npy", "--name", "refused", "--config", "own.toml")

    servers = world.public.partition("[[clients]]")[0]
    newcomer = command("init", "client", "alice", "--uploads").out
    assert_refused(attempt(servers + newcomer, "alice", "alice.key"), 3, "party .*certificate")
    carol = world.config("carol").with_suffix(".key")
    generous = world.public.replace("uploads = false", "uploads = true")
    assert_refused(attempt(generous, "carol", carol), 2, "upload")
    assert_refused(attempt(world.public, "alice", carol), 2, "key")
    assert_refused(
        attempt(
            world.public.replace("\n", "\nring_bits = 64\n", 1),
            "alice",
            world.config("alice").with_suffix(".key"),
        ),
        2,
        "fraction_bits is 32 there and 16 here",
    )
    assert "refused" not in world.command(0, "list").out


def test_a_role_cannot_run_anothers_command(world):
    Path("job.py").write_text("privpy.ones(1)")
    assert_refused(world.command("alice", "serve"), 2, "not a server")
    assert_refused(world.command("alice", "run", "job.py"), 2, "client")
    assert_refused(world.command(0, "share", "x.npy"), 2, "client")


def test_limits_a_silent_client_and_a_clean_stop(tmp_path):
    (tmp_path / "own").mkdir()
    with Deployment(tmp_path / "own") as world:
        world.configure(2, max_upload_bytes=1 << 16, peer_timeout_s=2)
        world.serve()
        port = int(re.findall(r'store_address = ".*:(\d+)"', world.public)[2])
        with socket.create_connection(("127.0.0.1", port), PATIENCE) as silent:
            np.save("large.npy", np.ones(100_000))
            assert_refused(world.command("alice", "share", "large.npy"), 2, "party 2")
            assert silent.recv(1) == b""
        assert world.command("alice", "share", "x.npy").code == 0
        world.stores[0].popen.terminate()
        assert world.stores[0].finish().code == 0


def test_only_an_approved_script_runs(tmp_path):
    (tmp_path / "own").mkdir()
    Path("job.py").write_text("print('ran')\nprivpy.ones(1)")
    digest = hashlib.sha256(Path("job.py").read_bytes()).hexdigest()
    assert command("run", "job.py", "--print-hash").out == f"{digest}\n"
    with Deployment(tmp_path / "own") as world:
        world.configure(0, approved_programs=["0" * 64], connect_timeout_s=0.1)
        assert_refused(world.command(0, "run", "job.py"), 2, digest)
        world.configure(0, approved_programs=[digest])
        done = world.start(0, "run", tmp_path / "job.py").finish()
        assert (done.code, done.out) == (3, "ran\n")


def test_doctor(world):
    for who in ("alice", 0):
        done = world.command(who, "doctor")
        assert (done.code, done.err) == (0, ""), done.out
    Path("broken.toml").write_text("backnd = 'aby3'")
    done = command("doctor", "--config", "broken.toml", "--json")
    assert (done.code, json.loads(done.out)["ok"], "backnd" in done.out) == (1, False, True)


def test_a_client_reports_progress_and_outlives_errors(world):
    seen, data = [], np.ones(100_000)
    with pp.Client(world.config("bob")) as client:
        with pytest.raises(ZeroDivisionError):
            client.upload(data, "stopped", progress=lambda *_: 1 / 0)
        with pytest.raises(ValueError, match="NaN"):
            client.upload([np.nan], "stopped")
        with pytest.raises(ValueError, match="two columns"):
            client.upload([[1, 2]], "stopped", columns=["age", " AGE"])
        with pytest.raises(LookupError):
            client.fetch("carols-flag")
        client.upload(data, "large", progress=lambda *counts: seen.append(counts))
        assert seen[-1][0] == seen[-1][1] >= data.nbytes
        assert client.stats()["bytes_sent"] >= data.nbytes
        assert {item["name"] for item in client.list()} == {"matrix", "large", "bobs"}
    with pytest.raises(ValueError, match="closed"):
        client.list()


def test_ctrl_c_stops_a_client_that_waits(world):
    with pp.Client(world.config("alice"), peer_timeout_s=PATIENCE) as client:
        world.stores[1].popen.send_signal(signal.SIGSTOP)
        previous = signal.signal(signal.SIGALRM, signal.default_int_handler)
        try:
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_REAL, 0.3)
                client.upload([1.0], "interrupted")
        finally:
            signal.signal(signal.SIGALRM, previous)
            world.stores[1].popen.send_signal(signal.SIGCONT)
        assert "interrupted" not in [item["name"] for item in client.list()]


def test_a_terminal_gets_a_progress_bar(world):
    reader, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    arguments = [*COMMAND, "share", "x.npy", "--config", world.config("alice")]
    options = {"stderr": terminal, "stdout": subprocess.DEVNULL}
    with subprocess.Popen(arguments, **options) as process, open(reader, "rb", 0) as screen:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):
            while True:
                shown += screen.read(1 << 16)
    assert (process.returncode, b"uploading" in shown) == (0, True)
