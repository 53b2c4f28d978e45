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


def test_each_integer_is_equally_likely(session):
    counts = np.bincount(pp.random.randint(-2, 3, 600).reveal() + 2)
    assert len(counts) == 5 and stats.chisquare(counts).pvalue > CHANCE


def test_a_coarse_last_place_favours_no_integer():
    with pp.Session(backend="aby3", ring_bits=64, fraction_bits=8):
        counts = np.bincount(pp.random.randint(300, size=6000).reveal())
    assert len(counts) == 300 and stats.chisquare(counts).pvalue > CHANCE


@pytest.mark.parametrize("given", [np.array, pp.share])
def test_a_choice_follows_its_probabilities(given):
    chosen = pp.random.choice([5, 6, 7, 8, 9], 400, p=given([0, 0.25, 0, 0.75, 0])).reveal()
    assert set(chosen) == {6, 8}
    assert stats.binomtest(int(np.sum(chosen == 6)), 400, 0.25).pvalue > CHANCE


def test_secret_probabilities_are_checked():
    with pytest.warns(pp.CheckWarning, match="sum to 1"):
        pp.random.choice(2, p=pp.share([0.5, 0.7])).reveal()


def test_a_choice_without_replacement_has_distinct_rows():
    rows = pp.random.choice(pp.share(np.arange(40).reshape(20, 2)), 15, replace=False).reveal()
    assert len(set(rows[:, 0])) == 15 and np.all(rows[:, 1] == rows[:, 0] + 1)


@pytest.mark.parametrize("size", [None, (), 0, (2, 2)])
def test_shapes_of_integers_and_choices(size):
    for draw in [
        lambda random: random.randint(1, 5, size, np.int64),
        lambda random: random.choice(5, size),
        lambda random: random.choice(np.arange(5.0), size, False),
        lambda random: random.choice([0.5, 1], size, p=[0.5, 0.5]),
        lambda random: random.standard_normal(size),
    ]:
        result, expected = draw(pp.random), np.asarray(draw(np.random.RandomState(0)))
        assert (result.shape, result.dtype) == (expected.shape, expected.dtype)


@pytest.mark.parametrize("given", [np.array, np.ndarray.tolist, pp.share])
def test_a_shuffle_is_in_place_and_keeps_rows_whole(given):
    rows = np.arange(60).reshape(30, 2)
    pp.random.shuffle(x := given(rows))
    assert pp.reveal(x).tolist() != rows.tolist() == sorted(pp.reveal(x).tolist())


def test_no_seed_fixes_a_secret_draw():
    def draws():
        with pytest.warns(UserWarning, match="default_rng"):
            pp.random.seed(0)
        sources = pp.random, pp.random.default_rng(), pp.random.RandomState()
        return np.array([source.random(4).reveal() for source in sources])

    assert np.all(np.any(draws() != draws(), axis=1))
    assert set(pp.random.default_rng().integers(1, 2, 50, endpoint=True).reveal()) == {1, 2}


def test_a_seeded_generator_is_numpys():
    assert pp.random.default_rng(3).random() == np.random.default_rng(3).random()
    assert pp.random.Generator(pp.random.PCG64(3)).random() == np.random.default_rng(3).random()
    assert pp.random.RandomState(3).rand() == np.random.RandomState(3).rand()
    assert isinstance(np.random.RandomState(3), pp.random.RandomState)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda: pp.random.laplace(size=3), "default_rng"),
        (lambda: pp.random.default_rng().gamma(1), "not supported"),
        (lambda: pp.random.PCG64(), "needs a seed"),
        (lambda: pp.random.randint(3, 3), "low < high"),
        (lambda: pp.random.randint(pp.share(3)), "must be public"),
        (lambda: pp.random.choice(3, 4, replace=False), "cannot choose 4 of 3"),
        (lambda: pp.random.choice(2, p=[0.5, 0.6]), "sum to 1"),
        (lambda: pp.random.choice(2, p=[1]), "one probability"),
        (lambda: pp.random.shuffle([pp.share(1), 2]), "permutation"),
    ],
)
def test_refusals(draw, message):
    with pytest.raises(pp.Error, match=message):
        draw()
