"""The `threads` setting changes neither results nor costs."""

import subprocess
import sys

import numpy as np
import pytest

import privpy as pp

RNG = np.random.default_rng(0)
X, Y = RNG.integers(-999, 999, (2, 64, 2048)) / 8
W = RNG.integers(-9, 9, (2048, 32)) / 4


def run(**settings):
    with pp.Session(**settings) as session:
        x, y, w = pp.share(X), pp.share(Y), pp.share(W)
        results = [x * y, x < y[0], np.where(x.T > 0, y.T, 1.5), x @ w, x * Y]
        expected = [X * Y, Y[0] > X, np.where(X.T > 0, Y.T, 1.5), X @ W, X * Y]
        for result, wanted in zip(results, expected, strict=True):
            np.testing.assert_array_equal(result.reveal(), wanted)
        return session.stats().rounds, sum(session.stats().bytes_sent)


@pytest.mark.parametrize("backend", ["privpy4", "aby3"])
def test_results_and_costs_are_the_same(backend):
    assert run(backend=backend, threads=3) == run(backend=backend, threads=1)


@pytest.mark.parametrize("settings", [{}, {"transport": "tls"}], ids=["memory", "tls"])
def test_parts_of_uneven_lengths_join_in_order(settings):
    x, y = X.ravel()[:100_003], Y[:37, :59]
    with pp.Session(backend="aby3", threads=3, **settings):
        a, b = pp.share(x), pp.share(y)
        np.testing.assert_array_equal((a[::-1] < x).reveal(), x[::-1] < x)
        np.testing.assert_array_equal((b[:, None] * b + 1).reveal(), y[:, None] * y + 1)
        np.testing.assert_array_equal((pp.share(X[:61]) @ W).reveal(), X[:61] @ W)
        np.testing.assert_allclose((b / (abs(b) + 1)).reveal(), y / (abs(y) + 1), atol=1e-8)


@pytest.mark.parametrize("backend", ["privpy4", "aby3"])
def test_each_partys_traffic_does_not_depend_on_which_thread_takes_a_part(backend):
    def traffic(threads):
        with pp.Session(backend=backend, threads=threads) as session:
            x = pp.share(X)
            pp.relu(x * x)
            return session.stats().bytes_sent

    assert traffic(2) == traffic(3) == traffic(5)


def test_drifted_factors_cost_the_same():
    def cost(threads):
        with pp.Session(truncation="one_round", threads=threads) as session:
            x = pp.share(X[:, :1024].reshape(256, 256) / 128)
            for product in (np.multiply, np.matmul):
                d, e = x * x * 100, x * x * 50
                product(d, e), product(d, e)
            return session.stats().rounds, sum(session.stats().bytes_sent)

    assert cost(3) == cost(1)


def test_a_refusal_names_the_users_position_and_leaves_the_session_usable():
    with pp.Session(threads=2):
        x, bad = pp.share(X), X.copy()
        bad[50, 7] = np.nan
        with pytest.raises(ValueError, match=r"\[50, 7\]"):
            x * bad
        np.testing.assert_array_equal((x * x).reveal(), X * X)


def test_deployed_parties_connect_their_threads(tmp_path):
    (tmp_path / "threads.toml").write_text('backend = "aby3"\nthreads = 2\n')
    (tmp_path / "job.py").write_text("x = privpy.ones(100_000) * 3\n(x * x).sum().reveal(name='y')\n")
    command = [sys.executable, "-m", "privpy", "run", "job.py", "--config", "threads.toml", "--processes"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False, timeout=120)
    assert "y = 900000." in done.stdout, done.stderr


@pytest.mark.parametrize("settings", [{"threads": 0}, {"threads": 2, "link": {"rtt_ms": 1}}])
def test_wrong_settings_are_refused(settings):
    with pytest.raises(pp.Error, match="thread"):
        pp.Session(**settings)
