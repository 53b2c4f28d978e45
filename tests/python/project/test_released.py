"""What each release stored still opens. `released.py` wrote the archives, and the certificates are new."""

import json
import sys
import tarfile

import numpy as np
import pytest

import privpy as pp
from deployment import PARTIES, Deployment
from released import (
    COUNTS,
    ESTIMATORS,
    FIXTURES,
    LABELS,
    LARGE,
    NAMES,
    PREPROCESSED_INPUT,
    RANK_ONE,
    RESUMED,
    TABLE,
    TARGET,
)

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

JOB = """
import privpy as pp
x = pp.ss("alice")
values = {"table": x[["weight", "age"]], "line": pp.ml.LinearRegression.load("line").predict(x)}
values |= {name: pp.ss("bob", name) for name in ("counts", "staged")}
values |= {f"saved-{name}": pp.load(name) for name in ("squares", "counts", "older")}
for name, large in LARGE.items():
    assert type(array := eval(large)) is pp.LargeArray
    values |= {name: array[250:275], f"{name}-sums": array.sum(axis=0)}
for name, value in values.items():
    value.reveal("carol", f"carols-{name}")
pp.save("squares", -values["saved-squares"])
pp.load("squares").reveal("bob", "bobs")
"""
UPLOADED = {"large": ("pp.ss('alice', 'large')", LARGE)}
SAVED = {"doubled": ("pp.load('doubled')", 2 * LARGE)}
REPEATED = {"resumed": ("pp.ss('alice', 'resumed')[:1500]", RESUMED[:1500])}
LARGE_ARRAYS = {"privpy4": UPLOADED, "aby3": UPLOADED | SAVED | REPEATED, "spdz": {}}


@pytest.fixture(params=sorted(path.name for path in FIXTURES.iterdir() if path.is_dir()))
def unpack(request, tmp_path):
    def unpack(name):
        with tarfile.open(FIXTURES / request.param / f"{name}.tar.xz") as archive:
            archive.extractall(tmp_path, filter="tar")
        return tmp_path

    return unpack


def with_new_identities(old, new):
    """A release's public file, with the certificates and addresses of another."""

    def participants(text):
        keys = tomllib.loads(text)
        named = {client["name"]: client for client in keys["clients"]}
        return dict(enumerate(keys["servers"])) | named | {"dealer": keys.get("dealer", {})}

    fresh = participants(new)
    for who, keys in participants(old).items():
        for key in keys.keys() & {"address", "store_address"}:
            old = old.replace(f'{key} = "{keys[key]}"', f"{key} = '{fresh[who][key]}'")
        old = old.replace(keys.get("certificate", ""), fresh[who].get("certificate", ""))
    return old


def fitted_line(alpha=0.0):
    centred = TABLE - TABLE.mean(axis=0)
    return (
        centred @ np.linalg.solve(centred.T @ centred + alpha * np.eye(2), centred.T @ TARGET) + TARGET.mean()
    )


