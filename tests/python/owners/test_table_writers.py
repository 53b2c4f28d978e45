"""Tables as pandas, Dask, R and other programs write them, and columns that are not numbers."""

import datetime
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import privpy as pp
from privpy._owners import tables
from privpy._owners.tables.options import Options
from privpy._owners.tables.reading import read_cells

FRAME = pd.DataFrame({"a": [5, 7, 6], "b": [0.5, 1.5, -2]})


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (path := tmp_path / "table").write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return saved


def assert_reads(path, frame, **options):
    table = pp.read_table(path, **options)
    assert table.columns == [str(name) for name in frame.columns]
    np.testing.assert_array_equal(table.values, frame.to_numpy(), strict=True)


@pytest.mark.parametrize("missing", ["error", "drop", 0])
@pytest.mark.parametrize(
    "words",
    [
        ["NO", "SE", "DK", "NO"],
        ["SE", "DK", "NO"],
        ["yes", "no"] * 20 + ["former"],
        ["low", "high", "mid", "low", "3"],
        ["Al", "Bo"],
    ],
    ids="/".join,
)
def test_a_column_of_words_is_refused(saved, tmp_path, words, missing):
    frame = pd.DataFrame({"age": range(30, 30 + len(words)), "kind": words})
    frame.to_parquet(parquet := tmp_path / "x.parquet")
    for path in (saved(frame.to_csv(index=False)), parquet):
        with pytest.raises(pp.Error, match=r"column 2 \('kind'\).*columns=.*pp\.frame") as raised:
            pp.read_table(path, missing=missing)
        assert "--missing" not in str(raised.value)
        assert_reads(path, frame[["age"]], columns=["age"], missing=missing)
    with pytest.raises(pp.Error, match=r"column 1 \('kind'\)"):
        pp.read_table(saved(frame[["kind"]].to_csv(index=False)), missing=missing)


def test_what_is_dropped_or_filled_is_counted_by_column(saved, tmp_path):
    path = saved("a,b,ok\n1,2,yes\n,oops,no\n3,4,NA\n5,,yes\n6,7,no\n")
    counts = {"column 1 ('a')": 1, "column 2 ('b')": 2, "column 3 ('ok')": 1}
    scan = tables.scan(path, missing="drop")
    assert np.concatenate(list(scan.blocks())).tolist() == [[1, 2, 1], [6, 7, 0]]
    assert (scan.findings.dropped_rows, scan.findings.dropped_by_column) == (3, counts)
    filled = tables.scan(path, missing=0).findings
    assert (filled.filled_cells, filled.filled_by_column, filled.dropped_by_column) == (4, counts, {})
    np.save(path := tmp_path / "x.npy", [[1, np.nan], [2, np.inf], [3, 4]])
    assert tables.scan(path, missing="drop").findings.dropped_by_column == {"column 2": 2}
    assert tables.scan(path, missing=0, columns=[2]).findings.filled_by_column == {"column 2": 2}


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("a,b\n1,2\n" + "3,not measured\n" * 5, [[1, 2]]),
        ("a,ok\n1,yes\na,ok\n2,no\nSource,a survey\n", [[1, 1], [2, 0]]),
        ("1,4,130\n" + "1,2,3,4\n" * 20, [[1, 2, 3, 4]] * 20),
        ("9,4,130,7,7\n" + "1,2,3,4\n" * 20, [[1, 2, 3, 4]] * 20),
    ],
    ids=["one word for a gap", "notes", "a short first row", "a long first row"],
)
def test_only_the_odd_rows_are_dropped(saved, text, values):
    assert pp.read_table(saved(text), missing="drop").values.tolist() == values


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1,4,130\n" + "1,2,3,4\n" * 20, {}, "row 1 has 3 columns, and the table has 4"),
        ("a,b\n1,2\n" + "1,2,3\n" * 5, {"missing": "drop"}, "row 3 has 3 columns, as most do"),
        ("7,2019121064;2019121071\n8,2019121065;2019121072\n", {"columns": [1]}, "--separator ,"),
        ("201|202,7\n", {}, "--separator ,"),
        ("1 2 3 Al\n4 5 6 Bo Ek\n" * 5, {"columns": [1]}, "correct it, put each text in quotes, or name"),
        ("0,1,2\n5,6,7\n", {}, "--header yes"),
        ("0,1\n1,0\n0,1\n", {"missing": "drop"}, "--header yes"),
        ("0\n0.5\n1.0\n2.5\n", {}, "--header yes"),
        (",a\n0.5,1\n1.5,2\n", {}, "column 1 has no name"),
    ],
)
def test_an_ambiguous_file_is_refused(saved, text, options, message):
    with pytest.raises(pp.Error, match=message):
        pp.read_table(saved(text), **options)


