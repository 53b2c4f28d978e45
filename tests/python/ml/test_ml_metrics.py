"""`pp.ml.metrics`, against scikit-learn's."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as theirs

import privpy as pp
import privpy.ml.metrics as ours
from privpy._secrets.secret import Secret
from privpy.ml.metrics import accuracy_score, confusion_matrix, log_loss, roc_auc_score
from support import PRIVATE, sampled

RNG, ROWS = np.random.default_rng(1), 40
TWO, THREE, GUESS = RNG.integers(2, size=ROWS), RNG.integers(3, size=ROWS), RNG.integers(3, size=ROWS)
TIED = (TWO + RNG.integers(4, size=ROWS)) * 1e7
CHANCES = RNG.dirichlet([2, 2, 2], ROWS)
TARGETS = RNG.normal(0, 1, (ROWS, 2)) * [3e6, 2e5] + [1e9, 0]
FOUND = TARGETS + RNG.normal(0, 1e5, (ROWS, 2))
WEIGHTS, KEPT = RNG.integers(5, size=ROWS) * 12.5, RNG.random(ROWS) < 0.7
WORDS = np.array(["low", "mid", "high"])

CASES = [
    ("accuracy_score", THREE, GUESS, {}),
    ("accuracy_score", THREE, GUESS, {"normalize": False}),
    ("confusion_matrix", TWO, GUESS > 0, {}),
    ("confusion_matrix", THREE, GUESS, {"labels": [2, 0]}),
    ("confusion_matrix", THREE, GUESS, {"labels": [0, 1, 2, 7], "normalize": "true"}),
    ("confusion_matrix", THREE, GUESS, {"labels": [0, 1, 2], "normalize": "pred"}),
    ("log_loss", TWO, CHANCES[:, 0], {}),
    ("log_loss", THREE - 1, CHANCES, {"labels": [-1, 0, 1], "normalize": False}),
    ("roc_auc_score", TWO, TIED, {}),
    ("roc_auc_score", THREE, CHANCES, {"multi_class": "ovr", "average": "weighted"}),
    ("r2_score", TARGETS[:, 0], FOUND[:, 0], {}),
    ("r2_score", TARGETS, FOUND, {"multioutput": "variance_weighted"}),
    ("mean_squared_error", TARGETS, FOUND, {"multioutput": "raw_values"}),
    ("root_mean_squared_error", TARGETS, FOUND, {"multioutput": [1, 3]}),
    ("mean_absolute_error", TARGETS, FOUND, {}),
]


@pytest.fixture(autouse=True)
def session(monkeypatch):
    monkeypatch.setattr(Secret, "declassify", lambda _: pytest.fail("a secret was opened"))
    with pp.Session(backend="aby3", threads=1) as session:
        yield session


def filtered(array):
    return (pp.Series if array.ndim == 1 else pp.DataFrame)(pp.share(array))[pp.share(KEPT)]


@pytest.mark.parametrize(("name", "true", "found", "options"), CASES)
@pytest.mark.parametrize(
    ("hidden", "weights"),
    [(pp.share, None), (filtered, WEIGHTS), *sampled([(filtered, None), (np.asarray, WEIGHTS)])],
)
def test_like_scikit_learn(name, true, found, options, hidden, weights):
    rows = KEPT if hidden is filtered else slice(None)
    plain, secret = (None, None) if weights is None else (weights[rows], hidden(weights))
    expected = getattr(theirs, name)(true[rows], found[rows], sample_weight=plain, **options)
    result = getattr(ours, name)(hidden(true), hidden(found), sample_weight=secret, **options)
    assert result.shape == np.shape(expected)
    np.testing.assert_allclose(result.reveal(), expected, rtol=1e-7)


@pytest.mark.parametrize("backend", sampled(PRIVATE, -1))
@pytest.mark.parametrize("scores", [TIED, TIED * 0], ids=["ties", "all tied"])
def test_the_area_is_exact(backend, scores):
    with pp.Session(backend=backend):
        area = roc_auc_score(2 * TWO[:12] - 1, pp.share(scores[:12])).reveal()
    assert area == round(theirs.roc_auc_score(TWO[:12], scores[:12]) * 2**32) / 2**32


def test_texts_and_categories():
    table = pp.DataFrame(pd.DataFrame({"true": WORDS[THREE], "found": WORDS[GUESS]}))
    true, found = (
        table[name].astype(pd.CategoricalDtype(order))
        for name, order in [("true", WORDS), ("found", WORDS[::-1])]
    )
    for pair in (true, found), (table["true"], found), (table["true"], table["found"]), (WORDS[THREE], found):
        assert accuracy_score(*pair).reveal() == pytest.approx(np.mean(THREE == GUESS))
    expected = theirs.confusion_matrix(THREE, GUESS)
    np.testing.assert_array_equal(confusion_matrix(true, found).reveal(), expected, strict=True)
    np.testing.assert_array_equal(confusion_matrix(true, pp.share(GUESS), labels=WORDS).reveal(), expected)
    assert log_loss(true, CHANCES, labels=WORDS).reveal() == pytest.approx(theirs.log_loss(THREE, CHANCES))


@pytest.mark.parametrize(
    ("name", "true", "found", "message"),
    [
        ("roc_auc_score", TWO * 0, TIED, "a class has no row"),
        ("roc_auc_score", TWO + 1, TIED, "not whole numbers below 2"),
        ("confusion_matrix", TWO, GUESS, "not whole numbers below 2"),
        ("log_loss", THREE, CHANCES * 2, "do not sum to 1"),
        ("log_loss", TWO, CHANCES[:, 0] * 1e-8, "too near the last place"),
        ("mean_squared_error", TARGETS * 1e5, FOUND, "past the range"),
    ],
)
@pytest.mark.filterwarnings("ignore::privpy.PrecisionWarning")
def test_what_cannot_be_right_warns(name, true, found, message):
    with pytest.warns(pp.CheckWarning) as caught:
        getattr(ours, name)(pp.share(true), pp.share(found)).reveal()
    assert any(message in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: accuracy_score(TWO, TWO[1:]), "for each row"),
        (lambda: accuracy_score(THREE, CHANCES), "one label for each row"),
        (lambda: accuracy_score(WORDS[THREE], pp.share(GUESS)), "holds text, and the other numbers"),
        (lambda: roc_auc_score(THREE, CHANCES), "multi_class='ovr'"),
        (lambda: roc_auc_score(TWO, TIED, max_fpr=0.1), "max_fpr must be None or 1"),
        (lambda: roc_auc_score(THREE, TIED), "some labels are not"),
        (lambda: log_loss(THREE, CHANCES, labels=[0, 1]), "scores for 3 classes"),
        (lambda: log_loss(pp.Series(list(WORDS[THREE])), CHANCES), "list them as labels"),
        (lambda: ours.r2_score([1.0], [1.0]), "at least 2 rows"),
        (lambda: ours.r2_score(TARGETS, FOUND[:, 0]), "2 outputs, but y_pred has 1"),
        (lambda: ours.mean_absolute_error(TARGETS, FOUND, multioutput=[1]), "each of 2 outputs"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pp.Error, match=message):
        call()


def test_unsorted_categories_need_their_order():
    words, chances = pd.Series(pd.Categorical(["yes", "no", "yes"], ["yes", "no"])), np.array([0.9, 0.2, 0.8])
    with pytest.raises(ValueError, match="not sorted"):
        roc_auc_score(words, pp.share(chances))
    found = roc_auc_score(words, pp.share(chances), labels=["no", "yes"])
    assert found.reveal() == theirs.roc_auc_score(words, chances)


def test_chances_are_no_predictions():
    with pytest.warns(pp.CheckWarning, match="not chances"):
        accuracy_score(pp.share([1, 0]), pp.share([0.9, 0.2])).reveal()
