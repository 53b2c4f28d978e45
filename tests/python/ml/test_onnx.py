"""Imported models, against onnxruntime, and the files that are refused."""

import warnings

import numpy as np
import onnx
import pytest
from sklearn import datasets, linear_model, multiclass, neural_network, pipeline, preprocessing

import onnx_models
import privpy as pp
from onnx_models import Builder, assert_agrees, by_onnxruntime, public_graph
from privpy.ml._onnx import read_model

NETWORKS = {
    "mlp": (onnx_models.mlp, (6,)),
    "cnn": (onnx_models.cnn, (1, 9, 9)),
    "residual": (onnx_models.residual, (3, 8, 8)),
    "sequence": (onnx_models.sequence, (2, 11)),
}
WINE, KINDS = datasets.load_wine(return_X_y=True)
WINE = WINE.astype(np.float32)
NAMES = np.array(["barolo", "grignolino", "barbera"])[KINDS]
SMALL = {"hidden_layer_sizes": (6,), "max_iter": 20, "random_state": 0}
ESTIMATORS = {
    "linear": (linear_model.LinearRegression(), KINDS * 1.0),
    "two targets": (linear_model.Ridge(), WINE[:, :2] + KINDS[:, None]),
    "no intercepts": (linear_model.LinearRegression(fit_intercept=False), WINE[:, :2] + KINDS[:, None]),
    "one against the rest": (multiclass.OneVsRestClassifier(linear_model.LogisticRegression()), KINDS),
    "texts against the rest": (multiclass.OneVsRestClassifier(linear_model.LogisticRegression()), NAMES),
    "binary": (linear_model.LogisticRegression(), KINDS > 0),
    "multiclass": (linear_model.LogisticRegression(), 10 * KINDS + 5),
    "text labels": (linear_model.LogisticRegression(), NAMES),
    "ridge classifier": (linear_model.RidgeClassifier(), KINDS),
    "sgd": (linear_model.SGDClassifier("log_loss", alpha=0.1, random_state=0), KINDS),
    "mlp": (neural_network.MLPClassifier(**SMALL), 10 * KINDS + 5),
    "binary mlp": (neural_network.MLPClassifier(**SMALL), 1 * (KINDS > 0)),
    "mlp with text labels": (neural_network.MLPClassifier(**SMALL), NAMES),
    "mlp regressor": (neural_network.MLPRegressor(**SMALL), KINDS * 1.0),
    **{
        norm: (pipeline.make_pipeline(preprocessing.Normalizer(norm), linear_model.Ridge()), KINDS * 1.0)
        for norm in ("l1", "l2", "max")
    },
}


