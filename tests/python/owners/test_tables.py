import argparse
import csv
import datetime
import io
import sys
import tracemalloc
from decimal import Decimal

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import privpy as pp
from privpy._owners import tables
from privpy._owners.tables import grid, limits, npy

NAMES = ["âge", "net pay", "ok"]
ROWS = [[34, 52000.25, True], [51, -1234567.5, False], [28, 0.125, True]]
CLEAN = "Âge,Net pay,OK\n34,52000.25,true\n51,-1234567.5,false\n28,0.125,true\n"
HEAD, BODY = CLEAN.split("\n", 1)
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


def workbook(*sheets):
    book = openpyxl.Workbook()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet(f"Year {index}")
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def saved(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.fixture
def read(path):
    """Reads the content whole, and checks that a scan of it agrees."""

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table, scan = pp.read_table(path, **options), tables.scan(path, **options)
        assert (scan.columns, scan.shape) == (table.columns, table.values.shape)
        assert {block.dtype for block in scan.blocks()} == {scan.dtype} == {table.values.dtype}
        assert b"".join(block.tobytes() for block in scan.blocks()) == table.values.tobytes()
        return table

    return read


SAME_TABLE = {
    **{
        name: CLEAN.encode(name)
        for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r").strip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace("Net pay", '"Net pay"').replace(",", "  "),
    "declared separator": "sep=:\n" + CLEAN.replace(",", ":"),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in CLEAN.splitlines()),
    "decimal comma": GERMAN,
    "thousands points": GERMAN.replace("52000", "52.000").replace("1234567", "1.234.567"),
    "thousands spaces": GERMAN.replace("52000", "52\u202f000").replace("1234567", "1 234 567"),
    "thousands commas": CLEAN.replace("52000.25", '"52,000.25"').replace("-1234567.5", '"(12,34,567.5)"'),
    "other signs": CLEAN.replace("-", "\u2212").replace("34,", "\uff13\uff14,").replace("0.125", "+1.25E-1"),
    "trailing minus": CLEAN.replace("-1234567.5", "1234567.5-"),
    "header spelling": ' A\u0302GE ,"NET\n\u00a0pay",ok\u200b\n' + BODY,
    "yes and no": CLEAN.replace("true", "Yes").replace("false", "NO"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "title": "Pay, by age, final\n\n" + CLEAN,
    "padded title": "Pay 2024;;\n" + GERMAN,
    "details": "Exported,2024-01-05\nRows,3\n" + CLEAN,
    "group names": "Person,Money,\n" + CLEAN,
    "xlsx": workbook([NAMES, *ROWS]),
    "xlsx off the corner": workbook([["Pay"], [], *([None, *row] for row in [NAMES, *ROWS])]),
    "xlsx after notes": workbook([["Read me"]], [NAMES, *ROWS]),
    "xlsx with text": workbook([NAMES, ["34", "52.000,25", "yes"], *ROWS[1:]]),
    "parquet": parquet(**dict(zip(NAMES, zip(*ROWS, strict=True), strict=True)), __index_level_0__=[4, 7, 9]),
}


@pytest.mark.parametrize("form", SAME_TABLE)
def test_every_form_gives_the_same_table(read, form):
    table = read(SAME_TABLE[form])
    assert table.columns == NAMES
    np.testing.assert_array_equal(table.values, np.array(ROWS), strict=True)


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("größe;prix €", "cp1252"),
        ("größe;höhe", "mac_roman"),
        ("wiek;płaca", "cp1250"),
        ("věk;příjem", "cp1250"),
        ("yaş;ağ", "cp1254"),
        ("年龄;收入", "gb18030"),
        ("возраст;доход", "cp1251"),
        ("年齢;収入の合計", "cp932"),
    ],
)
def test_a_code_page_is_guessed(read, names, encoding):
    table = read(f"{names}\n1;2\n".encode(encoding))
    assert table.columns == names.casefold().split(";")
    assert "a guess" in tables.describe(table)


