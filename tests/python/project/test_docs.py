import re
from functools import partial

import numpy as np
import pytest

import privpy as pp
import reference
from support import ROOT, cost

MANUAL = (ROOT / "docs/python.md").read_text(encoding="utf-8")
ROWS = reference.rows()

#: They compute nothing on arrays, and the manual describes them.
NOT_COMPUTATIONS = {
    "crosstab",
    "cut",
    "declassify",
    "frame",
    "get_dummies",
    "engines",
    "load",
    "merge",
    "optimize",
    "profile",
    "random.default_rng",
    "random.seed",
    "random.shuffle",
    "read_frame",
    "read_table",
    "reveal",
    "save",
    "share",
    "ss",
}


def public_functions():
    for name in pp.__all__:
        exported = getattr(pp, name)
        if name in ("linalg", "random"):
            yield from (f"{name}.{member}" for member in exported.__all__)
        elif callable(exported) and not isinstance(exported, type) and name not in NOT_COMPUTATIONS:
            yield name


def test_every_function_has_a_row():
    assert set(public_functions()) - NOT_COMPUTATIONS - {row.call.partition("(")[0] for row in ROWS} == set()


def test_the_manual_names_every_other_export():
    others = set(pp.__all__) - set(public_functions())
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [name for name in others if not re.search(rf"`(pp\.|x\.)?{name}\b", pages)] == []


def test_no_row_is_passed_over():
    lines = [line for line in reference.PAGE.read_text(encoding="utf-8").splitlines() if line[:3] == "| `"]
    assert [call for line in lines for call in reference.calls_in(line.split("|")[1])] == [
        row.call for row in ROWS
    ]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.call)
def test_a_row_of_the_reference(row):
    results, rounds = reference.measure(row.call)
    assert row.rounds in (str(rounds), "random")
    if row.error == "-":
        return
    plain = reference.parts(reference.evaluate(row.call, reference.operands()))
    for result, expected in zip(results, map(pp.reveal, plain), strict=True):
        assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
        assert np.all(abs(1.0 * result - expected) <= row.tolerance(128) * np.maximum(1, abs(expected)))


def test_the_rounds_of_an_elementwise_call_do_not_grow():
    with pp.Session() as session:
        x = pp.share(np.ones(1000))
        for call in ["multiply(x, y)", "less(x, y)", "divide(x, y)", "exp(x)"]:
            rounds, _ = cost(session, partial(reference.evaluate, call, {"x": x, "y": x}))
            assert str(rounds) == reference.row(call).rounds


def test_the_first_example(capsys):
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    printed = float(capsys.readouterr().out.split()[0])
    assert printed == pytest.approx(np.sqrt(np.arange(4)) @ [1.5, 2, 3, 4], rel=1e-3)
