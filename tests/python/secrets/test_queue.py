"""Independent operations share their rounds, and each call still reports its own errors."""

import time

import numpy as np
import pytest

import privpy as pp
from support import cost

PRIVATE = ["aby3", "privpy4", "spdz"]
TABLE = np.random.default_rng(17).normal(size=(8, 20))


@pytest.mark.parametrize("backend", PRIVATE)
def test_twenty_standard_deviations_take_the_rounds_of_one(backend):
    with pp.Session(backend=backend) as session:
        x, deviations = pp.share(TABLE), pp.zeros(20)

        def column_by_column():
            for column in range(20):
                deviations[column] = x[:, column].std()

        one, sent_for_one = cost(session, lambda: x[:, 0].std())
        rounds, sent = cost(session, column_by_column)
        assert rounds == one > 0
        assert sum(sent) == 20 * sum(sent_for_one)
        np.testing.assert_allclose(deviations.reveal(), TABLE.std(axis=0), atol=1e-8)


@pytest.mark.parametrize("length", [3, 40_000])
@pytest.mark.parametrize(
    "settings",
    [{"threads": 1}, {"threads": 2}, {"transport": "tls"}],
    ids=["one thread", "two threads", "tls"],
)
def test_the_rounds_are_those_of_the_longest_chain(settings, length):
    with pp.Session(**settings) as session:
        x = pp.share(np.linspace(-1, 1, length))
        product, comparison = (cost(session, step)[0] for step in (lambda: x * x, lambda: x < 0))

        def two_chains():
            # Equality, which is not fused with the product.
            return (x * x == 0.25) & (x < 0), (x * x * x) * (x * x)

        conjunction, _ = cost(session, lambda: (x < 0) & (x > 0))
        assert cost(session, two_chains)[0] == max(product + conjunction, 3 * product)
        assert conjunction > comparison


def test_on_a_link_shared_rounds_are_waited_for_once():
    one_way = 0.1
    with pp.Session(link={"rtt_ms": 2000 * one_way}) as session:
        x = pp.share([0.5, -2.0])
        start = time.monotonic()
        rounds, _ = cost(session, lambda: [(x * x) * x for _ in range(50)])
        assert time.monotonic() - start < 10 * rounds * one_way


@pytest.mark.parametrize("length", [4, 100_000], ids=["copied", "waited for"])
def test_a_write_leaves_queued_readers_the_earlier_values(length):
    with pp.Session():
        x = pp.share(np.full(length, 2.0))
        slow = (x[:2] * x[:2]) * x[:2]
        x[0] = 5
        later = x[:2] * x[:2]
        x[1] = slow[0]
        assert [it.reveal().tolist() for it in (slow, later, x[:3])] == [[8, 8], [25, 4], [5, 8, 2]]


def test_columns_that_are_updated_in_place_share_their_rounds_in_each_pass():
    with pp.Session() as session:
        x = pp.share(TABLE)
        product, _ = cost(session, lambda: x * x)

        def square_twice():
            for column in [*range(20)] * 2:
                x[:, column] *= x[:, column]

        assert cost(session, square_twice)[0] == 2 * product
        np.testing.assert_allclose(x.reveal(), TABLE**4, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_read_passes_only_the_writes_of_other_elements(seed):
    rng = np.random.default_rng(seed)

    def two_parts():
        (row, other_row), (column, other_column) = rng.integers(4, size=2), rng.integers(5, size=2)
        return [
            (np.s_[row, column], np.s_[other_row, other_column]),
            (np.s_[:, column], np.s_[::-1, other_column]),
            (row, other_row),
            (np.s_[[0, 2], [column, 1]], np.s_[[row, 3], [0, other_column]]),
        ][rng.integers(4)]

    with pp.Session():
        expected = rng.integers(-2, 3, (4, 5))
        x, one = pp.share(expected), pp.share(1)
        for _ in range(20):
            target, source = two_parts()
            x[target] += x[source] * one
            expected[target] += expected[source] * 1
        assert x.reveal().tolist() == expected.tolist()


def test_a_refusal_comes_from_its_call_and_parts_no_rounds():
    with pp.Session() as session:
        x = pp.share([1.0, 2.0])
        product, _ = cost(session, lambda: x * x)

        def refused_between_products():
            square = x * x
            with pytest.raises(ValueError, match="range"):
                square + 1e300
            return x * x

        assert cost(session, refused_between_products)[0] == product


def test_closing_runs_the_queue_and_a_failed_program_does_not():
    with pp.Session() as session:
        x = pp.share([1.0, 2.0])
        before = session.stats().rounds
        x * x
    assert session.stats().rounds > before
    with pytest.raises(KeyError), pp.Session() as session:
        x = pp.share([1.0, 2.0])
        x * x
        raise KeyError
    assert session.stats().rounds == before
