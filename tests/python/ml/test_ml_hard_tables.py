"""On badly scaled and nearly dependent columns, an estimator is right or says that it is not."""

import warnings

import numpy as np
import pytest
from sklearn import cluster, datasets, linear_model, pipeline, preprocessing
from sklearn.metrics import make_scorer, r2_score
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score

import privpy as pp
from privpy.ml._numerics import Standardisation, affine
from support import IS_EXHAUSTIVE, cost

on_every_engine = pytest.mark.parametrize("backend", ["privpy4", "aby3", "spdz"])
in_wide_rings = pytest.mark.parametrize("ring_bits", [128, 256])

DIABETES = datasets.load_diabetes(return_X_y=True, scaled=False)
IRIS = datasets.load_iris().data


def session(backend="aby3", **settings):
    return pp.Session(backend=backend, threads=1, **settings)


def least_squares(x, y, alpha=0.0):
    """scikit-learn's predictions. Its solvers need columns of one scale, so the penalty goes in as rows."""
    centred = x - x.mean(axis=0)
    centred -= centred.mean(axis=0)
    rows = np.vstack([centred, np.sqrt(alpha) * np.eye(x.shape[1])])
    rows /= np.maximum(np.linalg.norm(rows, axis=0), 1e-12)
    model = linear_model.LinearRegression(fit_intercept=False, tol=1e-13)
    return model.fit(rows, np.append(y - y.mean(), np.zeros(x.shape[1]))).predict(rows[: len(x)]) + y.mean()


def hard_table(seed):
    """Scales from 1e-4 to 1e10. Half have offsets, a third an outlier, and half nearly equal columns."""
    rng = np.random.default_rng(seed)
    rows, side = rng.integers(30, 80), rng.integers(2, 6)
    scales, causes = 10 ** rng.uniform(-4, 10, side), rng.normal(size=(rows, side))
    x, y = causes.copy(), causes @ rng.normal(size=side) + rng.normal(0, 0.1, rows)
    if rng.random() < 1 / 2:
        # Sharing makes a difference below the last place look like an exact dependence, so keep ten places.
        x[:, 1] = x[:, 0] + x[:, 1] * max(10 ** rng.uniform(-7, 0), 10 * 2.0**-32 / scales[:2].min())
    if rng.random() < 1 / 3:
        x[rng.integers(rows), rng.integers(side)] *= 10 ** rng.uniform(1, 6)
    if rng.random() < 1 / 2:
        x += rng.normal(size=side) * 10 ** rng.uniform(0, 5, side)
    return x * scales, (y + rng.normal(0, 10)) * 10 ** rng.uniform(-2, 6)


def linear_agrees(x, y):
    predicted = pp.ml.LinearRegression().fit(x, y).predict(x).reveal()
    return np.std(predicted - least_squares(x, y)) + abs(predicted.mean() - y.mean()) <= 1e-3 * y.std()


def ridge_agrees(x, y):
    predicted = pp.ml.Ridge().fit(x, y).predict(x).reveal()
    return np.abs(predicted - least_squares(x, y, 1.0)).max() <= 1e-3 * y.std()


def scaler_agrees(x, y):
    scaled = pp.ml.StandardScaler().fit_transform(x).reveal()
    return np.abs(scaled - preprocessing.StandardScaler().fit_transform(x)).max() <= 1e-4


def kmeans_agrees(x, y):
    ours, theirs = (
        pp.ml.KMeans(2, init=x[:2], max_iter=12).fit(x),
        cluster.KMeans(2, init=x[:2], tol=0).fit(x),
    )
    is_near = np.abs(ours.cluster_centers_.reveal() - theirs.cluster_centers_) <= 1e-4 * x.std(axis=0)
    return is_near.all() and np.array_equal(ours.labels_.reveal(), theirs.labels_)


def factorisation_agrees(x, y):
    left, values, right = np.linalg.svd(x, full_matrices=False)
    best = left[:, :2] * np.maximum(values[:2] - 1, 0) @ right[:2]
    predicted = pp.ml.MatrixFactorization(2, max_iter=6).fit(x).predict(x).reveal()
    return np.linalg.norm(x - predicted) <= 1.01 * np.linalg.norm(x - best) + 1e-7 * values[0]


