"""Each documented call of `pp.Client`, with each kind of data that it takes."""

from types import SimpleNamespace

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import onnx_models
import privpy as pp
from deployment import Deployment, command

ROWS, NAMES = [[61, 80.5], [45, 62.25]], ["age", "weight"]


@pytest.fixture(scope="module", params=["aby3", "spdz"])
def deployment(request, tmp_path_factory):
    with Deployment(tmp_path_factory.mktemp("calls"), request.param).serve() as deployment:
        yield deployment


@pytest.fixture
def client(deployment):
    with pp.Client(deployment.config("bob")) as client:
        yield client


def tables_in(folder):
    (folder / "t.csv").write_text("Age,Weight\n61,80.5\n45,62.25\n")
    book = openpyxl.Workbook()
    for row in [NAMES, *ROWS]:
        book.active.append(row)
    book.save(folder / "t.xlsx")
    pq.write_table(pa.table(list(np.transpose(ROWS)), NAMES), folder / "t.parquet")
    np.save(folder / "t.npy", ROWS)
    return {
        "list": (ROWS, NAMES),
        "csv": (str(folder / "t.csv"), None),
        "xlsx": (folder / "t.xlsx", None),
        "parquet": (folder / "t.parquet", None),
        "npy": (folder / "t.npy", NAMES),
        "table": (pp.read_table(folder / "t.csv"), None),
        "frame": (SimpleNamespace(columns=np.array(NAMES), values=np.array(ROWS)), None),
    }


def test_every_kind_of_upload_reaches_a_program(deployment, client, tmp_path, rng):
    client.connect()
    assert client.stats()["connections"] == len(deployment.parties)
    tables, note, seen = tables_in(tmp_path), tmp_path / "note", []
    for name, (data, columns) in tables.items():
        client.upload(data, name, columns=columns, resume=note)
    model, x = onnx_models.mlp(tmp_path / "model.onnx"), rng.normal(size=(4, 6)).astype(np.float32)
    client.upload(str(model), "model", progress=lambda *counts: seen.append(counts), resume=note)
    client.upload(x)
    assert seen[-1][0] == seen[-1][1] > 0
    assert not note.exists()
    assert not list(tmp_path.glob("*.graph.onnx"))

    listed = {item["name"]: item for item in client.list()}
    documented = {"kind", "client", "name", "to", "dtype", "shape", "columns", "id", "bytes", "complete"}
    assert all(documented <= item.keys() for item in listed.values())
    assert [(listed[name]["shape"], listed[name]["columns"]) for name in tables] == [([2, 2], NAMES)] * 7

    assert command("share", model, "--dry-run").code == 0
    deployment.succeed(
        f"import numpy as np, privpy as pp\n"
        f"np.stack([pp.ss('bob', name) for name in {list(tables)}]).reveal('carol', 'carols-tables')\n"
        f"model = pp.ml.load_onnx({str(tmp_path / 'model.graph.onnx')!r}, client='bob', name='model')\n"
        f"model(pp.ss('bob')).reveal('bob', 'bobs')\n"
    )
    np.testing.assert_array_equal(deployment.fetch("carol", "carols-tables"), [ROWS] * 7)
    scores = client.fetch("bobs", progress=lambda *counts: seen.append(counts))
    np.testing.assert_allclose(scores, onnx_models.by_onnxruntime(model, x)[0], rtol=0, atol=1e-4)
    assert seen[-1][0] == seen[-1][1] >= scores.nbytes

    client.delete("result", "bobs")
    client.delete("input")
    assert {item["name"] for item in client.list()} == {*tables, "model"}
    assert {"connect_s", "sync_s", "bytes_sent", "bytes_received"} <= client.stats().keys()


@pytest.mark.parametrize("call", ["stats", "close"])
def test_a_progress_function_that_calls_its_client_is_refused(client, call):
    with pytest.raises(ValueError, match="progress function cannot call"):
        client.upload([1.0], "never", progress=lambda *_: getattr(client, call)())
    assert "never" not in [item["name"] for item in client.list()]
