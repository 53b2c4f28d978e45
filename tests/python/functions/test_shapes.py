"""Making, joining, splitting and rearranging arrays, against NumPy."""

import tracemalloc

import numpy as np
import pytest

import privpy as pp
from oracle import compare, property_test


def aliasing(function):
    """The result after a write to the argument, which reaches it if it is a view."""

    def run(x):
        result = function(x)
        x[...] = x == 0
        return result

    return run


@property_test
def test_moving_elements(case):
    a = case.array(dims=(1, 3))
    axis, other, any_axis, n = case.axis(a, False), case.axis(a, False), case.axis(a), case.integer(0, 3)
    shape, condition = case.shape(), case.array(a.shape[axis], bool)
    for function in [
        lambda x: (np.flip(x, any_axis), np.flipud(x), np.roll(x, n - 1, any_axis)),
        lambda x: (
            np.moveaxis(x, axis, other),
            x.swapaxes(axis, other),
            np.expand_dims(x, axis),
            x.squeeze(),
        ),
        lambda x: (pp.flatten(x), x.flatten("F"), x.copy(), np.resize(x, shape), np.tile(x, shape[:2])),
        lambda x: (x.repeat(n, any_axis), np.repeat(x, np.arange(a.shape[axis]), axis)),
        lambda x: (np.tril(x, n - 1), np.triu(x, n - 2), np.atleast_2d(x), np.atleast_1d(x, x)),
        lambda x: (np.array_split(x, n + 1, axis), np.split(x, [1, n], axis), np.hsplit(x, [n])),
        lambda x: (x.compress(condition, axis), np.delete(x, condition, axis)),
    ]:
        case.check(aliasing(function), a)


@property_test
def test_matrices(case):
    k = case.integer(-3, 3)
    case.check(aliasing(lambda x: np.diag(x, k)), case.array(dims=(1, 2)))
    case.check(aliasing(lambda x: (x.diagonal(k, -1, 0), x.mT, np.fliplr(x))), case.array(dims=(2, 3)))
    case.check(aliasing(lambda x: (np.vsplit(x, [1]), np.dsplit(x, [2]))), case.array(dims=(3, 3)))
    n, m, dtype = case.integer(0, 4), case.pick(None, 0, 3), case.pick(float, int, bool)
    compare(pp.eye(n, m, k, dtype), np.eye(n, m, k, dtype))


@property_test
def test_joining(case):
    a = case.array()
    b, axis = case.array(a.shape), case.integer(-a.ndim - 1, a.ndim)
    for function in [np.hstack, np.vstack, np.dstack, np.column_stack, lambda parts: np.stack(parts, axis)]:
        case.check(lambda x, y, function=function: function([x, y, x]), a, b, public=True)
    case.check(lambda x, y: np.stack([x, y], dtype=int, casting="unsafe"), a, b, public=True)
    axis = case.axis(a)
    case.check(lambda x, y: np.append(x, y, axis), a, b, public=True)
    case.check(lambda x, y: np.insert(x, 0, y, axis), a, case.array(()), public=True)
    case.check(lambda x, y: (pp.array([[x, y], (y, x)]), pp.asarray([x, y], float)), a, b, public=True)


@property_test
def test_pad(case):
    a = case.array(dims=(1, 3), empty=False)
    width = case.pick(0, 2, (0, 6), case.rng.integers(0, 3, (a.ndim, 2)))
    mode = case.pick("constant", "edge", "reflect", "symmetric", "wrap")
    case.check(lambda x: np.pad(x, width, mode), a)
    constants = case.array(case.pick((), (2,), (a.ndim, 2)))
    case.check(lambda x, c: np.pad(x, width, constant_values=c), a, constants, public=True)


@property_test
def test_new_arrays(case):
    a, dtype, shape = case.array(), case.pick(None, float, int, bool), case.pick(None, case.shape())
    case.check(aliasing(lambda x: (np.zeros_like(x, dtype), pp.ones_like(x, dtype, shape=shape))), a)
    case.check(lambda x, v: np.full_like(x, v, dtype), a, case.array(a.shape[1:]), public=True)
    case.check(aliasing(lambda x: (pp.array(x, dtype, ndmin=2), pp.asarray(x, dtype))), a)
    for value in [a, case.secret(a)]:
        compare(pp.full((2, *a.shape), value, dtype), np.full((2, *a.shape), a, dtype))


@property_test
def test_methods_that_write(case):
    a, value = case.array(empty=False), case.array(())
    case.check(lambda x, v: pp.fill(x, v), a, value.astype(a.dtype), public=True)
    number = case.integer(0, a.size - 1)
    index = tuple(map(int, np.unravel_index(number, a.shape)))
    for arguments in [(number,), (number - a.size,), index, (index,)]:
        x, expected = case.secret(a), a.copy()
        plain = a.copy()
        compare((pp.item(x, *arguments), pp.item(plain, *arguments)), (a[index], a[index]))
        pp.itemset(x, *arguments, case.pick(value, pp.share(value)))
        pp.itemset(plain, *arguments, value)
        expected[index] = value
        compare((x, plain), (expected, expected))

    x, expected, shape = case.secret(a).copy(), a.copy(), case.shape()
    x.resize(shape)
    expected.resize(shape, refcheck=False)
    compare(x, expected)


def test_an_array_can_be_resized_twice(session):
    x = pp.share([1, 2, 3, 4])
    x.resize(2, 2)
    x.resize(5)
    compare(x, np.array([1, 2, 3, 4, 0]))


ENORMOUS = [
    lambda x: x.repeat(10**8),
    lambda x: x.repeat([10**9, 1], axis=0),
    lambda x: x.repeat(10**30),
    lambda x: np.tile(x, (10**4, 10**4)),
    lambda x: np.tile(x, 10**30),
    lambda x: np.resize(x, 10**9),
    lambda x: x.resize(10**9),
    lambda x: np.pad(x, 10**4),
    lambda x: np.diag(x[0], 10**5),
    lambda x: np.tril(pp.zeros(20000)),
    lambda x: np.broadcast_to(x, (10**9, 2, 3)),
    lambda x: np.stack([np.broadcast_to(x[0, :1], 2**28)] * 2),
    lambda x: np.kron(*[pp.zeros(20000)] * 2),
    lambda x: x[np.zeros((20000, 1), int), np.zeros(20000, int)],
    lambda x: pp.zeros((1, 20000)).take([0] * 20000, 0),
    lambda x: pp.eye(20000),
    lambda x: pp.random.random(10**9),
    lambda x: pp.random.permutation(10**9),
]


@pytest.mark.parametrize("action", ENORMOUS)
def test_an_enormous_result_is_refused_before_it_is_allocated(action):
    x = pp.ones((2, 3))
    tracemalloc.start()
    try:
        with pytest.raises(pp.Error, match="past the limit of 268435456 elements"):
            action(x)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