@pytest.mark.parametrize(
    ("content", "options", "columns", "values"),
    [
        ("2,4\n", {}, None, [[2, 4]]),
        ("Title\n1,2\n3,4.5\n", {}, None, [[1, 2], [3, 4.5]]),
        ("# a note\n1.000e+00 2.500e+00\n", {}, None, [[1, 2.5]]),
        ("x\n1.234\n", {}, ["x"], [[1.234]]),
        ("a,b\n1.234,5\n", {}, ["a", "b"], [[1.234, 5]]),
        ("a;b\n1.234;2,5\n", {"columns": "A"}, ["a"], [[1234]]),
        ("a;b\n" + "1.234;1\n" * 300 + "2,5;1\n", {"columns": 1}, ["a"], [[1234]] * 300 + [[2.5]]),
        ("a;b\n1.234;2\n", {"decimal": "."}, ["a", "b"], [[1.234, 2]]),
        ("x\n1,5\n2\n", {"decimal": ","}, ["x"], [[1.5], [2]]),
        ("x\n1,5\n2,5\n", {"separator": ";"}, ["x"], [[1.5], [2.5]]),
        ("a,b\ntrue,no\n", {}, ["a", "b"], [[True, False]]),
        (f"a,b\n{2**63 - 1},no\n", {}, ["a", "b"], [[2**63 - 1, 0]]),
        (f"a,b\n{2**70},1\n", {}, ["a", "b"], [[2.0**70, 1]]),
        ("n,a,t\nAl,1,x|y|z\nBo,2,u|v|w\n", {"columns": ["a"]}, ["a"], [[1], [2]]),
        ("Al,1,2\nBo,3,4\n", {"columns": [3, "2"]}, None, [[2, 1], [4, 3]]),
        ("n,2020,2021\nAl,1,2\n", {"columns": [2], "header": True}, ["2020"], [[1]]),
        ("2020,2021\n1,2\n", {"header": False}, None, [[2020, 2021], [1, 2]]),
        ("a,b\nkg,m\n1,\n2,x\n3\n4,5\nTotal,5\n", {"missing": "drop"}, ["a", "b"], [[4, 5]]),
        ("a,b\nn/a,\n1,#DIV/0!\n2,x\n3,4\n", {"missing": 0}, ["a", "b"], [[0, 0], [1, 0], [2, 0], [3, 4]]),
        ("a,b\n1,\n2,3\n", {"missing": 0.5}, ["a", "b"], [[1, 0.5], [2, 3]]),
        ("名\n1\n".encode("big5"), {"encoding": "big5"}, ["名"], [[1]]),
        (workbook([["a"], [1]], [["b"], [1.234]]), {"sheet": "year 1"}, ["b"], [[1.234]]),
        (parquet(a=[Decimal("1.234")], b=["2,5"]), {}, ["a", "b"], [[1.234, 2.5]]),
        (
            parquet(a=[2**60 + 1, None], b=["x", "y"]),
            {"columns": "a", "missing": 0},
            ["a"],
            [[2**60 + 1], [0]],
        ),
        (saved(np.ones((2, 1, 2), ">u2", order="F")), {}, None, [[[1, 1]]] * 2),
        (saved(np.float32(1.5)), {}, None, 1.5),
        (saved(np.zeros((0, 3))), {}, None, np.zeros((0, 3))),
        (saved([[1, np.nan], [2, 3]]), {"missing": "drop", "columns": [2]}, None, [[3.0]]),
        (saved([1, np.inf]), {"missing": 7}, None, [1.0, 7]),
    ],
    ids=lambda each: ascii(each)[:24],
)
def test_reading(read, content, options, columns, values):
    table = read(content, **options)
    assert table.columns == columns
    np.testing.assert_array_equal(table.values, np.array(values), strict=True)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("a;b\n1.234;2\n", {}, r"row 2, column 1 \('a'\) .*decimal='.' \(--decimal .\) for 1.234.* for 1234"),
        ('a,b\n"1,234",2\n', {}, "--decimal"),
        ("a;b\n1,5;2.5\n", {"missing": "drop"}, "row 2, column 2.*does not fit the decimal mark"),
        ("x\n1,5\n2,5\n", {}, "one number or several.*--separator"),
        ("net pay\n1 500\n2 500\n", {}, "one number or several"),
        (
            'Title\n\n"a\nb",c\n1,2\n\n3,\n',
            {},
            "row 7, column 2.* is empty.*--columns.*--missing drop.*--missing 0",
        ),
        ("a,b\n1,2\n3,\x1b[2J" + "x" * 999, {}, r"not a number \('\[2Jx{27}\.\.\.'\)"),
        ("a,b\n1,2\n3,5\u00b2\n", {}, "not a number"),
        ("a,b\n1,2\n3,1_0\n", {}, "not a number"),
        ("a,b\n1,2.5\n3,1e999\n", {}, "not a number"),
        ("a,b\n1,2\n3,$5\n", {"missing": 0}, "never filled"),
        ("a,b\n1,2\na,b\n", {"missing": 0}, "row 3, column 1"),
        ("a,b\nAl,2\n", {"missing": 0}, "column 1.* has no numbers"),
        ("a,b\n1,\n,2\n", {"missing": "drop"}, "no rows left"),
        ("a,b\n1,2\n3,4,5\n", {"missing": 0}, "row 3 has 3 columns, and the table has 2"),
        ("a,b\n1,2,3\n", {}, "row 2 has 3 columns"),
        ("Al,\nBo,5\n", {"columns": [2]}, "row 1, column 2 is empty"),
        ("a,b\n,kg\n1,2\n", {"missing": 0}, "second header"),
        ("n,a\nAl,1\nTotal,1\n", {"columns": "a"}, "row 3 starts with 'Total'"),
        ('a,n\n1,"Al\n2,Bo\n', {"columns": "a"}, "row 2 has a stray or unclosed quote"),
        ('sep=\x1b\na\n"1"2\n', {}, "row 3 has a stray or unclosed quote"),
        ("a\n1\nno\n", {}, "row 3.*mixes"),
        ("n,2020,2021\nAl,1,2\n", {"columns": [2]}, r"header=True \(--header yes\)"),
        ("0,1\n0.5,2\n", {}, "--header yes"),
        ("A, a \n1,2\n", {}, "columns 1 and 2 are both named 'a'"),
        (",a\n0.5,2\n", {}, "column 1 has no name"),
        ("a,,b\n" + "1,,2\n" * 300 + "1,5,2\n", {}, "row 302, column 2 is outside"),
        ("a,b\n1,2\n", {"columns": ["c"]}, "no column 'c'; its columns are 'a', 'b'"),
        (f"a,b\n{2**53 + 1},0.5\n", {}, "row 2, column 1.*would round"),
        (f"a\n0.5\n{2**53 + 1}\n", {}, "row 3.*would round"),
        (f"a\n{2**53 + 1}.0\n", {}, "would round"),
        (f"a\n{2**64 + 1}\n", {}, "would round"),
        ("1," * limits.MAX_COLUMNS + "1", {}, "65,536 columns"),
        ("1" * (limits.MAX_ROW_CHARACTERS + 1), {}, "row 1 is over"),
        (b"\xe9\n1\n", {"encoding": "utf-8"}, "--encoding"),
        (bytes(64), {}, "not text"),
        (b"\xd0\xcf\x11\xe0", {}, "old .xls"),
        ("", {}, "it is empty"),
        ("a,b\n", {}, "no rows"),
        (workbook([[1]], [[2]]), {}, "--sheet 'Year 0'"),
        (workbook([["a", "b"], [], [1, datetime.date(2024, 1, 5)]]), {}, "row 3, column 2.*2024-01-05"),
        (workbook([["a", "b"], [1, 2], [3, "=A2"]]), {"missing": 0}, "row 3, column 2.* never calculated"),
        (workbook([[1]])[:-30], {}, "not a whole xlsx"),
        (parquet(a=[1, None]), {}, "row 2, column 1.* is empty"),
        (parquet(a=[2**53 + 1], b=[0.5]), {}, "would round"),
        (parquet(a=[1])[:-4], {}, "not a whole Parquet"),
        (saved(np.array([None])), {}, "file of numbers"),
        (saved(np.ones(9))[:-1], {}, "not a whole .npy"),
        (saved(np.array([1, 2**63], np.uint64)), {}, r"\[1\] does not fit"),
        (saved([[1, np.nan]]), {}, r"\[0, 1\] is NaN"),
        *(
            ("1", {name: value}, f"^{name} is")
            for name, value in [
                ("columns", [0]),
                ("missing", np.nan),
                ("header", 0),
                ("encoding", "hex"),
                ("separator", ";;"),
                ("decimal", ";"),
                ("sheet", 0),
            ]
        ),
    ],
    ids=lambda each: ascii(each)[:24],
)
def test_refusals(read, content, options, message):
    with pytest.raises(pp.Error, match=message) as raised:
        read(content, **options)
    assert str(raised.value).isprintable()


