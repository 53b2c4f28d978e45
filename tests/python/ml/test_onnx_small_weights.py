"""Weights below the last place: they are kept, or their owner is told."""

import warnings
from types import SimpleNamespace

import numpy as np
import onnx
import pytest
from sklearn import datasets, linear_model, pipeline, preprocessing

import onnx_models
import privpy as pp
from deployment import Deployment, command
from onnx_models import Builder, by_onnxruntime
from privpy.ml._onnx import packed, read_model
from support import cost

DEFAULTS = {"ring_bits": 128, "fraction_bits": 32}
#: The sizes of four features. Each weight is about the inverse of its feature's.
SIZES = np.float32([1e10, 1, 3e12, 1e4])


def saved(path, b, shape, output):
    model = onnx.load(b.save(path, shape, output))
    model.opset_import.append(onnx.helper.make_opsetid("ai.onnx.ml", 1))
    onnx.save(model, path)
    return path


def scaler(path, offset, scale):
    b = Builder()
    return saved(path, b, [len(offset)], b.Scaler("x", offset=offset, scale=scale, domain="ai.onnx.ml"))


def small(b, rows):
    return b.weights(rows, 4) / SIZES


def narrow(b):
    return b.MatMul("x", small(b, 1).T)


def batch_norm(b, x, sizes):
    return b.BatchNormalization(x, b.weights(4), b.weights(4), sizes, b.Identity(sizes**2))


def grouped(b):
    filters = b.weights(4, 2, 2, 2) / SIZES.reshape(2, 2, 1, 1).repeat(2, axis=0)
    return b.Conv("x", filters, b.weights(4), group=2, pads=[1] * 4)


ROWS, LINES, IMAGES = (), (5,), (3, 3)
LAYERS = {
    "Mul": (ROWS, lambda b: b.Mul("x", 1 / SIZES)),
    "Mul from the left": (ROWS, lambda b: b.Mul(b.Cast(b.Unsqueeze(1 / SIZES, b.constant([0])), to=1), "x")),
    "Div": (ROWS, lambda b: b.Div("x", -SIZES)),
    "Div by a tiny weight": (ROWS, lambda b: b.Div("x", np.float32([3e-8, -7e-15, 1e5, 1e-12]))),
    "narrow MatMul": (ROWS, narrow),
    "wide MatMul": (ROWS, lambda b: b.MatMul("x", b.Transpose(small(b, 6)))),
    "MatMul by a vector": (ROWS, lambda b: b.MatMul("x", small(b, 1)[0])),
    "MatMul from the left": (LINES, lambda b: b.MatMul(small(b, 2), "x")),
    "Gemm": (ROWS, lambda b: b.Gemm("x", small(b, 3), b.weights(3), transB=1, alpha=2.0)),
    "Gemm from the left": (ROWS, lambda b: b.Gemm(small(b, 3).T, "x", transA=1, transB=1)),
    "a second layer": (ROWS, lambda b: b.MatMul(b.Relu(b.linear("x", 4, 5)), b.weights(5, 2) / SIZES[2])),
    "Conv of lines": (LINES, lambda b: b.Conv("x", b.weights(2, 4, 3) / SIZES[:, None], b.weights(2))),
    "Conv in groups": (IMAGES, grouped),
    "BatchNormalization": (IMAGES, lambda b: batch_norm(b, "x", SIZES)),
    "BatchNormalization after Conv": (
        IMAGES,
        lambda b: batch_norm(b, b.Conv("x", b.weights(4, 4, 2, 2)), SIZES[[2] * 4]),
    ),
}


def features(rng, trailing=()):
    return np.float32(rng.uniform(0.5, 2, (3, 4, *trailing)) * SIZES.reshape(4, *[1] * len(trailing)))


def assert_close(secret, expected):
    """onnxruntime works in floats."""
    np.testing.assert_allclose(secret.reveal(), expected, rtol=1e-5, atol=1e-5)


def test_a_scaler_of_huge_values(backend, tmp_path):
    path = scaler(tmp_path / "model.onnx", [1.5e10], [1e-10])
    with pp.Session(backend=backend, inputs={"owner": path}):
        result = pp.ml.load_onnx(path, client="owner")(pp.share([[0.5e10], [1e10], [3e10]]))
        np.testing.assert_allclose(result.reveal(), [[-1], [-0.5], [1.5]], rtol=0, atol=1e-7)


@pytest.mark.parametrize("layer", LAYERS)
def test_tiny_weights_on_huge_features(backend, tmp_path, rng, layer):
    (trailing, build), b = LAYERS[layer], Builder()
    path, x = saved(tmp_path / "model.onnx", b, [4, *trailing], build(b)), features(rng, trailing)
    (expected,) = by_onnxruntime(path, x)
    with pp.Session(backend=backend, inputs={"owner": path}):
        model = pp.ml.load_onnx(path, client="owner")
        assert_close(model(pp.share(x)), expected)
        assert_close(model(x), expected)


