"""Column names, and saved values in local sessions."""

import operator
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import privpy as pp
from support import assert_matches, privpy

NAMES = ["age", "weight", "dose"]
ALICE = np.array([[61, 80.5, 1], [45, 62.25, 3]])
#: In Alice's order. Bob's file has another.
BOB = np.array([[30, 70.5, 2], [52, 91.75, 8], [77, 66, 4]])


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, header, rows in [
        ("alice", "Age,Weight,Dose", ALICE),
        ("bob", " DOSE,age ,weight", BOB[:, [2, 0, 1]]),
        ("carol", "age,height,dose", ALICE),
        ("plain", "", ALICE),
    ]:
        np.savetxt(f"{name}.csv", rows, "%.2f", ",", header=header, comments="")
    return {path.stem: path for path in Path().glob("*.csv")}


@pytest.fixture
def tables(files):
    with pp.Session(inputs=files):
        yield pp.ss("alice"), pp.ss("bob")


def test_columns_are_chosen_by_name(tables):
    a, b = tables
    assert (a.columns, b.columns, pp.ss("plain").columns) == (NAMES, ["dose", "age", "weight"], None)
    assert_matches(b[" Age"], BOB[:, 0])
    assert_matches(b[["weight", "age"]], BOB[:, [1, 0]])
    assert_matches(b[1:, "dose"], BOB[1:, 2])
    assert_matches(b[[2, 0], ["age", "dose"]], BOB[[2, 0]][:, [0, 2]])
    assert_matches(b[1]["weight"], BOB[1, 1])
    assert_matches(b.max(axis=0)[["age", "dose"]], BOB.max(axis=0)[[0, 2]])
    assert_matches(pp.ss("bob", columns=NAMES), BOB)
    assert pp.ss("bob", columns=("AGE",)).columns == ["age"]


def test_columns_are_written_by_name(tables):
    (a, b), expected = tables, ALICE.copy()
    a["age"] += 1
    a[[0], ["dose", "weight"]] = [9, 8]
    expected[:, 0] += 1
    expected[0, [2, 1]] = 9, 8
    assert_matches(a, expected)
    a[:] = b[:2]
    assert_matches(a, BOB[:2])
    rows = b[1:]
    assert pp.add(a, 1, rows) is rows
    assert_matches(b[1:, NAMES], BOB[:2] + 1)


DERIVED = {
    "itself": lambda x: x,
    "rows": lambda x: x[1:],
    "rows and all columns": lambda x: x[::-1, :],
    "chosen rows": lambda x: x[[1, 0, 1]],
    "masked rows": lambda x: x[np.arange(len(x)) > 0, ...],
    "one row": lambda x: x[0][None],
    "copy": lambda x: pp.array(x.copy()),
    "cast": lambda x: x.astype(int),
    "arithmetic": lambda x: abs(2 * x - x.min(axis=0)),
    "by one column": lambda x: x * x.max(axis=1, keepdims=True),
    "selection": lambda x: np.where(x > 5, pp.relu(x), 0).clip(0, 70),
    "together": lambda x: pp.multiply_many([x], [x])[0],
    "sum": lambda x: x.sum(0, keepdims=True),
    "sorted": lambda x: np.sort(x, axis=0),
    "split": lambda x: np.array_split(x, 2)[0],
    "taken": lambda x: np.delete(np.take(x, [0, 1, 1], axis=0), 0, 0),
    "stacked": lambda x: np.vstack([x, x[0]]),
    "list of rows": lambda x: pp.array([x[1], x[0]]),
}


@pytest.mark.parametrize("derive", DERIVED.values(), ids=DERIVED)
def test_rows_are_stacked_by_name(tables, derive):
    expected = np.concatenate([derive(ALICE), derive(BOB)])
    for stack in (np.concatenate, np.vstack, lambda parts: np.append(*parts, axis=0)):
        stacked = stack([derive(table) for table in tables])
        assert stacked.columns == NAMES
        assert_matches(stacked, expected)


def test_secret_rows_and_shuffles_keep_the_names(tables):
    a, b = tables
    assert_matches(np.vstack([a, b[pp.argmax(b["dose"])]]), np.vstack([ALICE, BOB[1]]))
    assert_matches(np.vstack([a, pp.random.permutation(b)]).sum(0), ALICE.sum(0) + BOB.sum(0))