@pytest.mark.parametrize(("form", "module"), [("xlsx", "openpyxl"), ("parquet", "pyarrow.parquet")])
def test_an_absent_reader_names_the_extra(read, monkeypatch, form, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pp.Error, match="`tables` extra"):
        read(SAME_TABLE[form])


def test_blocks_agree_on_what_only_the_last_one_shows(read, monkeypatch):
    monkeypatch.setattr(grid, "BLOCK_CELLS", 4)
    monkeypatch.setattr(npy, "BLOCK_CELLS", 4)
    assert read("1\n" * 8 + "0.5\n").values.tolist() == [[1.0]] * 8 + [[0.5]]
    with pytest.raises(pp.Error, match=r"row 1, .*would round"):
        read(f"{2**53 + 1}\n" * 8 + "0.5\n")
    with pytest.raises(pp.Error, match=r"\[8\] is NaN"):
        read(saved([1] * 8 + [np.nan]))


def test_a_scan_holds_little_and_notices_a_change(path, monkeypatch):
    monkeypatch.setattr(grid, "BLOCK_CELLS", 64)
    path.write_text("a,note\n" + f"1.5,{'x' * 500}\n" * 8000)
    tracemalloc.start()
    scan = tables.scan(path, columns="a")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert scan.shape == (8000, 1)
    assert peak < path.stat().st_size / 4
    path.write_text("a\n1\n")
    with pytest.raises(pp.Error, match="changed"):
        next(scan.blocks())