@pytest.mark.parametrize(
    ("agrees", "count"),
    [
        (linear_agrees, 60),
        (ridge_agrees, 20),
        (scaler_agrees, 20),
        (kmeans_agrees, 20),
        (factorisation_agrees, 6),
    ],
)
def test_a_fit_agrees_with_scikit_learn_or_warns(agrees, count):
    seeds, wrong, false_alarms = range(count * (7 if IS_EXHAUSTIVE else 1)), [], []
    for seed in seeds:
        with session(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", pp.CheckWarning)
            is_right = agrees(*hard_table(seed))
        assert is_right or caught, f"table {seed} is silently wrong"
        if caught:
            (false_alarms if is_right else wrong).append(seed)
    assert len(wrong) <= 0.05 * len(seeds), wrong
    assert len(false_alarms) <= 0.02 * len(seeds), false_alarms


def trips(rng, per_second=1):
    start, duration = 1.7e9 + rng.integers(0, 365 * 86400, 300), rng.integers(60, 1800, 300)
    return np.column_stack([start, start + duration]) * per_second, 2.5 + 0.02 * duration + rng.normal(
        size=300
    )


@on_every_engine
def test_fares_from_start_and_end_times(backend, rng):
    x, y = trips(rng)
    with session(backend):
        model = pp.ml.LinearRegression().fit(pp.share(x), pp.share(y))
        assert model.score(x, y).reveal() == pytest.approx(r2_score(y, least_squares(x, y)), abs=1e-8)
    assert r2_score(y, least_squares(x, y)) > 0.98


@in_wide_rings
def test_times_in_nanoseconds_give_tiny_coefficients_that_are_saved(ring_bits, rng):
    x, y = trips(rng, per_second=1e9)
    expected = linear_model.LinearRegression(tol=1e-14).fit(x / 1e9, y / 1000)
    with session(ring_bits=ring_bits):
        pp.ml.LinearRegression().fit(x, y / 1000).save("fares")
        model = pp.ml.LinearRegression.load("fares")
        np.testing.assert_allclose(model.reveal()["coef_"], expected.coef_ / 1e9, rtol=1e-6)
        two_parts = model.coef_.reveal() + model.coef_remainder_.reveal() / 65536
        np.testing.assert_allclose(two_parts, expected.coef_ / 1e9, atol=2.0**-47)
        np.testing.assert_allclose(model.predict(x).reveal(), expected.predict(x / 1e9), atol=1e-5)


def of_condition(rng, condition, rows=200, side=8):
    """Singular values evenly spread in their logarithms, and a target that needs every direction."""
    left = np.linalg.qr(preprocessing.scale(rng.normal(size=(rows, side))))[0]
    right = np.linalg.qr(rng.normal(size=(side, side)))[0]
    return left * np.geomspace(1e6, 1e6 / condition, side) @ right + 1e6, left.sum(axis=1) + rng.normal(
        0, 0.01, rows
    )


@pytest.mark.parametrize(("ring_bits", "condition"), [(128, 1e7), (256, 1e9)])
def test_the_condition_number_that_a_ring_fits(ring_bits, condition, rng):
    x, y = of_condition(rng, condition)
    with session(ring_bits=ring_bits):
        predicted = pp.ml.LinearRegression().fit(x, y).predict(x).reveal()
    np.testing.assert_allclose(predicted, least_squares(x, y), atol=1e-4 * y.std())


@pytest.mark.parametrize("gap", [1e-9, 1e-11, 1e-13])
def test_columns_too_nearly_dependent_warn(gap, rng):
    first, y = rng.normal(size=(2, 100))
    with session(), pytest.warns(pp.CheckWarning, match="too nearly dependent"):
        pp.ml.LinearRegression().fit(np.column_stack([first, first + gap * y]) * 1e9, y).coef_.reveal()


@pytest.mark.parametrize("alpha", [0, 1])
@pytest.mark.parametrize("scale", [1e-4, 1, 1e8])
def test_exactly_dependent_columns_do_not_warn(alpha, scale, rng):
    a, b, noise = rng.normal(size=(3, 90))
    kinds = np.eye(4)[rng.integers(4, size=90)]
    y = a - b + kinds @ [1, 2, 3, 4] + noise
    x = np.column_stack([a, a, b, 0.3 * a + b, kinds, np.full(90, 0.1)]) * scale
    with session():
        model = pp.ml.Ridge(alpha).fit(x, y)
        np.testing.assert_allclose(model.predict(x).reveal(), least_squares(x, y, alpha), atol=1e-4)
        assert np.abs(model.reveal()["coef_"]).max() * scale < 10


def test_more_columns_than_rows_and_a_constant_target(rng):
    x, y = rng.normal(size=(6, 12)), np.column_stack([rng.normal(size=6), np.full(6, 0.1)])
    with session():
        np.testing.assert_allclose(pp.ml.LinearRegression().fit(x, y).predict(x).reveal(), y, atol=1e-7)


@pytest.mark.filterwarnings("ignore::privpy.PrecisionWarning")
@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda x: pp.ml.LinearRegression().fit(x, x[:, 0] * 1e-8).coef_, "differences near the last place"),
        (lambda x: pp.ml.LinearRegression().fit(x * 1e-9, x[:, 0]).coef_, "last place"),
        (
            lambda x: pp.ml.LinearRegression().fit(x + 1e6, x[:, 0] * 1e14).score(x, x[:, 0]) * 0,
            "past the range",
        ),
        (lambda x: pp.ml.StandardScaler().fit_transform(x * 1e-9), "too near the last place"),
        (lambda x: pp.ml.KMeans(2, max_iter=8).fit(x * 1e-9).labels_, "too near the last place"),
        (lambda x: pp.ml.KMeans(2, max_iter=8).fit(x * 1e10).inertia_, "past the range"),
        (lambda x: pp.ml.KMeans(2, max_iter=8).fit(x).score(x * 1e10), "past the range"),
        (lambda x: pp.ml.KMeans(2, max_iter=8).fit(x).predict(np.vstack([x, x[0] * 1e15])), "so far"),
        (lambda x: pp.ml.KMeans(3, max_iter=8).fit(np.vstack([x, x[0] * 1e15])).labels_, "so far"),
        (lambda x: pp.ml.KMeans(3, init=x[:3], max_iter=1).fit(x).labels_, "not converged"),
        (lambda x: pp.ml.MatrixFactorization(2, max_iter=1).fit(x).components_, "not converged"),
    ],
)
def test_what_cannot_be_right_warns(result, message):
    with session(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pp.CheckWarning)
        result(IRIS[::5]).reveal()
    assert any(message in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("backend", "ring_bits", "outlier"),
    [
        *((name, 128, 99999999) for name in ("privpy4", "aby3", "spdz")),
        ("aby3", 128, 1e11),
        ("aby3", 256, 1e18),
    ],
)
def test_ages_beside_an_outlier(backend, ring_bits, outlier, rng):
    ages = rng.normal([[25], [45], [70]], 3, (3, 50))
    with session(backend, ring_bits=ring_bits):
        model = pp.ml.KMeans(4, **({"n_init": 1, "max_iter": 3} if backend == "spdz" else {}))
        model.fit(pp.share(x := np.append(ages, outlier)[:, None]))
        centres = np.sort(model.cluster_centers_.reveal().ravel())
        np.testing.assert_allclose(centres, [*ages.mean(axis=1), outlier], rtol=1e-9)
        assert model.inertia_.reveal() == pytest.approx(ages.var(axis=1).sum() * 50, rel=1e-8)
        np.testing.assert_array_equal(model.predict(x).reveal(), model.labels_.reveal())


