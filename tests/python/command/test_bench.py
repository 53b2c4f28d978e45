"""`privpy bench` and the scripts in benches/, at tiny sizes and beside stand-ins for the peers."""

import dataclasses
import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest

from privpy._cli import main
from privpy._cli.workloads import WORKLOADS
from support import ROOT, long_benchmark, privpy, run

MODES = pytest.mark.parametrize("mode", ["--transport=tls", "--processes"])


@pytest.fixture(autouse=True)
def in_a_new_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def bench(capfd):
    def rows(*arguments):
        assert main(["bench", "--json", "--scale=0.001", "--repeats=1", *arguments]) == 0
        return [json.loads(line) for line in capfd.readouterr().out.splitlines()]

    return rows


def script(name, *arguments, **options):
    return run([sys.executable, ROOT / "benches" / name, *arguments], **options)


def cells(done):
    assert done.returncode == 0, done.stderr
    return [line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("| ")]


def test_every_workload(settings, bench):
    rows = bench(f"--backend={settings['backend']}", f"--ring-bits={settings['ring_bits']}")
    assert [row["workload"] for row in rows] == list(WORKLOADS)
    assert all(row.items() >= settings.items() and row["seconds"] > 0 for row in rows)


def test_the_widest_ring_is_held_to_the_digits_that_numpy_has(bench):
    rows = bench("--backend=aby3", "--ring-bits=256")
    assert [(row["ring_bits"], row["worst_error"] < 1e-13) for row in rows] == [(256, True)] * len(WORKLOADS)


@MODES
def test_the_table_has_the_cost_of_one_run(mode, capfd):
    assert main(["bench", "mul", "--truncation=one_round", mode, "--repeats=2", "--scale=0.002"]) == 0
    _, conditions, _, row = capfd.readouterr().out.splitlines()
    name, _, rounds, sent, peak, _ = row.split()
    assert (name, rounds, int(sent.replace(",", "")) // 2000) == ("mul", "1", 4 * 2 * 16)
    assert conditions.startswith("scale=0.002, parties=4")
    assert int(peak) > 10


@MODES
def test_a_shaped_link_delays_each_round(mode, bench):
    (row,) = bench("less", mode, "--backend=aby3", "--rtt-ms=10", "--mbit=500")
    assert (row["rtt_ms"], row["mbit"], row["processes"]) == (10, 500, mode == "--processes")
    assert row["seconds"] >= row["rounds"] * 0.005 / 2


@pytest.mark.parametrize(
    "wanted",
    [
        {"backend": "spdz", "parties": 3},
        {"backend": "spdz", "preprocessing": "ot", "ring_bits": 64, "scale": 1e-6},
        {"backend": "aby3", "threads": 2},
    ],
    ids=str,
)
def test_settings_reach_the_session(wanted, bench):
    (row,) = bench("mul", *(f"--{key.replace('_', '-')}={value}" for key, value in wanted.items()))
    assert row.items() >= wanted.items()


def test_the_peak_is_each_workloads_own():
    # In new processes, since this one holds the cached buffers of other tests.
    def bench(*arguments):
        done = privpy("bench", "--json", "--scale=0.001", "--repeats=1", *arguments)
        return [json.loads(line) for line in done.stdout.splitlines()]

    large, small = bench("mul", "exp", "--scale=0.5", "--backend=aby3")
    # Three arrays, of which three parties hold two words for each element.
    assert large["peak_bytes"] > 3 * 3 * 2 * 16 * 500_000
    (tiny,) = bench("mul")
    assert tiny["peak_bytes"] < large["peak_bytes"] - 3 * 2 * 16 * 500_000
    assert small["peak_bytes"] < large["peak_bytes"]


@MODES
def test_a_wrong_result_fails(mode, monkeypatch, capfd):
    wrong = dataclasses.replace(
        WORKLOADS["mul"], function=lambda a, b: a * b + 1e-8 * isinstance(a, np.ndarray)
    )
    monkeypatch.setitem(WORKLOADS, "mul", wrong)
    assert main(["bench", "mul", "--scale=0.001", "--backend=aby3", mode]) == 1
    assert "differs from NumPy" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("mull", "no workload"),
        ("--repeats=0", "--repeats"),
        ("--scale=0", "--scale"),
        ("--scale=nan", "--scale"),
        ("--scale=11", "--scale"),
        ("--rtt-ms=-1", "rtt_ms"),
        ("--mbit=nan", "mbit"),
        ("--threads=2 --mbit=10", "threads or link"),
        ("--backend=aby3 --parties=2", "parties"),
        ("--backend=clear --processes", "clear"),
    ],
)
def test_bad_options(arguments, cause, capfd):
    assert main(["bench", "--scale=0.001", *arguments.split()]) == 2
    assert cause in capfd.readouterr().err


