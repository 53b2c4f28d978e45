import copy

import numpy as np
import pytest

import privpy as pp
from privpy._secrets.structure import rearranged, viewed
from support import assert_matches, sample

KEYS = [
    np.s_[1],
    np.s_[-1, 2, 3],
    np.s_[1, 2, 3, ...],
    np.s_[...],
    np.s_[()],
    np.s_[::-1, 1:3, ::2],
    np.s_[None, ..., 0],
    np.s_[2:1],
    np.s_[[2, 0, 0]],
    np.s_[[0, 2], :, [1, 3]],
    np.s_[:, np.array([[1], [3]]), [0, 4]],
    np.s_[np.array([True, False, True])],
    np.s_[[]],
    np.arange(60).reshape(3, 4, 5) % 7 == 0,
]

STRUCTURAL = [
    lambda a: a.T,
    lambda a: a.transpose(1, 0, 2),
    lambda a: a.transpose((2, 0, 1))[::2],
    lambda a: a.reshape(6, -1),
    lambda a: a.reshape((5, 12), order="F"),
    lambda a: a.T.reshape(-1),
    lambda a: a[:, ::-1].reshape(3, 2, 2, 5),
    lambda a: np.reshape(a[1:], 40),
    lambda a: a[0, 0, :1].reshape(()),
    lambda a: a.ravel(),
    lambda a: a[:, 0].ravel(),
    lambda a: a[:1].squeeze(),
    lambda a: np.swapaxes(a, 0, 1),
    lambda a: a[1].repeat(2, axis=0),
    lambda a: np.tile(a[1, 1], (2, 1)),
    lambda a: a.T.copy(),
    lambda a: a.astype(float),
    lambda a: a.astype(float, copy=False),
    lambda a: np.concatenate([a]),
    lambda a: a**1,
    copy.copy,
    copy.deepcopy,
]


@pytest.fixture
def pair(session, rng):
    a = sample(rng, (3, 4, 5))
    return pp.share(a), a


def test_results_alias_exactly_where_numpys_do(session, rng):
    for function in STRUCTURAL + [lambda a, key=key: a[key] for key in KEYS]:
        a = sample(rng, (3, 4, 5))
        x = pp.share(a)
        y, b = function(x), function(a)
        assert_matches(y, b)
        x += 1
        a += 1
        assert_matches(y, b)
        y *= 2
        b *= 2
        assert_matches(x, a)
        assert_matches(y, b)


def test_assignment(pair, rng):
    x, a = pair
    for key in KEYS:
        shape = np.shape(a[key])
        for values in [sample(rng, ()), sample(rng, shape, int), sample(rng, shape[-1:])]:
            for given in [values, pp.share(values)]:
                x[...] = a[...] = sample(rng, a.shape)
                x[key], a[key] = given, values
                assert_matches(x, a)


def test_assignment_through_views_and_from_overlapping_ones(pair):
    for array in pair:
        array.T[::-2, 1][1, [0, 2]] = 9
        array[1:] = array[:-1]
        array[0, :, :4] += array[0, :, :4].T
        array[[0, 0, 1]] -= 1
        array[2] = array[:1, :1]
        array[0, 0, 0], array[1, 1, 1] = array[1, 1, 1], array[0, 0, 0]
    assert_matches(*pair)


def test_assignment_converts_to_the_targets_dtype(session):
    values = np.array([-2.75, 0, 1e-12, 3 - 1e-12])
    for dtype in [int, bool]:
        x, a = pp.zeros(6, dtype), np.zeros(6, dtype)
        x[:4], x[4:] = values, pp.share(values[:2])
        a[:4], a[4:] = values, values[:2]
        assert_matches(x, a)


def test_a_scalar_never_changes(pair):
    x, a = pair
    element = alias = x[0, 0, 0]
    x[0, 0, 0] = 100
    alias += 1
    element.reshape(1)[0] = 50
    assert_matches(element, a[0, 0, 0])
    assert_matches(alias, a[0, 0, 0] + 1)


def test_in_place_operators_keep_the_object(pair):
    x, a = pair
    same, row = x, x[1]
    x -= a[0]
    x /= 2
    x @= np.eye(5)[::-1]
    x **= 2
    assert same is x
    assert np.add(x[0] > 1, 1, out=row) is row
    a = ((a - a[0]) / 2 @ np.eye(5)[::-1]) ** 2
    a[1] = (a[0] > 1) + 1
    assert_matches(x, a)


def test_length_and_iteration(pair):
    x, a = pair
    assert (len(x), x.size, x.ndim) == (3, 60, 3)
    assert (np.shape(x), np.size(x), np.size(x, -1), np.ndim(x)) == (a.shape, 60, 5, 3)
    for row, expected in zip(x, a, strict=True):
        assert_matches(row, expected)
    assert_matches(sum(x[0, 0]), a[0, 0].sum())


@pytest.mark.parametrize("axis", [0, -1, None])
def test_concatenate(session, rng, axis):
    a, b, c = sample(rng, (2, 2)), sample(rng, (2, 2), int), sample(rng, (2, 2), bool)
    assert_matches(np.concatenate([pp.share(a).T, b, pp.share(c)], axis), np.concatenate([a.T, b, c], axis))


def test_zeros_and_ones(session):
    assert_matches(pp.zeros((2, 3)), np.zeros((2, 3)))
    assert_matches(pp.ones(4, int), np.ones(4, int))
    assert_matches(pp.ones((), bool), np.ones((), bool))
    assert_matches(pp.zeros(0), np.zeros(0))


def test_a_broadcast_view_is_read_only(pair):
    x, a = pair
    wide = np.broadcast_to(x[0, 0], (2, 5))
    assert_matches(wide, np.broadcast_to(a[0, 0], (2, 5)))
    with pytest.raises(ValueError, match="read-only"):
        wide += 1


def test_the_helpers_take_any_structural_function(pair):
    x, a = pair
    for function in [np.flip, np.diagonal, lambda array: np.roll(array, 2)]:
        assert_matches(viewed(function, x), function(a))
    assert_matches(rearranged(lambda *parts: np.stack(parts, 1), x[0], a[1]), np.stack([a[0], a[1]], 1))
    parts = viewed(lambda array: np.split(array, [1, 3]), x)
    x[0] = a[0] = 7
    for part, expected in zip(parts, np.split(a, [1, 3]), strict=True):
        assert_matches(part, expected)