@pytest.mark.parametrize("count", [1, 3, 13])
def test_as_many_clusters_as_distinct_rows(count):
    x = np.tile(np.arange(count) * 1e9, 2)[:, None]
    with session():
        model = pp.ml.KMeans(count, n_init=1, max_iter=1).fit(x)
        assert model.inertia_.reveal() == 0
        np.testing.assert_allclose(model.cluster_centers_.reveal()[model.labels_.reveal()], x, atol=1e-9)


def test_products_stay_small_enough_for_the_one_round_truncation(rng):
    x, y = trips(rng)
    with session(truncation="one_round"):
        predicted = pp.ml.LinearRegression().fit(x, y).predict(x).reveal()
        inertia = pp.ml.KMeans(3).fit(IRIS).inertia_.reveal()
    np.testing.assert_allclose(predicted, least_squares(x, y), atol=1e-3)
    assert inertia == pytest.approx(cluster.KMeans(3, n_init=10, random_state=0).fit(IRIS).inertia_)


@pytest.mark.parametrize(("has_tail", "size"), [(False, 1e7), (True, 1e9)])
def test_undoing_a_standardisation_keeps_the_scores(has_tail, size, rng):
    x, weights = rng.normal(100, 1, (20, 3)) * [1e-2, 1, size], rng.normal(size=(3, 2))
    with session():
        x, weights = pp.share(x), pp.share(weights)
        units = Standardisation.of(x.mean(axis=0), x.std(axis=0))
        scores = affine(x, *units.undo(weights, 0.5, has_tail=has_tail)).reveal()
        expected = (x.reveal() - units.offset.reveal()) * units.factor.reveal() @ weights.reveal() + 0.5
    np.testing.assert_allclose(scores, expected, rtol=0, atol=1e-7 if has_tail else 1e-6)