@pytest.mark.parametrize("layer", ["Mul", "narrow MatMul", "wide MatMul"])
@pytest.mark.parametrize("limit", [{}, {"memory_limit": "1MiB"}], ids=["in memory", "on disk"])
def test_tables_with_names_and_on_disk(tmp_path, rng, layer, limit):
    b, x = Builder(), np.tile(features(rng), (3000 if limit else 1, 1))
    path = saved(tmp_path / "model.onnx", b, [4], LAYERS[layer][1](b))
    with pp.Session(inputs={"owner": path, "data": SimpleNamespace(columns=list("abcd"), values=x)}, **limit):
        table = pp.ss("data")
        assert isinstance(table, pp.LargeArray) == bool(limit)
        result = pp.ml.load_onnx(path, client="owner")(table)
        assert_close(result, by_onnxruntime(path, x)[0])
        assert (table.columns, result.columns) == (list("abcd"), table.columns if layer == "Mul" else None)


def exported(path, estimator, x):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import skl2onnx

        options = {"zipmap": False} if hasattr(estimator, "classes_") else None
        onnx.save(skl2onnx.to_onnx(estimator, x[:1], options=options), path)
    return path


@pytest.mark.parametrize("is_scaled", [False, True], ids=["raw", "with a scaler"])
@pytest.mark.parametrize("kind", [linear_model.Ridge, linear_model.LogisticRegression])
def test_scikit_learn_models_of_unscaled_data(backend, tmp_path, rng, kind, is_scaled):
    standard = rng.normal(size=(40, 4))
    x, y = np.float32(standard * SIZES), standard.argmax(1)
    if is_scaled:
        fitted = pipeline.make_pipeline(preprocessing.StandardScaler(), kind()).fit(x, y)
    else:
        fitted = kind().fit(standard, y)
        fitted.coef_ /= SIZES
    path = exported(tmp_path / "model.onnx", fitted, x)
    expected = by_onnxruntime(path, x)
    with pp.Session(backend=backend, inputs={"owner": path}):
        results = pp.ml.load_onnx(path, client="owner")(pp.share(x))
        for result, wanted in zip(results if len(expected) > 1 else [results], expected, strict=True):
            assert_close(result, wanted)


@pytest.mark.parametrize(("ring_bits", "size"), [(64, 1e5), (128, 1e12), (256, 1e30)])
def test_every_ring_keeps_weights_below_its_last_place(tmp_path, rng, ring_bits, size):
    b, x = Builder(), np.float32(rng.uniform(1, 2, (3, 4)) * size)
    path = saved(tmp_path / "model.onnx", b, [4], b.MatMul("x", np.float32([[1], [2], [-1], [3]]) / size))
    with pp.Session(ring_bits=ring_bits, inputs={"owner": path}):
        result = pp.ml.load_onnx(path, client="owner")(pp.share(x)).reveal()
    np.testing.assert_allclose(result, by_onnxruntime(path, x)[0], rtol=1e-3 if ring_bits == 64 else 1e-6)


def test_the_low_part_stays_in_range_with_the_data(tmp_path):
    b, x = Builder(), np.full((1, 64), 2.0**29, np.float32)
    path = saved(tmp_path / "model.onnx", b, [64], b.MatMul("x", np.full((64, 1), 7 * 2.0**-20, np.float32)))
    with pp.Session(backend="clear", ring_bits=64, inputs={"owner": path}):
        assert pp.ml.load_onnx(path, client="owner")(pp.share(x)).reveal() == 64 * 7 * 2**9


def test_nothing_public_depends_on_the_weights(backend, tmp_path):
    seen = []
    for size in np.float32([1, 1e-12]):
        b = Builder()
        output = b.Div(batch_norm(b, b.MatMul("x", b.weights(4, 4) * size), SIZES * size), SIZES * size)
        path = saved(tmp_path / "model.onnx", b, [4], output)
        read_model(path).write_graph(graph := tmp_path / "graph.onnx")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pp.PrecisionWarning)
            session = pp.Session(backend=backend, inputs={"owner": path})
        with session:
            pp.ml.load_onnx(graph, client="owner")(pp.ones((2, 4)))
            seen.append((graph.read_bytes(), pp.ss("owner").shape, pp.ss("owner").columns, session.stats()))
    assert seen[0] == seen[1]


def first_upload(path):
    """What release 0.1.1 uploaded."""
    file = read_model(path)
    values = np.concatenate([weight.ravel() for weight in file.weights().values()], dtype=float)
    return SimpleNamespace(
        values=values[:, None], columns=[f"onnx weights 1 for graph {file.graph.fingerprint()}"]
    )


