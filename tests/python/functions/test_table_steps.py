"""The library's steps on tables, and the functions on arrays that sort with them."""

import numpy as np
import pytest

import privpy as pp
from privpy._functions import steps
from privpy._functions.steps import Key
from support import assert_matches, cost, sample


def test_lexsort(session, rng):
    keys = [sample(rng, 30, bool), sample(rng, 30, int) // 32, sample(rng, 30) // 2]
    assert_matches(pp.lexsort([pp.share(key) for key in keys]), np.lexsort(keys))
    rows = sample(rng, (2, 5, 3), int) // 40
    assert_matches(np.lexsort(pp.share(rows), axis=0), np.lexsort(rows, axis=0))


@pytest.mark.parametrize("kind", ["sum", "min", "max"])
@pytest.mark.parametrize(("backend", "rows"), [("spdz", 21), ("privpy4", 1), ("aby3", 4099)])
def test_a_scan_begins_anew_at_each_start(rng, kind, backend, rows):
    x, starts = sample(rng, (2, rows)), rng.random(rows) < 3 / rows + 0.01
    running = {"sum": np.add, "min": np.minimum, "max": np.maximum}[kind].accumulate
    expected = np.hstack([running(part, axis=1) for part in np.split(x, np.flatnonzero(starts), axis=1)])
    with pp.Session(backend=backend):
        assert_matches(steps.scan(kind, pp.share(starts), pp.share(x)), expected)


@pytest.mark.parametrize("backend", ["aby3", "privpy4"])
def test_keys_past_their_bounds_still_have_one_order(rng, backend):
    """What comes out the same after every shuffle can only be one total order, which is all that is opened."""
    low, high = rng.integers(-1, 2, (3, 40)), rng.integers(-3, 4, (3, 40))
    values = (high.astype(object) << 80) + low
    remainders = (values + 2**80) % 2**81 - 2**80
    expected = sorted(range(40), key=lambda row: tuple(remainders[:, row]))
    with pp.Session(backend=backend):
        keys = [Key(key, 80) for key in pp.share(high) * 2**40 * 2**40 + pp.share(low)]
        assert all(steps.order(keys).reveal().tolist() == expected for _ in range(10))


@pytest.mark.parametrize("backend", ["aby3", "privpy4"])
def test_only_the_librarys_own_permutations_are_opened(rng, backend):
    with pp.Session(backend=backend) as session:
        x, order = pp.share(np.arange(200)), np.argsort(pp.share(rng.random(200)))
        opened, _ = cost(session, lambda: steps.permute(order, x))
        assert opened <= 4
        written = np.argsort(x)
        written[:100] = 7
        for places in (pp.share(np.arange(200) // 3), written, order + 0, order[::-1]):
            assert cost(session, lambda places=places: steps.permute(places, x))[0] > 2 * opened
            assert_matches(steps.permute(places, x), np.argsort(places.reveal(), kind="stable"))


def bytes_of(session, function):
    return cost(session, function)[1].sum()


def test_long_arrays_are_sorted_and_not_compared_pair_by_pair(rng):
    rows = 1500
    keys, table, picks = sample(rng, rows), sample(rng, (rows, 2)), rng.integers(-rows, rows, (rows // 2, 2))
    with pp.Session(backend="aby3") as session:
        k, x, pairs = pp.share(keys), pp.share(table), pp.share(table.T)
        order, by_rows = np.argsort(keys, kind="stable"), np.argsort(table.T, kind="stable")
        for call, expected in [
            (lambda: x[np.argsort(k)], table[order]),
            (lambda: x[np.argsort(k)[::-1]], table[order[::-1]]),
            (lambda: (x > 0)[pp.share(picks)], (table > 0)[picks]),
            (
                lambda: np.take_along_axis(pairs, np.argsort(pairs), 1),
                np.take_along_axis(table.T, by_rows, 1),
            ),
            (lambda: np.searchsorted(np.sort(keys), x), np.searchsorted(np.sort(keys), table)),
            (lambda: np.searchsorted(k[order], picks, "right"), np.searchsorted(keys[order], picks, "right")),
            (lambda: np.isin(pp.share(picks), k), np.isin(picks, keys)),
        ]:
            results = []
            # One comparison of each pair would take a hundred times as much.
            assert (
                bytes_of(session, lambda call=call, results=results: results.append(call())) < 30_000 * rows
            )
            assert_matches(results[0], expected)
        stray = pp.share(np.r_[picks[:, 0], rows, -rows - 1, 2**62])
        assert_matches(k[stray], np.r_[keys[picks[:, 0]], 0, 0, 0])


def test_a_public_infinity_is_past_every_integer_of_the_small_ring(rng):
    edges, values = np.r_[-np.inf, np.arange(800) + 0.5, np.inf], rng.integers(-9, 900, 800)
    with pp.Session(backend="aby3", ring_bits=64):
        assert_matches(np.searchsorted(edges, pp.share(values)), np.searchsorted(edges, values))


def test_isin_of_a_few(session, rng):
    x = sample(rng, (4, 5), int) // 16
    assert_matches(np.isin(pp.share(x), [1, -2, 0.5], invert=True), np.isin(x, [1, -2, 0.5], invert=True))
