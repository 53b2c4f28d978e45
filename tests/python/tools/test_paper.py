import math

import numpy as np
import pytest

import privpy as pp
from support import assert_matches, privpy, sample, sampled

LOGISTIC = """\
x = privpy.ss(clientID)
def logistic(x, start, iter_cnt):
  result = 1.0 / (1 + math.exp(-start))
  deltaX = (x - start) / iter_cnt
  for i in range(iter_cnt):
    derivate = result * (1 - result)
    result += deltaX * derivate
  return result
result = logistic(x, 0, 100) # main()
result.reveal()
"""

FACTORISATION = """\
import privpy as pp
x = pp.ss("ratings")
factor,gamma,lamb,iter_cnt = initPublicParameters()
n,d = x.shape
P = pp.random.random((n,factor))
Q = pp.random.random((d,factor))
for _  in range(iter_cnt):
  e = x - pp.dot(P,pp.transpose(Q))
  P1 = pp.reshape(pp.repeat(P,d,axis=0),P.shape[:-1] + (d,P.shape[-1]))
  e1 = pp.reshape(pp.repeat(e,factor,axis=1),e.shape + (factor,))
  Q1 = pp.reshape(pp.tile(Q,(n,1)),(n,d,factor))
  Q += pp.sum(gamma * (e1 * P1 - lamb * Q1),axis = 0)/n
  Q1 = pp.reshape(pp.tile(Q,(n,1)),(n,d,factor))
  P += pp.sum(gamma * (e1 * Q1 - lamb * P1),axis = 1)/d
P.reveal(); Q.reveal()
"""

NETWORK = """\
import privpy as pp
x = pp.ss("user")
W, b = ([pp.ss("model", f"{name}{i}") for i in range(3)] for name in "Wb")
for i in range(len(W)):
  x = pp.dot(W[i].T, x) + b[i]
  x = pp.relu(x)
res = pp.argmax(x, axis=1)
res.reveal()
"""

TABLE = """
all any append argmax argmin argpartition argsort clip compress copy cumprod cumsum diag dot fill flatten item
itemset max mean min ones outer partition prod ptp put ravel repeat reshape resize searchsorted sort squeeze
std sum swapaxes take tile trace transpose var zeros
"""


def euler(x):
    y = np.full(np.shape(x), 0.5)
    for _ in range(100):
        y = y + x / 100 * y * (1 - y)
    return y


@pytest.mark.parametrize("x", [1.5, np.linspace(-4, 4, 9)], ids=["scalar", "array"])
def test_the_logistic_listing(settings, unit, x):
    names = {"privpy": pp, "math": math, "clientID": 1}
    with pp.Session(inputs={1: x}, **settings):
        exec(LOGISTIC, names)
        result = names["result"].reveal()
    assert np.shape(result) == np.shape(x)
    # Each of the 100 steps rounds by about a unit.
    np.testing.assert_allclose(result, euler(x), rtol=0, atol=100 * unit)
    np.testing.assert_allclose(result, 1 / (1 + np.exp(-x)), rtol=0, atol=0.005)


@pytest.mark.parametrize("mode", [[], ["--processes"]], ids=["local", "processes"])
@pytest.mark.parametrize("backend", sampled([engine.name for engine in pp.engines() if engine.is_private], 0))
def test_the_listing_as_a_script(tmp_path, backend, mode):
    x = np.array([-1.0, 2.0])
    np.save(tmp_path / "x.npy", x)
    (tmp_path / "logistic.py").write_text(f"import math\nclientID = 1\n{LOGISTIC}")
    arguments = ["--backend", backend, "--input", "1=x.npy", "--output", "out.npz", *mode]
    done = privpy("run", "logistic.py", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    with np.load(tmp_path / "out.npz") as results:
        (result,) = results.values()
    np.testing.assert_allclose(result, euler(x), rtol=0, atol=100 * 2.0**-32)


def test_the_matrix_factorisation_listing(settings, unit, rng, monkeypatch):
    ratings, (gamma, lamb, steps) = sample(rng, (6, 2)) @ sample(rng, (2, 5)) / 4, (0.1, 0.02, 20)
    starts, random = [], pp.random.random

    def recorded(shape):
        drawn = random(shape)
        starts.append(drawn.reveal())
        return drawn

    monkeypatch.setattr(pp.random, "random", recorded)
    names = {"initPublicParameters": lambda: (3, gamma, lamb, steps)}
    with pp.Session(inputs={"ratings": ratings}, **settings):
        exec(FACTORISATION, names)
        p, q = starts
        for _ in range(steps):
            error = ratings - p @ q.T
            q = q + gamma * (error.T @ p / len(p) - lamb * q)
            p = p + gamma * (error @ q / len(q) - lamb * p)
        # Each step rounds by about a unit.
        assert_matches(names["P"], p, steps * unit)
        assert_matches(names["Q"], q, steps * unit)


def test_the_neural_network_listing(settings, rng):
    x, sizes, model = sample(rng, (8, 6)), [8, 7, 5, 4], {}
    expected = x
    for i in range(3):
        model[f"W{i}"], model[f"b{i}"] = sample(rng, sizes[i : i + 2]), sample(rng, (sizes[i + 1], 1))
        expected = np.maximum(model[f"W{i}"].T @ expected + model[f"b{i}"], 0)
    names = {}
    with pp.Session(inputs={"user": x, "model": model}, **settings):
        exec(NETWORK, names)
        assert_matches(names["x"], expected)
        assert_matches(names["res"], expected.argmax(axis=1))


def test_the_table_of_functions():
    names = TABLE.split()
    assert len(names) == 43
    methods = [name for name in names if hasattr(np.ndarray, name)] + ["itemset", "ptp"]
    assert [name for name in names if name not in pp.__all__] == []
    assert [name for name in methods if not callable(getattr(pp.SArr, name, None))] == []
