"""Secret indices and masks against NumPy, and what array functions refuse."""

import operator

import numpy as np
import pytest

import privpy as pp
from oracle import compare, property_test
from support import cost


def random_key(case, shape, special):
    """Slices, integers, new axes and an ellipsis around `special`, which holds the items of some axes."""
    key = []
    for axis, length in enumerate(shape):
        key += [None] * case.pick(0, 0, 0, 1)
        usual = case.pick(slice(None), slice(None), slice(1, None), slice(None, None, -2), length - 1)
        key += special.get(axis, [usual])
    whole = [place for place, item in enumerate(key) if isinstance(item, slice) and item == slice(None)]
    if whole and case.flag():
        key[case.pick(*whole)] = ...
    return key


@property_test
def test_secret_indices(case):
    for _ in range(3):
        a, common = case.array(dims=(1, 4), empty=False), case.shape(dims=(0, 2))
        axes = case.rng.permutation(a.ndim)[: case.integer(1, 3)]
        shapes = [common, common[1:], (), tuple(case.pick(1, length) for length in common)]
        indices = {n: [case.rng.integers(-a.shape[n], a.shape[n], case.pick(*shapes))] for n in axes}
        key = random_key(case, a.shape, {axis: [np.asarray(*items)] for axis, items in indices.items()})
        places = [place for place, item in enumerate(key) if isinstance(item, np.ndarray)]
        chosen = [place for place in places if case.flag()] or places[-1:]
        secret_key = tuple(pp.share(item) if place in chosen else item for place, item in enumerate(key))

        x, key = case.secret(a), tuple(key)
        compare(x[secret_key], a[key])
        values = case.array(np.shape(a[key])[case.integer(0, 2) :])
        x[secret_key], a[key] = case.pick(values, pp.share(values)), values
        compare(x, a)


@property_test
def test_assignment_by_a_secret_mask(case):
    a = case.array(dims=(1, 4), empty=False)
    start = case.integer(0, a.ndim - 1)
    stop = case.integer(start + 1, a.ndim)
    mask = case.array(a.shape[start:stop], bool)
    key = random_key(case, a.shape, {axis: [mask] * (axis == start) for axis in range(start, stop)})
    one = np.arange(mask.size).reshape(mask.shape) == 0
    values = case.array(a[tuple(one if item is mask else item for item in key)].shape[case.integer(0, 4) :])
    x = case.secret(a)
    x[tuple(pp.share(mask) if item is mask else item for item in key)] = case.pick(values, pp.share(values))
    a[tuple(key)] = values
    compare(x, a)


@property_test
def test_take_and_put(case):
    a, mode = case.array(empty=False), case.pick("raise", "wrap", "clip")
    axis, reach = case.axis(a), 1 if mode == "raise" else 3

    def indices(length):
        return np.asarray(case.rng.integers(-reach * length, reach * length, case.shape(dims=(0, 2))))

    along = indices(a.size if axis is None else a.shape[axis])
    case.check(lambda x, i: x.take(i, axis, mode=mode), a, along, public=True)
    compare(pp.take(a, pp.share(along), axis, mode=mode), np.take(a, along, axis, mode=mode))
    values = case.array(dims=(0, 1)).astype(a.dtype)
    case.check(lambda x, i, v: x.T.put(i, v, mode), a, indices(a.size), values, public=True)


@property_test
def test_along_an_axis(case):
    a = case.array(dims=(1, 3), empty=False)
    axis = case.axis(a, none=False)
    shape = list(a.shape)
    shape[axis] = case.integer(1, 3)
    indices = case.rng.integers(-a.shape[axis], a.shape[axis], shape)
    case.check(
        lambda x, i: (np.take_along_axis(x, i, axis), np.take_along_axis(x, i.ravel(), None)),
        a,
        indices,
        public=True,
    )
    case.check(lambda x, i, v: np.put_along_axis(x, i, v, axis), a, indices, case.array(shape), public=True)


def test_everyday_keys(session):
    def program(x, labels):
        best = x[0].argmax()
        x[x < 2] = -1
        x[np.arange(3), labels] += 10
        x[best > 0, 1] = 7
        x.itemset(best, 0.5)
        return x[1][best], x[:, best], x[labels[0], best], x[[labels[1], 0]], x.item(best + 4)

    a, labels = np.arange(12.0).reshape(3, 4), np.array([2, 0, 3])
    x = pp.share(a)
    results = program(x, pp.share(labels))
    a[a < 2] = -1
    a[np.arange(3), labels] += 10
    a[1], a[0, 3] = 7, 0.5
    compare((x, *results), (a, a[1, 3], a[:, 3], a[2, 3], a[[0, 0]], a.flat[7]))


def test_an_index_out_of_bounds_reads_zeros_and_writes_nothing(session, backend):
    a = np.arange(1, 13).reshape(3, 4)
    x, stray, first = pp.share(a), pp.share([4, -5, 2**61]), pp.share(0)
    for key in [np.s_[0, stray], (first, stray), (stray, first), (np.arange(3), stray)]:
        if backend == "clear":
            with pytest.raises(IndexError, match="out of bounds"):
                x[key]
            continue
        compare(x[key], np.zeros(3, int))
        x[key] = 99
        compare(x, a)


