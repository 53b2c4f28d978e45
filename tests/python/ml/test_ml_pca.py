"""`PCA` on unscaled tables, against scikit-learn's."""

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer, load_diabetes, load_iris, load_wine
from sklearn.decomposition import PCA

import privpy as pp
from support import cost, sampled

IRIS = load_iris().data
TABLES = {
    "wine": load_wine().data,
    "iris, far and large": IRIS * 1e6 + 1e12,
    "diabetes": load_diabetes(scaled=False).data,
    "breast cancer": load_breast_cancer().data,
}
FITTED = ["components_", "explained_variance_", "explained_variance_ratio_", "singular_values_", "mean_"]


@pytest.fixture(autouse=True)
def session():
    with pp.Session(backend="aby3", threads=1) as session:
        yield session


@pytest.mark.parametrize("name", sampled(TABLES, 0, 1))
def test_all_components(name):
    x = TABLES[name]
    ours, theirs = pp.ml.PCA().fit(pp.share(x)), PCA(svd_solver="full").fit(x)
    fitted = ours.reveal()
    assert list(fitted) == FITTED
    np.testing.assert_allclose(fitted.pop("components_"), theirs.components_, atol=1e-5)
    for attribute, value in fitted.items():
        np.testing.assert_allclose(value, getattr(theirs, attribute), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("whiten", [False, True])
def test_a_filtered_frame_and_a_saved_model(whiten):
    plain = pd.DataFrame(IRIS * [1, 1, 1e-2, 1e-2], columns=list("abcd")).assign(id=range(150))
    table, plain = (each[each["a"] > 5.55] for each in (pp.DataFrame(plain), plain))
    pp.ml.PCA(3, whiten=whiten).fit(table[list("abcd")]).save("model")
    ours, theirs = pp.ml.PCA.load("model"), PCA(3, whiten=whiten, svd_solver="full").fit(plain[list("abcd")])
    scores, expected = ours.transform(table[list("dcba")]), theirs.transform(plain[list("abcd")])
    for found, wanted in (
        (scores, expected),
        (ours.inverse_transform(scores), theirs.inverse_transform(expected)),
    ):
        revealed = found.assign(id=table["id"]).reveal().sort_values("id").drop(columns="id")
        np.testing.assert_allclose(revealed, wanted, atol=1e-6)
    assert list(revealed.columns) == list("abcd")
    np.testing.assert_allclose(ours.singular_values_.reveal(), theirs.singular_values_, rtol=1e-6)


def test_dependent_columns_have_a_component_without_variance():
    x = np.column_stack([IRIS[:, :2], IRIS[:, :2].sum(axis=1), np.full(150, 7)])
    variances = pp.ml.PCA().fit(x).explained_variance_.reveal()
    np.testing.assert_allclose(variances, PCA().fit(x).explained_variance_, atol=1e-8)


@pytest.mark.parametrize(
    ("x", "whiten", "message"),
    [
        (IRIS[:, :2] * [1e8, 1], False, "vary too little"),
        (IRIS[:, [0, 0]], True, "vary too little"),
        (IRIS[:, :2] * 1e11, False, "past the range"),
    ],
)
def test_what_cannot_be_right_warns(x, whiten, message):
    with pytest.warns(pp.CheckWarning, match=message):
        pp.ml.PCA(whiten=whiten).fit(x).components_.reveal()


def test_the_messages_do_not_depend_on_the_data(session, rng):
    tables = pp.share(IRIS[:, :2]), pp.share(rng.normal(0, 1e4, (150, 2)))
    first, second = (cost(session, lambda x=x: pp.ml.PCA().fit(x)) for x in tables)
    assert first[0] == second[0] < 2000
    assert first[1].sum() == second[1].sum()


@pytest.mark.parametrize(
    ("model", "x", "message"),
    [
        (pp.ml.PCA(0.95), IRIS, "give a whole number"),
        (pp.ml.PCA("mle"), IRIS, "give a whole number"),
        (pp.ml.PCA(5), IRIS, "shorter side of X, 4"),
        (pp.ml.PCA(0), IRIS, "n_components must be"),
        (pp.ml.PCA(), IRIS[:1], "at least 2 rows"),
    ],
)
def test_refusals(model, x, message):
    with pytest.raises(pp.Error, match=message):
        model.fit(x)
