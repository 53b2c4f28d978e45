"""Logistic regression is right or says that it is not, in few rounds. Classifiers report bad labels."""

import warnings

import numpy as np
import pytest
from scipy.linalg import LinAlgWarning
from scipy.special import logsumexp, softmax
from sklearn import datasets, linear_model
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import privpy as pp
from support import IS_EXHAUSTIVE, cost

on_every_engine = pytest.mark.parametrize("backend", ["privpy4", "aby3", "spdz"])
on_both_classifiers = pytest.mark.parametrize(
    "model",
    [pp.ml.LogisticRegression(max_iter=7), pp.ml.MLPClassifier(2, max_iter=1)],
    ids=["logistic", "mlp"],
)

X, Y = (part[50::5] for part in datasets.load_iris(return_X_y=True))
Y = Y - 1


def session(backend="aby3", **settings):
    return pp.Session(backend=backend, threads=1, **settings)


def reference(x, y, **settings):
    model = linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-13, max_iter=200, **settings)
    return model.fit(x, y)


def exact_chances(x, y):
    """scikit-learn's, if its Cholesky factor holds. Else the same objective is minimised after a QR step."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return reference(x, y).predict_proba(x)
        except (LinAlgWarning, ConvergenceWarning):
            return chances_by_qr(x, y)


def chances_by_qr(x, y):
    rows, classes = len(x), y.max() + 1
    root = np.eye(x.shape[1], x.shape[1] + 1) * (np.sqrt(2) if classes == 2 else 1)
    design = np.vstack([np.column_stack([x - np.median(x, axis=0), np.ones(rows)]), root])
    z, root = np.split(np.linalg.qr(design)[0], [rows])
    same, targets, side = np.eye(classes), np.eye(classes)[y], z.shape[1]
    fixed = np.kron(same, root.T @ root) + np.kron(np.ones_like(same), np.eye(side)) * 1e-3

    def loss(weights):
        margins = z @ weights - (z @ weights * targets).sum(axis=1, keepdims=True)
        return logsumexp(margins, axis=1).sum() + ((root @ weights) ** 2).sum() / 2

    weights = np.zeros((side, classes))
    for _ in range(50):
        chances = softmax(z @ weights, axis=1)
        wrong, pairs = chances * (1 - targets), chances[:, :, None] * chances[:, None] * (1 - same)
        gradient = z.T @ (wrong - targets * wrong.sum(axis=1, keepdims=True)) + root.T @ root @ weights
        hessian = np.einsum("nab,ni,nj->aibj", same * pairs.sum(axis=2, keepdims=True) - pairs, z, z)
        step = np.linalg.solve(hessian.reshape(fixed.shape) + fixed, gradient.T.ravel()).reshape(-1, side).T
        while loss(weights - step) > loss(weights) + 1e-7:
            step /= 2
        weights -= step
    return softmax(z @ weights, axis=1)


def drawn(rng, rows, side, classes, strength=1.0):
    x = rng.normal(size=(rows, side))
    y = np.argmax(x @ rng.normal(0, strength, (side, classes)) + rng.gumbel(size=(rows, classes)), axis=1)
    y[:classes] = np.arange(classes)
    return x, y


def hard_table(seed):
    """Scales from 1e-4 to 1e10. Nearly equal columns, outliers and offsets each come half the time."""
    rng = np.random.default_rng(seed)
    side = rng.integers(2, 6)
    x, y = drawn(rng, rng.integers(40, 120), side, rng.choice([2, 2, 3, 4]), rng.choice([0.5, 1, 3]))
    if rng.random() < 0.5:
        x[:, 1] = x[:, 0] + x[:, 1] * 10 ** -rng.uniform(1, 6.7)
    for _ in range(rng.choice([0, 0, 0, 1, 2, 3])):
        x[rng.integers(len(x)), rng.integers(side)] *= 10 ** rng.uniform(1, 6)
    x += rng.normal(size=side) * 10 ** rng.uniform(0, 5, side) * (rng.random(side) < 0.5)
    return x * 10 ** rng.uniform(-4, 10, side), y


def outcome(x, y, expected, **settings):
    """The largest error of a probability, and whether it came with a warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pp.CheckWarning)
        model = pp.ml.LogisticRegression(n_classes=y.max() + 1, **settings).fit(pp.share(x), pp.share(y))
        return np.abs(model.predict_proba(x).reveal() - expected).max(), bool(caught)


@pytest.mark.parametrize("classes", [2, 3])
def test_the_two_references_agree(classes, rng):
    x, y = drawn(rng, 60, 3, classes)
    np.testing.assert_allclose(chances_by_qr(x, y), reference(x, y).predict_proba(x), atol=1e-9)


def test_a_hard_table_is_fitted_or_gives_a_warning():
    seeds, fitted = range(200 if IS_EXHAUSTIVE else 24), 0
    for seed in seeds:
        x, y = hard_table(seed)
        with session():
            error, has_warned = outcome(x, y, exact_chances(x, y))
        assert has_warned or error < 1e-4, seed
        fitted += not has_warned
    assert fitted >= 0.95 * len(seeds)


@pytest.mark.parametrize("ring_bits", [128, 256])
def test_a_label_that_follows_the_difference_of_nearly_equal_columns(ring_bits, rng):
    x, y = drawn(rng, 100, 3, 2, strength=2)
    x[:, 1] = x[:, 0] + x[:, 1] * 2e-7
    x = (x + np.array([100, 100, 0])) * [1e10, 1e10, 1e-4]
    with session(ring_bits=ring_bits):
        error, has_warned = outcome(x, y, chances_by_qr(x, y))
    assert error < 1e-6
    assert not has_warned


