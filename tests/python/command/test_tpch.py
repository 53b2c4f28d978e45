"""The queries of benches/tpch.py, on tiny tables and against pandas."""

import importlib
import math
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import privpy as pp
from support import ROOT


@pytest.fixture
def tpch(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benches")
    return importlib.import_module("tpch")


def made_up_tables():
    rng, lines, orders = np.random.default_rng(0), 200, 40

    def days(count):
        return [date(1993, 7, 1) + timedelta(int(day)) for day in rng.integers(900, size=count)]

    return {
        "customer": pd.DataFrame({"c_custkey": range(6), "c_mktsegment": ["BUILDING", "MACHINERY"] * 3}),
        "orders": pd.DataFrame(
            {
                "o_orderkey": range(orders),
                "o_custkey": rng.integers(6, size=orders),
                "o_orderdate": days(orders),
                "o_orderpriority": rng.choice(["1-URGENT", "2-HIGH", "5-LOW"], orders),
                "o_shippriority": 0,
            }
        ),
        "lineitem": pd.DataFrame(
            {
                "l_orderkey": rng.integers(orders, size=lines),
                "l_quantity": rng.integers(1, 51, lines),
                "l_extendedprice": rng.integers(10**5, 10**7, lines) / 100,
                "l_discount": rng.integers(11, size=lines) / 100,
                "l_tax": rng.integers(9, size=lines) / 100,
                "l_returnflag": rng.choice(["A", "N", "R"], lines),
                "l_linestatus": rng.choice(["F", "O"], lines),
                "l_shipmode": rng.choice(["MAIL", "SHIP"], lines),
                **{name: days(lines) for name in ("l_shipdate", "l_commitdate", "l_receiptdate")},
            }
        ),
    }


@pytest.mark.parametrize("number", [1, 3, 4, 6, 12])
def test_a_query_gives_what_it_does_in_pandas(tpch, number):
    query, tables = tpch.QUERIES[number], made_up_tables()
    expected = tpch.rows_of(query.function(*map(tables.get, tpch.tables_of(query))))
    with pp.Session(backend="aby3", inputs=tables):
        rows = tpch.rows_of(query.function(*map(pp.frame, tpch.tables_of(query))).reveal())
    assert any(expected[0])
    assert tpch.worst_error(rows, expected) < tpch.TOLERANCE


@pytest.mark.parametrize(
    "rows",
    [
        [],
        [("a", 10**12 + 1, 0.5)],
        [("b", 10**12, 0.5)],
        [("a", 10**12, 0.5000001)],
        [("a", 10**12, math.nan)],
    ],
    ids=["no row", "integer", "text", "real", "null"],
)
def test_a_wrong_answer_is_noticed(tpch, rows):
    expected = [("a", 10**12, Decimal("0.5"))]
    assert tpch.worst_error([("a", 10**12, 0.5)], expected) == 0
    assert tpch.worst_error(rows, expected) > tpch.TOLERANCE
