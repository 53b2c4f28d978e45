"""Estimators on filtered and merged frames, against scikit-learn on the rows that pandas keeps."""

import numpy as np
import pandas as pd
import pytest
from sklearn import cluster, linear_model, preprocessing
from sklearn.base import clone
from sklearn.pipeline import make_pipeline

import privpy as pp
from onnx_models import Builder
from privpy._secrets.secret import Secret
from support import sampled

RNG = np.random.default_rng(0)
BANK = pd.DataFrame(
    {
        "id": np.arange(90),
        "Age": RNG.integers(18, 70, 90),
        "pay": RNG.normal(6e4, 2e4, 90).round(2),
        "share": RNG.integers(1, 64, 90) / 16,
    }
)
BANK["cost"] = (BANK["Age"] * 3 + BANK["pay"] / 500 + RNG.normal(0, 20, 90)).round(2)
BANK["late"] = BANK["cost"] + RNG.normal(0, 40, 90) > 250
INSURER = pd.DataFrame({"id": np.arange(0, 150, 3), "claims": RNG.integers(0, 5, 50)})
FEATURES = ["Age", "pay"]


def filtered(bank, _):
    return bank[bank["Age"] > 50]


def merged(bank, insurer):
    return bank.merge(insurer, on="id")


@pytest.fixture(autouse=True)
def tables():
    with pp.Session(backend="aby3", threads=1, inputs={"bank": BANK, "insurer": INSURER}):
        yield pp.frame("bank"), pp.frame("insurer")


@pytest.fixture(params=[filtered, merged])
def both(request, tables, monkeypatch):
    """A secret frame of which nothing can be opened, and pandas' result."""
    monkeypatch.setattr(Secret, "declassify", lambda _: pytest.fail("a secret was opened"))
    return request.param(*tables), request.param(BANK, INSURER)


on_one_frame = pytest.mark.parametrize("both", sampled([filtered, merged], 0), indirect=True)


def assert_rows(secret, result, expected, **tolerance):
    """The result lies over the rows of `secret`, so it can be put in the order of their ids."""
    assert isinstance(result, pp.Series if np.ndim(expected) == 1 else pp.DataFrame)
    columns = [result] if np.ndim(expected) == 1 else [result[name] for name in result.columns]
    revealed = secret[["id"]].assign(**{f"c{i}": column for i, column in enumerate(columns)}).reveal()
    values = revealed.sort_values("id").drop(columns="id").to_numpy(float)
    np.testing.assert_allclose(values.reshape(np.shape(expected)), expected, **tolerance)
    assert len(result.reveal()) == len(expected)


@on_one_frame
def test_the_scaler(both):
    secret, plain = both
    ours = pp.ml.StandardScaler().fit(secret[FEATURES])
    scaled = ours.transform(secret[FEATURES[::-1]])
    assert list(scaled.columns) == FEATURES
    assert_rows(secret, scaled, preprocessing.StandardScaler().fit_transform(plain[FEATURES]), atol=1e-7)
    assert_rows(secret, ours.inverse_transform(scaled), plain[FEATURES], rtol=1e-7)


def test_least_squares_with_weights(both):
    ours, theirs = pp.ml.Ridge(50), linear_model.Ridge(50)
    given, plain = ((table[FEATURES], table["cost"], table["share"]) for table in both)
    assert_rows(both[0], ours.fit(*given).predict(given[0]), theirs.fit(*plain).predict(plain[0]), rtol=1e-7)
    assert ours.score(*given).reveal() == pytest.approx(theirs.score(*plain), abs=1e-7)


def test_logistic_regression(both):
    (x, y), plain = ((table[FEATURES], table["late"]) for table in both)
    ours = pp.ml.LogisticRegression(max_iter=9).fit(x, y)
    theirs = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12).fit(*plain)
    for method in "predict", "predict_proba", "decision_function":
        assert_rows(both[0], getattr(ours, method)(x), getattr(theirs, method)(plain[0]), atol=1e-6)
    assert ours.score(x, y).reveal() == pytest.approx(theirs.score(*plain))


@on_one_frame
def test_kmeans(both):
    (secret, plain), start = both, np.array([[30, 4e4], [60, 8e4]])
    ours = pp.ml.KMeans(2, init=start, max_iter=6).fit(secret[FEATURES])
    theirs = cluster.KMeans(2, init=start, tol=0).fit(plain[FEATURES])
    assert_rows(secret, ours.labels_, theirs.labels_)
    assert_rows(secret, ours.predict(secret[FEATURES]), theirs.labels_)
    assert ours.score(secret[FEATURES]).reveal() == pytest.approx(-theirs.inertia_)