def test_columns_that_are_too_nearly_equal_give_a_warning(rng):
    x, y = drawn(rng, 100, 2, 2, strength=2)
    x[:, 1] = x[:, 0] + x[:, 1] * 1e-11
    with session():
        assert outcome(x * 1e13, y, 0)[1]


def test_a_far_outlier_takes_more_steps():
    x = np.append(np.linspace(20, 70, 150), 99999999)[:, None]
    y = (x[:, 0] + np.random.default_rng(0).normal(0, 10, len(x)) > 45) * 1
    expected = chances_by_qr(x, y)
    with session():
        assert outcome(x, y, expected, max_iter=12)[1]
    with session():
        error, has_warned = outcome(x, y, expected, max_iter=35)
    assert error < 1e-4
    assert not has_warned


@pytest.mark.parametrize(
    ("y", "settings"),
    [(X[:, 2] > 5, {"C": 1e12}), (Y * 0, {}), (Y, {"n_classes": 3})],
    ids=["separable", "one class", "a class with no rows"],
)
def test_weights_that_grow_without_end_have_not_converged(y, settings):
    with session(), pytest.warns(pp.CheckWarning, match="not converged"):
        assert not pp.ml.LogisticRegression(max_iter=35, **settings).fit(X, y).converged_.reveal()


def test_dependent_and_constant_columns_under_a_weak_penalty(rng):
    x, y = drawn(rng, 80, 2, 2)
    x = np.column_stack([x, x[:, 0], np.eye(3)[rng.integers(3, size=80)], np.full(80, 7.0)])
    with session():
        coef = pp.ml.LogisticRegression(C=1e4).fit(x, y).reveal()["coef_"]
    np.testing.assert_allclose(coef, reference(x, y, C=1e4).coef_, atol=1e-6)


def test_many_weights_are_fitted_without_squaring_the_hessian(monkeypatch, rng):
    monkeypatch.setattr("privpy.ml._cross_entropy._MOST_DENSE", 0)
    x, y = drawn(rng, 80, 4, 5)
    with session():
        fitted = pp.ml.LogisticRegression(n_classes=5).fit(x, y).reveal()
    expected = reference(x, y)
    np.testing.assert_allclose(fitted["coef_"], expected.coef_, atol=1e-7)
    np.testing.assert_allclose(fitted["intercept_"], expected.intercept_, atol=1e-7)


@pytest.mark.parametrize(
    ("load", "most_rounds", "most_bytes"),
    [(datasets.load_breast_cancer, 2000, 30e6), (datasets.load_wine, 3000, 30e6)],
    ids=["cancer", "wine"],
)
def test_the_cost_of_a_fit(load, most_rounds, most_bytes):
    x, y = load(return_X_y=True)
    with session() as current:
        model, given = pp.ml.LogisticRegression(n_classes=y.max() + 1), (pp.share(x), pp.share(y))
        rounds, sent = cost(current, lambda: model.fit(*given))
        np.testing.assert_allclose(model.reveal()["coef_"], reference(x, y).coef_, rtol=1e-4)
    assert rounds <= most_rounds
    assert sent.max() <= most_bytes


@pytest.mark.skipif(not IS_EXHAUSTIVE, reason="it takes a minute")
def test_the_cost_of_large_fits(rng):
    for (x, y), most_rounds, most_bytes in [
        (drawn(rng, 10_000, 20, 2), 2000, 800e6),
        (datasets.load_digits(return_X_y=True), 5000, 3500e6),
    ]:
        with session() as current:
            model, given = pp.ml.LogisticRegression(n_classes=y.max() + 1), (pp.share(x), pp.share(y))
            rounds, sent = cost(current, lambda model=model, given=given: model.fit(*given))
            coef, expected = model.reveal()["coef_"], reference(x, y).coef_
        assert np.abs(coef - expected).max() < 1e-7 * np.abs(expected).max()
        assert rounds <= most_rounds
        assert sent.sum() <= most_bytes


@on_every_engine
@on_both_classifiers
@pytest.mark.parametrize("labels", [Y + 1, np.arange(len(Y)) % 3], ids=["1 and 2", "a third class"])
@pytest.mark.filterwarnings("ignore:.*has not converged")
def test_invalid_labels_give_a_warning_with_the_predictions(backend, model, labels):
    with session(backend):
        predicted = clone(model).fit(X[:12, :1], pp.share(labels[:12])).predict(X[:, :1])
        with pytest.warns(pp.CheckWarning, match="some labels are not whole numbers below n_classes"):
            predicted.reveal()


@on_every_engine
@on_both_classifiers
def test_invalid_labels_give_a_warning_with_the_score(backend, model):
    with session(backend):
        model = clone(model).fit(X[:, :1], pp.share(Y))
        assert model.score(X[:, :1], pp.share(Y)).reveal() > 0
        with pytest.warns(pp.CheckWarning, match=r"score: some labels"):
            assert model.score(X[:, :1], pp.share(Y + 2)).reveal() == 0


@pytest.mark.parametrize(
    ("model", "labels", "message"),
    [
        (pp.ml.LogisticRegression(max_iter=2), Y, "not converged"),
        (pp.ml.LogisticRegression(), np.arange(len(Y)) % 3, "some labels"),
        (pp.ml.MLPClassifier(2, max_iter=1), Y + 1, "some labels"),
    ],
)
def test_a_saved_model_keeps_its_warning(model, labels, message, tmp_path):
    with session(store=tmp_path):
        clone(model).fit(X, pp.share(labels)).save("model")
    with session(store=tmp_path):
        predicted = type(model).load("model").predict(X)
        with pytest.warns(pp.CheckWarning, match=message):
            predicted.reveal()
