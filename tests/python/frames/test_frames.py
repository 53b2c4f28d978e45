"""What frames hide, cost, keep and refuse."""

from unittest import mock

import numpy as np
import pandas as pd
import pytest

import privpy as pp
from privpy._frames.column import compute
from privpy._owners.frames import packing
from support import PRIVATE, cost
from tables import assert_same, messy


def job():
    ours, theirs = pp.frame("d"), pp.frame("e")
    joined = ours[ours.x > 0].merge(
        theirs.drop_duplicates("text"), on="text", how="outer", suffixes=(None, "2")
    )
    joined = joined.merge(theirs[["n", "y"]], on="n", max_rows=16)
    return joined.groupby("text").agg(a=("x", "median"), b=("day2", "max")).nlargest(3, "a")


def test_the_messages_depend_on_capacities_alone(rng):
    """`spdz` has no shuffle, so nothing in its cost is random."""
    full, other = messy(rng, 3), messy(rng, 3)
    for table in (full, other):
        table["text"] = table.text.str[:3]
    other["x"], other["n"] = np.nan, pd.Series([1] * 3, dtype="Int64")
    costs = []
    for table in (full, other):
        with pp.Session(backend="spdz", inputs={"d": table, "e": table}) as session:
            job().reveal()
            costs.append(session.stats())
    assert costs[0] == costs[1]


def received(table):
    """The words that reach a receiver."""
    with mock.patch.object(packing, "unpacked", lambda words, *_: words):
        return table.reveal()


def test_a_receiver_gets_zeros_for_invalid_rows_and_nulls_and_no_hash():
    table = pd.DataFrame({"n": np.arange(1, 41), "text": "secret"})
    with pp.Session(inputs={"d": table}):
        d = pp.frame("d")
        d["hidden"] = d.n.where(d.n < 0)
        words = received(d[d.n > 30])
    valid = words[:, -1] == 1
    assert not words[~valid].any() and sorted(words[valid, 0]) == list(range(31, 41))
    # The number, two words of text and their null, the hidden number and its null, and the validity.
    assert words.shape == (40, 7) and not words[:, 4].any()


@pytest.mark.parametrize("backend", PRIVATE)
def test_rows_and_cells_that_do_not_count_leave_no_trace_in_an_array(backend):
    with pp.Session(backend=backend, inputs={"d": pd.DataFrame({"x": [3.0, 5e9, 1, -6e9, 2, 1.5]})}):
        x = pp.frame("d").x
        small = x[abs(x) < 9]
        assert (small * small * small).sort_values().to_array().reveal().tolist() == [1, 3.375, 8, 27, 0, 0]
        assert x.where(x == 1).to_array().declassify().tolist() == [0, 0, 1, 0, 0, 0]


def test_a_key_that_was_rounded_at_random_is_warned_of():
    with pp.Session(inputs={"d": pd.DataFrame({"x": [0.1, 0.7] * 20})}):
        x = pp.frame("d").x
        assert ((x * 1.2).round(2).nunique() + (x * 3 - 1).nunique()).reveal() == 4
        with pytest.warns(pp.PrecisionWarning, match="round"):
            (x * 1.2).value_counts()


@pytest.mark.parametrize("backend", PRIVATE)
def test_an_order_shows_only_if_it_was_asked_for(backend):
    with pp.Session(backend=backend, inputs={"d": pd.DataFrame({"n": np.arange(1, 41)})}):
        d = pp.frame("d")
        odd = d[d.n % 2 == 1]
        first, second = (received(odd)[:, 0].tolist() for _ in range(2))
        assert first != second and sorted(first) == sorted(second)
        assert received(odd.sort_index())[:, 0].tolist() == [*range(1, 41, 2), *[0] * 20]
        assert received(odd.sort_values("n", ascending=False))[:, 0].tolist() == [
            *range(39, 0, -2),
            *[0] * 20,
        ]


