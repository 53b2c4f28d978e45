"""`sample_weight`: scikit-learn's results, whatever the rows without weight hold."""

import warnings

import numpy as np
import pytest
from sklearn import cluster, datasets, linear_model, preprocessing
from sklearn.base import clone

import privpy as pp
from privpy._secrets.secret import Secret
from support import cost, sampled

RNG = np.random.default_rng(0)
ROWS = 40
X = RNG.normal([45, 6e4, 0, 1.7e9], [12, 2e4, 0.01, 1e4], (ROWS, 4))
TARGET = (X - X.mean(axis=0)) @ [0.02, 3e-5, 5, 1e-5] + RNG.normal(9, 0.1, ROWS)
LABELS = np.digitize(TARGET + RNG.normal(0, 0.4, ROWS), [8.7, 9.3])
REALS = RNG.integers(1, 200, ROWS) / 64

#: The weights of the rows above, whether they are secret, and the number of rows that they are hidden among.
WEIGHTS = {
    "mask": (np.ones(ROWS, bool), True, 300),
    "reals": (REALS, True, 70),
    "large": (np.rint(REALS * 1e6).astype(int), True, 50),
    "public": (REALS / 300, False, 50),
}
MODELS = [
    pp.ml.StandardScaler(),
    pp.ml.LinearRegression(),
    pp.ml.LogisticRegression(max_iter=2),
    pp.ml.KMeans(2, n_init=2, max_iter=1),
    pp.ml.MLPClassifier(2, max_iter=1),
]
on_every_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)


@pytest.fixture(autouse=True)
def session(monkeypatch):
    monkeypatch.setattr(Secret, "declassify", lambda _: pytest.fail("a secret was opened"))
    with pp.Session(backend="aby3", threads=1) as session:
        yield session


def hidden(capacity, *arrays, junk=1e13):
    """The arrays among rows of junk. The last is the weights, which are 0 there."""
    rng = np.random.default_rng(1)
    places = np.sort(rng.permutation(capacity)[: len(arrays[0])])
    padded = [rng.normal(0, junk, (capacity, *each.shape[1:])).astype(each.dtype) for each in arrays]
    padded[-1][:] = 0
    for whole, each in zip(padded, arrays, strict=True):
        whole[places] = each
    return padded


@pytest.fixture(params=WEIGHTS)
def case(request):
    """The weights, and a function that hides arrays and adds the weights to fit them with."""
    weights, is_secret, capacity = WEIGHTS[request.param]

    def given(*arrays):
        *padded, last = hidden(capacity, *arrays, weights)
        return *map(pp.share, padded), pp.share(last) if is_secret else last

    return weights * 1.0, given


def exact_logistic(**settings):
    return linear_model.LogisticRegression(solver="newton-cholesky", tol=1e-12, max_iter=200, **settings)


def warnings_of(secret):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pp.CheckWarning)
        secret.reveal()
    return " ".join(str(each.message) for each in caught)


def test_the_scaler(case):
    weights, given = case
    x = np.column_stack([X, np.full(ROWS, 0.1), X[:, 3] * 1e9])
    rows, secret_weights = given(x)
    ours = pp.ml.StandardScaler().fit(rows, sample_weight=secret_weights)
    theirs = preprocessing.StandardScaler().fit(x, sample_weight=weights)
    np.testing.assert_allclose(ours.transform(x).reveal(), theirs.transform(x), atol=1e-6)


@pytest.mark.parametrize(
    ("case", "alpha", "intercept"),
    sampled([(name, *rest) for name in WEIGHTS for rest in [(0, True), (3, True), (3, False)]], 1, 3, 8, 10),
    indirect=["case"],
)
def test_least_squares(case, alpha, intercept):
    weights, given = case
    ours = pp.ml.Ridge(alpha, fit_intercept=intercept).fit(*given(X, TARGET))
    theirs = linear_model.Ridge(alpha, fit_intercept=intercept, solver="svd").fit(X, TARGET, weights)
    np.testing.assert_allclose(ours.reveal()["coef_"], theirs.coef_, rtol=1e-5)
    np.testing.assert_allclose(ours.predict(X).reveal(), theirs.predict(X), atol=1e-6)
    assert ours.score(*given(X, TARGET)).reveal() == pytest.approx(theirs.score(X, TARGET, weights), abs=1e-7)


@pytest.mark.parametrize(
    ("case", "classes"),
    sampled([(name, classes) for name in WEIGHTS for classes in (2, 3)], 3, 6),
    indirect=["case"],
)
def test_logistic_regression(case, classes):
    (weights, given), y, x = case, np.minimum(LABELS, classes - 1), X[:, :3]
    ours = pp.ml.LogisticRegression(n_classes=classes, max_iter=9).fit(*given(x, y))
    theirs = exact_logistic().fit(x, y, weights)
    np.testing.assert_allclose(ours.reveal()["coef_"], theirs.coef_, rtol=1e-4)
    np.testing.assert_allclose(ours.predict_proba(x).reveal(), theirs.predict_proba(x), atol=1e-6)
    assert ours.score(*given(x, y)).reveal() == pytest.approx(theirs.score(x, y, weights), abs=1e-8)


@pytest.mark.parametrize("case", sampled(WEIGHTS, 0, 2, 3), indirect=True)
def test_kmeans_from_given_centres(case):
    weights, given = case
    rows, secret_weights = given(X)
    ours = pp.ml.KMeans(2, init=X[:2], max_iter=8).fit(rows, sample_weight=secret_weights)
    theirs = cluster.KMeans(2, init=X[:2], tol=0).fit(X, sample_weight=weights)
    np.testing.assert_allclose(ours.cluster_centers_.reveal(), theirs.cluster_centers_, rtol=1e-9, atol=1e-8)
    assert ours.inertia_.reveal() == pytest.approx(theirs.inertia_, rel=1e-8)
    assert ours.score(rows, None, secret_weights).reveal() == pytest.approx(-theirs.inertia_, rel=1e-8)


