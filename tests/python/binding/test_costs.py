"""The costs of the private engines: of the 2-out-of-4 one, unless a test names another."""

import numpy as np
import pytest

import privpy as pp
from support import cost

COUNT = 4096


@pytest.fixture
def backend():
    return "privpy4"


def test_rounds(session):
    x, n, bit = pp.ones(COUNT), pp.ones(COUNT, int), pp.ones(COUNT, bool)
    assert cost(session, lambda: x * x)[0] == 2
    assert cost(session, lambda: n * n)[0] == 1
    assert cost(session, lambda: bit & bit)[0] == 1
    assert cost(session, lambda: bit * x)[0] == 1
    assert cost(session, lambda: pp.where(bit, x, -x))[0] == 1


def test_sums_and_rearrangements_are_free(session):
    x = pp.ones((8, 8))
    rounds, sent = cost(session, lambda: np.concatenate([x.T + 1.5, 3 * x[[1, 0]]]).reshape(-1).sum())
    assert (rounds, sent.sum()) == (0, 0)


def test_a_one_round_product_sends_two_elements_per_server(settings):
    with pp.Session(**settings, truncation="one_round") as session:
        x, y = pp.share(np.ones(COUNT)), pp.share(np.ones(COUNT))
        rounds, sent = cost(session, lambda: x * y)
    assert rounds == 1
    assert (sent // COUNT).tolist() == [2 * settings["ring_bits"] // 8] * 4


def test_a_comparison(session):
    x, y = pp.share(np.ones(COUNT)), pp.share(np.ones(COUNT))
    rounds, sent = cost(session, lambda: x < y)
    assert 0 < rounds <= 9
    assert 0 < sent.sum() <= 300 * COUNT


def test_a_batch_takes_the_rounds_of_one_product(session):
    xs = [pp.share(np.ones(shape)) for shape in [(), (7,), (3, 5)]]
    assert cost(session, lambda: pp.multiply_many(xs, xs))[0] == 2


def test_a_matrix_products_traffic_is_that_of_its_result(session):
    thin, wide = pp.ones((16, 1)), pp.ones((16, 500))
    rounds, sent = cost(session, lambda: pp.dot(wide, wide.T))
    assert rounds == 2
    assert sent.sum() == cost(session, lambda: pp.outer(thin, thin))[1].sum()


def test_a_power_takes_logarithmic_rounds(session):
    x = pp.ones(3)
    assert cost(session, lambda: x**16)[0] == 4 * 2


def rounds_and_bits_each(session, function):
    x, y = pp.share(np.ones(COUNT)), pp.share(np.ones(COUNT))
    rounds, sent = cost(session, lambda: function(x, y))
    return rounds, 8 * sent.sum() / COUNT


@pytest.mark.parametrize("ring", [128, 64])
def test_aby3_products(ring):
    with pp.Session(backend="aby3", ring_bits=ring) as session:
        assert rounds_and_bits_each(session, pp.multiply) == (2, 3 * ring + 4 * (ring // 4))
    with pp.Session(backend="aby3", ring_bits=ring, truncation="one_round") as session:
        assert rounds_and_bits_each(session, pp.multiply) == (1, 3 * ring)


def test_an_aby3_comparison_sends_at_most_189_bytes():
    with pp.Session(backend="aby3", ring_bits=128) as session:
        rounds, bits = rounds_and_bits_each(session, pp.less)
    assert rounds == 4
    assert 0 < bits <= 8 * 189


@pytest.mark.parametrize("parties", [2, 3])
@pytest.mark.parametrize(("ring", "comparison"), [(128, (6, 306)), (64, (5, 180))])
def test_spdz_sends_each_other_server_the_same(ring, comparison, parties):
    """As in docs/protocols.md. Orders to the dealer add under a bit for each element and round."""
    pairs = parties * (parties - 1)
    with pp.Session(backend="spdz", ring_bits=ring, parties=parties) as session:
        for function, (rounds, bits) in [(pp.multiply, (2, 3 * (ring + 64))), (pp.less, comparison)]:
            measured = rounds_and_bits_each(session, function)
            assert measured[0] == rounds
            assert pairs * bits <= measured[1] < pairs * (bits + rounds)
