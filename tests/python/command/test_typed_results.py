"""Typed tables on their way from an owner, through a program, to a receiver."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pandas.testing import assert_frame_equal

import privpy as pp
from deployment import Deployment, command
from privpy._cli import dry_run
from privpy._cli.saving import save_result
from privpy._owners.frames.packing import packed, unpacked
from privpy._owners.frames.results import Result
from privpy._owners.frames.terminal import table_text

SETTINGS = {"ring_bits": 128, "fraction_bits": 32}
PEOPLE = "Email,Born,Visits,Paid\nAnn@X.org ,01/02/1961,3,-1.5\n=cmd\x1b[2J,,,2.25\n"
FLAGS = ["--trim", "email", "--fold", "email", "--date-format", "%d/%m/%Y"]
EXPECTED = pd.DataFrame(
    {
        "Email": ["ann@x.org", "=cmd\x1b[2j"],
        "Born": pd.to_datetime(["1961-02-01", None]).as_unit("us"),
        "Visits": pd.array([3, None], "Int64"),
        "Paid": [-1.5, 2.25],
    }
)


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("people.csv").write_text(PEOPLE)
    Path("numbers.csv").write_text("Age,=Dose\n61,-2\n45,\n")
    Path("job.py").write_text("privpy.frame('alice').reveal(name='people')")


def result_of(frame):
    return Result(*packed(frame, SETTINGS), SETTINGS)


def in_order(frame):
    """A reveal hides the order of the rows."""
    return frame.sort_values("Paid", ignore_index=True)


@pytest.mark.parametrize("where", [[], ["--processes"]], ids=["local", "processes"])
def test_run_takes_the_flags_and_prints_and_saves_a_table(where):
    done = command("run", "job.py", "--input", "alice=people.csv", *FLAGS, "--output", "out.parquet", *where)
    assert done.code == 0, done.err
    lines = [line.split() for line in done.out.splitlines()]
    assert lines[:2] == [["people", "="], list(EXPECTED)]
    assert sorted(lines[2:4]) == [
        [r"=cmd\x1b[2j", "<NA>", "<NA>", "2.25"],
        ["ann@x.org", "1961-02-01", "3", "-1.5"],
    ]
    assert pq.read_schema("out.parquet").field("Born").type == pa.date32()
    assert_frame_equal(in_order(pd.read_parquet("out.parquet")).astype({"Born": "M8[us]"}), EXPECTED)


def test_run_says_what_it_drops_and_keeps_the_names_of_a_matrix():
    Path("job.py").write_text("privpy.ss('bob').reveal(name='x')\nprivpy.frame('alice').reveal(name='a/b')")
    inputs = ["--input", "alice=people.csv", "--input", "bob=numbers.csv", *FLAGS]
    done = command("run", "job.py", *inputs, "--missing", "drop", "--output", "out.csv")
    assert "client 'bob': dropped rows: 1" in done.err
    assert done.out.split()[:6] == ["x", "=", "age", "=dose", "61", "-2"]
    assert Path("out-x.csv").read_text() == "age,'=dose\n61,-2\n"
    assert Path("out-a%2Fb.csv").read_text() == "Email,Born,Visits,Paid\nann@x.org,1961-02-01,3,-1.5\n"

    assert command("run", "job.py", *inputs, "--missing", "0", "--output", "out.npz").code == 0
    with np.load("out.npz") as saved:
        assert saved["x"].tolist() == [[61, -2], [45, 0]]
        assert sorted(pd.read_parquet(io.BytesIO(saved["a%2Fb.parquet"])).Visits) == [0, 3]
    done = command("run", "job.py", *inputs, "--fold", "e-mail")
    assert (done.code, "no column 'e-mail'" in done.err) == (2, True)


def test_a_deployment_stores_lists_and_delivers_tables(tmp_path):
    (tmp_path / "own").mkdir()
    with Deployment(tmp_path / "own").serve() as world:
        done = world.command("alice", "share", "people.csv", *FLAGS)
        assert "2 rows, columns Email, Born, Visits, Paid" in done.out
        assert "table 2 rows columns Email, Born" in " ".join(world.command(0, "list").out.split())
        assert "filled cells: 1" in world.command("bob", "share", "numbers.csv", "--missing", "0").out
        with pytest.warns(UserWarning, match="dropped rows: 1"):
            world.upload("bob", EXPECTED, "whole", columns=list("abcd"), missing="drop")
        with pytest.raises(ValueError, match="not to an array"):
            world.upload("bob", [1], trim="a")
        world.succeed(
            "privpy.frame('alice').reveal('carol', 'carols-people')\n"
            "privpy.frame('bob', 'whole').reveal('carol', 'carols-whole')\n"
            "privpy.ss('bob').reveal('carol', 'carols-matrix')"
        )
        assert_frame_equal(in_order(world.fetch("carol", "carols-people")), EXPECTED)
        assert world.fetch("carol", "carols-matrix").tolist() == [[61, -2], [45, 0]]
        shown = world.command("carol", "fetch", "carols-whole").out
        assert shown.split() == [*"abcd", "ann@x.org", "1961-02-01", "3", "-1.5"]
        assert world.command("carol", "fetch", "carols-matrix", "--output", "m.csv").code == 0
        assert Path("m.csv").read_text() == "age,'=dose\n61,-2\n45,0\n"
        done = world.command("carol", "fetch", "carols-people", "--output", "p.npy")
        assert (done.code, ".parquet" in done.err, Path("p.npy").exists()) == (2, True, False)


def test_inputs_take_a_frame_that_was_read():
    read = pp.read_frame("people.csv", trim="email", fold="email", date_format="%d/%m/%Y")
    with pp.Session(backend="aby3", inputs={"a": read, "b": pa.Table.from_pandas(EXPECTED)}):
        for client in "ab":
            assert_frame_equal(in_order(pp.frame(client).reveal()), EXPECTED)


def test_text_in_a_csv_is_never_a_formula():
    texts = ["=1+1", " +1", "\t-1", "@a", "a;=b", "a\r=b", "\0=1", "a, -b", "Zoë"]
    frame = pd.DataFrame(
        {"=x": -1, "r": -0.5, "c": pd.Categorical(["-a"] * 9), "n": pd.Categorical([-3] * 9)},
        pd.Index(texts, name="+key"),
    )
    save_result(Path("t.csv"), result_of(frame))
    with Path("t.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'+key", "'=x", "r", "c", "n"]
    guarded = ["'=1+1", "' +1", "\t'-1", "'@a", "a;'=b", "a\r'=b", "\ufffd=1", "a, -b", "Zoë"]
    assert rows == [[text, "-1", "-0.5", "'-a", "-3"] for text in guarded]


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
def test_a_written_table_reads_back(name):
    frame = EXPECTED.assign(
        Email=["a\nb", None],
        Visits=pd.array([2**60 + 1, None], "Int64"),
        Agreed=pd.array([True, None], "boolean"),
        Seen=pd.to_datetime(["2020-01-01 10:00:00.25", None], utc=True).as_unit("us"),
        Stay=pd.to_timedelta(["-1h", "3 days"]).as_unit("us"),
    )
    save_result(Path(name), result_of(frame.assign(Band=pd.cut([1, 3], [0, 2, np.inf]))))
    read = pp.read_frame(name)
    assert_frame_equal(read.drop(columns="Band"), frame)
    assert list(read.Band) == ["(0.0, 2.0]", "(2.0, inf]"]


def test_a_long_table_is_abridged_and_an_empty_one_has_names():
    frame = pd.DataFrame({"n": range(100), "名": "山"})
    lines = table_text(result_of(frame), 4).splitlines()
    assert lines == ["  n   名", "  0   山", "  1   山", "...  ...", " 98   山", " 99   山", "(100 rows)"]
    assert table_text(result_of(frame[:0])) == "n  名\n(0 rows)"


def test_a_stand_in_for_a_stored_table_has_its_types_and_no_duplicate():
    words, schema = packed(EXPECTED.assign(Size=pd.Categorical(["S", "L"])), SETTINGS)
    item = {"schema": schema.to_json(), "shape": [50, words.shape[1]]}
    frame = unpacked(dry_run._stand_in(item, SETTINGS).data, schema, SETTINGS)
    assert frame.nunique().tolist() == [50, 50, 50, 50, 2]