@pytest.mark.parametrize("weights", [np.ones(30, bool), REALS[:30]], ids=["mask", "reals"])
def test_kmeans_starts_from_rows_that_count_and_labels_all(weights, rng):
    ages = rng.normal([[25], [45], [70]], 1, (3, 10)).reshape(-1, 1)
    x, padded = hidden(200, ages, weights, junk=200)
    model = pp.ml.KMeans(3, n_init=1, max_iter=1)
    labels = model.fit_predict(x, sample_weight=pp.share(padded)).reveal()
    centres = model.cluster_centers_.reveal().ravel()
    expected = np.average(ages.reshape(3, -1), axis=1, weights=weights.reshape(3, -1))
    np.testing.assert_allclose(np.sort(centres), expected, rtol=1e-9)
    np.testing.assert_array_equal(labels, abs(x - centres).argmin(axis=1))


def test_a_perceptron_learns_from_a_few_rows_among_many():
    x, y = np.array([[20, 3e4], [20, 9e4], [60, 3e4], [60, 9e4]]), np.array([0, 1, 1, 0])
    given = map(pp.share, hidden(500, x, y, np.ones(4, bool)))
    model = pp.ml.MLPClassifier((8, 8), alpha=0, batch_size=16, max_iter=1).fit(*given)
    np.testing.assert_array_equal(model.predict(x).reveal(), y)


def test_a_perceptron_weighs_rows_that_disagree():
    x, y, weights = np.array([[0.0], [0], [1], [1]]), np.array([0, 1, 0, 1]), np.array([3, 1, 1, 9])
    model = pp.ml.MLPClassifier(4, alpha=0, max_iter=50).fit(*map(pp.share, hidden(20, x, y, weights)))
    np.testing.assert_allclose(model.predict_proba(x[1:3]).reveal()[:, 1], [0.25, 0.9], atol=0.03)


@on_every_model
@pytest.mark.parametrize("dtype", sampled([float, bool], 0))
def test_no_rows_give_a_warning_and_the_same_messages(model, dtype, session):
    def traffic(weights):
        given = pp.share(X[:12]), pp.share(LABELS[:12] > 0), pp.share(weights.astype(dtype))
        rounds, sent = cost(session, lambda: clone(model).fit(*given))
        return rounds, sent.sum()

    some = traffic(REALS[:12])
    assert "valid with a weight" not in warnings_of(pp.share(0))
    assert traffic(np.zeros(12)) == some
    assert "valid with a weight above 0" in warnings_of(pp.share(0))


@pytest.mark.parametrize(
    ("result", "weights", "message"),
    [
        (lambda w: pp.ml.LinearRegression().fit(X, TARGET, w).coef_, np.arange(ROWS) < 4, "fewer than 5"),
        (lambda w: pp.ml.KMeans(3, max_iter=1).fit(X, None, w).labels_, np.arange(ROWS) < 2, "fewer than 3"),
        (lambda w: pp.ml.Ridge().fit(X, TARGET).score(X, TARGET, w), np.arange(ROWS) < 1, "fewer than 2"),
        (lambda w: pp.ml.Ridge().fit(X, TARGET, w).coef_, REALS - 1, "negative weight"),
        (lambda w: pp.ml.Ridge().fit(X, TARGET, w).coef_, REALS * 1e17, "a sum past"),
        (lambda w: pp.ml.Ridge().fit(X, TARGET, w).coef_, np.append(1e12, REALS[1:]), "too small beside"),
        (lambda w: pp.ml.MLPClassifier(2, max_iter=1).fit(X, LABELS, w).coefs_[0], REALS, "some labels"),
    ],
)
def test_what_cannot_be_right_warns(result, weights, message):
    assert message in warnings_of(result(pp.share(weights)))


@pytest.mark.parametrize(
    "weights", [REALS[1:], np.ones((ROWS, 2)), -REALS, REALS * 0, REALS * np.nan, REALS * np.inf]
)
def test_bad_public_weights_are_refused(weights):
    with pytest.raises(ValueError, match="sample_weight must"):
        pp.ml.Ridge().fit(X, TARGET, weights)


@pytest.mark.parametrize("weight", [1e-30, 0.25, 1e30])
def test_one_public_weight_of_any_size_divides_the_penalty(weight):
    expected = linear_model.Ridge(min(1 / weight, 1e25), solver="svd").fit(X, TARGET).predict(X)
    np.testing.assert_allclose(pp.ml.Ridge().fit(X, TARGET, weight).predict(X).reveal(), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"backend": "clear"}, 1e-6),
        ({"backend": "privpy4", "ring_bits": 256}, 1e-6),
        ({"backend": "aby3", "ring_bits": 64}, 0.01),
        ({"backend": "aby3", "truncation": "one_round"}, 1e-5),
        *sampled([({"backend": "aby3", "memory_limit": 1 << 16}, 1e-6), ({"backend": "spdz"}, 1e-6)]),
    ],
    ids=lambda each: "-".join(map(str, each.values())) if isinstance(each, dict) else "",
)
def test_other_engines_and_rings(settings, tolerance):
    x, y = (part[::5] for part in datasets.load_iris(return_X_y=True))
    expected = linear_model.Ridge().fit(x, y, REALS[:30]).predict(x)
    with pp.Session(**settings):
        model = pp.ml.Ridge().fit(
            *map(pp.share, hidden(200 if "memory_limit" in settings else 60, x, y, REALS[:30], junk=100))
        )
        np.testing.assert_allclose(model.predict(x).reveal(), expected, atol=tolerance)
