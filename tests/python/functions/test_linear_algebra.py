"""Products and linear systems against NumPy."""

from fractions import Fraction

import numpy as np
import pytest

import privpy as pp
from oracle import compare, property_test
from support import cost, sampled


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
    # Dominant diagonals, in shuffled rows.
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


def exact_solution(a, b):
    """By elimination on fractions."""
    rows = np.array([[Fraction(entry) for entry in row] for row in np.c_[a, b].tolist()])
    for step in range(len(a)):
        pivot = step + np.flatnonzero(rows[step:, step])[0]
        rows[[step, pivot]] = rows[[pivot, step]]
        scaled = rows[step] / rows[step, step]
        rows -= np.outer(rows[:, step], scaled)
        rows[step] = scaled
    return rows[:, len(a) :].astype(float).reshape(b.shape)


def with_condition(rng, size, condition):
    left, right = np.linalg.qr(rng.normal(size=(2, size, size)))[0]
    return left * np.geomspace(1, 1 / condition, size) @ right


def hard_systems(rng, fraction_bits, whole_bits):
    dense, x = with_condition(rng, 6, 4), rng.uniform(-1, 1, 6)
    large, small = 2.0 ** (whole_bits - 4), 2.0 ** (12 - fraction_bits)
    scales = np.geomspace(small, large, 6)
    matrices = {
        "one unknown": np.array([[-0.7]]),
        "permutation": np.eye(6)[rng.permutation(6)],
        "equal singular values": with_condition(rng, 6, 1),
        "largest norm": np.ones((8, 8)) - np.eye(8) / 8,
        "ill conditioned": with_condition(rng, 6, 2.0 ** (fraction_bits - 10)),
        "small": dense * small,
        "large": dense * large,
        "scaled rows": dense * scales[:, None],
        "scaled columns": dense * np.geomspace(1, large**0.5, 6),
    }
    for name, a in matrices.items():
        yield name, a, a @ np.resize(x, len(a))
    yield "large right side", dense, x * large
    yield "tiny right side", dense, x * 2.0 ** (4 - fraction_bits)
    yield "zero right side", dense, np.zeros(6)
    yield "unknowns of all sizes", np.triu(dense) + 2 * np.eye(6), x * scales[::-1]
    yield "integers", rng.integers(-3, 4, (6, 6)) + 9 * np.eye(6, dtype=int), rng.integers(-9, 10, 6)


@pytest.mark.parametrize(
    ("ring_bits", "fraction_bits"),
    sampled([(128, 32), (64, 16), (256, 64), (128, 59), (64, 27), (128, 40), (256, 123)], 0, 1, 2, 3, 4),
)
@pytest.mark.filterwarnings("ignore::privpy.PrecisionWarning")
def test_hard_systems_are_solved_to_the_last_place(rng, ring_bits, fraction_bits):
    with pp.Session(ring_bits=ring_bits, fraction_bits=fraction_bits):
        for name, *system in hard_systems(rng, fraction_bits, ring_bits - 2 - 2 * fraction_bits):
            a, b = map(pp.share, system)
            expected = exact_solution(a.reveal(), b.reveal())
            found = np.linalg.solve(a, b).reveal()
            np.testing.assert_allclose(found, expected, 2.0**-51, 2 * 2.0**-fraction_bits, err_msg=name)


def test_the_inverse_of_a_hilbert_matrix():
    with pp.Session():
        a = pp.share(1 / (1 + np.add.outer(range(6), range(6))))
        expected = exact_solution(a.reveal(), np.eye(6))
        np.testing.assert_allclose(np.linalg.inv(a).reveal(), expected, 2.0**-51, 2.0**-31)


def test_a_matrix_of_whole_numbers_may_have_a_large_inverse():
    a = np.eye(4) + 4096 * np.eye(4, k=1)
    with pp.Session():
        compare(np.linalg.inv(pp.share(a)), exact_solution(a, np.eye(4)))


