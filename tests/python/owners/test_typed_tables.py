"""How an owner's table gets its types, and becomes words."""

import datetime as dt
import re
import shlex
import subprocess
import sys
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import privpy as pp
from deployment import command
from privpy._owners.frames.options import FrameOptions
from privpy._owners.frames.packing import packed, type_of, unpacked
from privpy._owners.frames.schema import Field, Schema, Type, parsed
from privpy._owners.inputs import opened

SETTINGS = {"ring_bits": 128, "fraction_bits": 32}
RINGS = [{"ring_bits": bits, "fraction_bits": bits // 4} for bits in (64, 128, 256)]
BIG = 2**60 + 1


def times(*texts, **options):
    return pd.to_datetime(list(texts), format="ISO8601", **options).as_unit("us")


def every_type():
    return pd.DataFrame(
        {
            "id": [BIG, -BIG, 0],
            "Weight": [80.5, np.nan, -0.25],
            "smokes": [True, False, True],
            "visits": pd.array([1, None, BIG], "Int64"),
            "agreed": pd.array([None, True, False], "boolean"),
            "name": ["Zoë 山田", None, "a\0" * 8],
            "size": pd.Categorical(["L", None, "S"], ["S", "M", "L"], ordered=True),
            "band": pd.cut([1, 5, 50], [-np.inf, 2, 10, np.inf], right=False),
            "seen": times("1969-12-31 23:59:59.000001", None, "2020-02-29"),
            "sent": times("2020-01-01 10:00+02:00", "2020-01-01 10:00Z", None, utc=True),
            "stay": pd.to_timedelta(["-1h", None, "3 days"]).as_unit("us"),
        }
    )


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text, encoding="utf-8")
        return tmp_path / "t.csv"

    return write


def stored(data, in_blocks=False, missing=None, **options):
    return opened(data, FrameOptions({"missing": missing}, **options), lambda: in_blocks, SETTINGS)


def kinds(table):
    return {field.name: field.type.kind for field in table.schema.fields}


def column_of(write, cells, **options):
    rows = "".join(f'{at},"{cell}"\n' for at, cell in enumerate(cells, 1))
    return pp.read_frame(write(f"n,x\n{rows}"), header=True, **options).x


def listed(series):
    return [None if pd.isna(cell) else cell for cell in series]


@pytest.mark.parametrize("settings", RINGS)
def test_every_type_comes_back(settings):
    frame = every_type()
    words, schema = packed(frame, settings)
    assert parsed(schema.to_json(), words.shape, settings) == schema
    assert b"Infinity" not in schema.to_json()
    assert_frame_equal(unpacked(words, schema, settings), frame)
    assert [field.name for field in schema.fields if not field.is_nullable] == ["id", "smokes"]
    series = frame.set_index(["name", "size"]).Weight
    assert_series_equal(unpacked(*packed(series, settings), settings), series)
    assert unpacked(*packed(frame[:0], settings), settings).shape == (0, frame.shape[1])


@pytest.mark.parametrize("settings", RINGS)
def test_the_limbs_of_a_real_are_exact_and_balanced(settings, rng):
    fraction, whole = settings["fraction_bits"], settings["ring_bits"] // 2 - 2
    edges = np.ldexp([1, -1, 3, -3], min(59 - fraction, whole - 2))
    reals = np.r_[np.ldexp(rng.uniform(-1, 1, 300), rng.integers(-4, whole, 300)), edges]
    reals = np.r_[reals, np.ldexp([1, 3, -5], -fraction - 1)]
    limbs = packed(pd.Series(reals), settings)[0][:, :-1].tolist()
    assert [sum(limb << 60 * at for at, limb in enumerate(row)) for row in limbs] == [
        round(Fraction(real) * 2**fraction) for real in reals
    ]
    assert all(-(2**59) <= limb < 2**59 for row in limbs for limb in row[:-1])


def test_a_null_hides_nothing_but_zeros():
    frame = every_type()
    words, schema = packed(frame, SETTINGS)
    for field, span in zip(schema.fields, schema.spans(SETTINGS), strict=True):
        for row in words[frame[field.name].isna(), span].tolist():
            assert row == [0] * (len(row) - 1) + [1]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([dt.date(1900, 1, 2), None], [pd.Timestamp("1900-01-02"), None]),
        ([dt.time(1, 2), None], [pd.Timedelta("1h2m"), None]),
        ([Decimal("1.25"), None], [1.25, None]),
        ([10**20, None], [str(10**20), None]),
        (np.array([2**63, 1], np.uint64), [str(2**63), "1"]),
        ([True, None], [True, None]),
        (pd.PeriodIndex(["2024-02", None], freq="M"), [pd.Timestamp("2024-02-01"), None]),
        (pd.Categorical(times("2020-01-01", None)), [pd.Timestamp("2020-01-01"), None]),
    ],
)
def test_other_types_of_pandas(cells, expected):
    assert listed(unpacked(*packed(pd.Series(cells), SETTINGS), SETTINGS)) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([1.0, 2.0**30], "row 2, column 'x' is out of range"),
        ([1.0, np.inf], "row 2, column 'x' is infinite"),
        ([1, 2**62], "row 2, column 'x' is out of range"),
        (pd.to_datetime([0, 1]), "row 2, column 'x' is finer than a microsecond"),
        (["", "é" * 1793], "row 2, column 'x' has 3,586 bytes"),
        (["a", 1], "mixes numbers with text"),
        ([dt.date(2020, 1, 1), dt.datetime(2020, 1, 1, 5)], "mixes"),
        (pd.Series([BIG, 0.5], dtype=object), "no one dtype"),
        ([[1], [2]], "holds list"),
        ([1j], "complex"),
        (pd.Categorical([f"{n:0100}" for n in range(4000)]), "384 KiB"),
    ],
)
def test_what_cannot_be_stored_is_refused(cells, message):
    with pytest.raises(pp.Error, match=message):
        packed(pd.DataFrame({"x": cells}), RINGS[0])


