"""The estimators against scikit-learn and NumPy, on real tables."""

import numpy as np
import pytest
from sklearn import cluster, datasets, linear_model, neural_network, pipeline, preprocessing
from sklearn.model_selection import train_test_split

import privpy as pp
from privpy._secrets.secret import Secret

IRIS = datasets.load_iris(return_X_y=True)
WINE = datasets.load_wine(return_X_y=True)
CANCER = datasets.load_breast_cancer(return_X_y=True)
DIABETES = datasets.load_diabetes(return_X_y=True, scaled=False)

on_every_engine = pytest.mark.parametrize("engine", ["privpy4", "aby3", "spdz"], indirect=True)


@pytest.fixture(autouse=True)
def engine(request, monkeypatch):
    """A session in which nothing can be opened to the servers."""
    monkeypatch.setattr(Secret, "declassify", lambda _: pytest.fail("a secret was opened"))
    name = getattr(request, "param", "aby3")
    with pp.Session(backend=name):
        yield name


def payroll(rows):
    """Ages, salaries and a small rate, a target with a coefficient near 1e-6, and a label."""
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.integers(18, 70, rows), rng.normal(6e4, 2e4, rows), rng.normal(0, 0.01, rows)])
    target = x @ [0.02, 3e-7, 5] + rng.normal(0, 0.01, rows)
    return x, target, target + rng.normal(0, 0.3, rows) > 0.9


def exact_logistic(**settings):
    return linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12, max_iter=200, **settings)


def assert_same_linear_model(ours, theirs, x, y):
    ours.fit(pp.share(x), pp.share(y))
    theirs.fit(x, y)
    assert isinstance(ours.coef_, pp.SArr)
    revealed = ours.reveal()
    np.testing.assert_allclose(revealed["coef_"], theirs.coef_, rtol=1e-4, strict=True)
    np.testing.assert_allclose(revealed["intercept_"], theirs.intercept_, rtol=1e-4)
    assert np.abs(ours.predict(pp.share(x)).reveal() - theirs.predict(x)).max() < 1e-6 * np.max(y)
    assert ours.score(pp.share(x), pp.share(y)).reveal() == pytest.approx(theirs.score(x, y), abs=1e-6)
    if hasattr(theirs, "predict_proba"):
        np.testing.assert_allclose(ours.predict_proba(x).reveal(), theirs.predict_proba(x), atol=1e-5)
        np.testing.assert_array_equal(ours.classes_, theirs.classes_)