MIXED_SPACES = '18.0   8   300.0   1\t"alpha beta"\n15.0   6   250.5   2\t"gamma"\n' * 3


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("7,2019121064;2019121071\n", {"separator": ",", "columns": [1]}, [[7]]),
        ("n,ids\n7,2019121064;2019121071\n", {"columns": [1]}, [[7]]),
        ("1,5;2\n3,25;41\n", {}, [[1.5, 2], [3.25, 41]]),
        (MIXED_SPACES, {"columns": [1, 2, 3, 4]}, [[18, 8, 300, 1], [15, 6, 250.5, 2]] * 3),
        (MIXED_SPACES, {"columns": [4], "missing": "drop"}, [[1], [2]] * 3),
        ("1 2\t3\n4\t5 6\n", {"separator": " "}, [[1, 2, 3], [4, 5, 6]]),
        ("0,1,2\n5,6,7\n", {"header": True}, [[5, 6, 7]]),
        ("0,1,2\n3,4,5\n", {}, [[0, 1, 2], [3, 4, 5]]),
        ("0\n1\n1\n0\n", {}, [[0], [1], [1], [0]]),
        (",2\n1,3\n", {"missing": 9}, [[9, 2], [1, 3]]),
        (",a\n4,1\n7,2\n", {"columns": [1, "a"]}, [[4, 1], [7, 2]]),
    ],
)
def test_separators_and_first_rows(saved, text, options, values):
    assert pp.read_table(saved(text), **options).values.tolist() == values


LABELLED = {
    "counted": FRAME,
    "filtered": FRAME.set_axis([9, 2, 2]),
    "named rows": FRAME.set_axis(["Al", "Bo", "NO"]),
    "dates": FRAME.set_axis(pd.date_range("2024-01-01", periods=3)),
    "two levels": FRAME.set_axis(pd.MultiIndex.from_tuples([("x", 1), ("x", 2), ("y", 1)])),
    "numbered columns": pd.DataFrame([[5, 6, 7], [1, 2, 3]]),
    "a series": pd.DataFrame([5, 3]),
}


@pytest.mark.parametrize("form", LABELLED)
def test_row_labels_are_passed_over(saved, form):
    frame = LABELLED[form]
    assert_reads(path := saved(frame.to_csv()), frame)
    assert tables.scan(path).findings.label_columns == (1, 2)[: frame.index.nlevels]
    frame.to_excel(file := io.BytesIO(), engine="openpyxl")
    assert_reads(saved(file.getvalue()), frame)


def test_the_row_names_of_r_are_passed_over(saved):
    text = '"","a","b"\n"1",5,0.5\n"2",7,1.5\n"3",6,-2\n'
    assert_reads(saved(text), FRAME)
    assert_reads(saved(text.replace(",", ";").replace(".", ",")), FRAME)


def with_formulas(values, is_calculated=False, last_row=()):
    """A workbook in which these values are saved with the formulas of column b."""
    book = openpyxl.Workbook()
    for row in [["a", "b"], *([number, "=A2*1.2"] for number in range(5, 5 + len(values))), last_row]:
        book.active.append(row)
    book.save(source := io.BytesIO())
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name in old.namelist():
            part = old.read(name).replace(b"<v />", b"<v></v>").replace(b"<v/>", b"<v></v>")
            for value in values:
                part = part.replace(b"<v></v>", f"<v>{value}</v>".encode(), 1)
            new.writestr(name, part.replace(b'fullCalcOnLoad="1"', b"") if is_calculated else part)
    return file.getvalue()


def test_a_formula_that_was_never_calculated_is_refused(saved):
    path = saved(with_formulas([0, 0]))
    for read in (lambda: pp.read_table(path, missing="drop"), lambda: read_cells(path, Options())):
        with pytest.raises(pp.Error, match=r"row 2, column 2 \('b'\) is a formula that was never calculated"):
            read()
    assert pp.read_table(path, columns="a").values.tolist() == [[5], [6]]
    assert pp.read_table(saved(with_formulas([0, 0], is_calculated=True))).values.tolist() == [[5, 0], [6, 0]]
    path = saved(with_formulas([0, 3], last_row=["Total", "=SUM(B2:B3)"]))
    assert pp.read_table(path, missing="drop").values.tolist() == [[5, 0], [6, 3]]


@pytest.mark.parametrize("name", ["id", "__null_dask_index__"])
def test_a_parquet_index_is_passed_over(saved, name):
    frame = FRAME.set_axis(pd.Index([4, 9, 2], name=name))
    assert_reads(path := saved(frame.to_parquet()), FRAME)
    assert_reads(path, frame.reset_index(), columns=[name, "a", "b"])


