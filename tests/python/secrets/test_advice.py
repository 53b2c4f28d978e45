"""A refusal names the way that keeps the secret, and does not advise opening it."""

import math
import pickle
from collections import Counter

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.stats
from sklearn.linear_model import LinearRegression
from sklearn.metrics import r2_score

import privpy as pp

ADVICE = {
    "np.array([s, s])": "write pp.array",
    "np.asarray(x)": "pp.asarray",
    "np.mean([s, s])": "join a list of secrets with pp.array",
    "np.c_[plain, x]": "column_stack",
    "np.r_[x, 1]": "concatenate",
    "plain[0] = s": "pp.zeros",
    "plain[:] = x": "pp.zeros",
    "plain[i] = 1": "pp.zeros",
    "plain += x": "pp.zeros",
    "plain[i]": "pp.take",
    "np.array([1, 2])[i]": ": look a secret index up",
    "[1, 2][i]": "pp.take",
    "max(math.exp(s), 1)": "write np.exp",
    "float(s)": "astype(float)",
    "range(i)": "public bound",
    "max(s, 0)": "pp.maximum",
    "min(x)": "pp.min(",
    "sorted(x)": "pp.sort",
    "s in (1, 2)": "pp.isin",
    "Counter(x)": "count labels",
    "x.tolist()": "list(x)",
    "pickle.dumps(x)": "pp.save",
    "x.reshape(i, -1)": "pp.where",
    "np.spacing(x)": "dir(privpy)",
    "np.testing.assert_allclose(x, x)": "pp.require",
    "pd.Series(x)": "pp.Series",
    "scipy.stats.ttest_ind(x, x)": "pp.stats",
    "scipy.linalg.inv(x.reshape(2, 2))": "pp.linalg",
    "LinearRegression().fit(x[:, None], x)": "estimators in pp.ml",
    "LinearRegression().fit(pp.DataFrame({'a': x}), x)": "estimators in pp.ml",
    "r2_score(x, x)": "pp.ml.metrics",
}
LIBRARIES = {"np": np, "pp": pp, "pd": pd} | {
    each.__name__: each for each in (scipy, math, pickle, Counter, LinearRegression, r2_score)
}


@pytest.mark.parametrize(("source", "advice"), ADVICE.items())
def test_advice(source, advice):
    x = pp.share(np.arange(4.0))
    with pytest.raises((TypeError, ValueError)) as caught:
        exec(source, LIBRARIES | {"x": x, "s": x[0], "i": pp.share(1), "plain": np.zeros(4)})
    # NumPy puts an error of its own in front of the refusal to write one element.
    refusal = caught.value.__cause__ or caught.value
    assert isinstance(refusal, pp.Error)
    assert advice in str(refusal)
    assert "reveal" not in str(refusal) and "declassify" not in str(refusal)


def test_a_branch_is_not_taken_for_a_call_on_its_line():
    with pytest.raises(TypeError, match=r"value: choose with pp\.where"):
        _ = 1 if pp.share(1.0) > max(1, 2) else 0
