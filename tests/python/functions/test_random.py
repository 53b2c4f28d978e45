"""The distributions of `pp.random`. It has no seed, so each check fails by chance once in 10^9 runs."""

from collections import Counter

import numpy as np
import pytest
from scipy import stats

import privpy as pp
from support import one_ring_each, sampled

CHANCE = 1e-9
COUNT = 1500


@pytest.mark.parametrize(
    ("draw", "distribution"),
    [
        (lambda: pp.random.random(COUNT), stats.uniform()),
        (lambda: pp.random.uniform(pp.share(-3), 5, COUNT), stats.uniform(-3, 8)),
        (lambda: pp.random.randn(COUNT), stats.norm()),
        (lambda: pp.random.normal(10, pp.full(COUNT, 2)), stats.norm(10, 2)),
    ],
    ids=["random", "uniform", "randn", "normal"],
)
@one_ring_each
def test_distribution(session, draw, distribution):
    first, second = draw().reveal(), draw().reveal()
    both = np.concatenate([first, second])
    low, high = distribution.support()
    assert low <= both.min() and both.max() <= high
    assert stats.kstest(both, distribution.cdf).pvalue > CHANCE
    assert stats.pearsonr(first, second).pvalue > CHANCE
    assert stats.pearsonr(both[1:], both[:-1]).pvalue > CHANCE


def test_every_bit_of_a_uniform_real_is_random(session, unit):
    numbers = (pp.random.rand(COUNT).reveal() / unit).astype(int)
    assert numbers.max() < 1 / unit
    for bit in range(-int(np.log2(unit))):
        assert stats.binomtest(int(np.sum(numbers >> bit & 1)), COUNT).pvalue > CHANCE


@pytest.mark.parametrize("name", ["uniform", "normal"])
@pytest.mark.parametrize("is_secret", [False, True], ids=["public", "secret"])
@one_ring_each
def test_a_scaled_draw_fills_every_last_place(session, unit, name, is_secret):
    """The largest scale is near the end of the range, where a double cannot show the last places."""
    scales = np.array([[7], [1001], [1e6], [2.0**-5 / unit**2]])
    draws = getattr(pp.random, name)(0, pp.share(scales) if is_secret else scales, (4, 200))
    steps = np.array([[7], [1001], [1e6], [2**10]]) * unit
    remainders = (draws % steps).reveal() / steps
    # Spreading each remainder over its last place makes their distribution continuous.
    for row in remainders + np.random.default_rng(0).random(draws.shape) * unit / steps:
        assert stats.kstest(row, stats.uniform().cdf).pvalue > CHANCE


@pytest.mark.parametrize("backend", sampled(["privpy4", "aby3"], 1))
@pytest.mark.parametrize("scale", [0.75, 1.5, 2.5])
@pytest.mark.parametrize("name", ["uniform", "normal"])
def test_no_last_place_of_a_scaled_draw_is_favoured(backend, name, scale):
    """Every third or fifth place would be, if the draw or its parts were rounded before they are summed."""
    with pp.Session(backend=backend, ring_bits=64):
        places = getattr(pp.random, name)(0, scale, 20_000).reveal() * 2**16
    assert stats.chisquare(np.bincount(places.astype(int) % 15)).pvalue > CHANCE


def test_a_draw_of_a_few_last_places_stays_within_its_bounds(session, unit):
    places = pp.random.uniform(-unit, 2 * unit, 600).reveal() / unit
    assert set(places) == {-1, 0, 1, 2}
    counts = np.bincount(places.astype(int) + 1)
    assert stats.chisquare(counts, np.array([1, 2, 2, 1]) * 100).pvalue > CHANCE


def test_a_long_draw_gives_each_element_its_own_scale(monkeypatch):
    monkeypatch.setattr(pp.random, "_BLOCK", 4)
    scales = (-1000.0) ** np.arange(5)
    ratios = pp.random.uniform(0, scales, (30, 5)).reveal() / scales
    assert stats.kstest(ratios.ravel(), stats.uniform().cdf).pvalue > CHANCE


def test_a_normal_draw_is_never_narrower_than_asked():
    with pp.Session(backend="aby3", ring_bits=64, fraction_bits=8):
        assert np.std(pp.random.normal(0, 2.0**-11, 500).reveal()) > 2.0**-9
        assert not pp.random.normal(0, 0, 50).reveal().any()


@one_ring_each
def test_every_order_is_equally_likely(session):
    orders = Counter(tuple(pp.random.permutation(3).reveal()) for _ in range(130))
    assert {tuple(sorted(order)) for order in orders} == {(0, 1, 2)}
    assert len(orders) == 6
    assert stats.chisquare(list(orders.values())).pvalue > CHANCE


def test_a_permutation_moves_whole_rows(session):
    a = np.arange(600).reshape(100, 2, 3) / 4
    rows = pp.random.permutation(pp.share(a)).reveal()
    np.testing.assert_array_equal(rows[np.argsort(rows[:, 0, 0])], a)
    assert stats.kendalltau(rows[:, 0, 0], range(100)).pvalue > CHANCE
    assert pp.random.permutation(a[:, 0, 0] > 30).reveal().sum() == 79


def test_shapes_follow_numpy(session):
    for name, arguments in [
        *((name, (size,)) for name in ["random"] for size in [None, (), 0, (2, 3)]),
        *((name, shape) for name in ["rand", "randn"] for shape in [(), (2, 0)]),
        *((name, given) for name in ["uniform", "normal"] for given in [(), ([0, 1], 2), (0, 1, ())]),
        *(("permutation", (x,)) for x in [0, 1, np.ones((0, 2)), np.ones((2, 0))]),
    ]:
        result = getattr(pp.random, name)(*arguments)
        expected = getattr(np.random.RandomState(0), name)(*arguments)
        assert (result.shape, result.dtype) == (np.shape(expected), np.asarray(expected).dtype)
        assert isinstance(result, pp.SArr) == isinstance(expected, np.ndarray)


def test_sessions_draw_different_values(settings):
    def draw():
        with pp.Session(**settings):
            return pp.random.random(8).reveal().tolist()

    assert draw() != draw()
