"""pyarrow reads the clean stretches of a large text file, and must give what the careful reader gives."""

import random

import numpy as np
import pytest

import privpy as pp
from privpy._owners import tables
from privpy._owners.tables import convert, grid
from privpy._owners.tables.options import Options
from privpy._owners.tables.reading import read_cells
from support import IS_EXHAUSTIVE

ODD_CELLS = [
    *[
        "",
        " ",
        "NA",
        "nan",
        "inf",
        "x",
        "yes",
        "Total",
        " sum:",
        "\u00a0",
        "#",
        "\ufeff1",
        "\0",
        "é",
        "\u22125",
    ],
    *[
        "+5",
        "+-5",
        "--5",
        "-",
        "5-",
        "-0",
        "007",
        "0x1F",
        "1_0",
        " 5",
        "5 ",
        "1 000",
        "5\t",
        "1e5",
        "1e",
        "e",
    ],
    *["1.", ".5", "+.5", ".", "1.2.3", "1e999", "1e-999", "-1E+2", "0." + "3" * 40, "9007199254740993"],
    *["9223372036854775807", "9223372036854775808", "-9223372036854775808", "9007199254740993.0"],
    *['"5"', '""', '"a""b"', '"1\n2"', '"5"6', '5"', ' "5"', '" 5"', '"5" ', '"1,5"', '"'],
]


def random_file(pick):
    separator, mark = pick.choice([",.", ",.", ";,", "\t.", " .", "|."])
    kinds = {
        "integer": lambda: str(pick.randint(-(10**12), 10**12)),
        "real": lambda: repr(pick.gauss(0, 1) * 10 ** pick.randint(-20, 12)).replace(".", mark),
        "quoted": lambda: f'"{pick.randint(0, 99)}"',
        "boolean": lambda: pick.choice(["true", "false"]),
        "text": lambda: pick.choice(["al@x.org", "Søren", f'"a{separator}b"']),
    }
    chosen = pick.choices(list(kinds), [4, 4, 1, 1, 1], k=pick.randint(1, 4))
    rows = [[kinds[kind]() for kind in chosen] for _ in range(40)]
    odd = pick.choice([[], *(pick.sample(ODD_CELLS, 1) for _ in range(5))])
    for cell in odd * 2:
        pick.choice(rows)[pick.randrange(len(chosen))] = cell
    if not odd and pick.random() < 0.7:
        rows.insert(pick.randrange(41), pick.choice([[], [""] * len(chosen), ["1"] * 5, rows[0][1:]]))
    names = [f"c{index}" for index in range(len(chosen))]
    gap, end = separator + pick.choice(["", "", "", " "]), pick.choice(["\n", "\r\n", "\r"])
    text = end.join(map(gap.join, [names, *rows])) + pick.choice([end, ""])
    numeric = [name for name, kind in zip(names, chosen, strict=True) if kind != "text"]
    options = {"separator": separator, "decimal": mark, "missing": pick.choice(["error", "drop", 0])}
    return text.encode(pick.choice(["utf-8", "utf-8-sig", "utf-16"])), options, numeric or None


def outcome(path, options, columns):
    results = []
    try:
        table = pp.read_table(path, columns=columns, **options)
        results.append((table.columns, table.values.dtype, table.values.tolist(), table._findings))
    except pp.Error:
        # Which of several faults is met first depends on where the blocks end.
        results.append("refused")
    try:
        cells = read_cells(path, Options(**options))
        rows = [cells.row_number(index) for index in range(len(cells.columns[0]))]
        results.append((cells.names, [column.to_pylist() for column in cells.columns], rows, cells.findings))
    except pp.Error as error:
        results.append(str(error))
    return results


def test_both_readers_agree(tmp_path, monkeypatch):
    path, pick = tmp_path / "x.csv", random.Random(0)
    for _ in range(2000 if IS_EXHAUSTIVE else 100):
        content, options, columns = random_file(pick)
        path.write_bytes(content)
        careful = outcome(path, options, columns)
        with monkeypatch.context() as patch:
            patch.setattr(grid, "MIN_ARROW_BYTES", 0)
            patch.setattr(grid, "BLOCK_CELLS", pick.choice([8, 30, 1000]))
            assert outcome(path, options, columns) == careful, (content, options)


def test_python_converts_no_cell_of_a_clean_stretch(tmp_path, monkeypatch, rng):
    values = rng.normal(size=(3000, 3))
    lines = [f'"Al, {index}",{a!r},{b!r},{c!r}\n' for index, (a, b, c) in enumerate(values.tolist())]
    (path := tmp_path / "x.csv").write_text("name,a,b,c\n" + "".join([lines[0], "\n", *lines[1:]]))
    counts, by_python = [], convert._numbers_of
    monkeypatch.setattr(convert, "_numbers_of", lambda *a: counts.append(len(a[0])) or by_python(*a))
    monkeypatch.setattr(grid, "MIN_ARROW_BYTES", 0)
    monkeypatch.setattr(grid, "BLOCK_CELLS", 1000)
    blocks = list(tables.scan(path, columns=["a", "b", "c"]).blocks())
    np.testing.assert_array_equal(np.concatenate(blocks), values)
    assert max(map(len, blocks)) < 300
    assert 0 < sum(counts) < values.size / 4
    with path.open("a") as file:
        file.write("Bo,1,x,2\n")
    with pytest.raises(pp.Error, match=r"row 3003, column 3 \('b'\)"):
        pp.read_table(path, columns=["a", "b", "c"])


def test_a_scan_with_room_parses_once(tmp_path, monkeypatch):
    monkeypatch.setattr(grid, "BLOCK_CELLS", 4)
    (path := tmp_path / "x.csv").write_text("1\n" * 9 + "0.5\n")
    roomy, cramped = tables.scan(path, room=100), tables.scan(path, room=70)
    assert np.concatenate(list(cramped.blocks())).tolist() == [[1]] * 9 + [[0.5]]
    path.unlink()
    assert np.concatenate(list(roomy.blocks())).tolist() == [[1]] * 9 + [[0.5]]
    with pytest.raises(pp.Error, match="No such file"):
        next(cramped.blocks())