def test_arithmetic_between_tables_goes_by_name_and_within_one_by_position(tables):
    a, b = tables
    assert_matches(a.sum(0) + b.sum(0), ALICE.sum(0) + BOB.sum(0))
    total = start = pp.zeros(3)
    for table in tables:
        total += table.sum(0)
    assert total is start
    assert_matches(total, ALICE.sum(0) + BOB.sum(0))
    assert_matches(a[:, 1:] - a[:, :-1], np.diff(ALICE))
    assert_matches(a[["age"]] * b[:2, ["dose"]], ALICE[:, :1] * BOB[:2, 2:])
    assert np.hstack([a[["age"]], b[:2, ["dose"]]]).columns == ["age", "dose"]
    assert [x.columns for x in (a - a[:, ::-1], a.T, a.sum(1), a[:, 0], np.sort(a), a[..., None])] == [
        None
    ] * 6


def test_the_optimizer_keeps_to_the_names(tables):
    @pp.optimize
    def combine(a, b):
        total, rows = a[0] * 0, [b[0], b[1]]
        for i in range(2):
            total = total + a[i] * b[i]
        for i in range(2):
            a[i] = rows[i]
        return total, a * b[:2] + a * a

    total, products = combine(*tables)
    assert_matches(total, (ALICE * BOB[:2]).sum(0))
    assert_matches(products, 2 * BOB[:2] ** 2)


def test_odd_columns_are_named(tables):
    (a, b), c = tables, pp.ss("carol")
    for combine in (np.vstack, np.concatenate, np.stack, lambda pair: np.add(*pair)):
        with pytest.raises(ValueError, match=r"'alice' has 'weight'; only .*'carol' has 'height'"):
            combine([a, c])
    with pytest.raises(ValueError, match=r"'alice' has 'weight'; only .*'bob' has 'dose'"):
        np.vstack([a[:, :-1], b[:, :-1]])
    with pytest.raises(IndexError, match=r"no column 'height'; it has 'age', 'weight', 'dose'"):
        pp.ss("alice", columns=["height"])
    with pytest.raises(ValueError, match="no column names"):
        pp.ss("plain", columns=["age"])
    with pytest.raises(IndexError, match="no column names"):
        pp.ss("plain")["age"]
    with pytest.raises(TypeError, match="list of names"):
        pp.ss("alice", columns="age")
    with pytest.raises(ValueError, match="2 names"):
        c.columns = ["a", "b"]

    c.columns = ["weight", "AGE", "dose"]
    assert_matches(np.vstack([a, c]), np.vstack([ALICE, ALICE[:, [1, 0, 2]]]))
    c.columns = None
    assert_matches(np.vstack([a, c]), np.vstack([ALICE, ALICE]))


@pytest.mark.parametrize("by_position", [lambda x: x @ np.ones(3), lambda x: x.T, lambda x: (x + 1)[:, -1]])
def test_positions_in_a_table_of_another_order_give_a_warning(tables, by_position):
    a, b = tables
    with pytest.warns(UserWarning, match=r"'bob' has them in another order than .*'alice'"):
        by_position(b)
    for safe in (a, b[a.columns], np.vstack([b, a]), pp.ss("bob", columns=NAMES)):
        by_position(safe)


@pytest.mark.usefixtures("files")
def test_names_reach_separate_processes_and_saved_values_outlive_them():
    Path("kept.toml").write_text("backend = 'aby3'\nstore = 'kept'")
    Path("job.py").write_text("privpy.save('all', privpy.vstack([privpy.ss('a'), privpy.ss('b')]))")
    done = privpy(
        "run", "job.py", "--config=kept.toml", "--input=a=alice.csv", "--input=b=bob.csv", "--processes"
    )
    assert done.returncode == 0
    assert "column names are not saved" in done.stderr
    with pp.Session("kept.toml"):
        assert_matches(pp.load("all"), np.vstack([ALICE, BOB]))


def test_save_and_load(session):
    x = pp.share(ALICE)
    for name, value in {"view": x.T, "flag": x[0, 0] > 1, "../public": 7}.items():
        pp.save(name, value)
    x[...] = 0
    with pytest.raises(LookupError, match="missing"):
        pp.load("missing")
    assert_matches(pp.load("view"), ALICE.T)
    assert_matches(pp.load("flag"), np.True_)
    assert_matches(pp.load("../public") * 100, np.int64(700))