@long_benchmark
def test_beside_spu():
    Path("spu.py").write_text(
        "import json, sys\nprint('a log line')\nprint(*sys.argv[1:], file=open('calls', 'a'))\n"
        "print(json.dumps({'seconds': 1e3 if 'aby3' in sys.argv else 1e-6, 'worst_error': 0.5}))"
    )
    peer = ["--spu", "spu.py", sys.executable, "--workloads=logistic_step", "--rings=64", "--repeats=1"]
    assert not cells(script("beside_peers.py", "measure", "runs.jsonl", *peer, "--spdz"))
    assert Path("calls").read_text().splitlines() == [
        f"--ring 64 --protocol {protocol} --repeats 1 logistic_step" for protocol in ("aby3", "semi2k")
    ]
    first, second = map(json.loads, Path("runs.jsonl").read_text().splitlines())
    assert (list(first["ours"]), list(second["ours"])) == (["privpy4", "aby3"], ["spdz"])

    first["theirs"]["seconds"], first["ours"]["privpy4"]["seconds"], first["ours"]["aby3"]["seconds"] = (
        6,
        3,
        1,
    )
    with Path("runs.jsonl").open("a") as file:
        print(json.dumps(first), file=file)
    for chart in ("a.svg", "b.svg"):
        row = cells(script("beside_peers.py", "report", "runs.jsonl", "--chart", chart))[1]
        assert row[2:8] == ["6.00", "3.00", "1.00", "2.0\u00d7 **(missed)**", "6.0\u00d7", "3\u00d7"]
    assert Path("a.svg").read_bytes() == Path("b.svg").read_bytes()
    assert "6.0\u00d7" in Path("a.svg").read_text(encoding="utf-8")

    Path("runs.jsonl").write_text(f"{json.dumps(first)}\n{{")
    assert "line 2, is not a record" in script("beside_peers.py", "report", "runs.jsonl").stderr


@pytest.mark.parametrize("peer", [["--mp-spdz", "build", "program.mpc"], ["--hpmpc", "build"]], ids=str)
def test_a_peer_that_listens_does_not_start_outside_a_new_namespace(tmp_path, peer):
    stand_ins = {
        "bin/unshare": 'while [ "${1#--}" != "$1" ]; do shift; done; exec "$@"',
        "build/Scripts/setup-ssl.sh": "true",
    }
    for name in ["replicated-ring-party.x", *(f"executables/run-P{party}.o" for party in range(3))]:
        stand_ins[f"build/{name}"] = f"touch '{tmp_path}/started'"
    for name, text in stand_ins.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"#!/bin/sh\n{text}\n")
        Path(name).chmod(0o755)
    for name in ("build/compile.py", "program.mpc"):
        Path(name).touch()
    environment = os.environ | {"PATH": f"{tmp_path / 'bin'}:{os.environ['PATH']}"}
    done = script("beside_peers.py", "measure", "runs.jsonl", *peer, env=environment)
    assert (done.returncode, Path("started").exists()) == (1, False)
    assert "not a new namespace with only loopback" in done.stderr


@long_benchmark
def test_the_papers_evaluation():
    rows = cells(script("paper.py", "throughput", "batching", "wan", "--quick", "--repeats=1"))
    assert len(rows) == 6 + 3 + 13
    tasks = [row for row in rows if row[0].startswith(("Training", "Inference"))]
    assert all(0 < int(one_round) < int(wrap_free) for *_, wrap_free, _, one_round in tasks)


@long_benchmark
def test_the_overheads():
    rows = cells(script("overheads.py", "--quick", "--repeats=1"))
    assert [row[0].strip("`") for row in rows if row[0] != "engine"] == (
        ["privpy4", "aby3", "spdz", "clear", "clear", "privpy4", "privpy4", "privpy4"]
    )


@long_benchmark
def test_the_trees(tmp_path):
    peer = tmp_path / "peer.py"
    peer.write_text("import sys; print('RESULT', *sys.argv[1:], 'wall 1234.00 cpu 1')")
    *_, tree, beside = cells(script("trees.py", "tree", "--quick", "--spu", peer, sys.executable))
    assert 0 < int(tree[1]) <= 300
    assert beside[-1].startswith("1,234, or ")


@long_benchmark
def test_the_imported_models():
    (_, forest) = cells(script("imported.py", "--quick"))
    assert 0 < int(forest[3]) <= 100


@long_benchmark
def test_the_fits():
    (_, fit) = cells(script("fits.py", "logistic", "--quick"))
    assert fit[0] == "Breast cancer"
    assert 0 < int(fit[3].replace(",", "")) <= 2000
