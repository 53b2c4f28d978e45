"""Decompositions against NumPy, on matrices of every scale."""

import numpy as np
import pytest

import privpy as pp
from support import IS_EXHAUSTIVE, PRIVATE, cost, sampled

#: By ring, the error relative to the matrix's norm or to 1.
TOLERANCES = {64: 1e-3, 128: 1e-8, 256: 1e-14}


def encoded(matrix, ring_bits=128):
    return np.round(np.ldexp(matrix, ring_bits // 4)) / 2.0 ** (ring_bits // 4)


def assert_near(found, expected, tolerance=1e-8, scale=None):
    found = pp.reveal(found)
    assert np.shape(found) == np.shape(expected)
    scale = np.max(abs(expected), initial=1) if scale is None else scale
    assert np.all(abs(found - expected) <= tolerance * scale)


def assert_orthonormal(columns, tolerance):
    identity = np.broadcast_to(np.eye(columns.shape[-1]), columns.shape[:-2] + columns.shape[-1:] * 2)
    assert_near(columns.mT @ columns, identity, tolerance)


def check_all(a, tolerance=1e-8):
    secret, size = pp.share(a), np.max(np.linalg.svdvals(a), initial=1)
    for mode in ("reduced", "complete"):
        q, r = (part.reveal() for part in np.linalg.qr(secret, mode))
        assert (q.shape, r.shape) == tuple(part.shape for part in np.linalg.qr(a, mode))
        assert_orthonormal(q, tolerance)
        assert_near(q @ np.triu(r), a, tolerance, size)
    u, values, vh = (part.reveal() for part in np.linalg.svd(secret))
    assert_near(values, np.linalg.svdvals(a), tolerance)
    for vectors in (u, vh):
        assert_orthonormal(vectors, tolerance)
    short = values.shape[-1]
    assert_near(u[..., :short] * values[..., None, :] @ vh[..., :short, :], a, tolerance, size)


def check_eigh(a, tolerance=1e-8):
    values, vectors = (part.reveal() for part in np.linalg.eigh(pp.share(a)))
    assert_near(values, np.linalg.eigvalsh(a), tolerance)
    assert_orthonormal(vectors, tolerance)
    assert_near(vectors * values[..., None, :] @ vectors.mT, a, tolerance, np.max(abs(values), initial=1))


@pytest.mark.parametrize(
    "shape", [(1, 1), (3, 3), (5, 2), (2, 4), (2, 3, 2), (3, 1), (0, 2), (3, 0), (0, 2, 2)]
)
def test_shapes(rng, shape):
    with pp.Session(backend="aby3"):
        check_all(encoded(rng.normal(size=shape)))


@pytest.mark.parametrize(
    ("backend", "ring_bits"),
    sampled([(b, ring) for ring in (128, 64, 256) for b in (*PRIVATE, "clear")], 0, 2, 3, 5, 9),
)
def test_engines_and_rings(rng, backend, ring_bits):
    a, tolerance = encoded(rng.normal(size=(2, 2)), min(ring_bits, 128)), TOLERANCES[ring_bits]
    positive = encoded(a @ a.T + np.eye(2), min(ring_bits, 128))
    with pp.Session(backend=backend, ring_bits=ring_bits):
        check_all(a, tolerance)
        assert_near(np.linalg.cholesky(pp.share(positive)), np.linalg.cholesky(positive), tolerance)
        assert_near(np.linalg.det(pp.share(a)), np.linalg.det(a), tolerance)


def spectra(rng, size):
    def with_values(values):
        basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
        return basis * values @ basis.T

    places, table = np.arange(size), rng.normal(size=(3 * size, size)) @ rng.normal(size=(size, size))
    return [
        with_values(np.logspace(12, -3, size)),
        with_values(places % 3 + 1e-7 * rng.normal(size=size)),
        np.cov((table * 10 ** rng.uniform(-3, 6, size)).T),
        np.ones((size, size)),
        np.roll(np.eye(size), 1, 0) + np.roll(np.eye(size), -1, 0),
        1e9 / (places[:, None] + places + 1),
        np.zeros((size, size)),
        with_values(rng.normal(size=size) * 1e17),
    ]


@pytest.mark.parametrize("size", sampled([2, 3, 7, 16, 30, 60], 1, 2))
def test_eigenvalues_that_are_close_repeated_or_of_all_scales(rng, size):
    stack = encoded(np.array(spectra(rng, size)))
    stack = np.tril(stack) + np.tril(stack, -1).mT
    with pp.Session(backend="aby3"):
        values, vectors = (part.reveal() for part in np.linalg.eigh(pp.share(np.tril(stack))))
        singular = np.linalg.svdvals(pp.share(stack)).reveal()
    sizes = np.linalg.norm(stack, 2, (1, 2))[:, None]
    # NumPy's own error is about 1e-15 of the norm.
    assert_near(values, np.linalg.eigvalsh(stack), 1, 1e-9 + 1e-14 * sizes)
    assert_near(singular, np.linalg.svdvals(stack), 1, 1e-9 + 1e-14 * sizes)
    assert_orthonormal(vectors, 1e-8)
    assert_near(vectors * values[:, None] @ vectors.mT, stack, 1e-8, np.maximum(sizes, 1)[..., None])


def test_the_rounds_of_eigh(rng):
    a = encoded(rng.normal(size=(30, 30)))
    with pp.Session(backend="aby3") as session:
        rounds, _ = cost(session, lambda: check_eigh(a + a.T))
    assert rounds <= 2500


def test_qr_has_numpys_signs_and_each_columns_digits(rng):
    for a in (
        encoded(rng.normal(size=(6, 3)) * [1e12, 1, 1e-3]),
        np.eye(3),
        np.triu(rng.integers(1, 9, (3, 3))),
    ):
        with pp.Session(backend="aby3"):
            (q, r), expected = np.linalg.qr(pp.share(a)), np.linalg.qr(a)
            assert_near(q, expected.Q)
            assert_near(r, expected.R, 1, 1e-9 + 1e-14 * abs(a).max(axis=0))


def test_cholesky_of_an_unscaled_covariance(rng):
    table = rng.normal(size=(40, 4)) @ rng.normal(size=(4, 4)) * [1e7, 1, 1e-2, 300]
    a = encoded(np.cov(table.T))
    with pp.Session(backend="aby3"):
        expected = np.linalg.cholesky(a, upper=True)
        assert_near(
            np.linalg.cholesky(pp.share(a), upper=True), expected, 1, 1e-9 + 1e-12 * table.std(axis=0)
        )


@pytest.mark.parametrize(
    "a",
    [[[1, 2], [2, 1]], [[0, 0], [0, 1]], [[1, 1], [1, 1]], [[1, 1, 0], [1, 1 + 1e-9, 1], [0, 1, 1]], [[-4]]],
)
def test_a_matrix_that_is_not_positive_definite_fails_a_check(a):
    with pp.Session(backend="aby3"), pytest.warns(pp.CheckWarning) as given:
        np.linalg.cholesky(pp.share(a)).reveal()
    assert any("not positive definite" in str(warning.message) for warning in given)


def test_determinants_far_outside_the_range(rng):
    stack = encoded(rng.normal(size=(4, 5, 5)) * np.array([1, 1e15, 1e-5, 0])[:, None, None])
    stack[0] *= [2.0**30, 1, 1, 1, 1]
    with pp.Session(backend="aby3"):
        sign, logarithm = (part.reveal() for part in np.linalg.slogdet(pp.share(stack)))
        expected = np.linalg.slogdet(stack)
        assert sign.tolist() == expected.sign.tolist() and logarithm[3] < -4e18
        assert_near(logarithm[:3], expected.logabsdet[:3])
        assert_near(np.linalg.det(pp.share(stack[[0, 2, 3]])), np.linalg.det(stack[[0, 2, 3]]), 1e-13)
        assert np.linalg.det(pp.share([[0, 1], [1, 0]])).reveal() == -1
        with pytest.warns(pp.CheckWarning, match="use slogdet"):
            np.linalg.det(pp.share(stack[1])).reveal()


def test_least_squares_on_unscaled_and_dependent_columns(rng):
    table = encoded(np.column_stack([np.ones(30), rng.normal(1e5, 1e4, 30), rng.random(30) / 100]))
    targets = encoded(table @ [3, 0.002, -70] + rng.normal(size=30))
    twice = np.column_stack([table[:, [0, 2]], table[:, 0] + table[:, 2]])
    with pp.Session(backend="aby3"):
        found, expected = np.linalg.lstsq(pp.share(table), targets), np.linalg.lstsq(table, targets)
        for part, wanted in zip(found, expected, strict=True):
            assert_near(part, wanted, 1e-6)
        solution, _, rank, _ = np.linalg.lstsq(pp.share(twice), pp.share(targets))
        assert_near(solution, np.linalg.lstsq(twice, targets)[0], 1e-6)
        assert rank.reveal() == 2


@pytest.mark.parametrize(
    "call",
    [
        "pinv(a[:2])",
        "pinv(np.outer(a[0], a[1]))",
        "matrix_rank(np.stack([a, np.outer(a[0], a[1])]))",
        "matrix_power(a, 5)",
        "matrix_power(a, -2)",
        "matrix_power(a, 0)",
        "cond(a)",
        "norm(a, 'nuc')",
        "matrix_norm(a, ord=2, keepdims=True)",
        "vector_norm(a, ord=1)",
        "eigvalsh(a, 'U')",
        "qr(a, 'r')",
        "multi_dot([a[0], a, a])",
        "tensorsolve(a.reshape(3, 3, 1), a[0])",
        "tensorinv(a.reshape(3, 1, 3))",
        "trace(np.stack([a, a.T]))",
        "diagonal(a, offset=1)",
        "matmul(a, a)",
        "outer(a[0], a[1])",
        "tensordot(a, a, axes=1)",
        "cross(a[0], a[1])",
        "vecdot(a, a)",
        "matrix_transpose(a)",
    ],
)
def test_the_other_names(call):
    a = np.array([[2, 0.5, -1], [0.25, 3, 1], [1, -0.75, 2]])
    with pp.Session(backend="aby3"):
        assert_near(eval(f"np.linalg.{call}", {"np": np, "a": pp.share(a)}), eval(f"np.linalg.{call}"))


def test_a_tall_matrix_is_made_square_first(rng):
    a = encoded(rng.normal(size=(20_000 if IS_EXHAUSTIVE else 1500, 3)) * [1e6, 1, 1e-3])
    with pp.Session(backend="aby3"):
        u, values, vh = (part.reveal() for part in np.linalg.svd(pp.share(a), full_matrices=False))
    assert_near(values, np.linalg.svdvals(a), 1e-8, np.maximum(values, 1))
    assert_near(u * values @ vh, a, 1e-8, values[0])


@pytest.mark.parametrize("call", ["cholesky(np.ones((2, 3)))", "eigh(np.ones(3))", "det(np.ones((2, 3)))"])
def test_a_wrong_shape_is_refused(call):
    with pp.Session(), pytest.raises(ValueError, match=r"needs a (square )?matrix"):
        eval(f"np.linalg.{call.replace('np.ones', 'pp.ones')}")
