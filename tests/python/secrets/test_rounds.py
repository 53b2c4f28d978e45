"""The depth of the calls that set the time between organisations."""

import numpy as np
import pytest

import privpy as pp
from support import cost

pytestmark = pytest.mark.parametrize("engine", ["aby3", "privpy4"])

ROUNDS = {
    "less": (np.less, 4),
    "relu": (lambda x, _: pp.relu(x), 5),
    "exp": (lambda x, _: pp.exp(x), 9),
    "sigmoid": (lambda x, _: pp.sigmoid(x), 14),
    "rsqrt": (lambda x, _: pp.rsqrt(x), 22),
    "divide": (np.divide, 30),
}


@pytest.mark.parametrize("name", ROUNDS)
def test_element_wise_calls(engine, name, rng):
    function, most = ROUNDS[name]
    with pp.Session(backend=engine) as session:
        x, y = (pp.share(rng.uniform(1, 9, 1000)) for _ in range(2))
        assert 0 < cost(session, lambda: function(x, y))[0] <= most


def test_sorting(engine, rng):
    """The rounds depend on the shuffle: 150 on average, and over 170 in under 1 run in 100. So try twice."""
    values = rng.permutation(10**5) / 8
    with pp.Session(backend=engine) as session:
        x, results = pp.share(values), []
        assert any(cost(session, lambda: results.append(pp.sort(x)))[0] <= 170 for _ in range(2))
        np.testing.assert_array_equal(results[-1].reveal(), np.sort(values))