def test_a_period_is_a_date(saved):
    months = pd.DataFrame({"month": pd.PeriodIndex(["2024-01", None], freq="M")})
    path = saved(months.to_parquet())
    with pytest.raises(pp.Error, match=r"a date.*pp\.frame"):
        pp.read_table(path, missing=0)
    assert read_cells(path, Options()).columns[0].to_pylist() == [datetime.date(2024, 1, 1), None]


def test_a_folder_of_parquet_parts_is_one_table(tmp_path):
    frame = pd.DataFrame({"a": range(12), "b": np.arange(12) / 2})
    for index in range(12):
        frame.iloc[[index], :: (-1) ** index].to_parquet(tmp_path / f"part.{index}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert_reads(tmp_path, frame)
    assert read_cells(tmp_path, Options()).columns[1].to_pylist() == frame["b"].tolist()
    scan = tables.scan(tmp_path)
    frame.rename(columns={"b": "c"}).to_parquet(tmp_path / "part.5.parquet")
    with pytest.raises(pp.Error, match="changed"):
        list(scan.blocks())
    with pytest.raises(pp.Error, match=r"'part\.5\.parquet' differ in the columns 'b', 'c'"):
        pp.read_table(tmp_path)
    (tmp_path / "more.csv").write_text("1,2\n")
    with pytest.raises(pp.Error, match=r"'more\.csv' is not a Parquet file"):
        pp.read_table(tmp_path)


def test_the_names_of_partitions_are_columns(tmp_path):
    frame = pd.DataFrame({"x": [0.5, 1.5, 2.5], "year": [2023, 2024, 2024], "site": ["007", "a b", "c"]})
    pq.write_to_dataset(pa.table(frame), tmp_path, partition_cols=["year", "site"])
    assert_reads(tmp_path, frame[["x", "year"]], columns=["x", "year"])
    assert read_cells(tmp_path, Options(["site"])).columns[0].to_pylist() == frame["site"].tolist()


@pytest.mark.parametrize(
    "columns",
    [
        {"Email": ["a@b.c", "d@e.f"], "City": ["Paris", "Rome"]},
        {"email": ["a", "b", "c"], "country": ["SE", "DK", "NO"]},
        {"name": ["Al", "Bo"], "address": ["Main St 12", "High St 5"]},
        {"address": ["12 Main St", "5 High St"]},
        {
            "name": ["Al", "Bo", "Cy", "Di"],
            "note": ["new, big", "", "old", "12"],
            "city": ["x", "y", "z", ""],
        },
        {"name": ["Al", "Bo", "Cy"], "postcode": ["SW1A", "75001", "10115"]},
        {"name": ["Al", "Bo"], "No": ["1", "2"]},
        {"id": ["007", "008"], "pay": ["", "1.5"]},
    ],
    ids=",".join,
)
@pytest.mark.parametrize("has_labels", [False, True])
def test_the_cells_of_a_table_with_text(saved, columns, has_labels):
    cells = read_cells(saved(pd.DataFrame(columns).to_csv(index=has_labels)), Options())
    assert dict(zip(cells.names, (column.to_pylist() for column in cells.columns), strict=True)) == columns
    assert (cells.is_text, cells.row_number(1)) == (True, 3)


@pytest.mark.parametrize(("rows", "city", "encoding"), [(1, "Тула", "cp1251"), (30_000, "Zürich", "cp1252")])
def test_text_in_a_doubtful_encoding_is_refused(saved, rows, city, encoding):
    path = saved(("n,city\n" + "1,Amsterdam\n" * rows + f"2,{city}\n").encode(encoding))
    with pytest.raises(pp.Error, match=rf"row {rows + 2}, column 2 .* may be garbled.*--encoding"):
        read_cells(path, Options())
    assert read_cells(path, Options(encoding=encoding)).columns[1][-1].as_py() == city


def test_no_row_of_text_is_taken_for_a_title(saved):
    assert read_cells(saved("email;city\na;Rome, IT\nb;Oslo, NO\n"), Options()).names == ["email", "city"]
    cells = read_cells(saved("name,note\n" + "Al,new\n" * 9 + "\nBo,old\nCy,5\n"), Options())
    assert (cells.names, len(cells.columns[0])) == (["name", "note"], 11)


def test_group_names_above_text_are_not_the_header(saved):
    path = saved("Person,,Money\nname,city,pay\nAl,Rome,5\n")
    assert read_cells(path, Options()).names == ["name", "city", "pay"]
    assert pp.read_table(path, columns="pay").values.tolist() == [[5]]


def test_the_cells_of_a_sheet_keep_their_types(saved):
    columns = {"n": [1, None], "on": [datetime.datetime(2024, 1, 5), None], "id": ["007", "8"], "x": [1, 2.5]}
    pd.DataFrame(columns).to_excel(file := io.BytesIO(), index=False, engine="openpyxl")
    cells = read_cells(saved(file.getvalue()), Options())
    assert [column.to_pylist() for column in cells.columns] == list(columns.values())