def test_a_column_that_loses_its_digits_is_named():
    with pytest.warns(pp.PrecisionWarning, match='column "dose" keeps'):
        packed(pd.DataFrame({"weight": [1.5, 2.5], "dose": [1e-11, None]}), SETTINGS)


@pytest.mark.parametrize(
    ("own", "row"),
    [
        (Type("category", categories=("a",)), [1, 0, 1]),
        (Type("boolean"), [2, 0, 1]),
        (Type("date"), [2**60, 0, 1]),
        (Type("text", 7), [-1, 0, 1]),
        (Type("integer"), [0, 2, 1]),
        (Type("integer"), [0, 0, -1]),
    ],
)
def test_junk_is_refused_unless_its_row_does_not_count(own, row):
    schema = Schema((Field("x", own, is_nullable=True),), has_validity=True)
    with pytest.raises(pp.Error, match="the table cannot be read"):
        unpacked(np.array([row]), schema, SETTINGS)
    assert unpacked(np.array([[*row[:2], 0]]), schema, SETTINGS).empty


def test_the_type_of_a_dtype():
    given = [int, "Int8", np.float32, "boolean", str, "string", "datetime64[s]", "timedelta64[ns]"]
    expected = "integer integer real boolean text text datetime duration"
    assert " ".join(type_of(dtype).kind for dtype in given) == expected
    assert type_of(pd.CategoricalDtype([2, 1], True)) == Type("category", categories=(2, 1), is_ordered=True)
    for dtype in ("category", complex, "nothing"):
        with pytest.raises(pp.Error):
            type_of(dtype)


