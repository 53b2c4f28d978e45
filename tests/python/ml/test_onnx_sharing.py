"""A model's way from its owner to the servers."""

import shutil

import numpy as np
import pytest

import onnx_models
from deployment import Deployment, command

JOB = """
import privpy as pp
model = pp.ml.load_onnx({graph!r}, client="alice")
model(pp.ss("bob")).reveal(to="bob", name="bobs")
"""


@pytest.fixture
def model(tmp_path):
    return onnx_models.mlp(tmp_path / "model.onnx")


@pytest.fixture
def x(rng):
    return rng.normal(size=(4, 6)).astype(np.float32)


def test_deployed_servers_run_a_model_that_they_never_see(tmp_path, model, x):
    (tmp_path / "home").mkdir()
    with Deployment(tmp_path / "home") as deployment:
        done = deployment.serve().command("alice", "share", model)
        assert done.code == 0, done.err
        assert "model.graph.onnx" in done.out
        deployment.upload("bob", x)
        for party in deployment.parties:
            shutil.copy(tmp_path / "model.graph.onnx", deployment.config(party).parent)
        deployment.succeed(JOB.format(graph="model.graph.onnx"))
        scores = deployment.fetch("bob", "bobs")
    np.testing.assert_allclose(scores, onnx_models.by_onnxruntime(model, x)[0], rtol=0, atol=1e-4)


@pytest.mark.parametrize("where", [[], ["--processes"]], ids=["local", "processes"])
def test_run_plays_the_owner(tmp_path, model, x, where):
    graph, job, results = tmp_path / "public.onnx", tmp_path / "job.py", tmp_path / "results.npz"
    assert command("share", model, "--dry-run", "--graph", graph).code == 0
    job.write_text(JOB.format(graph=str(graph)))
    np.save(tmp_path / "x.npy", x)
    inputs = [f"--input=alice={model}", f"--input=bob={tmp_path / 'x.npy'}"]
    done = command("run", job, *inputs, "--backend=aby3", "--output", results, *where)
    assert done.code == 0, done.err
    with np.load(results) as saved:
        np.testing.assert_allclose(saved["bobs"], onnx_models.by_onnxruntime(model, x)[0], rtol=0, atol=1e-4)


def test_the_graph_replaces_only_an_earlier_graph(model):
    before = model.read_bytes()
    assert [command("share", model, "--dry-run").code for _ in range(2)] == [0, 0]
    done = command("share", model, "--dry-run", "--graph", model)
    assert done.code != 0
    assert "is not a public graph" in done.err
    assert model.read_bytes() == before
