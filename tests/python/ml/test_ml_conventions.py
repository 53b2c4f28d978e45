"""What all estimators share: settings, refusals, saving, revealing and what the servers can see."""

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.datasets import load_iris
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import privpy as pp
from support import cost, privpy

X, Y = (part[50::5] for part in load_iris(return_X_y=True))
Y = Y - 1

MODELS = [
    pp.ml.StandardScaler(with_mean=False),
    pp.ml.LinearRegression(),
    pp.ml.Ridge(2.0),
    pp.ml.LogisticRegression(max_iter=7),
    pp.ml.KMeans(2, n_init=1, max_iter=4),
    pp.ml.MLPClassifier((3, 2), max_iter=2),
    pp.ml.MatrixFactorization(2, max_iter=4),
]


@pytest.fixture(autouse=True)
def session():
    with pp.Session(backend="aby3") as session:
        yield session


@pytest.fixture(params=MODELS, ids=lambda model: type(model).__name__)
def model(request):
    return clone(request.param)


def output(model, x):
    return model.predict(x) if hasattr(model, "predict") else model.transform(x)


def test_the_messages_of_a_fit_do_not_depend_on_the_data(session, model, rng):
    def traffic(x, y):
        x, y = pp.share(x), pp.share(y)
        rounds, sent = cost(session, lambda: model.fit(x, y))
        return rounds, sent.sum()

    assert traffic(X, Y) == traffic(rng.normal(0, 1e4, X.shape), Y * 0)


def test_a_model_is_saved_and_loaded(model):
    model.fit(X, Y).save("model")
    loaded = type(model).load("model")
    assert (loaded.get_params(), loaded.n_features_in_) == (model.get_params(), 4)
    np.testing.assert_equal(loaded.reveal(name="loaded"), model.reveal())
    np.testing.assert_allclose(output(loaded, X).reveal(), output(model, X).reveal(), atol=1e-6)


def test_columns_are_matched_by_name(model):
    table = pp.share(X)
    table.columns = ["a", "b", "c", "d"]
    model.fit(table, Y).save("model")
    loaded = type(model).load("model")
    assert loaded.feature_names_in_ == table.columns == ["a", "b", "c", "d"]
    shuffled = output(loaded, table[["c", "a", "d", "b"]])
    np.testing.assert_allclose(shuffled.reveal(), output(model, X).reveal(), atol=1e-6)
    table.columns = ["a", "b", "c", "e"]
    with pytest.raises(ValueError, match="only the model has 'd'"):
        output(loaded, table)


def test_the_columns_of_a_pandas_frame_are_matched_by_name(model):
    table = pd.DataFrame(X, columns=["A", "b", "c", "d"])
    shuffled, expected = table[["c", "A", "d", "b"]], output(model.fit(table, Y), X).reveal()
    np.testing.assert_allclose(output(model, shuffled).reveal(), expected, atol=1e-6)
    if hasattr(model, "score"):
        assert model.score(shuffled, Y).reveal() == pytest.approx(model.score(X, Y).reveal(), abs=1e-6)
    with pytest.raises(ValueError, match="only the model has 'd'"):
        output(model, table.rename(columns={"d": "e"}))
    for unrelated in pd.DataFrame(X), pd.DataFrame(X, columns=list("wxyz")):
        np.testing.assert_allclose(output(model, unrelated).reveal(), expected, atol=1e-6)


def test_targets_centres_and_masks_from_pandas_are_matched_by_name(rng):
    table = pd.DataFrame(X, columns=list("abcd"))
    x, y = table[["a", "b"]], table[["c", "d"]]
    pp.ml.Ridge().fit(x, y).save("ridge")
    score = pp.ml.Ridge.load("ridge").score(x, y[["d", "c"]]).reveal()
    assert score == pytest.approx(Ridge().fit(x, y).score(x, y))

    centres = pp.ml.KMeans(2, init=table.iloc[[0, -1], ::-1], max_iter=6).fit(table).cluster_centers_
    np.testing.assert_allclose(centres.reveal(), KMeans(2, init=X[[0, -1]]).fit(X).cluster_centers_)

    mask = pd.DataFrame(np.arange(4) != rng.integers(8, size=(len(X), 1)), columns=table.columns)
    rank_one = pd.DataFrame(np.outer(X[:, 0], X[0]), columns=table.columns)
    given, model = rank_one.where(mask, 99), pp.ml.MatrixFactorization(1, alpha=0, max_iter=8)
    model.fit(given, mask=mask.iloc[:, ::-1])
    np.testing.assert_allclose(model.predict(given.iloc[:, ::-1], mask=mask).reveal(), rank_one, atol=1e-3)