@pytest.mark.parametrize("in_blocks", [False, True])
def test_a_file_of_numbers_stays_a_matrix(write, in_blocks):
    path = write("Age,BMI,Smokes,Zip\n61,1.0,yes,01\n45,2.0,no,02\n")
    table = stored(path, in_blocks, types={"zip": "integer"})
    assert not table.schema.is_packed
    assert kinds(table) == {"Age": "integer", "BMI": "real", "Smokes": "boolean", "Zip": "integer"}
    np.testing.assert_array_equal(next(table.data.blocks()), pp.read_table(path).values, strict=True)
    assert [field.has_number for field in stored(path, in_blocks).schema.fields] == [False] * 3 + [True]
    assert stored(write("1;02\n3;4\n"), in_blocks).schema is None
    with pytest.raises(ValueError, match="row 2, column 2 is empty"):
        stored(write("1;2\n3;\n5;6\n"), in_blocks)


def test_a_leading_zero_is_found_in_a_file_that_pyarrow_splits(write, monkeypatch):
    monkeypatch.setattr("privpy._owners.tables.grid.MIN_ARROW_BYTES", 0)
    table = stored(write("a,b\n" + "100,0\n0,0\n" * 200 + "1,07\n"))
    assert kinds(table) == {"a": "integer", "b": "text"}


def test_a_file_of_numbers_loads_no_pandas(write):
    script = "import sys; from privpy._cli import main; main(sys.argv[1:]); sys.exit('pandas' in sys.modules)"
    arguments = [sys.executable, "-c", script, "share", write("a,b\n1,2.5\n"), "--dry-run"]
    assert subprocess.run(arguments, capture_output=True, check=False).returncode == 0


def test_which_tables_in_memory_stay_arrays():
    frame = pd.DataFrame({"a": [1, 2], "b": [0.5, 1.5]}, index=pd.Index(["x", "y"], name="key"))
    for table in map(stored, [frame, pa.table(frame.to_dict("list"))]):
        assert (kinds(table), table.schema.is_packed) == ({"a": "integer", "b": "real"}, False)
        np.testing.assert_array_equal(table.data, frame.values, strict=True)
    assert stored(frame.a).data.tolist() == [1, 2]
    assert stored(frame.a).schema is stored(pd.DataFrame(frame.values)).schema is None
    assert stored(frame.assign(b=[np.nan, 1]), missing="drop").data.tolist() == [[2, 1]]
    for other in (frame.assign(a=[BIG, BIG + 1]), frame.assign(a=[True, False]), frame.convert_dtypes()):
        table = stored(other)
        back = unpacked(table.data, table.schema, SETTINGS)
        assert back.to_dict("list") == other.reset_index().to_dict("list")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1", "", "NA", "#N/A", " null", "-2"], [1, None, None, None, None, -2]),
        (["1,234.5", "(2)", "1e3", "NaN"], [1234.5, -2.0, 1000.0, None]),
        (["007", "12", "NA"], ["007", "12", None]),
        (["12345678901234567891", "1"], ["12345678901234567891", "1"]),
        (["NO", "SE", "NA", ""], ["NO", "SE", "NA", None]),
        (["yes", "no", "former"], ["yes", "no", "former"]),
        (["yes", "No", ""], [True, False, None]),
        (["A1", "B2", "3"], ["A1", "B2", "3"]),
        (["13/02/2020", "01/02/2020", "N/A"], [*times("2020-02-13", "2020-02-01"), None]),
        (["02/13/2020", "01/02/2020"], [*times("2020-02-13", "2020-01-02")]),
        (["2 Jan 2020", "March 3, 2021", "2020.4.5"], [*times("2020-01-02", "2021-03-03", "2020-04-05")]),
        (["2020-01-01 12:30 AM", "2020-01-02"], [*times("2020-01-01 00:30", "2020-01-02")]),
        (["2020-01-01T00:00:00.5-01:30"], [*times("2020-01-01 01:30:00.5", utc=True)]),
        (["2020-01-01 00:00:01", "NA"], [*times("2020-01-01 00:00:01"), None]),
        (["2020-01-01 0:00-0130"], [*times("2020-01-01 01:30", utc=True)]),
        (["10:30", "-1 days +23:00:00"], [pd.Timedelta("10h30m"), pd.Timedelta("-1h")]),
    ],
)
def test_what_a_column_of_a_text_file_means(write, cells, expected):
    found = listed(column_of(write, cells))
    assert [(type(cell) is str, cell) for cell in found] == [(type(cell) is str, cell) for cell in expected]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1", "2", "refused"], "row 4, column 'x' is 'refused', which is not a number"),
        (["1", "-", "-"], "is '-', which is not a number"),
        (["1.5", "inf"], "is 'inf'"),
        (["1", "2", "yes"], "is 'yes'"),
        ([str(BIG), "0.5"], "would round"),
        (["01/02/2020", "03/03/2020"], "row 2, column 'x' is '01/02/2020', and no cell shows"),
        (["1/2/2020 3:04:05.5 PM"], "no cell shows"),
        (["01.02.2020 10:00+01:00"], "no cell shows"),
        (["01/02/20"], "two digits"),
        (["13-Feb-20"], "two digits"),
        (["13/02/2020", "02/13/2020"], "one way"),
        (["2020-02-28", "2020-02-30"], "is '2020-02-30', which is not a date"),
        (["2020-02-28", "soon"], "is 'soon', which is not a date"),
        (["2020-01-01 10:00:00Z", "2020-01-01 10:00:00"], "time zone"),
        (["2020-01-01 10:00:00.0000001"], "finer than a microsecond"),
    ],
)
def test_a_doubtful_column_is_refused_and_the_advice_works(write, cells, message):
    path = write("n,x\n" + "".join(f"a,{cell}\n" for cell in cells))
    done = command("share", path, "--dry-run", "--header", "yes")
    assert (done.code, message in done.err) == (2, True), done.err
    for flags in re.findall(r"\((--[^)]+)\)", done.err):
        advised = command("share", path, "--dry-run", "--header", "yes", *shlex.split(flags))
        assert advised.code == 0, advised.err


