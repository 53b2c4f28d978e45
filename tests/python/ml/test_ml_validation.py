"""`pp.ml.cross_val_score`, against scikit-learn's."""

import threading

import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model, metrics, preprocessing
from sklearn.datasets import load_breast_cancer, load_diabetes
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    StratifiedKFold,
    StratifiedShuffleSplit,
    cross_val_score,
)
from sklearn.pipeline import make_pipeline

import privpy as pp
from privpy._secrets.secret import Secret
from support import PRIVATE, cost, sampled

X, Y = (part[:60] for part in load_diabetes(return_X_y=True, scaled=False))
X = X[:, [0, 2]]
CANCER, IS_BENIGN = load_breast_cancer(return_X_y=True)


@pytest.fixture(autouse=True)
def session(monkeypatch):
    monkeypatch.setattr(Secret, "declassify", lambda _: pytest.fail("a secret was opened"))
    with pp.Session(backend="aby3", threads=1) as session:
        yield session


class Idle(pp.ml.LogisticRegression):
    def fit(self, x, y):
        return self


def held_out(model, x, y, cv):
    """The ids in the first column of each fold, as the bits of a number."""
    return pp.ml.cross_val_score(
        model, x, y, cv=cv, scoring=lambda _, x, y: (x["bit"] if hasattr(x, "capacity") else x[:, 0]).sum()
    ).reveal()


@pytest.mark.parametrize("seed", sampled(range(20), 0, 1))
@pytest.mark.filterwarnings("ignore:The least populated class")
def test_the_folds_are_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    rows, count = rng.integers(30, 50), int(rng.integers(2, 7))
    bits, y, kept = (
        2 ** np.arange(rows),
        rng.choice([7, -1, 3], rows, p=[0.6, 0.3, 0.1]),
        rng.random(rows) < 0.8,
    )
    model = Idle(classes=[-1, 3, 5, 7])

    def expected(splitter, rows):
        return [bits[rows][test].sum() for _, test in splitter(count).split(bits[rows], y[rows])]

    for labels in y, pp.share(y):
        found = held_out(model, pp.share(bits[:, None]), labels, count)
        assert found.tolist() == expected(StratifiedKFold, slice(None))
    table = pp.DataFrame({"bit": pp.share(bits), "y": pp.share(y)})[pp.share(kept)]
    assert held_out(model, table[["bit"]], table["y"], count).tolist() == expected(StratifiedKFold, kept)
    regressor = type("Idle", (pp.ml.Ridge,), {"fit": Idle.fit})()
    assert held_out(regressor, table[["bit"]], table["y"], count).tolist() == expected(KFold, kept)


def test_shuffled_folds_are_stratified():
    y, cv = np.arange(40) < 8, StratifiedKFold(4, shuffle=True)
    found = held_out(Idle(), pp.share(2 ** np.arange(40)[:, None]), pp.share(y), cv)
    assert found.sum() == 2**40 - 1
    assert [(int(fold) % 256).bit_count() for fold in found] == [2] * 4
    assert found.tolist() != held_out(Idle(), pp.share(2 ** np.arange(40)[:, None]), pp.share(y), 4).tolist()


def test_five_folds_take_about_the_rounds_of_one_fit(session):
    """The folds fill the queue several times over."""
    x, y, model = CANCER[:150, :8], IS_BENIGN[:150], pp.ml.LogisticRegression(max_iter=12)
    secrets, scores = (pp.share(x), pp.share(y)), []
    one = cost(session, lambda: model.fit(*secrets))[0]
    five = cost(session, lambda: scores.append(pp.ml.cross_val_score(model, *secrets)))[0]
    assert five < 1.2 * one
    plain = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12)
    np.testing.assert_allclose(scores[0].reveal(), cross_val_score(plain, x, y), atol=1e-8)