def test_factorisation(tables):
    secret, x = filtered(*tables), filtered(BANK, None)[["Age", "cost"]]
    left, values, right = np.linalg.svd(x, full_matrices=False)
    expected, given = left[:, :1] * (values[0] - 1) @ right[:1], secret[["Age", "cost"]]
    model = pp.ml.MatrixFactorization(1, max_iter=4).fit(given)
    assert_rows(secret, model.predict(given), expected, atol=1e-3)
    assert_rows(secret, model.inverse_transform(model.transform(given)), expected, atol=1e-3)
    assert model.score(given).reveal() == pytest.approx(-np.sqrt(np.mean((x - expected) ** 2)), rel=1e-4)


def test_a_perceptron_learns_a_category():
    plain = BANK.assign(band=pd.Categorical(np.where(BANK["pay"] > 6e4, "high", "low"), ["low", "high"]))
    # The invalid rows would teach the opposite.
    plain["pay"] = plain["pay"].where(plain["Age"] > 50, 12e4 - plain["pay"])
    with pp.Session(backend="aby3", threads=1, inputs={"bank": plain}):
        secret = filtered(pp.frame("bank"), None)
        model = pp.ml.MLPClassifier(4, max_iter=15).fit(secret[["pay"]], secret["band"])
        assert model.score(secret[["pay"]], secret["band"]).reveal() > 0.9
        np.testing.assert_array_equal(model.predict([[2e4], [1e5]]).reveal(), [0, 1])

        model.save("bands")
        model, swapped = (
            type(model).load("bands"),
            secret["band"].astype(pd.CategoricalDtype(["high", "low"])),
        )
        assert model.score(secret[["pay"]], swapped).reveal() > 0.9


def test_a_pipeline_on_dummies(tables):
    def prepared(table, library):
        bands = library.get_dummies(library.cut(table["Age"], [0, 55, 62, 99], labels=["a", "b", "c"]))
        return table[["pay"]].assign(b=bands["b"], c=bands["c"]), table["cost"]

    secret = filtered(*tables)
    given, plain = prepared(secret, pp), prepared(filtered(BANK, None), pd)
    ours = make_pipeline(pp.ml.StandardScaler(), pp.ml.Ridge()).fit(*given)
    theirs = make_pipeline(preprocessing.StandardScaler(), linear_model.Ridge()).fit(*plain)
    assert_rows(secret, ours.predict(given[0]), theirs.predict(plain[0]), rtol=1e-7)


def test_an_array_beside_a_frame(tables):
    secret, plain = filtered(*tables), filtered(BANK, None)
    expected = linear_model.LinearRegression().fit(plain[FEATURES], plain["cost"]).coef_
    for given in (secret[FEATURES], BANK["cost"].to_numpy()), (BANK[FEATURES].to_numpy(), secret["cost"]):
        np.testing.assert_allclose(pp.ml.LinearRegression().fit(*given).reveal()["coef_"], expected, 1e-6)
    with pytest.raises(ValueError, match="capacity of 90"):
        pp.ml.Ridge().fit(plain[FEATURES], secret["cost"])
    with pytest.raises(ValueError, match="each of the 90 rows"):
        pp.ml.Ridge().fit(secret[FEATURES], plain["cost"])


@pytest.mark.parametrize("model", [pp.ml.Ridge(), pp.ml.MatrixFactorization(1, max_iter=1)])
def test_an_empty_frame_warns(model, tables):
    nobody = tables[0][tables[0]["Age"] > 99]
    with pytest.warns(pp.CheckWarning) as caught:
        assert clone(model).fit(nobody[FEATURES], nobody["cost"]).predict(nobody[FEATURES]).reveal().empty
    assert any("no row is valid" in str(each.message) for each in caught)


def test_an_onnx_model_keeps_the_rows_or_is_refused(tables, tmp_path):
    secret, plain, weights = filtered(*tables), filtered(BANK, None), np.float32([[1, -2], [0.5, 0.25]])
    net = Builder()
    model = pp.ml.load_onnx(net.save(tmp_path / "rows.onnx", (2,), net.MatMul("x", weights)))
    assert_rows(secret, model(secret[FEATURES]), plain[FEATURES].to_numpy() @ weights, rtol=1e-9)
    net = Builder()
    model = pp.ml.load_onnx(net.save(tmp_path / "mean.onnx", (2,), net.ReduceMean("x", axes=[0])))
    with pytest.raises(ValueError, match="invalid rows cannot be left out"):
        model(secret[FEATURES])
