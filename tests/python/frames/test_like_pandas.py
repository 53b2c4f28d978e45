"""Each expression is run by pandas and on secrets: `d` and `e` are tables, and `lib` is the library."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest

import privpy as pp
from privpy._frames import grouping, lookup
from support import IS_EXHAUSTIVE
from tables import SIZES, assert_same, messy

#: An expression that starts with `>` gives rows in an order.
CELLS = """
d
d[["text", "x"]].rename(columns={"x": "z"})
d.assign(z=d.x * d.n + 1, w=lambda t: t.z - t.y, c="é", k=2).drop(columns=["id"])
d.assign(a=d.n // 2, b=d.n % 3, c=-d.n, e=abs(d.x), f=d.x / d.y, g=d.y**2, h=2 - d.id, i=d.n / 4)
d.assign(a=d.n / d.n, b=np.sqrt(d.x), c=np.log(d.y), e=np.exp(d.x), f=np.maximum(d.x, d.y))
d.assign(a=d.n > 0, b=d.x <= 0.5, c=d.x != d.y, e=d.n == d.id, f=d.n != 1, g=d.x >= -np.inf)
d.assign(a=d.text == "é", b=d.text != "a", c=d.text < "ann@example.org ", e=d.text >= "x" * 40, f=d.text > "")
d.assign(a=d["size"] == "small", b=d["size"] < "large", c=d["size"] != "none", e=d["size"] >= d["size"])
d.assign(a=d.day >= "2000-02-29", b=d.time < d.day, c=d.time == d.day)
d.assign(e=d.day > datetime.datetime(2000, 1, 1, 5))
d.assign(a=d.flag & (d.n > 0), b=d.flag | (d.n > 0), c=d.flag ^ d.kept, e=~d.flag, f=d.kept & d.flag)
d.assign(a=d.n.isin([1, 2, 2]), b=d.x.isin([0.5, 1]), c=d.text.isin(["a", "李雷", None]), e=d.id.isin([]))
d.assign(a=d["size"].isin(["large", "none"]), b=d.text.isin(e.text), c=d.id.isin(e.id * 2), f=d.y.isin(e.id))
d.assign(a=d.x.between(-1, 1), b=d.n.between(0, 2, "left"), c=d.day.between("2000-01-01", "2000-03-01"))
d.isna()
d.fillna({"n": 7, "x": 0.5, "text": "x" * 60, "size": "unused"})
d.fillna({"flag": True, "day": pd.Timestamp(2020, 1, 1)})
d.assign(a=d.x.fillna(d.y), b=d.x.where(d.kept), c=d.text.mask(d.y > 1, "b"))
d.assign(e=d.x.clip(-1, 1), f=d.x.round())
d.dropna()
d.dropna(subset=["n", "text"], how="all")
d.astype({"n": "Float64", "y": "int64", "flag": "Int64", "id": "bool", "size": "str"})
d.assign(a=d.text.where(d.text.isin(KINDS.categories)).astype(KINDS), b=d.id.clip(0, 1).astype(BITS))
d.assign(a=d.day.dt.year, b=d.time.dt.month, c=d.day.dt.day, e=d.time.dt.hour, f=d.day.dt.dayofweek)
d.assign(a=d.time - d.day, b=(d.day - pd.Timestamp(2000, 1, 1)).dt.days, c=d.day + pd.Timedelta(hours=36))
d.assign(a=(d.time - d.day).dt.total_seconds(), b=(d.time - d.day) / pd.Timedelta(hours=1))
d.assign(c=d.time.dt.quarter, e=d.time.dt.minute, f=d.time.dt.second)
d.assign(**{f"p{i}": d.text.str.startswith(p) for i, p in enumerate(PREFIXES)})
d[d.flag]
d[(d.x > 0) | ~(d.n < 0)]
d[d.x > 100]
d.loc[d.y > 1, ["text", "n"]]
d.assign(a=d[d.y > 1].id, b=d[d.y > 1].y + d[d.y < 2].y)
d[["x", "y"]] * 2 - d[["y", "x"]]
lib.concat([d[["text", "n", "size", "day"]], e[["x", "size", "text", "time"]], d[["n"]]], ignore_index=True)
lib.concat([d.x, e.id], ignore_index=True)
lib.concat([d.x, d[d.y > 1].text], axis=1)
lib.get_dummies(d[["id", "size"]], drop_first=True, dtype=int)
lib.get_dummies(d["size"], dummy_na=True, prefix="s")
d.assign(a=lib.cut(d.x, [-1, 0, 0.5, np.inf]))
d.assign(b=lib.cut(d.id, [0, 2, 4], right=False, labels=["low", "high"]))
d.assign(a=lib.cut(d.y, [0.25, 1, 2], labels=False, include_lowest=True))
"""
ORDERS = """
>d.sort_values(["text", "x"], ascending=[False, True], kind="stable")
>d.sort_values(["size", "flag", "time"], na_position="first", kind="stable")
>d.n.sort_values(ascending=False, kind="stable")
>d.sort_values("x", kind="stable")[lambda t: t.y > 0.5].head(3)
>d.sort_values(["text", "n"], kind="stable").head(4)
>d.nlargest(5, ["y", "id"])
>d.x.dropna().nsmallest(3)
d.head(3)
d.head(0)
d.drop_duplicates("text")
d.drop_duplicates(["n", "flag"], keep="last")
d[["size", "y"]].drop_duplicates(keep=False)
d.assign(**{m: d.x.rank(method=m) for m in ["average", "min", "max", "first", "dense"]})
d.assign(a=d.y.rank(ascending=False, pct=True), b=d.day.rank(method="dense", pct=True), c=d.text.rank())
d.text.value_counts()
>d["size"].value_counts(dropna=False).sort_values().reset_index(drop=True)
d.n.value_counts(normalize=True)
d.value_counts(["text", "flag"])
>d[["id", "x", "y"]].describe()
>d[["n", "x", "flag"]].sum()
>d[["x", "y"]].quantile([0, 0.3, 1])
>d[["text", "size", "time"]].nunique()
d.x.sum()
d.n.count()
d.text.nunique(dropna=False)
d.flag.any()
d.time.max()
d["size"].min()
"""
GROUPS = """
>d.groupby(KEY).size()
>d.groupby(KEY, dropna=False)[["x", "n", "flag"]].agg(["count", "sum", "mean"])
>d.groupby(KEY).agg(a=("x", "var"), b=("id", "std"), c=("x", "median"), e=("n", "nunique"), f=("y", "first"))
>d.groupby(KEY, as_index=False).agg({"x": "min", "id": "max", "time": "min", "kept": "max", "day": "mean"})
>d.assign(t=d.text, s=d["size"]).groupby(KEY).agg(a=("t", "max"), b=("s", "min"), c=("t", "nunique"))
>d.groupby(KEY).x.quantile(0.3)
d.groupby(KEY, sort=False).y.agg(["last", "max"])
d.assign(**{f: d.groupby(KEY).x.transform(f) for f in STATISTICS})
d.assign(a=d.groupby(KEY, dropna=False).y.transform("size"), b=d.groupby(KEY).y.rank())
"""
KEYS = ['"text"', '["n", "flag"]', '"size"', '["size", "kept"]', "d.day.dt.year"]
CROSSINGS = """
>with_both(lib.crosstab(d.text, d.kept))
>with_both(lib.crosstab([d.n, d["size"]], d.kept, d.x, aggfunc="count"), np.nan)
>d.groupby("size", observed=False).x.agg(["size", "max"])
"""
MERGES = """
d.merge(e.drop_duplicates("text"), on="text", how=HOW)
d.merge(e.drop_duplicates(["n", "size"])[["n", "size", "x"]], on=["n", "size"], how=HOW, suffixes=(None, "2"))
d[["id", "text"]].merge(e[["n", "day"]], left_on="id", right_on="n", how=HOW, validate="1:m")
d[["id", "flag"]].merge(e.assign(id=e.id * 0.5)[["id", "y"]], how=HOW, validate="one_to_one")
d[["n", "id"]].merge(e[["n", "text", "y"]], on="n", how=HOW, **ROOM)
d[["day", "x"]].merge(e.groupby("day").y.sum().reset_index(), on="day", how=HOW)
"""
EXPRESSIONS = [
    *(CELLS + ORDERS + CROSSINGS).split("\n"),
    *(line.replace("KEY", key) for key in KEYS for line in GROUPS.split("\n")),
    *(
        line.replace("HOW", repr(how))
        for how in ("inner", "left", "right", "outer")
        for line in MERGES.split("\n")
    ),
]
EXPRESSIONS = [line for line in EXPRESSIONS if line]
NAMES = {"np": np, "pd": pd, "datetime": datetime, "SIZES": SIZES}
NAMES |= {"KINDS": pd.CategoricalDtype(["é", "a", "b"]), "BITS": pd.CategoricalDtype([1, 0])}
NAMES["PREFIXES"] = ["", "a", "ann@exa", "ann@example.org ", ("é", "李")]
NAMES["STATISTICS"] = ["sum", "mean", "std", "min", "median", "count", "nunique"]


def with_both(table, fill=0):
    """pandas leaves out a column that no row has."""
    return table if isinstance(table, pp.DataFrame) else table.reindex(columns=[False, True], fill_value=fill)


def check(expression, seed, rows, *, is_filtered=True, tolerance=1e-8, **settings):
    rng = np.random.default_rng(seed)
    tables = {"d": messy(rng, rows), "e": messy(rng, max(rows - 3, 0))}

    def evaluated(tables, **names):
        tables = {name: table[table.kept] if is_filtered else table for name, table in tables.items()}
        return eval(expression.removeprefix(">"), NAMES | tables | names | {"with_both": with_both})

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = evaluated(tables, lib=pd, ROOM={})
    with pp.Session(inputs=tables, **{"backend": "aby3"} | settings):
        secret = evaluated(
            {name: pp.frame(name) for name in tables}, lib=pp, ROOM={"max_rows": rows * rows // 2 + 2}
        )
        assert_same(secret, expected, is_ordered=expression.startswith(">"), tolerance=tolerance)


@pytest.mark.parametrize("place", range(len(EXPRESSIONS)), ids=EXPRESSIONS)
def test_an_expression(place):
    for seed in range(8 if IS_EXHAUSTIVE else 1):
        check(EXPRESSIONS[place], [seed, place], 24, is_filtered=(seed + place) % 4 > 0)
    for rows in (0, 1, 4) if IS_EXHAUSTIVE else [(0, 1, 4)[place % 3]]:
        check(EXPRESSIONS[place], place, rows)


@pytest.mark.parametrize(
    ("backend", "ring_bits", "tolerance"),
    [
        ("privpy4", 128, 1e-8),
        ("spdz", 128, 1e-8),
        ("clear", 128, 1e-8),
        ("aby3", 64, 1e-2),
        ("aby3", 256, 1e-13),
    ],
)
def test_other_engines_and_rings(backend, ring_bits, tolerance):
    usable = [
        line
        for line in EXPRESSIONS
        if ring_bits > 64 or not any(w in line for w in ('"day": "mean"', "total_seconds"))
    ]
    for place, line in list(enumerate(usable))[:: 1 if IS_EXHAUSTIVE else 13]:
        check(line, place, 9, tolerance=tolerance, backend=backend, ring_bits=ring_bits)


def test_the_ways_for_many_categories_and_long_lists(monkeypatch):
    for module, name in [
        (grouping, "_FEW_GROUPS"),
        (grouping, "_FEW_PAIRS"),
        (lookup, "_SHORT_LIST"),
        (lookup, "_FEW_PAIRS"),
    ]:
        monkeypatch.setattr(module, name, -1)
    lines = [
        line
        for line in EXPRESSIONS
        if 'groupby(["size", "kept"]' in line or ".isin([" in line or "KINDS" in line
    ]
    for place, line in enumerate(lines):
        check(line, place, 20)