def test_the_scaler_keeps_its_digits_at_any_scale(rng):
    x = rng.normal(size=(40, 3)) * [1e17, 1e12, 1]
    with session():
        scaled = pp.ml.StandardScaler().fit_transform(x).reveal()
    np.testing.assert_allclose(scaled, preprocessing.StandardScaler().fit_transform(x), atol=1e-7)


@in_wide_rings
def test_factorisation_keeps_a_weak_component_beside_a_strong_one(ring_bits, rng):
    x = rng.normal(size=(20, 2)) * [1e10, 1e3] @ rng.normal(size=(2, 5))
    with session(ring_bits=ring_bits):
        predicted = pp.ml.MatrixFactorization(2, max_iter=4).fit(x).predict(x).reveal()
    np.testing.assert_allclose(predicted, x, rtol=0, atol=10)


@pytest.mark.parametrize(
    ("model", "table", "most"),
    [(pp.ml.LinearRegression(), DIABETES, 400), (pp.ml.KMeans(3), [IRIS], 1500)],
    ids=["linear", "kmeans"],
)
def test_the_rounds_of_a_fit(model, table, most):
    with session() as opened:
        shared = [pp.share(part) for part in table]
        assert cost(opened, lambda: model.fit(*shared))[0] <= most


@pytest.mark.parametrize("checks", [True, False])
def test_a_revealed_model_warns_once(checks):
    with session(checks=checks), pytest.warns(RuntimeWarning, match="not converged") as caught:
        model = pp.ml.LogisticRegression(max_iter=1).fit(IRIS[::5], IRIS[::5, 0] > 5.5)
        pp.require(model.converged_, f"LogisticRegression: {model._checks()['converged_']}", warn=True)
        model.reveal()
    assert [each.category for each in caught] == [pp.CheckWarning if checks else RuntimeWarning]


def declassified_score(model, x, y=None):
    return model.score(x, y).declassify()


@on_every_engine
def test_a_search_refuses_a_plain_scorer_and_names_one_that_works(backend):
    x, y, grid = DIABETES[0][:150, 2:4], DIABETES[1][:150], {"alpha": [1e6, 1.0]}
    expected = GridSearchCV(linear_model.Ridge(), grid, scoring="r2", cv=2).fit(x, y)
    with session(backend):
        secrets = pp.share(x), pp.share(y)
        with pytest.raises(
            pp.Error, match=r"scoring=lambda model, X, y=None: model.score\(X, y\).declassify"
        ):
            GridSearchCV(pp.ml.Ridge(), grid, scoring="r2", cv=2).fit(*secrets)
        search = GridSearchCV(pp.ml.Ridge(), grid, scoring=declassified_score, cv=2, refit=False).fit(
            *secrets
        )
    assert search.best_params_ == expected.best_params_ == {"alpha": 1.0}
    np.testing.assert_allclose(
        search.cv_results_["mean_test_score"], expected.cv_results_["mean_test_score"], atol=1e-6
    )


@pytest.mark.parametrize("scoring", [None, "neg_mean_squared_error", make_scorer(r2_score)])
def test_validation_refuses_a_plain_scorer(scoring):
    steps = pipeline.make_pipeline(pp.ml.StandardScaler(), pp.ml.Ridge())
    with session(), pytest.raises(pp.Error, match="declassify"):
        cross_val_score(steps, *DIABETES, scoring=scoring)


def test_a_metric_or_a_model_that_declassifies_is_not_refused():
    class Open(pp.ml.Ridge):
        def predict(self, x):
            return super().predict(x).declassify()

    metric = make_scorer(lambda y, predicted: r2_score(y, predicted.declassify()))
    expected = cross_val_score(linear_model.Ridge(), *DIABETES, cv=2)
    with session():
        for model, scoring in (pp.ml.Ridge(), metric), (Open(), "r2"):
            np.testing.assert_allclose(cross_val_score(model, *DIABETES, scoring=scoring, cv=2), expected)


@pytest.mark.parametrize("model", [pp.ml.KMeans(2, max_iter=5), pp.ml.LogisticRegression(max_iter=8)])
def test_the_named_scorer_serves_the_other_kinds_of_model(model):
    x, y = IRIS[:100:5], np.arange(20) // 10
    folds = KFold(2, shuffle=True, random_state=0)
    plain = (
        cluster.KMeans(2, random_state=0) if hasattr(model, "n_init") else linear_model.LogisticRegression()
    )
    with session():
        scores = cross_val_score(model, pp.share(x), pp.share(y), scoring=declassified_score, cv=folds)
    np.testing.assert_allclose(scores, cross_val_score(plain, x, y, cv=folds), rtol=1e-6)