def digits_network(path):
    b = Builder()
    return b.save(path, [784], b.linear(b.Relu(b.linear(b.Relu(b.linear("x", 784, 128)), 128, 128)), 128, 10))


@pytest.mark.parametrize(
    ("build", "shape"),
    [
        (onnx_models.mlp, [6]),
        (onnx_models.cnn, [1, 9, 9]),
        (onnx_models.residual, [3, 8, 8]),
        (digits_network, [784]),
    ],
)
def test_released_uploads_run_and_new_ones_cost_little_more(tmp_path, rng, build, shape):
    path, x = build(tmp_path / "model.onnx"), np.float32(rng.normal(size=(4, *shape)))
    with pp.Session(inputs={"old": first_upload(path), "new": path}) as session:
        secret, costs = pp.share(x), []
        for client in ("old", "new"):
            model = pp.ml.load_onnx(path, client=client)
            costs.append(cost(session, lambda m=model: assert_close(m(secret), by_onnxruntime(path, x)[0])))
    (old_rounds, old_bytes), (rounds, sent) = costs
    assert rounds <= old_rounds + 3
    assert sent.sum() <= 1.3 * old_bytes.sum()


def test_the_layout_of_an_upload_is_fixed(tmp_path):
    """Stores hold uploads of this version, so a change of the layout needs another."""
    file = read_model(scaler(tmp_path / "model.onnx", [3.0], [1 + 2.0**-20]))
    values, (label,) = packed(file.graph, file.weights(), {"ring_bits": 64, "fraction_bits": 16})
    assert (values.ravel().tolist(), label[:24]) == ([3, 1, 2.0**-4], "onnx weights 3 for graph")


def hidden_layer(path):
    b = Builder()
    x = b.Tanh(b.linear("x", 4, 4))
    return b.save(path, [4], b.MatMul(x, b.weights(4, 4) * np.float32(1e-9)))


def tiny_term(path):
    b = Builder()
    return b.save(path, [4], b.Add("x", np.float32(1e-12)))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (hidden_layer, "'tensor2' loses its digits: 16 of its 16"),
        (tiny_term, "'tensor0' loses"),
        (lambda path: scaler(path, [0.0] * 3, [1.0, 1e-19, 1.0]), "/scale' loses its digits: 1 of its 3"),
        (lambda path: scaler(path, [1.5e-10], [1e10]), "/offset' loses"),
    ],
)
def test_what_is_not_kept_is_reported_by_name(tmp_path, build, message):
    path = build(tmp_path / "model.onnx")
    with pytest.warns(pp.PrecisionWarning, match=f"{message}.*ring_bits=256") as caught:
        pp.Session(inputs={"owner": path}).close()
    assert [each.filename for each in caught] == [__file__]
    pp.Session(inputs={"owner": path}, ring_bits=256).close()


def test_zeros_in_all_but_name_are_not_reported(tmp_path):
    x, y = datasets.load_diabetes(return_X_y=True)
    fitted = pipeline.make_pipeline(preprocessing.StandardScaler(), linear_model.Ridge()).fit(x, y - y.mean())
    file = read_model(exported(tmp_path / "model.onnx", fitted, np.float32(x)))
    assert sum(0 < abs(weight).max() < 1e-12 for weight in file.weights().values()) == 2
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        packed(file.graph, file.weights(), DEFAULTS)


def test_a_weight_out_of_range_is_named(tmp_path):
    with pytest.raises(ValueError, match=r"/offset' is out of range.*ring_bits"):
        pp.Session(inputs={"owner": scaler(tmp_path / "model.onnx", [1e19], [1.0])})


@pytest.mark.filterwarnings("default::privpy.PrecisionWarning")
def test_a_dry_run_reports_at_the_settings_of_the_config(tmp_path):
    path, config = hidden_layer(tmp_path / "model.onnx"), tmp_path / "wide.toml"
    done = command("share", path, "--dry-run")
    assert (done.code, done.err.count("'tensor2' loses its digits")) == (0, 1)
    assert "assumes the default fraction_bits=32" in done.out
    config.write_text("fraction_bits = 50\n")
    done = command("share", path, "--dry-run", "--config", config)
    assert (done.code, done.err) == (0, "")
    assert "assumes" not in done.out


@pytest.mark.filterwarnings("default::privpy.PrecisionWarning")
def test_a_deployed_owner_is_told(tmp_path):
    path = hidden_layer(tmp_path / "model.onnx")
    (tmp_path / "home").mkdir()
    with Deployment(tmp_path / "home") as deployment:
        done = deployment.serve().command("alice", "share", path)
        assert (done.code, done.err.count("loses its digits")) == (0, 1)
        with pytest.warns(pp.PrecisionWarning, match="'tensor2' loses its digits"):
            deployment.upload("alice", path)
