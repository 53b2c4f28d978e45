"""Tree ensembles and scikit-learn's encoders, with secret weights against onnxruntime."""

import warnings

import numpy as np
import onnx
import pandas as pd
import pytest
from sklearn import datasets, ensemble, impute, linear_model, pipeline, preprocessing, tree

import privpy as pp
from onnx_models import Builder, assert_agrees, by_onnxruntime, public_graph
from support import cost

WINE, KINDS = datasets.load_wine(return_X_y=True)
WINE = WINE.astype(np.float32)
GAPS = np.where(np.random.default_rng(0).random(WINE.shape) < 0.2, np.nan, WINE)
CODES = (WINE[:, :2] // 2).astype(np.float32)
SMALL = {"n_estimators": 3, "max_depth": 3, "random_state": 0}
ESTIMATORS = {
    "forest": (ensemble.RandomForestClassifier(**SMALL), WINE, np.array(["a", "b", "c"])[KINDS]),
    "forest of two classes": (ensemble.RandomForestClassifier(**SMALL), WINE, 3 + 4 * (KINDS > 0)),
    "forest of two targets": (ensemble.ExtraTreesRegressor(**SMALL), WINE, WINE[:, :2]),
    "one leaf": (tree.DecisionTreeRegressor(), WINE, np.ones(len(WINE))),
    "boosting": (ensemble.GradientBoostingClassifier(**SMALL), WINE, KINDS),
    "boosting of two classes": (ensemble.GradientBoostingClassifier(**SMALL), WINE, 1 * (KINDS == 1)),
    "imputer": (pipeline.make_pipeline(impute.SimpleImputer(), linear_model.Ridge()), GAPS, KINDS * 1.0),
    "binarizer": (preprocessing.Binarizer(threshold=2.5), WINE, None),
    "one-hot": (preprocessing.OneHotEncoder(sparse_output=False), CODES, None),
}


def exported(path, estimator, x, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import skl2onnx

        onnx.save(skl2onnx.to_onnx(estimator.fit(x, y), x[:1]), path)
    return path


@pytest.mark.parametrize("name", ESTIMATORS)
def test_scikit_learn_models(tmp_path, name):
    path, x = exported(tmp_path / "model.onnx", *ESTIMATORS[name]), ESTIMATORS[name][1][::9]
    expected = by_onnxruntime(path, x)
    assert_agrees(pp.ml.load_onnx(path), x, expected)
    with pp.Session(backend="aby3", inputs={"owner": path}):
        assert_agrees(pp.ml.load_onnx(public_graph(path), client="owner"), x, expected)
        if not np.isnan(x).any():
            assert_agrees(pp.ml.load_onnx(path), pp.share(x), expected)


def stumps(path, splits):
    """One for each mode, threshold and way of nulls. Each is a target, which is 1 if its condition holds."""
    b, count = Builder(), len(splits)
    modes, thresholds, nulls = zip(*splits, strict=True)
    output = b.TreeEnsembleRegressor(
        "x",
        domain="ai.onnx.ml",
        n_targets=count,
        nodes_treeids=np.repeat(range(count), 3),
        nodes_nodeids=[0, 1, 2] * count,
        nodes_featureids=[0] * 3 * count,
        nodes_modes=[each for mode in modes for each in (f"BRANCH_{mode}", "LEAF", "LEAF")],
        nodes_values=np.repeat(thresholds, 3),
        nodes_missing_value_tracks_true=np.repeat(nulls, 3),
        nodes_truenodeids=[1, 0, 0] * count,
        nodes_falsenodeids=[2, 0, 0] * count,
        target_treeids=np.repeat(range(count), 2),
        target_nodeids=[1, 2] * count,
        target_ids=np.repeat(range(count), 2),
        target_weights=[1.0, 0.0] * count,
    )
    return b.save(path, [1], output)


@pytest.mark.parametrize("ring_bits", [64, 128])
def test_values_at_the_thresholds_and_nulls(tmp_path, ring_bits):
    """The model would round 0.1 to its threshold."""
    thresholds = [0.1, 0.0, 1e-35, -1e-35, 3.0, -70000.5, np.inf]
    splits = [(mode, t, way) for mode in ("LEQ", "LT", "GTE", "GT") for t in thresholds for way in (0, 1)]
    path = stumps(tmp_path / "model.onnx", splits)
    x = np.array([0.1, 0.0, 3, 2.99, 3.01, -70000.5, 1e7, np.nan])[:, None]
    (expected,) = by_onnxruntime(path, x.astype(np.float32))
    np.testing.assert_array_equal(pp.ml.load_onnx(path)(x), expected)
    inputs = {"owner": path, "clinic": pd.DataFrame({"dose": x[:, 0]})}
    with pp.Session(backend="aby3", ring_bits=ring_bits, inputs=inputs):
        for model in (pp.ml.load_onnx(public_graph(path), client="owner"), pp.ml.load_onnx(path)):
            np.testing.assert_array_equal(model(pp.frame("clinic")).to_array().reveal(), expected)


def test_the_graph_shows_only_the_number_and_the_depth_of_the_trees(tmp_path):
    forest = ensemble.RandomForestRegressor(**SMALL)
    graphs = [
        public_graph(exported(tmp_path / "model.onnx", forest, WINE, y)).read_bytes()
        for y in (KINDS * 1.0, WINE[:, 5])
    ]
    assert graphs[0] == graphs[1]


def test_the_rounds_of_depth_8(tmp_path):
    path = exported(
        tmp_path / "model.onnx", tree.ExtraTreeRegressor(max_depth=8, random_state=0), WINE, WINE[:, 0]
    )
    with pp.Session(backend="aby3", inputs={"owner": path}) as session:
        model, x = pp.ml.load_onnx(path, client="owner"), pp.share(WINE[:4])
        assert 8 * 4 < cost(session, lambda: model(x))[0] <= 100


def test_trees_that_cannot_be_padded_are_refused(tmp_path):
    x = np.arange(20, dtype=np.float32)[:, None]
    with pytest.raises(pp.Error, match=r"deeper than 16.*max_depth"):
        pp.ml.load_onnx(
            exported(tmp_path / "model.onnx", tree.DecisionTreeRegressor(), x, 5.0 ** x[:, 0].astype(float))
        )
    with pytest.raises(pp.Error, match="split by equality"):
        pp.ml.load_onnx(stumps(tmp_path / "model.onnx", [("EQ", 1.0, 0)]))


def test_a_null_that_would_pass_to_an_output_fails_a_check(tmp_path):
    b = Builder()
    filled = b.Imputer("x", domain="ai.onnx.ml", imputed_value_floats=[1.0], replaced_value_float=np.nan)
    model = pp.ml.load_onnx(b.save(tmp_path / "model.onnx", [1], b.Concat(filled, "x", axis=1)))
    inputs = {"clinic": pd.DataFrame({"dose": [2, np.nan]})}
    with pp.Session(inputs=inputs), pytest.raises(pp.Error, match="has a null"):
        model(pp.frame("clinic")).reveal()


def test_label_encoder(tmp_path):
    b, x = Builder(), np.float32([[2, 7, 0.5]])
    output = b.LabelEncoder(
        "x", domain="ai.onnx.ml", keys_floats=[0.5, 2], values_floats=[4.0, -1], default_float=9.0
    )
    path = b.save(tmp_path / "model.onnx", [3], output)
    with pp.Session(inputs={"owner": path}):
        assert_agrees(
            pp.ml.load_onnx(public_graph(path), client="owner"), pp.share(x), by_onnxruntime(path, x)
        )