@pytest.mark.parametrize(
    ("left", "right", "options", "message"),
    [
        ([1, 2], [5, 1, 5], {}, "duplicate key .'k'. in the right table"),
        ([1, 2], [None, 1, None], {"how": "outer"}, "nulls count as equal"),
        ([1, 1], [1, 2], {"validate": "1:m"}, "in the left table"),
        ([3, 3], [1, 2], {"validate": "1:1"}, "in the left table"),
        ([1, 1], [1, 1], {"max_rows": 3}, "more rows than max_rows=3"),
        ([1, 2, 3], [1, 4], {"max_rows": 3, "how": "outer"}, "more rows than max_rows=3"),
        ([1, 1, 1], [1], {"max_rows": 2, "validate": "m:1"}, "more rows than max_rows=2"),
    ],
)
def test_a_breach_withholds_the_result(backend, left, right, options, message):
    inputs = {
        name: pd.DataFrame({"k": pd.array(keys, "Int64")}) for name, keys in [("l", left), ("r", right)]
    }
    with pp.Session(backend=backend, inputs=inputs), pytest.raises(pp.CheckFailed, match=message):
        pp.frame("l").merge(pp.frame("r"), on="k", **options).reveal()


def test_the_cost_of_a_sort_a_group_by_and_a_join(rng):
    """A short table spends more bytes for fewer rounds, so a long one is needed to show the bounds."""
    rows = 40_000
    table = pd.DataFrame({"k": rng.integers(0, 1000, rows), "x": rng.integers(0, 1000, rows)})
    unique = pd.DataFrame({"k": 2 * np.arange(rows // 10), "v": np.arange(rows // 10)})
    with pp.Session(backend="aby3", inputs={"d": table, "e": unique}) as session:
        d, e = pp.frame("d"), pp.frame("e")
        for make, most in [
            (lambda: d.sort_values("k"), 2500),
            (lambda: d.groupby("k", as_index=False).x.sum(), 3500),
            (lambda: d.merge(e, on="k"), 4000),
        ]:

            def computed(make=make):
                result = make()
                compute(result._data.values(), result._rows.valid)

            rounds, sent = cost(session, computed)
            assert rounds <= 250 and sent.sum() <= most * rows


def test_a_column_that_no_result_uses_never_travels(rng):
    table = messy(rng, 12)
    with pp.Session(backend="spdz", inputs={"d": table}) as session:
        tables = pp.frame("d"), pp.frame("d")[["id", "y"]]
        whole, narrow = (cost(session, lambda t=t: t.sort_values("id").y.reveal())[1] for t in tables)
    assert np.array_equal(whole, narrow)


def test_a_saved_table_keeps_its_types_rows_and_order(backend, rng, tmp_path):
    table = messy(rng, 9)
    with pp.Session(backend=backend, store=str(tmp_path), inputs={"d": table}):
        d = pp.frame("d")
        d[d.kept].sort_values("id").save("rows")
        pp.save("sums", d.groupby("text").x.sum())
    with pp.Session(backend=backend, store=str(tmp_path)):
        rows, sums = pp.load("rows"), pp.load("sums")
        assert_same(rows, table[table.kept].sort_values("id"), is_ordered=True)
        expected = table[table.kept][["text"]].merge(table.groupby("text").x.sum(), on="text")
        assert_same(rows[["text"]].merge(sums, on="text"), expected)


def test_large_and_small_numbers_keep_their_digits():
    table = pd.DataFrame({"id": [2**60 + 1, 2**60 + 2, -(2**63)], "x": [4e18, -(2.0**-32), 19.99]})
    spread = pd.DataFrame({"k": [0] * 40 + [1] * 3, "x": [9e8, -9e8] * 20 + [1e15 + 0.25, 1e15, 1e15 + 0.5]})
    with pp.Session(inputs={"d": table, "e": spread}):
        assert_same(pp.frame("d").sort_values("id"), table.sort_values("id"), is_ordered=True, tolerance=0)
        ids = pp.share(table[:2])[:, "id"]
        assert (ids[1] - ids[0]).reveal() == 1
        assert_same(pp.frame("e").groupby("k").x.std(), spread.groupby("k").x.std())


def test_a_matrix_is_a_frame_and_a_frame_a_matrix():
    table = pd.DataFrame({"Age": [30, 41], "x": [0.5, 1.0], "ok": [True, False]})
    with pp.Session(inputs={"d": table, "e": table.assign(text="a", gap=[1, None]), "a": np.eye(2)}):
        assert pp.frame("d").dtypes == {"Age": "integer", "x": "real", "ok": "boolean"}
        assert_same(pp.frame("d")["age"], table.Age)
        assert_same(pp.frame("a"), pd.DataFrame(np.eye(2)))
        assert pp.ss("e", columns=["x", "age"]).reveal().tolist() == [[0.5, 30], [1, 41]]
        built = pp.DataFrame({"v": pp.share([1.0, 2.0]), "k": ["a", "b"]})
        assert built[built.k == "b"][["v"]].to_array().reveal().tolist() == [[0], [2]]
        assert built.groupby("k").v.sum()["b"].reveal() == 2
        with pytest.raises(TypeError, match=r"column 'text' .* holds text.*pp\.frame"):
            pp.ss("e")
        with pytest.raises(pp.CheckFailed, match="has a null"):
            pp.ss("e", columns=["gap"]).reveal()


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        ("(d.y / (d.id * 0)).sum()", "a division by zero"),
        ("d[d.y < 0].y.mean()", "too few values"),
        ("(d.id * 4e8).var()", "a variance in a table is wrong"),
    ],
)
def test_what_cannot_be_right_is_warned_of(rng, expression, message):
    with pp.Session(inputs={"d": messy(rng, 8)}), pytest.warns(pp.CheckWarning, match=message):
        eval(expression, {"d": pp.frame("d")}).reveal()


@pytest.mark.filterwarnings("error::privpy.CheckWarning")
def test_a_variance_whose_squares_overflow_is_never_silent(rng):
    """What they leave is random, and at times itself out of range."""
    said = "a variance in a table is wrong|the computation overflowed"
    with pp.Session(inputs={"d": messy(rng, 8)}), pytest.raises((pp.CheckWarning, pp.Error), match=said):
        (pp.frame("d").id * 1e9).var().reveal()


REFUSALS = {
    "len(d)": "row_count",
    "d.shape": "capacity",
    "list(d.x)": "whole columns",
    "bool(d.x > 0)": "no truth value",
    "d.declassify()": "reveal",
    "d['wage']": "no column 'wage'; it has 'id'",
    "d.merge(d, left_on='text', right_on='id')": "merge on 'text': text cannot meet integers.*--type",
    "d.merge(d, on='id', validate='m:m')": "needs max_rows",
    "d.merge(d, on='id', suffixes=('', ''))": "one name",
    "d.x + d.sort_values('id').x": "do not line up",
    "d.set_index('id').x + d.set_index('n').x": "do not line up",
    "d[d.kept].x.reset_index(drop=True) + d.x": "do not line up",
    "d[['x', 'y']].mean(axis=1)": "take axis=1",
    "d[d.x]": "of booleans",
    "d.text + 1": "does not apply to text",
    "d.day > '01/02/2020'": "no date; write it as",
    "d.day > pd.Timestamp(0, tz='UTC')": "time zone",
    "d.text.astype('category')": "categories are public",
    "d['size'].fillna('huge')": "none of the categories",
    "d.text.str.lower()": "only startswith",
    "d.groupby('n').mean()": "column 'text': mean does not apply",
    "d.groupby('n').agg(np.sum)": "named by one of",
    "pp.get_dummies(d)": "public categories",
    "pp.cut(d.x, 3)": "edges of the bins are public",
    "pp.concat([d[['x']], d[['text']].rename(columns={'text': 'x'})])": "column 'x': reals cannot meet text",
    "np.cumsum(d.x)": "to_array",
}


def test_refusals_name_the_cause_and_the_fix(rng):
    with pp.Session(inputs={"d": messy(rng, 4)}):
        names = {"d": pp.frame("d"), "pp": pp, "np": np, "pd": pd}
        for expression, message in REFUSALS.items():
            with pytest.raises((pp.Error, AttributeError), match=message):
                eval(expression, names)
