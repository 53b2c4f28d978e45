"""Boosted trees, against scikit-learn's."""

import numpy as np
import pandas as pd
import pytest
from sklearn import ensemble
from sklearn.base import clone

import privpy as pp
from privpy._secrets.secret import Secret
from privpy.ml._boosting import edges
from support import IS_EXHAUSTIVE, ROOT, sampled

Classifier, Regressor = pp.ml.HistGradientBoostingClassifier, pp.ml.HistGradientBoostingRegressor
SETTINGS = {"max_iter": 3, "max_depth": 3, "max_bins": 16, "learning_rate": 0.3, "min_samples_leaf": 10}

RNG = np.random.default_rng(0)
# With fewer values than bins, both libraries have the same edges.
FULL = RNG.integers(0, 14, size=(400, 4)) * np.array([1, 1e3, 1e-2, 0.25])
SIGNAL = FULL[:, 0] * FULL[:, 1] / 1e4 - FULL[:, 2] * 50 + RNG.normal(size=400)
GAPPY = FULL.copy()
GAPPY[RNG.random(400) < 0.2, 0] = np.nan
# Only rows that no fit sees have these.
GAPPY[300::7, 1] = np.nan
WEIGHTS = RNG.random(300) * 5
TARGETS = {"price": SIGNAL * 100 + 5e4, "two": (SIGNAL > 1) * 1, "three": np.digitize(SIGNAL, [-1, 3])}


@pytest.fixture
def aby3():
    with pp.Session(backend="aby3", threads=1) as session:
        yield session


def plain_for(model):
    settings = {k: v for k, v in model.get_params().items() if k not in ("n_classes", "classes")}
    return getattr(ensemble, type(model).__name__)(**settings)


def assert_like_sklearn(target, x, weights=None, tolerance=1e-6, **settings):
    y, settings = TARGETS[target], SETTINGS | settings
    model = Regressor(**settings) if target == "price" else Classifier(n_classes=y.max() + 1, **settings)
    method = "predict" if target == "price" else "predict_proba"
    plain = plain_for(model).fit(x[:300], y[:300], weights)
    model.fit(x[:300], pp.share(y[:300]), weights)
    expected = getattr(plain, method)(x)
    np.testing.assert_allclose(getattr(model, method)(x).reveal(), expected, 0, tolerance * expected.std())
    return model, plain


@pytest.mark.parametrize("target", TARGETS)
def test_the_trees_are_sklearns(aby3, target):
    assert_like_sklearn(target, FULL)
    model, plain = assert_like_sklearn(target, GAPPY, WEIGHTS, l2_regularization=2.0)
    y = TARGETS[target]
    assert model.score(GAPPY, y).reveal() == pytest.approx(plain.score(GAPPY, y), abs=1e-6)


@pytest.mark.filterwarnings("ignore::privpy.NotPrivateWarning")
@pytest.mark.parametrize(
    "options",
    sampled(
        [
            {"backend": "clear"},
            {"ring_bits": 64},
            {"ring_bits": 256},
            {"fraction_bits": 40},
            {"truncation": "one_round"},
            {"backend": "spdz"},
        ],
        0,
        1,
    ),
    ids=str,
)
def test_other_engines_and_rings(options):
    with pp.Session(**options):
        assert_like_sklearn(
            "two", GAPPY, tolerance=1e-3 if options.get("ring_bits") == 64 else 1e-6, max_iter=2
        )


def test_a_frame_counts_its_valid_rows_and_opens_nothing(monkeypatch):
    monkeypatch.setattr(edges, "_SAMPLE", 200)
    table = pd.DataFrame(GAPPY, columns=list("abcd")).assign(y=np.where(SIGNAL > 1, "bad", "good"))
    table["is_kept"] = np.arange(400) % 5 < 2
    kept, model = table[table["is_kept"]], Classifier(classes=["bad", "good"], **SETTINGS)
    plain = plain_for(model).fit(kept[list("abc")], kept["y"])
    with pp.Session(backend="aby3", inputs={"owner": table}):
        monkeypatch.setattr(Secret, "declassify", lambda _: pytest.fail("a secret was opened"))
        secret = pp.frame("owner")
        secret = secret[secret["is_kept"]]
        model.fit(secret[list("abc")], secret["y"])
        scores = model.decision_function(secret[list("cab")]).sort_index().reveal()
        public = model.decision_function(kept[list("bca")].astype({"a": "Float64"})).reveal()
    for each in (scores, public):
        np.testing.assert_allclose(each, plain.decision_function(kept[list("abc")]), atol=1e-6)


def test_a_null_target_withholds_the_results():
    with pp.Session(inputs={"owner": pd.DataFrame({"x": [1.0, None, 3], "y": [1.0, 2, None]})}):
        table = pp.frame("owner")
        model = Regressor(max_iter=1, max_depth=1).fit(table[["x"]], table["y"])
        with pytest.raises(pp.CheckFailed, match="has a null"):
            model.predict(table[["x"]]).reveal()