def test_the_flags_and_the_description(path):
    tables.add_table_options(parser := argparse.ArgumentParser())
    flags = ["--columns", 'B,"a, c"', "--missing", "-1", "--separator", "tab", "--header", "yes"]
    path.write_text("Title\na, c\tb\n1,5\t\n" + "2\t3\n" * 2 + "777\t777\n")
    options = tables.table_options(parser.parse_args(flags))
    text = tables.describe(tables.scan(path, **options))
    assert text == tables.describe(pp.read_table(path, **options))
    assert " ".join(text.split()) == (
        r"kind: text encoding: utf-8 separator: '\t' decimal mark: ',' header row: 2 columns: 'b', 'a, c' "
        "shape: (4, 2) dtype: float64 title rows: 1 dropped rows: 0 filled cells: 1 (1 in column 2 ('b')) "
        "first rows: -1.0, 1.5 3.0, 2.0 3.0, 2.0"
    )


def test_written_numbers_come_back_exactly(path, rng):
    for values in [
        rng.normal(size=(9, 3)) * [1e-9, 1, 1e20],
        rng.integers(2**63, size=(9, 3)),
        np.eye(3) > 0,
    ]:
        tables.write_csv(path, values, NAMES)
        table = pp.read_table(path)
        assert table.columns == NAMES
        np.testing.assert_array_equal(table.values, values, strict=True)


def test_a_written_name_is_never_a_formula():
    names = ["=1+1", "\t+a", "\0-a", "@a", "a;=b", "a\r=b", "a-b"]
    tables.write_csv(file := io.StringIO(), -np.ones(7, int), names)
    assert list(csv.reader(file.getvalue().splitlines())) == [
        ["'=1+1", "'+a", "'-a", "'@a", "a;'=b", "a =b", "a-b"],
        ["-1"] * 7,
    ]