@pytest.mark.parametrize("backend", PARTIES)
def test_a_deployment(tmp_path, unpack, backend):
    with Deployment(tmp_path, backend) as deployment:
        for public in unpack(backend).glob("*/deployment.toml"):
            public.write_text(with_new_identities(public.read_text(), deployment.public))
        logs = [deployment.store(party) / "audit.jsonl" for party in deployment.parties]
        earlier = [log.read_text() for log in logs]
        deployment.serve()

        with pp.Client(deployment.config("alice")) as alice:
            (table,) = [item for item in alice.list() if item["name"] is None]
        assert (table["shape"], table["columns"], table["complete"]) == ([6, 2], NAMES, True)
        for party in deployment.parties:
            items = json.loads(deployment.command(party, "list", "--json").out)
            assert {item["kind"] for item in items} == {"input", "saved", "result"}
        np.testing.assert_array_equal(deployment.fetch("carol", "carols-sums"), TABLE.sum(0), strict=True)
        np.testing.assert_array_equal(deployment.fetch("bob", "bobs"), TABLE[:, 0] > 40, strict=True)

        if backend == "spdz":
            # A server that may cheat is not believed when it alone says that an upload was committed.
            refusals = deployment.run("privpy.ss('bob', 'staged')")
            assert all("until its owner shares it again" in done.err for done in refusals)
            deployment.upload("bob", LABELS, "staged")
        large = LARGE_ARRAYS[backend]
        if "resumed" in large:
            repeat_the_interrupted_upload(deployment)
        deployment.succeed(f"LARGE = { {name: read for name, (read, _) in large.items()} }{JOB}")
        expected = {"table": TABLE[:, ::-1], "counts": COUNTS, "staged": LABELS, "saved-counts": COUNTS + 1}
        expected |= {"saved-squares": TABLE[:, 1] ** 2, "saved-older": TABLE[:, 0] > 40}
        for name, (_, plain) in large.items():
            expected |= {name: plain[250:275], f"{name}-sums": plain.sum(axis=0)}
        with pp.Client(deployment.config("carol")) as carol:
            for name, plain in expected.items():
                np.testing.assert_array_equal(carol.fetch(f"carols-{name}"), plain, name, strict=True)
            np.testing.assert_allclose(carol.fetch("carols-line"), fitted_line(), rtol=0, atol=1e-5)
        # A new version of each kind takes the place of the release's.
        np.testing.assert_array_equal(deployment.fetch("bob", "bobs"), -(TABLE[:, 1] ** 2), strict=True)

        for log, start in zip(logs, earlier, strict=True):
            assert log.read_text().startswith(start)
            events = [json.loads(line) for line in log.read_text().splitlines()]
            old, new = events[: start.count("\n")], events[start.count("\n") :]
            for event in ("revealed", "fetched"):
                was, now = (next(it for it in some if it["event"] == event) for some in (old, new))
                assert was.keys() <= now.keys()


def repeat_the_interrupted_upload(deployment):
    """The note is bound to the old certificates, so it is read, found not to apply, and replaced."""
    note, source = deployment.config("alice").with_name("note"), deployment.home / "resumed.npy"
    assert note.exists()
    np.save(source, RESUMED)
    deployment.upload("alice", source, "resumed", resume=note)
    assert not note.exists()
    assert not list(deployment.store(2).glob("incoming/.partial-*"))


def test_saved_estimators(unpack):
    with pp.Session(unpack("estimators") / "config.toml"):
        models = {name: getattr(pp.ml, name).load("model") for name in ESTIMATORS}
        for name, (settings, _) in ESTIMATORS.items():
            assert settings.items() <= models[name].get_params().items()
        x, centres = pp.share(TABLE), models["KMeans"].cluster_centers_.reveal()
        for got, expected in [
            (models["StandardScaler"].transform(x).reveal(), (TABLE - TABLE.mean(0)) / TABLE.std(0)),
            (models["LinearRegression"].predict(x).reveal(), fitted_line()),
            (models["Ridge"].predict(x).reveal(), fitted_line(2.0)),
            (models["LogisticRegression"].predict(x).reveal(), LABELS),
            (models["MLPClassifier"].predict(x).reveal(), LABELS),
            (np.sort(centres, axis=0), [TABLE[:3].mean(0), TABLE[3:].mean(0)]),
        ]:
            np.testing.assert_allclose(got, expected, rtol=0, atol=1e-5)
        # The penalty shrinks the product a little.
        product = models["MatrixFactorization"].predict(pp.share(RANK_ONE)).reveal()
        np.testing.assert_allclose(product, RANK_ONE, rtol=1e-3)


def test_preprocessing(unpack, capfd):
    def bytes_of_a_run():
        with pp.Session(home / "config.toml", inputs={"alice": PREPROCESSED_INPUT}) as session:
            x = pp.ss("alice")
            np.testing.assert_array_equal(pp.relu(x * x - 5).reveal(), PREPROCESSED_INPUT**2 - 5)
        return sum(session.stats().bytes_sent)

    home = unpack("preprocessing")
    prepared = bytes_of_a_run()
    assert capfd.readouterr().err == ""
    assert not list(home.rglob("*.stock"))
    assert bytes_of_a_run() > 5 * prepared


def test_the_archives_hold_no_private_key():
    contents = []
    for path in FIXTURES.glob("*/*.tar.xz"):
        with tarfile.open(path) as archive:
            contents += [archive.extractfile(member).read() for member in archive if member.isfile()]
    assert any(b"BEGIN CERTIFICATE" in content for content in contents)
    assert not any(b"PRIVATE KEY" in content for content in contents)
