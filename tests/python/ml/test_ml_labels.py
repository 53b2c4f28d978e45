"""Lists of labels and `class_weight`, against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model
from sklearn.datasets import load_iris

import privpy as pp
from privpy._secrets.secret import Secret
from support import sampled

X, Y = (part[np.r_[50:100:2, 100:150:5], ...] for part in load_iris(return_X_y=True))
X, Y = X[:, :2], Y - 1
TEXTS = np.array(["good", "bad"])[Y]
TABLE = pd.DataFrame({"id": range(len(X)), "a": X[:, 0], "b": X[:, 1], "text": TEXTS})
TABLE["kind"] = pd.Categorical(TEXTS, ["good", "bad"], ordered=True)
WEIGHTS = 1 + np.arange(len(X)) % 3 / 2


@pytest.fixture(autouse=True)
def session():
    with pp.Session(backend="aby3", threads=1, inputs={"owner": TABLE}) as session:
        yield session


def ours(**settings):
    return pp.ml.LogisticRegression(**{"max_iter": 6} | settings)


def theirs(**settings):
    return linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12, **settings)


PREDICTED = theirs().fit(X, Y).predict(X)


@pytest.mark.parametrize("classes", [[1, -1], *sampled([[0.1, 2.5], [False, True]], 0)])
def test_numbers_as_labels(classes):
    y = pp.share(np.array(classes)[Y])
    ours(classes=classes).fit(X, y).save("model")
    model = pp.ml.LogisticRegression.load("model")
    assert model.classes_.tolist() == model.classes == classes
    predicted = model.predict(X).reveal()
    assert predicted.dtype == y.dtype
    np.testing.assert_allclose(predicted, np.array(classes)[PREDICTED], atol=1e-9)
    assert model.score(X, y).reveal() == pytest.approx(np.mean(PREDICTED == Y))


@pytest.mark.parametrize(("column", "classes"), [("text", ["good", "bad"]), ("kind", None)])
def test_a_frame_gets_categories_and_an_array_their_places(column, classes):
    table = pp.frame("owner")
    ours(classes=classes).fit(table[["a", "b"]], table[column]).save("model")
    model = pp.ml.LogisticRegression.load("model")
    assert model.classes_.tolist() == ["good", "bad"]
    found = table.assign(found=model.predict(table[["a", "b"]])).reveal().sort_values("id")["found"]
    assert found.dtype == pd.CategoricalDtype(["good", "bad"], ordered=column == "kind")
    assert found.tolist() == np.array(["good", "bad"])[PREDICTED].tolist()
    np.testing.assert_array_equal(model.predict(X).reveal(), PREDICTED)
    swapped = table["text"].astype(pd.CategoricalDtype(["bad", "other", "good"]))
    for y in table["text"], swapped, TEXTS, pp.share(Y):
        assert model.score(table[["a", "b"]], y).reveal() == pytest.approx(np.mean(PREDICTED == Y))


def test_public_text_brings_its_sorted_labels():
    model = pp.ml.MLPClassifier(2, max_iter=1).fit(pp.share(X), list(TEXTS))
    assert model.classes_.tolist() == ["bad", "good"]


@pytest.mark.parametrize("class_weight", [None, {"good": 2}])
def test_a_label_outside_the_list_fails_a_check(class_weight):
    table = pp.frame("owner")
    model = pp.ml.MLPClassifier(2, max_iter=1, classes=["good", "fair"], class_weight=class_weight)
    with pytest.warns(pp.CheckWarning, match="not among the classes"):
        model.fit(table[["a"]], table["text"]).predict(X[:, :1]).reveal()


def test_a_null_label_withholds_the_results():
    table = pp.frame("owner")
    model = pp.ml.MLPClassifier(2, max_iter=1).fit(table[["a"]], table["kind"].where(table["id"] > 0))
    with pytest.raises(pp.CheckFailed, match="null"):
        model.predict(X[:, :1]).reveal()


@pytest.mark.parametrize(
    ("class_weight", "weights", "hidden"),
    [("balanced", WEIGHTS, pp.share), ("balanced", None, np.asarray), ({1: 3.5}, WEIGHTS, pp.share)],
)
def test_class_weight(class_weight, weights, hidden, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Secret, "declassify", lambda _: pytest.fail("a secret was opened"))
        model = ours(classes=[-1, 1], class_weight=class_weight).fit(pp.share(X), hidden(2 * Y - 1), weights)
    expected = theirs(class_weight=class_weight).fit(X, 2 * Y - 1, weights)
    np.testing.assert_allclose(model.coef_.reveal(), expected.coef_, rtol=1e-5)
    model.save("model")
    assert type(model).load("model").get_params() == model.get_params()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"classes": [0, 0]}, "different labels"),
        ({"classes": [0, "a"]}, "all finite numbers or all texts"),
        ({"classes": "ab"}, "must be a list"),
        ({"classes": [0, np.nan]}, "finite"),
        ({"classes": [0, 1e-12, 1]}, "within a last place"),
        ({"classes": [-1, 1]}, r"one of the classes \[-1, 1\]"),
        ({"classes": [0, 1], "n_classes": 3}, "n_classes is 3"),
        ({"class_weight": {2: 1}}, "has the label 2"),
        ({"class_weight": {1: -1}}, "each class_weight must be"),
        ({"class_weight": "auto"}, "'balanced' or a dict"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(pp.Error, match=message):
        ours(**settings).fit(X, Y)


def test_secret_text_needs_a_list():
    with pytest.raises(pp.Error, match="list its labels"):
        ours().fit(X, pp.frame("owner")["text"])