@pytest.mark.parametrize("scoring", sampled(["roc_auc", "neg_log_loss"], 0))
def test_a_classifier_on_a_filtered_frame(scoring):
    plain = pd.DataFrame({"age": X[:, 0], "bmi": X[:, 1], "y": np.where(Y > 130, "ill", "well")})
    table, plain = (each[each["age"] > 30] for each in (pp.DataFrame(plain), plain))
    ours = pp.ml.LogisticRegression(max_iter=7, classes=["well", "ill"], class_weight="balanced")
    theirs = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12, class_weight="balanced")
    found = pp.ml.cross_val_score(ours, table[["age", "bmi"]], table["y"], cv=2, scoring=scoring).reveal()
    expected = cross_val_score(theirs, plain[["age", "bmi"]], plain["y"], cv=2, scoring=scoring)
    np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.parametrize(
    "options",
    [
        {"cv": 2, "scoring": "neg_mean_squared_error", "params": {"ridge__sample_weight": 1 + Y % 3}},
        {"cv": GroupKFold(2), "groups": np.arange(60) % 4, "scoring": "r2"},
        {"cv": [(np.arange(40), np.arange(40, 60))], "scoring": "neg_mean_absolute_error"},
    ],
)
def test_a_pipeline_with_public_splits(options):
    ours = make_pipeline(pp.ml.StandardScaler(), pp.ml.Ridge(5))
    theirs = make_pipeline(preprocessing.StandardScaler(), linear_model.Ridge(5))
    found = pp.ml.cross_val_score(ours, pp.share(X), pp.share(Y), **options).reveal()
    np.testing.assert_allclose(found, cross_val_score(theirs, X, Y, **options), rtol=1e-6)
    assert not hasattr(ours[-1], "coef_")


@pytest.mark.parametrize("backend", sampled([*PRIVATE, "clear"], -1))
@pytest.mark.filterwarnings("ignore::privpy.NotPrivateWarning")
def test_a_splitter_without_a_seed_draws_alike_at_every_server(backend):
    with pp.Session(backend=backend):
        found = pp.ml.cross_val_score(pp.ml.Ridge(), pp.share(X), Y, cv=ShuffleSplit(2)).reveal()
    expected = cross_val_score(linear_model.Ridge(), X, Y, cv=ShuffleSplit(2, random_state=0))
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_an_error_in_one_fold_stops_the_others():
    def failing(model, x, y):
        if len(x) == 8:
            raise KeyError("mine")
        return model.score(x, y)

    before = set(threading.enumerate())
    with pytest.raises(KeyError, match="mine"):
        pp.ml.cross_val_score(pp.ml.Ridge(), pp.share(X[:17]), Y[:17], cv=2, scoring=failing)
    for thread in set(threading.enumerate()) - before:
        thread.join(5)
        assert not thread.is_alive()
    assert (pp.share(2) * pp.share(3)).reveal() == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cv": 1}, "cv must be a whole number of at least 2"),
        ({"cv": 61}, "more than the 60 rows"),
        ({"cv": []}, "no splits"),
        ({"groups": np.arange(60) % 4}, "ignores groups"),
        ({"cv": [([0, 1], [60])]}, "positions from 0 to 59"),
        ({"cv": StratifiedShuffleSplit()}, "would read the secret labels"),
        ({"scoring": "f1"}, "scoring is one of accuracy"),
        ({"scoring": metrics.make_scorer(metrics.r2_score)}, "uses pp.ml.metrics"),
        ({"scoring": "roc_auc"}, "needs a classifier"),
        ({"params": {"sample_weight": [1, 2]}}, "sample_weight must have an entry for each row"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(pp.Error, match=message):
        pp.ml.cross_val_score(pp.ml.Ridge(), pp.share(X), pp.share(Y), **options)


def test_scikit_learns_search_points_here():
    with pytest.raises(pp.Error, match=r"use pp\.ml\.cross_val_score"):
        GridSearchCV(pp.ml.Ridge(), {"alpha": [1, 2]}).fit(X, Y)