@on_every_engine
def test_scaler():
    x = np.column_stack([payroll(30)[0] * [1, 1e4, 1], np.full(30, 0.1)])
    ours, theirs = pp.ml.StandardScaler(), preprocessing.StandardScaler()
    scaled = ours.fit_transform(pp.share(x))
    np.testing.assert_allclose(scaled.reveal(), theirs.fit_transform(x), atol=1e-6)
    np.testing.assert_allclose(ours.scale_.reveal(), theirs.scale_, rtol=1e-6)
    np.testing.assert_allclose(ours.inverse_transform(scaled).reveal(), x, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("settings", [{"with_mean": False}, {"with_std": False}])
def test_half_a_scaler(settings):
    scaled = pp.ml.StandardScaler(**settings).fit_transform(IRIS[0]).reveal()
    np.testing.assert_allclose(
        scaled, preprocessing.StandardScaler(**settings).fit_transform(IRIS[0]), atol=1e-6
    )


@on_every_engine
def test_least_squares_with_salaries_beside_ages():
    x, y, _ = payroll(60)
    assert_same_linear_model(pp.ml.LinearRegression(), linear_model.LinearRegression(tol=1e-14), x, y)
    assert_same_linear_model(pp.ml.Ridge(), linear_model.Ridge(), x, y)


@pytest.mark.parametrize(
    "table",
    [DIABETES, CANCER, datasets.load_linnerud(return_X_y=True)],
    ids=["diabetes", "cancer", "linnerud"],
)
@pytest.mark.parametrize("intercept", [True, False])
def test_least_squares(table, intercept):
    plain = linear_model.LinearRegression(fit_intercept=intercept, tol=1e-14)
    assert_same_linear_model(pp.ml.LinearRegression(fit_intercept=intercept), plain, *table)
    plain = linear_model.Ridge(10, fit_intercept=intercept)
    assert_same_linear_model(pp.ml.Ridge(10, fit_intercept=intercept), plain, *table)


def test_dependent_and_constant_columns():
    x, y = DIABETES
    x = np.column_stack([x[:, 2:5], x[:, 1] == 1, x[:, 1] == 2, np.full(len(x), 7)])
    predicted = pp.ml.LinearRegression().fit(x, y).predict(x).reveal()
    np.testing.assert_allclose(predicted, linear_model.LinearRegression().fit(x, y).predict(x), rtol=1e-6)


def test_the_narrow_ring():
    x, y, label = payroll(200)
    with pp.Session(backend="aby3", ring_bits=64):
        linear, logistic = pp.ml.Ridge().fit(x, y), pp.ml.LogisticRegression().fit(x, label)
        assert linear.score(x, y).reveal() == pytest.approx(
            linear_model.Ridge().fit(x, y).score(x, y), abs=1e-3
        )
        expected = exact_logistic().fit(x, label).predict_proba(x)
        np.testing.assert_allclose(logistic.predict_proba(x).reveal(), expected, atol=0.01)


@on_every_engine
def test_logistic_regression_with_salaries_beside_ages():
    x, _, y = payroll(40)
    assert_same_linear_model(pp.ml.LogisticRegression(max_iter=8), exact_logistic(), x, y)


@pytest.mark.parametrize(
    ("table", "settings"),
    [(CANCER, {}), (IRIS, {}), (IRIS, {"C": 100, "fit_intercept": False})],
    ids=["cancer", "iris", "iris-through-the-origin"],
)
def test_logistic_regression(table, settings):
    ours = pp.ml.LogisticRegression(n_classes=table[1].max() + 1, **settings)
    assert_same_linear_model(ours, exact_logistic(**settings), *table)


def test_a_newton_step_that_overshoots_is_taken_back():
    rng = np.random.default_rng(127)
    x, y = rng.standard_cauchy((12, 2)).round(2), np.arange(12) % 3
    ours = pp.ml.LogisticRegression(n_classes=3, C=1e3, max_iter=30)
    assert_same_linear_model(ours, exact_logistic(C=1e3), x, y)


@on_every_engine
def test_kmeans_from_given_centres():
    x = payroll(24)[0]
    ours = pp.ml.KMeans(2, init=pp.share(x[:2]), max_iter=6).fit(pp.share(x))
    theirs = cluster.KMeans(2, init=x[:2], tol=0).fit(x)
    np.testing.assert_allclose(ours.cluster_centers_.reveal(), theirs.cluster_centers_, atol=1e-3)
    np.testing.assert_array_equal(ours.labels_.reveal(), theirs.labels_)
    np.testing.assert_array_equal(ours.predict(x * 0.9).reveal(), theirs.predict(x * 0.9))
    assert ours.score(x * 0.9).reveal() == pytest.approx(theirs.score(x * 0.9))


def test_kmeans_finds_the_best_clusters():
    theirs = cluster.KMeans(3, n_init=10, random_state=0).fit(WINE[0])
    assert pp.ml.KMeans(3, max_iter=12).fit(WINE[0]).inertia_.reveal() == pytest.approx(theirs.inertia_)


def test_an_empty_cluster_keeps_its_centre():
    model = pp.ml.KMeans(2, init=[[1], [50]], max_iter=2).fit([[0], [1], [5]])
    np.testing.assert_allclose(model.cluster_centers_.reveal(), [[2], [50]], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_perceptron():
    x, held_x, y, held_y = train_test_split(*WINE, random_state=0)
    ours = pp.ml.MLPClassifier(16, n_classes=3, max_iter=20).fit(pp.share(x), pp.share(y))
    plain = pipeline.make_pipeline(
        preprocessing.StandardScaler(), neural_network.MLPClassifier(random_state=0)
    )
    assert ours.score(held_x, held_y).reveal() >= plain.fit(x, y).score(held_x, held_y) - 0.01
    revealed = ours.reveal()
    (first, second), (hidden, output) = revealed["coefs_"], revealed["intercepts_"]
    expected = pp.softmax(np.maximum(held_x @ first + hidden, 0) @ second + output)
    np.testing.assert_allclose(ours.predict_proba(held_x).reveal(), expected, atol=1e-6)


@on_every_engine
def test_a_perceptron_learns_what_no_line_separates():
    x, y = np.array([[20, 3e4], [20, 9e4], [60, 3e4], [60, 9e4]]), [0, 1, 1, 0]
    model = pp.ml.MLPClassifier((8, 8), alpha=0, max_iter=25).fit(pp.share(x), pp.share(y))
    np.testing.assert_array_equal(model.predict(x).reveal(), y)


@pytest.mark.parametrize(
    ("engine", "rank", "steps"), [("privpy4", 1, 3), ("aby3", 2, 20), ("spdz", 1, 3)], indirect=["engine"]
)
def test_factorisation_shrinks_the_singular_values(rank, steps):
    x = WINE[0][::18, -5:]
    left, values, right = np.linalg.svd(x, full_matrices=False)
    expected = left[:, :rank] * (values[:rank] - 1) @ right[:rank]
    model = pp.ml.MatrixFactorization(rank, max_iter=steps).fit(pp.share(x))
    np.testing.assert_allclose(model.predict(x).reveal(), expected, atol=1e-3)
    assert model.score(x).reveal() == pytest.approx(-np.sqrt(np.mean((x - expected) ** 2)), rel=1e-4)


def test_factorisation_fills_in_what_the_mask_hides(rng):
    x, mask = rng.normal(size=(20, 2)) @ rng.normal(size=(2, 15)), rng.random((20, 15)) < 0.7
    mask[0], x[0] = False, 0
    given, secret_mask = pp.share(np.where(mask, x, 99)), pp.share(mask)
    model = pp.ml.MatrixFactorization(2, alpha=0).fit(given, mask=secret_mask)
    np.testing.assert_allclose(model.predict(given, mask=secret_mask).reveal(), x, atol=1e-3)