def exported(path, estimator, y, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import skl2onnx

        fitted = pipeline.make_pipeline(preprocessing.StandardScaler(), estimator).fit(WINE, y)
        onnx.save(skl2onnx.to_onnx(fitted, WINE[:1], options=options or None), path)
    return path


@pytest.mark.parametrize("network", NETWORKS)
def test_networks_with_secret_weights_and_data(backend, tmp_path, rng, network):
    build, shape = NETWORKS[network]
    path = build(tmp_path / "model.onnx")
    with pp.Session(backend=backend, inputs={"owner": path}):
        model = pp.ml.load_onnx(public_graph(path), client="owner")
        for batch in (1, 3):
            x = rng.normal(size=(batch, *shape)).astype(np.float32)
            assert_agrees(model, pp.share(x), by_onnxruntime(path, x))


@pytest.mark.parametrize("network", NETWORKS)
def test_networks_with_a_public_side(tmp_path, rng, network):
    build, shape = NETWORKS[network]
    path, x = build(tmp_path / "model.onnx"), rng.normal(size=(2, *shape)).astype(np.float32)
    expected = by_onnxruntime(path, x)
    assert type(pp.ml.load_onnx(path)(x=x)) is np.ndarray
    assert_agrees(pp.ml.load_onnx(path), x, expected)
    with pp.Session(inputs={"owner": {"net": path}}):
        assert_agrees(pp.ml.load_onnx(path), pp.share(x), expected)
        assert_agrees(pp.ml.load_onnx(path, client="owner", name="net"), x, expected)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_scikit_learn_models(tmp_path, name):
    path, x = exported(tmp_path / "model.onnx", *ESTIMATORS[name]), WINE[::12]
    expected = by_onnxruntime(path, x)
    assert_agrees(pp.ml.load_onnx(path), x, expected)
    with pp.Session(inputs={"owner": path}):
        assert_agrees(pp.ml.load_onnx(public_graph(path), client="owner"), pp.share(x), expected)


@pytest.mark.parametrize("name", ["linear", "multiclass", "mlp"])
def test_the_public_graph_of_an_estimator_is_the_same_whatever_it_learnt(tmp_path, name):
    estimator, y = ESTIMATORS[name]
    first = public_graph(exported(tmp_path / "a.onnx", estimator, y)).read_bytes()
    assert public_graph(exported(tmp_path / "b.onnx", estimator, y[::-1])).read_bytes() == first
    for weight in read_model(tmp_path / "a.onnx").weights().values():
        if weight.dtype == float:
            assert weight.astype(np.float32).flat[0].tobytes() not in first


def test_the_public_graph_keeps_only_the_integers_that_decide_shapes(tmp_path):
    b = Builder()
    b.tensor(np.float32([123.456]))
    x = b.Add(b.view_as_rows("x"), b.Cast(b.Mul(np.array([771, 772]), b.constant(773)), to=1))
    path = b.save(
        tmp_path / "model.onnx", [2, 1], b.Mul(x, b.Constant(value_float=0.75), doc_string="private")
    )
    graph = public_graph(path)
    kept = onnx.load(graph).graph
    assert [onnx.numpy_helper.to_array(each).tolist() for each in kept.initializer] == [0, [0], [-1]]
    assert "Constant" not in [node.op_type for node in kept.node]
    assert b"private" not in graph.read_bytes()
    x = np.ones((1, 2, 1), np.float32)
    with pp.Session(inputs={"owner": path}):
        assert_agrees(pp.ml.load_onnx(graph, client="owner"), x, by_onnxruntime(path, x))


def test_the_labels_of_a_part_are_not_the_classes(tmp_path):
    path = exported(tmp_path / "model.onnx", *ESTIMATORS["one against the rest"], zipmap=False)
    assert pp.ml.load_onnx(path).classes is None


def test_casts(tmp_path):
    b, x = Builder(), np.float32([[-2.75, -0.5, 0, 1.5, 3]])
    parts = [b.CastLike(b.Cast("x", to=to), "x") for to in (3, 5, 6, 7, 9, 11)]
    path = b.save(tmp_path / "model.onnx", [5], b.Concat(*parts, axis=0))
    for side in (np.asarray, pp.share):
        assert_agrees(pp.ml.load_onnx(path), side(x), by_onnxruntime(path, x))


def test_a_graph_takes_only_its_own_weights(tmp_path):
    graph = public_graph(onnx_models.mlp(tmp_path / "model.onnx"))
    retrained = onnx_models.mlp(tmp_path / "retrained.onnx", seed=1)
    other = onnx_models.mlp(tmp_path / "other.onnx", activation="Relu")
    size = sum(weight.size for weight in read_model(other).weights().values())
    with pp.Session(inputs={"retrained": retrained, "other": other, "table": np.ones((size, 1))}):
        x = np.ones((1, 6), np.float32)
        assert_agrees(pp.ml.load_onnx(graph, client="retrained"), x, by_onnxruntime(retrained, x))
        for client in ("other", "table"):
            with pytest.raises(ValueError, match="is not the weights of this graph"):
                pp.ml.load_onnx(graph, client=client)
    for use in (lambda: pp.ml.load_onnx(graph), lambda: pp.Session(inputs={"owner": graph})):
        with pytest.raises(ValueError, match="public graph, without weights"):
            use()


def test_every_unsupported_node_is_listed(tmp_path):
    b = Builder()
    x = b.MaxPool(b.Relu(b.Det("x")), kernel_shape=[2, 2, 2])
    x = b.Relu(b.Cast(getattr(b, "Odd\x1b[2J")(x), to=onnx.TensorProto.FLOAT16), table=[1.5])
    x = b.Reshape(b.Add(x, np.uint64([1])), b.Cast(np.float32([-1]), to=7))
    with pytest.raises(pp.Error) as refusal:
        pp.ml.load_onnx(b.save(tmp_path / "model.onnx", [2], b.Relu(x, domain="com.example")))
    listed = [line.split()[0] for line in str(refusal.value).splitlines()[1:]]
    assert listed == ["the", "Det", "MaxPool", "Odd\\x1b[2J", "Cast", "Relu", "Relu", "Reshape"]


def test_external_data_stays_in_the_folder(tmp_path):
    (tmp_path / "inner").mkdir()
    path = tmp_path / "inner" / "model.onnx"
    onnx_models.mlp(path, save_as_external_data=True, location="data", size_threshold=64)
    x = np.ones((1, 6), np.float32)
    assert_agrees(pp.ml.load_onnx(path), x, by_onnxruntime(path, x))

    data = path.with_name("data").read_bytes()
    (tmp_path / "data").write_bytes(data)
    path.with_name("short").write_bytes(data[:-1])
    path.with_name("link").symlink_to(tmp_path / "data")
    model = onnx.load(path, load_external_data=False)
    refusals = dict.fromkeys(["../data", str(tmp_path / "data"), "link"], "outside the model's folder")
    for location, message in (refusals | {"short": "does not hold", "absent": "cannot read"}).items():
        for tensor in model.graph.initializer:
            for entry in tensor.external_data:
                entry.value = location if entry.key == "location" else entry.value
        path.write_bytes(model.SerializeToString())
        with pytest.raises(pp.Error, match=message):
            pp.ml.load_onnx(path)


def test_damaged_files_give_errors_of_ours(tmp_path, rng):
    path = onnx_models.cnn(tmp_path / "model.onnx")
    whole, refused = path.read_bytes(), 0
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            pp.ml.load_onnx(path)
        except pp.Error:
            refused += 1
    assert refused > 30
    for content in (b"", b"a,b\n1,2\n", whole[:100]):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="not an ONNX model"):
            pp.ml.load_onnx(path)


def test_sizes_and_values_that_cannot_be_held(tmp_path):
    b = Builder()
    path = b.save(tmp_path / "model.onnx", [1], b.Mul("x", np.float32([np.inf])))
    with pytest.raises(ValueError, match="the weight 'tensor0' holds a NaN"):
        pp.Session(inputs={"owner": path})
    b.tensors[0].dims[0] = 2**40
    with pytest.raises(ValueError, match="past the limit"):
        pp.ml.load_onnx(b.save(path, [1], "/Add_0"))


def test_wrong_inputs(tmp_path):
    model = pp.ml.load_onnx(onnx_models.mlp(tmp_path / "model.onnx"))
    with pytest.raises(ValueError, match=r"has shape \(2, 5\), and the model takes \(any, 6\)"):
        model(np.ones((2, 5)))
    with pytest.raises(TypeError, match=r"each of the inputs \['x'\] once"):
        model(y=np.ones((2, 6)))