#: Bob's rows, public, and in another order than Alice's columns.
FRAME = pd.DataFrame(BOB[:2], columns=["Age", "weight", "dose"])[["dose", "Age", "weight"]]
WITH_PANDAS = {
    "operator": lambda x, other: x - other,
    "reflected": lambda x, other: other - x,
    "comparison": lambda x, other: other < x,
    "ufunc": lambda x, other: np.maximum(other, x),
    "where": lambda x, other: np.where(x > 50, other, x),
    "keyword": lambda x, other: np.clip(x, a_min=other, a_max=100),
    "concatenate": lambda x, other: np.vstack([x, other]),
    "concatenate to it": lambda x, other: np.vstack([other, x]),
    "in place": lambda x, other: operator.iadd(x.copy(), other),
    "assignment": lambda x, other: (y := x.copy(), operator.setitem(y, slice(None), other))[0],
}


@pytest.mark.parametrize("name", WITH_PANDAS)
def test_a_pandas_operand_is_matched_by_name(tables, name):
    function = WITH_PANDAS[name]
    assert_matches(function(tables[0], FRAME)[NAMES], function(ALICE, BOB[:2]))
    assert_matches(function(tables[0], FRAME.iloc[1])[NAMES], function(ALICE, BOB[1]))
    with pytest.raises(ValueError, match="only the DataFrame has 'height'"):
        function(tables[0], FRAME.rename(columns={"weight": "height"}))


def test_pandas_labels_elsewhere(tables):
    a, _ = tables
    assert_matches(a @ FRAME.iloc[0], ALICE @ BOB[0])
    assert_matches(a @ FRAME.T, ALICE @ BOB[:2].T)
    assert_matches(np.dot(FRAME, a[0]), BOB[:2] @ ALICE[0])
    assert_matches(pp.multiply_many([a], [FRAME])[0], ALICE * BOB[:2])
    assert_matches(a + [FRAME.iloc[0], FRAME.iloc[1, ::-1]], ALICE + BOB[:2])  # noqa: RUF005
    assert np.hstack([a, FRAME.add_prefix("b ")]).columns == [*NAMES, "b dose", "b age", "b weight"]
    assert_matches(a + pd.DataFrame(BOB[:2]), ALICE + BOB[:2])
    a["age"] = pd.Series([1, 2], ["Al", "Bo"])
    assert_matches(a["age"], np.array([1.0, 2.0]))
    with pytest.warns(UserWarning, match="the DataFrame has them in another order"):
        np.outer(a, FRAME)


def test_a_pandas_operand_of_a_large_array_is_matched_by_name(tmp_path, rng):
    secret, public = rng.integers(100, size=(2, 30_000, 3))
    frame = pd.DataFrame(public, columns=NAMES)[NAMES[::-1]]
    inputs = {"alice": pd.DataFrame(secret, columns=NAMES)}
    with pp.Session(inputs=inputs, memory_limit="4MiB", store=tmp_path):
        x = pp.ss("alice")
        assert isinstance(x, pp.LargeArray)
        for name in ("reflected", "concatenate to it", "assignment"):
            function = WITH_PANDAS[name]
            np.testing.assert_array_equal(function(x, frame)[NAMES].reveal(), function(secret, public))
        np.testing.assert_array_equal((x * frame.iloc[0]).reveal(), secret * public[0])
        np.testing.assert_array_equal((x @ frame.iloc[0]).reveal(), secret @ public[0])


def test_a_public_frame_may_mix_booleans_and_numbers(tables):
    frame = pd.DataFrame({"n": [2**40, 3], "ok": [True, False], "x": [0.5, 2]})
    dummies = pd.get_dummies(pd.DataFrame({"n": [4, 5], "kind": ["a", "b"]}))
    for public in (frame, frame.convert_dtypes(), frame.astype(object), dummies, dummies.convert_dtypes()):
        assert_matches(pp.ss("plain") + public, ALICE + public.to_numpy(float))
    assert (pp.zeros((2, 3), int) + dummies).dtype == np.int64
    with pytest.raises(ValueError, match="column 'ok' has missing values"):
        pp.ss("plain") + frame.assign(ok=pd.array([True, None]))
    with pytest.raises(TypeError, match="column 'ok' does not hold numbers"):
        pp.ss("plain") + frame.assign(ok=["1", "2"])