def test_the_traffic_does_not_depend_on_the_index():
    def access(x, index):
        x[index] = x[index] + 1
        x[x > index] = 0

    costs = []
    for index in [0, -1, 1000]:
        with pp.Session() as session:
            x, secret = pp.share(np.arange(50)), pp.share(index)
            rounds, sent = cost(session, lambda x=x, secret=secret: access(x, secret))
            costs.append((rounds, sent.tolist()))
    assert costs[0] == costs[1] == costs[2]


REFUSALS = [
    (lambda x: x[x > 0], TypeError, "pp.where"),
    (lambda x: x[:, x[0] > 0], TypeError, "pp.where"),
    (lambda x: x.compress(x[0] > 0, 1), TypeError, "pp.where"),
    (lambda x: x.nonzero(), TypeError, "reveal.*count_nonzero"),
    (lambda x: np.argwhere(x), TypeError, "reveal.*pp.where"),
    (lambda x: np.unique(x), TypeError, "reveal.*drop_duplicates"),
    (lambda x: np.histogram(x), TypeError, "reveal.*range="),
    (lambda x: np.histogram(x, x[0]), TypeError, "must be public"),
    (lambda x: x[: x.argmax()], TypeError, "slice must be public.*arange"),
    (lambda x: x.repeat(x.argmax()), TypeError, "must be public"),
    (lambda x: np.quantile(x, x[0, 0]), TypeError, "must be public"),
    (lambda x: operator.setitem(x, x > 0, [1, 2]), ValueError, "is secret.*pp.where"),
    (lambda x: operator.setitem(x, x[0] > 0, 1), IndexError, "does not match"),
    (lambda x: operator.setitem(x, (x[:, 0] > 0, [0, 1]), 1), TypeError, "only with slices"),
    (lambda x: operator.setitem(x.diagonal(), x.argmin(), 1), ValueError, "read-only"),
    (lambda x: np.put(np.zeros(3), x.argmin(), 1), TypeError, "only a secret array"),
    (lambda x: x[x[0, 0]], IndexError, "integers"),
    (lambda x: x[0, 0, x.argmin()], IndexError, "too many"),
    (lambda x: x[5, x.argmin()], IndexError, "out of bounds"),
    (lambda x: x[[0, 1], x.argmin(0)], IndexError, "broadcast"),
    (lambda x: x[:0][x.argmin()], IndexError, "length 0"),
    (lambda x: x.item(), ValueError, "needs an index"),
    (lambda x: x.fill([1, 2, 3]), ValueError, "one value"),
    (lambda x: x[0].resize(9), ValueError, "view"),
    (lambda x: x[:0].max(), ValueError, "no elements"),
    (lambda x: x.max(where=x > 0), ValueError, "initial="),
    (lambda x: x.argmax((0, 1)), TypeError, "one axis"),
    (lambda x: x.var(ddof=6), ValueError, "undefined"),
    (lambda x: x.std(ddof=6), ValueError, "undefined"),
    (lambda x: x.mean(dtype=int), TypeError, "astype"),
    (lambda x: np.median(x[:0]), ValueError, "no elements"),
    (lambda x: np.quantile(x, 2), ValueError, "range"),
    (lambda x: np.average(x, 0, [1, -1]), ValueError, "sum to zero"),
    (lambda x: np.cov(x, fweights=[1, 2, 3]), TypeError, "not supported"),
    (lambda x: np.partition(x, 3), ValueError, "out of bounds"),
    (lambda x: np.sort(x, 2), np.exceptions.AxisError, "out of bounds"),
    (lambda x: np.subtract.reduce(x), TypeError, "subtract.reduce is not supported"),
    (lambda x: np.pad(x, 1, "mean"), TypeError, "not supported"),
    (lambda x: np.einsum("ij,ij", x, x.T), ValueError, "do not match"),
    (lambda x: np.einsum("ii", x), ValueError, "do not match"),
    (lambda x: np.einsum("ij->k", x), ValueError, "in an input"),
    (lambda x: np.einsum("...j->j", x), ValueError, "needs '...'"),
    (lambda x: np.einsum("i", x), ValueError, "do not fit"),
    (lambda x: np.einsum("ij,jk", x), ValueError, "2 operands"),
    (lambda x: np.tensordot(x, x, 1), ValueError, "do not match"),
    (lambda x: np.linalg.inv(x), ValueError, "square"),
    (lambda x: np.linalg.solve(x, x), ValueError, "square"),
    (lambda x: pp.random.normal(0, -1), ValueError, "negative"),
    (lambda x: pp.random.uniform(x, 9, 3), ValueError, "broadcast"),
    (lambda x: pp.random.permutation(x.argmax()), TypeError, "must be public"),
]


@pytest.mark.parametrize(("action", "kind", "message"), REFUSALS)
def test_refusal(action, kind, message):
    a = np.array([[1.5, -2, 3], [4, 5, 6]])
    x = pp.share(a)
    with pytest.raises(kind, match=message) as refusal:
        action(x)
    assert isinstance(refusal.value, pp.Error)
    compare(x * x, a * a)
