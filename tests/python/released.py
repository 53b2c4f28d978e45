"""Writes what a release stores into `tests/released/VERSION/`, for `test_released.py` to open.

    PYTHONPATH=CHECKOUT/frontend-py python tests/python/released.py

CHECKOUT is the release's, after `make library`. The archives hold no TLS key. Their shares, seeds and
MAC keys protect only the made-up numbers below.
"""

import contextlib
import tarfile
import tempfile
from pathlib import Path

import numpy as np

import privpy as pp
from deployment import PARTIES, Deployment, command, wait_until
from support import ROOT

FIXTURES = ROOT / "tests" / "released"

NAMES = ["age", "weight"]
TABLE = np.array([[21, 60.5], [24, 58.25], [23, 64], [61, 90.5], [65, 87.75], [60, 95.125]])
TARGET = np.array([10.5, 12, 11.25, 30, 33.5, -2])
LABELS = np.array([0, 0, 0, 1, 1, 1])
COUNTS = np.array([-(2**40), 0, 7])
RANK_ONE = np.outer([1, 2, 3, 4.0], [1, 2, 1.5])
#: Two blocks of a share file, and more than `memory_limit`.
LARGE = np.arange(1100).reshape(275, 4) / 8 - 50
#: Long enough to be sent in blocks.
RESUMED = np.arange(2**18 + 1) % 251

#: What each engine's public file and each server's own file have beyond what `privpy init` writes.
SETTINGS = {
    "privpy4": 'memory_limit = "16KiB"\n',
    "aby3": 'memory_limit = "16KiB"\nring_bits = 128\nfraction_bits = 32\ntruncation = "wrap_free"\n'
    'parties = 3\nthreads = 1\nprogram_name = "the study"\n',
    "spdz": 'preprocessing = "dealer"\n',
}
OWN_KEYS = {"connect_timeout_s": 120, "peer_timeout_s": 60, "max_upload_bytes": 2**24, "max_connections": 32}

JOB = """
import privpy as pp
x = pp.ss("alice")
pp.save("squares", x[:, 1] * x[:, 1])
pp.save("counts", pp.ss("bob", "counts") + 1)
pp.save("older", x["age"] > 40)
pp.ml.LinearRegression().fit(x, pp.ss("bob", "target")).save("line")
x.sum(axis=0).reveal("carol", "carols-sums")
(x["age"] > 40).reveal("bob", "bobs")
"""
SAVE_LARGE = 'pp.save("doubled", pp.ss("alice", "large") * 2)'

ESTIMATORS = {
    "StandardScaler": ({}, [TABLE]),
    "LinearRegression": ({}, [TABLE, TARGET]),
    "Ridge": ({"alpha": 2.0}, [TABLE, TARGET]),
    "LogisticRegression": ({}, [TABLE, LABELS]),
    "MLPClassifier": ({"hidden_layer_sizes": (4,), "max_iter": 40}, [TABLE, LABELS]),
    "KMeans": ({"n_clusters": 2, "n_init": 1, "max_iter": 5}, [TABLE]),
    "MatrixFactorization": ({"n_components": 1, "alpha": 0.001}, [RANK_ONE]),
}
#: Uses numbers, triples and bits.
PREPROCESSED = "x = privpy.ss('alice')\nprivpy.relu(x * x - 5).reveal()\n"
PREPROCESSED_INPUT = np.array([-3.0])


def write_deployment(home: Path, backend: str) -> None:
    with Deployment(home, backend) as deployment:
        for public in home.glob("*/deployment.toml"):
            public.write_text(SETTINGS[backend] + deployment.public)
        for party in deployment.parties:
            deployment.configure(party, **OWN_KEYS)
        deployment.serve().upload("alice", TABLE + 1, columns=NAMES)
        deployment.upload("alice", TABLE, columns=NAMES)
        deployment.upload("bob", TARGET, "target")
        deployment.upload("bob", COUNTS, "counts")
        if backend != "spdz":
            deployment.upload("alice", LARGE, "large")
        deployment.succeed(JOB + SAVE_LARGE * (backend == "aby3"))
        deployment.fetch("bob", "bobs")

        # As if party 0 had crashed before it committed.
        inputs = deployment.store(0) / "inputs"
        before = set(inputs.iterdir())
        deployment.upload("bob", LABELS, "staged")
        (file,) = set(inputs.iterdir()) - before
        file.rename(file.with_suffix(".staged-0"))
        if backend == "aby3":
            interrupt_an_upload(deployment)


def interrupt_an_upload(deployment: Deployment) -> None:
    def partials() -> list[Path]:
        return [
            file for file in deployment.store(2).glob("incoming/.partial-*") if file.stat().st_size > 20_000
        ]

    def stop(done: int, _: int) -> None:
        if done:
            wait_until(partials)
            raise InterruptedError

    np.save(source := deployment.home / "resumed.npy", RESUMED)
    with contextlib.suppress(InterruptedError):
        deployment.upload(
            "alice", source, "resumed", progress=stop, resume=deployment.home / "alice" / "note"
        )
    source.unlink()
    deployment.stores[2].kill()
    (partial,) = partials()
    partial.write_bytes(partial.read_bytes()[:20_000])


def write_estimators(home: Path) -> None:
    config = home / "config.toml"
    config.write_text('backend = "aby3"\nstore = "store"\nlink = { rtt_ms = 0, mbit = 10000 }\n')
    with pp.Session(config):
        for name, (settings, data) in ESTIMATORS.items():
            getattr(pp.ml, name)(**settings).fit(*map(pp.share, data)).save("model")


def write_preprocessing(home: Path) -> None:
    (home / "config.toml").write_text(
        'backend = "spdz"\npreprocessing = "ot"\nring_bits = 64\nstore = "store"\n'
    )
    (home / "job.py").write_text(PREPROCESSED)
    np.save(home / "x.npy", PREPROCESSED_INPUT)
    done = command(
        "preprocess", home / "job.py", "--config", home / "config.toml", f"--input=alice={home}/x.npy"
    )
    assert done.code == 0, done.err


def archive(home: Path, target: Path) -> None:
    def kept(member: tarfile.TarInfo) -> tarfile.TarInfo | None:
        member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
        return None if member.name.endswith((".key", ".pem", ".block", ".py", ".npy")) else member

    target.parent.mkdir(parents=True, exist_ok=True)
    with tarfile.open(target, "w:xz") as file:
        for path in sorted(home.iterdir()):
            file.add(path, path.name, filter=kept)


def main() -> None:
    writers = {backend: lambda home, it=backend: write_deployment(home, it) for backend in PARTIES}
    for name, write in (
        writers | {"estimators": write_estimators, "preprocessing": write_preprocessing}
    ).items():
        with tempfile.TemporaryDirectory() as home:
            write(Path(home))
            archive(Path(home), FIXTURES / pp.__version__ / f"{name}.tar.xz")


if __name__ == "__main__":
    main()
