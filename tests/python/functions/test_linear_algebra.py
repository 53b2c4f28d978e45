"""Products and linear systems against NumPy."""

import numpy as np
import pytest

import privpy as pp
from oracle import compare, property_test
from support import cost


@property_test
def test_matmul_with_stacks(case):
    stack, (rows, inner, columns) = case.shape(dims=(0, 2)), case.shape(dims=(3, 3))
    left, right = (tuple(case.pick(1, n) for n in stack)[case.integer(0, 1) :] for _ in range(2))
    a = case.array(case.pick((inner,), (*left, rows, inner), (*left, rows, inner)))
    b = case.array(case.pick((inner,), (*right, inner, columns), (*right, inner, columns)))
    case.check(lambda x, y: (x @ y, x.dot(y)), a, b, public=True)
    case.check(lambda y, x: (x @ y, np.dot(x, y)), b, a, public=True)


@property_test
def test_tensor_products(case):
    a, b = case.array(dims=(0, 2)), case.array(dims=(0, 2))
    case.check(lambda x, y: (np.kron(x, y), np.outer(y, x), np.tensordot(x, y, 0)), a, b, public=True)
    summed = case.shape(dims=(1, 2))
    a, b = case.array(case.shape(dims=(0, 1)) + summed), case.array(summed + case.shape(dims=(0, 1)))
    case.check(lambda x, y: np.tensordot(x, y, len(summed)), a, b, public=True)
    axes = np.arange(len(summed))
    case.check(lambda x, y: np.tensordot(y.T, x, (-1 - axes, axes - len(summed))), a, b, public=True)
    case.check(np.inner, a, case.array(case.pick((), summed[-1:], (2, summed[-1]))), public=True)


@property_test
def test_einsum(case):
    for _ in range(3):
        lengths, stack = dict(zip("ijkA", case.shape(dims=(4, 4)), strict=True)), case.shape(dims=(0, 2))
        texts, arrays = [], []
        for _ in range(case.integer(1, 3)):
            letters = [case.pick(*lengths) for _ in range(case.integer(0, 3))]
            own = {letter: case.pick(n, n, n, 1) for letter, n in lengths.items()}
            shapes = [(own[letter],) for letter in letters]
            if case.flag():
                place = case.integer(0, len(letters))
                letters.insert(place, "...")
                shapes.insert(place, stack[case.integer(0, 1) :])
            texts.append("".join(letters))
            arrays.append(case.array(sum(shapes, ())))
        subscripts = ",".join(texts)
        kept = [
            letter for letter in case.rng.permutation(list(lengths)) if letter in subscripts and case.flag()
        ]
        subscripts += case.pick("", f" -> {''.join(kept)}...", f"->...{''.join(kept)}")
        case.check(lambda *xs, text=subscripts: np.einsum(text, *xs), *arrays, public=True)


def test_einsum_with_lists_and_views(session):
    a = np.arange(9.0).reshape(3, 3)
    x = pp.share(a)
    compare(np.einsum(x, [1, 0], x, [0, ...]), np.einsum(a, [1, 0], a, [0, ...]))
    compare(np.einsum(x, [0, 1], [1]), a.sum(0))
    np.einsum("ii->i", x)[:] = np.einsum("ii->i", a)[:] = -1
    compare(x, a)


def test_the_traffic_of_a_contraction_is_that_of_its_results():
    with pp.Session() as session:
        wide, vector = pp.ones((8, 20, 30)), pp.ones(8)
        results = [pp.ones(8), pp.ones((20, 30))]
        pair = cost(session, lambda: np.einsum("bij,bij->b", wide, wide))
        chain = cost(session, lambda: np.einsum("aij,bij,b->a", wide, wide, vector))
        small, large = (cost(session, lambda x=x: x * x)[1].sum() for x in results)
    assert (pair[0], pair[1].sum()) == (2, small)
    assert chain[0] == 4
    assert chain[1].sum() < large / 4


@property_test
def test_solve_and_inv(case):
    n, stack = case.integer(0, 4), case.pick((), (), (2,), (0,), (2, 1))
    # Dominant diagonals, in rows that only pivoting puts right.
    a = (case.array((*stack, n, n), case.pick(float, int)) + 20 * np.eye(n, dtype=int))[
        ..., case.rng.permutation(n), :
    ]
    b = case.array(case.pick((n,), (n, 2), (*stack, n, 1)))
    case.check(np.linalg.solve, a, b, units=4, public=True)
    case.check(pp.linalg.inv, a, units=4)


@pytest.mark.parametrize("scale", [2.0**-6, 1, 2.0**20])
def test_a_dense_system_at_any_scale(session, unit, rng, scale):
    a, b = pp.share(rng.normal(size=(8, 8)) * scale), pp.share(rng.normal(size=8) * scale)
    a[0, 0] = 0
    bound = np.linalg.cond(a.reveal()) * 4 * unit / min(scale, 1)
    compare(np.linalg.solve(a, b), np.linalg.solve(a.reveal(), b.reveal()), bound)


def test_a_free_unknown_is_zero(session, backend, unit):
    a, b = pp.share([[2, 0], [0, 0]]), [4, 0]
    if backend == "clear":
        with pytest.raises(pp.Error, match="domain"):
            np.linalg.solve(a, b)
    else:
        compare(np.linalg.solve(a, b), np.array([2.0, 0]), 4 * unit)
