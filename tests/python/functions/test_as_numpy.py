"""`import privpy as np`."""

import numpy
import pytest

import privpy as pp
from support import assert_matches, sample


def ridge(np, x, y, labels):
    design = np.c_[np.ones(len(x)), x]
    penalty = np.identity(design.shape[1])
    penalty[0, 0] = 0
    return np.linalg.inv(design.T @ design + 0.5 * penalty) @ design.T @ y


def softmax_regression(np, x, y, labels):
    weights, targets = np.zeros((x.shape[1], 3), dtype=np.float32), np.eye(3)[labels]
    for _ in range(2):
        scores = np.exp(x @ weights)
        weights -= 0.2 * x.T @ (scores / scores.sum(axis=1)[:, np.newaxis] - targets) / len(x)
    return weights


def naive_bayes(np, x, y, labels):
    scores = np.empty((len(x), 3))
    for k in np.arange(3):
        rows = (labels == k)[:, None]
        mean, variance = x.mean(axis=0, where=rows), x.var(axis=0, where=rows)
        with np.errstate(divide="ignore"):
            scores[:, k] = -np.sum(np.log(2 * np.pi * variance) + (x - mean) ** 2 / variance, axis=1) / 2
    return scores


def gradient_by_batches(np, x, y, labels):
    assert isinstance(x, np.ndarray)
    order = np.arange(len(x))
    np.random.shuffle(order)
    return np.sum([np.r_[y[rows].sum(), y[rows] @ x[rows]] for rows in np.array_split(order, 3)], axis=0)


@pytest.mark.parametrize("program", [ridge, softmax_regression, naive_bayes, gradient_by_batches])
def test_a_program_runs_unchanged(program, rng):
    data = sample(rng, (12, 2)), sample(rng, 12), numpy.arange(12) % 3
    assert_matches(program(pp, *map(pp.share, data)), program(numpy, *data).astype(float), 1e-6)


@pytest.mark.parametrize("name", ["", "linalg", "random"])
def test_every_name_resolves(name):
    theirs, ours = (getattr(module, name, module) for module in (numpy, pp))
    # Importing those takes time.
    names = {each for each in theirs.__all__ if each[0] != "_"} - {"f2py", "ctypeslib"}
    assert [each for each in names if not hasattr(ours, each)] == []
    with pytest.raises(AttributeError, match=r"privpy.*has no attribute 'nothing'"):
        _ = ours.nothing


def test_other_names_are_numpys_own():
    assert (pp.pi, pp.float32, pp.testing) == (numpy.pi, numpy.float32, numpy.testing)
    assert pp.linalg.LinAlgError is numpy.linalg.LinAlgError
    assert type(pp.linspace(0, 1, 3)) is type(pp.r_[1:3, 5]) is type(pp.ndarray(2)) is numpy.ndarray
    with pytest.raises(pp.Error, match="not supported on secrets"):
        pp.spacing(pp.share(1.0))


def test_ndarray_stands_for_both_kinds_of_array():
    class Own(pp.ndarray):
        pass

    x = pp.share([1.0])
    assert [isinstance(each, pp.ndarray | None) for each in (x, numpy.ones(1))] == [True, True]
    assert not any(isinstance(each, pp.ndarray) for each in (x[0], [1.0], pp.Series(x)))
    assert isinstance(Own(1), Own) and not isinstance(x, Own)


@pytest.mark.parametrize(
    "join",
    [
        lambda np, v, m: np.c_[v, m, 1:4],
        lambda np, v, m: np.c_[v[0], 2],
        lambda np, v, m: np.c_[v],
        lambda np, v, m: np.c_[m[None], m[None]],
        lambda np, v, m: np.r_[v[0], 0, [v[1], 2], v, 0:1:3j],
        lambda np, v, m: np.r_[m, [[1, 2]]],
        lambda np, v, m: np.concat([m, m], axis=1),
    ],
)
def test_joins(join, rng):
    v, m = sample(rng, 3), sample(rng, (3, 2), int)
    assert_matches(join(pp, pp.share(v), pp.share(m)), join(numpy, v, m))


def test_joined_rows_are_matched_by_column_name():
    first, second = pp.share([[1, 2]]), pp.share([[4, 3]])
    first.columns, second.columns = ["a", "b"], ["b", "a"]
    assert pp.r_[first, second].reveal().tolist() == [[1, 2], [3, 4]]
    with pytest.raises(pp.Error, match="directive"):
        pp.r_["1", first, second]


@pytest.mark.parametrize(("given", "held"), [("float32", float), ("int32", int), ("uint8", int)])
def test_narrow_dtypes_are_widened(given, held):
    assert pp.zeros(1, given).dtype == pp.array([pp.share(1)], given).dtype == held
    assert_matches(pp.share([300.0]).astype(given), numpy.array([300], held))