def test_only_a_model_of_the_class_is_loaded():
    pp.save("table", pp.share(X))
    pp.ml.Ridge().fit(X, Y).save("ridge")
    for name in "table", "ridge":
        with pytest.raises(LookupError, match=f"no KMeans is saved as '{name}'"):
            pp.ml.KMeans.load(name)


def test_a_model_is_fitted_first_and_on_as_many_columns(model):
    for call in lambda: output(model, X), model.reveal, lambda: model.save("model"):
        with pytest.raises(pp.Error, match="not fitted"):
            call()
    with pytest.raises(ValueError, match="3 columns, but the model was fitted on 4"):
        output(model.fit(X, Y), X[:, :3])


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        (lambda: pp.ml.Ridge().fit(X[0], Y), "must be a matrix"),
        (lambda: pp.ml.Ridge().fit(X[:0], Y[:0]), "not empty"),
        (lambda: pp.ml.Ridge().fit(X, Y[1:]), "each of the 20 rows"),
        (lambda: pp.ml.Ridge().fit(X, None), "y is missing"),
        (lambda: pp.ml.Ridge(-1).fit(X, Y), "alpha must be"),
        (lambda: pp.ml.Ridge(pp.share(1)).fit(X, Y), "alpha must be public"),
        (lambda: pp.ml.Ridge().set_params(C=1), "no setting 'C'"),
        (lambda: pp.ml.LogisticRegression(C=0).fit(X, Y), "C must be"),
        (lambda: pp.ml.LogisticRegression().fit(X, Y + 1), "from 0 to 1; set n_classes"),
        (lambda: pp.ml.LogisticRegression().fit(X, np.eye(2)[Y]), "one label for each row"),
        (lambda: pp.ml.MLPClassifier((4, 0)).fit(X, Y), "hidden_layer_sizes must be"),
        (lambda: pp.ml.KMeans(21).fit(X), "more than the 20 rows"),
        (lambda: pp.ml.KMeans(2, init=X).fit(X), "centres of shape"),
        (lambda: pp.ml.MatrixFactorization(5).fit(X), "shorter side"),
        (lambda: pp.ml.MatrixFactorization(2).fit(X, mask=Y), "the mask must have"),
    ],
)
def test_refusals(fit, message):
    with pytest.raises(pp.Error, match=message):
        fit()


def test_a_format_with_too_few_digits_is_refused():
    with pp.Session(fraction_bits=8), pytest.raises(ValueError, match="fraction_bits from 16 to 50"):
        pp.ml.Ridge().fit(X, Y)


def test_a_bad_fit_is_reported_to_the_receiver():
    with pytest.warns(RuntimeWarning, match="not converged"):
        pp.ml.LogisticRegression(max_iter=2).fit(X, Y).reveal()
    with pp.Session(backend="aby3"), pytest.warns(RuntimeWarning, match="n_classes"):
        pp.ml.MLPClassifier(2, max_iter=1).fit(X, pp.share(Y + 1)).reveal()
    with pp.Session(backend="clear"), pytest.raises(ValueError, match="set n_classes"):
        pp.ml.LogisticRegression().fit(X, pp.share(Y + 1))


def test_stopping_early_gives_the_same_model():
    early, full = (pp.ml.LogisticRegression(tol=tol).fit(X, Y) for tol in (1e-4, None))
    assert early.n_iter_ < 10 < full.n_iter_
    np.testing.assert_allclose(early.coef_.reveal(), full.coef_.reveal(), rtol=1e-6)


def test_a_pipeline():
    steps = make_pipeline(pp.ml.StandardScaler(), pp.ml.Ridge()).set_params(ridge__alpha=0)
    expected = pp.ml.LinearRegression().fit(X, Y).predict(X).reveal()
    np.testing.assert_allclose(steps.fit(pp.share(X), Y).predict(pp.share(X)).reveal(), expected, atol=1e-6)


def test_deployed_servers_send_the_model_and_do_not_see_it(tmp_path):
    np.save(tmp_path / "rows.npy", np.column_stack([X, Y]))
    (tmp_path / "fit.py").write_text(
        "import privpy as pp\n"
        "rows = pp.ss('alice')\n"
        "pp.ml.Ridge().fit(rows[:, :-1], rows[:, -1]).save('ridge')\n"
        "assert pp.ml.Ridge.load('ridge').reveal() is None\n"
    )
    options = "--backend", "aby3", "--processes", "--input", "alice=rows.npy", "--output", "out.npz"
    done = privpy("run", "fit.py", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    with np.load(tmp_path / "out.npz") as results:
        coef = results["model.coef_"] + results["model.coef_remainder_"] / 2**16
    centred = X - X.mean(axis=0)
    np.testing.assert_allclose(
        coef, np.linalg.solve(centred.T @ centred + np.eye(4), centred.T @ Y), rtol=1e-6
    )