def test_normal_equations_with_salaries(rng):
    table = np.c_[np.ones(400), rng.normal(1e5, 2e4, 400)]
    target = table @ [30, 2e-4] + rng.normal(size=400)
    expected = np.linalg.lstsq(table, target, rcond=None)[0]
    with pp.Session():
        x, y = pp.share(table), pp.share(target)
        compare(np.linalg.solve(x.T @ x, x.T @ y), expected, 1e-9)
    with pp.Session(ring_bits=256):
        x, y = pp.share(table), pp.share(target)
        np.testing.assert_allclose((np.linalg.inv(x.T @ x) @ (x.T @ y)).reveal(), expected, rtol=1e-5)


def test_a_large_system_takes_few_rounds(rng):
    with pp.Session(backend="aby3") as session:
        a, b = pp.share(rng.normal(size=(30, 30))), pp.share(rng.normal(size=30))
        for call, most_bytes in (
            (lambda x, y: np.linalg.solve(x, y), 4e6),
            (lambda x, _: np.linalg.inv(x), 8e6),
        ):
            rounds, sent = cost(session, lambda call=call: call(a, b))
            assert rounds <= 400
            assert sent.max() <= most_bytes
            compare(call(a, b), call(a.reveal(), b.reveal()), 2.0**-31)


def test_a_matrix_that_serves_a_stack_is_inverted_once(rng):
    with pp.Session() as session:
        a, b = pp.share(rng.normal(size=(2, 1, 5, 5))), pp.share(rng.normal(size=(4, 1, 3, 5, 2)))
        compare(np.linalg.solve(a, b), np.linalg.solve(a.reveal(), b.reveal()), 2.0**-31)
        side_by_side = pp.ones((2, 1, 5, 4 * 3 * 2))
        stacked, wide = (cost(session, lambda x=x: np.linalg.solve(a, x))[1].sum() for x in (b, side_by_side))
        assert stacked == wide


def test_a_system_of_operands_that_have_drifted(rng):
    with pp.Session(backend="privpy4", truncation="one_round"):
        a, b = (pp.share(rng.normal(size=shape)) * pp.share(0.7) for shape in [(5, 5), 5])
        compare(np.linalg.solve(a, b), exact_solution(a.reveal(), b.reveal()), 2.0**-31)


def test_a_singular_system_warns_and_gives_one_of_its_solutions(session, unit):
    with pytest.warns(pp.CheckWarning, match="singular"):
        compare(np.linalg.solve(pp.share([[2, 0], [0, 0]]), [4, 0]), np.array([2.0, 0]), 4 * unit)
    a = np.array([[1, 2, 3], [4, 5, 6], [7, 8, 9]])
    with pytest.warns(pp.CheckWarning, match="singular"):
        x = np.linalg.solve(pp.share(a), a.sum(1)).reveal()
    np.testing.assert_allclose(a @ x, a.sum(1), rtol=4 * unit)


@pytest.mark.parametrize("ring_bits", [64, 128])
@pytest.mark.parametrize("scale", [2.0**-4, 1, 2.0**24])
def test_a_dependent_row_warns_at_any_scale(rng, ring_bits, scale):
    a = rng.normal(size=(16, 16))
    a[3] = 0.3 * a[0] - 0.7 * a[1]
    with pp.Session(ring_bits=ring_bits), pytest.warns(pp.CheckWarning, match="singular"):
        np.linalg.solve(pp.share(a * scale), a.sum(1) * scale).reveal()


def test_columns_too_far_apart_for_the_correction_warn(rng):
    a = rng.normal(size=(4, 4)) * [1, 1, 1, 2.0**90]
    with pp.Session(fraction_bits=16), pytest.warns(pp.CheckWarning, match="scale them"):
        np.linalg.solve(pp.share(a), pp.share(a.sum(1))).reveal()


def test_a_solution_out_of_range_is_reported(session, backend, settings):
    a, b = pp.share(np.diag([1, 2.0**-5])), [1, 2.0 ** (settings["ring_bits"] // 2 - 3)]
    if backend == "clear":
        with pytest.raises(pp.Error, match=r"overflow.*\b1\b"):
            np.linalg.solve(a, b)
    else:
        with pytest.warns(pp.CheckWarning, match="out of range"):
            np.linalg.solve(a, b).reveal()