@pytest.mark.parametrize("cell", ["ann@x.org", "2020-01-02"])
def test_a_first_row_of_data_does_not_become_public_names(write, cell):
    path = write(f"Ann,{cell}\nBen,{cell}\n")
    with pytest.raises(ValueError, match="looks like data"):
        pp.read_frame(path)
    frame = pp.read_frame(path, header=False, columns=[2, 1], types={2: "text"})
    assert frame.to_dict("list") == {1: [cell] * 2, 0: ["Ann", "Ben"]}


def test_the_options_for_a_column(write):
    assert listed(column_of(write, ["007", "1.0", "yes"], types={"x": "integer"})) == [7, 1, 1]
    assert listed(column_of(write, ["1", "0", ""], types={2: "boolean"})) == [True, False, None]
    assert listed(column_of(write, ["1.50", "NA"], types={"X": "text"})) == ["1.50", "NA"]
    keys = column_of(write, ["Ann@X.org\u00a0", "STRAßE\u200b", "\t"], trim="x", fold=["x"])
    assert listed(keys) == ["ann@x.org", "strasse", None]
    sizes = column_of(write, ["L", "s", ""], types={"x": "category:S|M|L"}, fold="x")
    assert (listed(sizes), list(sizes.cat.categories)) == (["L", "S", None], ["S", "M", "L"])
    for spelling in ("%Y%m%d", {"x": "%Y%m%d"}):
        assert listed(column_of(write, ["20200102"], date_format=spelling)) == [pd.Timestamp("2020-01-02")]
    frame = pd.DataFrame({"id": [7.0, None], "size": pd.Categorical(["S", "L"]), "day": ["2020-01-02", None]})
    table = stored(frame, types={"id": "text:50", "size": "text", "day": "date"})
    assert [field.type for field in table.schema.fields] == [Type("text", 56), Type("text", 14), Type("date")]
    assert listed(unpacked(table.data, table.schema, SETTINGS).id) == ["7", None]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"types": {"x": "string"}}, "no type"),
        ({"types": {"x": "category"}}, "list each"),
        ({"types": {"x": "category:a|b"}}, "row 2, column 'x' is '1.5', which is none of its categories"),
        ({"types": {"x": "integer"}}, "is '1.5', which is not an integer"),
        ({"types": "x=text"}, "dict"),
        ({"fold": "email"}, "no column 'email'.*'n', 'x'"),
        ({"date_format": "DD/MM/YYYY"}, "%d/%m/%Y"),
        ({"missing": "error"}, "row 3, column 'x' is empty"),
    ],
)
def test_a_wrong_option_is_refused(write, options, message):
    with pytest.raises(ValueError, match=message):
        column_of(write, ["1.5", ""], **options)