def test_nulls_can_be_split_from_all_values(aby3):
    x = np.where(np.arange(60) % 3, np.arange(60.0), np.nan)[:, None]
    model = Regressor(max_iter=1, max_depth=1, max_bins=4, learning_rate=1).fit(x, np.isnan(x[:, 0]) * 1.0)
    np.testing.assert_allclose(model.predict([[np.nan], [-1e18], [1e18]]).reveal(), [1, 0, 0], atol=1e-8)


def test_edges_are_at_the_quantiles_of_the_values_that_count(aby3):
    values = RNG.permuted(np.tile(np.arange(120.0), (2, 1)), axis=1)
    given = np.where(pp.share(values >= [[120], [80]]), np.inf, values)
    found = edges.bin_edges(given, None, {1}, 4, RNG).reveal()
    np.testing.assert_array_equal(found, [[29.5, 59.5, 89.5], [19.5, 39.5, 59.5]])
    found = edges.bin_edges(given[:1], pp.share((values[0] >= 100) * 1), {}, 4, RNG).reveal()
    np.testing.assert_array_equal(found, [[104.5, 109.5, 114.5]])


@pytest.mark.parametrize("counts", [None, np.arange(40) > 3])
def test_values_that_the_sample_misses_get_an_edge(aby3, monkeypatch, counts):
    monkeypatch.setattr(edges, "_SAMPLE", 8)
    values, last = np.zeros((2, 40)), np.random.default_rng(0).permutation(40)[-4:]
    values[0, last], values[1, last] = [4, 2, 6, 8], [-4, -2, -6, -8]
    assert last.min() > 3
    counts = None if counts is None else pp.share(counts * 1)
    found = edges.bin_edges(pp.share(values), counts, [], 4, np.random.default_rng(0))
    assert found[:, 0].reveal().tolist() == [1, -1]


def test_a_constant_table_gives_the_mean(aby3):
    model = Regressor(max_iter=2, max_depth=2).fit(np.ones((50, 2)), pp.share(np.arange(50)))
    np.testing.assert_allclose(model.predict([[0, 5]]).reveal(), [24.5], atol=1e-6)
    assert not model.reveal()["features_"].any()


def test_saving_revealing_and_cloning(aby3):
    model, plain = assert_like_sklearn("three", GAPPY, max_iter=2, class_weight={0: 2, 1: 1, 2: 0.5})
    model.save("trees")
    loaded = Classifier.load("trees")
    assert loaded.get_params() == model.get_params() == clone(model).get_params()
    assert (loaded.n_iter_, loaded.n_features_in_) == (2, 4)
    np.testing.assert_array_equal(loaded.predict(GAPPY).reveal(), plain.predict(GAPPY))

    parts, row = loaded.reveal(), GAPPY[np.isnan(GAPPY[:, 0])][0]
    scores = parts["baseline_"].copy()
    for tree in np.ndindex(2, 3):
        node = 0
        while node < 7:
            value = row[parts["features_"][tree][node] == 1].sum()
            is_left = parts["missing_go_to_left_"] if np.isnan(value) else value <= parts["thresholds_"]
            node = 2 * node + 2 - is_left[tree][node]
        scores[tree[1]] += parts["leaves_"][tree][node - 7]
    np.testing.assert_allclose(scores, plain.decision_function([row])[0], atol=1e-6)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_leaf_nodes": None}, "set max_depth"),
        ({"max_leaf_nodes": None, "max_depth": 10**9}, "set max_depth"),
        ({"max_leaf_nodes": None, "max_depth": 16}, "lower max_depth"),
        ({"max_iter": 10**9}, "lower max_depth or max_iter"),
        ({"max_bins": 256}, "at most 255"),
        ({"learning_rate": 0}, "learning_rate"),
        ({"early_stopping": True}, "set max_iter"),
        ({"loss": "poisson"}, "only loss"),
    ],
)
def test_refusals(aby3, settings, message):
    with pytest.raises(ValueError, match=message):
        Regressor(**settings).fit(FULL, SIGNAL)
    assert aby3.stats().rounds == 0


def test_a_fit_past_the_memory_limit_is_refused():
    with pp.Session(memory_limit=1 << 22), pytest.raises(ValueError, match="raise memory_limit"):
        Regressor().fit(FULL, SIGNAL)


def test_the_cost_of_a_further_tree(aby3):
    rows, most = (10_000, 100e6) if IS_EXHAUSTIVE else (500, 28e6)
    x = pp.share(RNG.normal(size=(rows, 20)))
    marks = []

    class Marked(Classifier):
        def _progress(self, count):
            for step in range(count + 1):
                stats = aby3.stats()
                marks.append([stats.rounds, sum(stats.bytes_sent)])
                yield from [step][: count - step]

    Marked(max_iter=2, max_depth=4, max_bins=32).fit(x, x[:, 0] > x[:, 1])
    rounds, sent = np.diff(marks, axis=0)[-1]
    assert rounds <= 300
    assert sent <= most


@pytest.mark.skipif(not IS_EXHAUSTIVE, reason="it takes half a minute")
def test_the_auc_on_real_tables(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benches")
    import trees

    for _, x, y in trees.real_tables():
        own, plain = trees.fitted(x, y, 20)[1]
        assert own == pytest.approx(plain, abs=0.01)
