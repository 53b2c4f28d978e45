import math

import numpy as np
import pytest

import privpy as pp
from support import privpy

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