@pytest.mark.parametrize("missing", [0, "drop"])
def test_missing_leaves_text_alone_and_is_counted(write, missing):
    path = write("country,smoker,age\nNO,yes,1\nSE,no,\nDK,former,3\nFI,no,refused\nNA,no,5\n")
    expected = pd.DataFrame({"country": ["NO", "SE", "DK", "FI", "NA"], "age": [1, 0, 3, 0, 5]})
    expected = expected[expected.age > 0] if missing == "drop" else expected
    assert pp.read_frame(path, missing=missing)[["country", "age"]].to_dict("list") == expected.to_dict(
        "list"
    )
    assert "2 (2 in column 'age')" in command("share", path, "--dry-run", "--missing", missing).out


def test_a_frame_that_was_read_is_stored_as_its_file(write):
    path = write("id;born;name;n;x\n007;2020-01-02;Ann;1;1,5\n012;;Ben;2;\n")
    direct = stored(path, types={"name": "text:56"})
    again = stored(pp.read_frame(path, types={"name": "text:56"}))
    # But pandas' nullable dtypes have NA for a null.
    fields = tuple(replace(field, is_masked=False) for field in again.schema.fields)
    assert (fields, again.data.tolist()) == (direct.schema.fields, direct.data.tolist())
    assert " ".join(kinds(direct).values()) == "text date text integer real"
    assert all(field.is_nullable for field in direct.schema.fields)


def test_parquet_and_workbooks_keep_their_types(tmp_path):
    frame = every_type().drop(columns="band")
    frame.set_index("id").to_parquet(path := tmp_path / "t.parquet")
    table = stored(path)
    assert_frame_equal(unpacked(table.data, table.schema, SETTINGS), frame)
    schema = pa.schema([pa.field("a", pa.int8(), nullable=False), pa.field("b", pa.string())])
    pq.write_table(pa.table([[1], ["x"]], schema=schema), path)
    assert [field.is_nullable for field in stored(path).schema.fields] == [False, True]

    book = openpyxl.Workbook()
    for row in [
        ["id", "born", "at", "n"],
        ["007", dt.date(2020, 1, 2), dt.time(9), 1],
        ["1", None, None, 2.5],
    ]:
        book.active.append(row)
    book.save(path := tmp_path / "t.xlsx")
    assert kinds(stored(path)) == {"id": "text", "born": "date", "at": "duration", "n": "real"}


def test_the_dry_run_shows_types_nulls_and_what_is_public(write):
    path = write("Email,Size,\x1b[2JAge\nann@x.org ,S,61\nben@x.org,,\n")
    shown = " ".join(command("share", path, "--dry-run", "--type", "size=category:S|M").out.split())
    for part in ["rows: 2", "Email text:14 0", "Size category 1", "Age integer 1", "outer spaces in 1"]:
        assert part in shown
    assert re.search("public: the row count.*names.*width.*categories 'Size': 'S', 'M'.*secret:", shown)
    assert "\x1b" not in shown
