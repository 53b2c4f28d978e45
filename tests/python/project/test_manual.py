"""The code in the README and docs/ runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import numpy as np
import onnx
import pytest

import privpy as pp
from privpy._binding.native import HEADER_PATH
from privpy._secrets.session import Launch, set_launch
from support import COMMAND, ROOT, run

PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
#: Blocks with these words need a deployment, and are only compiled.
NEEDS_A_DEPLOYMENT = ("pp.Client(", "pp.dask.Lanes(")
#: What `privpy run --input` would give each page's programs.
INPUTS = {
    "deployment.md": {"alice": "patients.csv", "bob": "patients.csv"},
    "ml.md": {"north": "labelled.npy", "south": "labelled.npy", "clinic": "ratings.npy"},
    "onnx.md": {"owner": "model.graph.onnx", "patient": "ratings.npy"},
}
#: A snippet may go on from an open session.
C_PRELUDE = "#include <stdio.h>\n#include <stdlib.h>\n#include <privpy.h>\nextern privpy_session *session;\n"
WRAPPERS = {
    "c": ("cc -std=c99 -x c", C_PRELUDE),
    "cpp": ("c++ -std=c++17 -x c++", "#include <privpy.hpp>\n"),
}


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text_of(PAGES[name]), re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", text_of(page), flags=re.DOTALL | re.MULTILINE)


def script_name(block):
    """A block whose first line names a file is there to be saved, and a command runs it."""
    return (found := re.match(r"# (\w+\.py)\n", block)) and found[1]


@pytest.fixture
def sample_files(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    Path("patients.csv").write_text("Age,Weight,Dose\n61,80.5,2\n45,62.25,1\n")
    np.save("ratings.npy", rng.random((40, 2)))
    np.save("labelled.npy", np.column_stack([rng.random((6, 2)), np.arange(6) % 3]))
    x, y = (onnx.helper.make_tensor_value_info(name, onnx.TensorProto.DOUBLE, [None, 2]) for name in "xy")
    weights = onnx.numpy_helper.from_array(rng.random((2, 2)), "w")
    graph = onnx.helper.make_graph(
        [onnx.helper.make_node("MatMul", ["x", "w"], ["y"])], "g", [x], [y], [weights]
    )
    onnx.save(onnx.helper.make_model(graph), "model.graph.onnx")


@pytest.mark.usefixtures("sample_files")
@pytest.mark.parametrize("name", [name for name in PAGES if blocks(name, "python")])
@pytest.mark.parametrize("overrides", [{}, {"backend": "clear"}], ids=["as written", "clear"])
def test_the_python_runs(name, overrides, rng, capsys):
    """On `clear`, a `PrecisionWarning` would fail it."""
    set_launch(Launch(overrides=overrides, inputs=INPUTS.get(name, {})))
    try:
        for block in blocks(name, "python"):
            code = compile(block, name, "exec")
            if script_name(block) or any(words in block for words in NEEDS_A_DEPLOYMENT):
                continue
            exec(code, {"np": np, "pp": pp, "rng": rng})
            printed = capsys.readouterr().out.split()
            for promised in re.findall(r"print\(.*\)  # (-?[\d.]+)", block):
                assert promised in printed
    finally:
        set_launch(None)


def test_the_tutorials_commands_print_what_it_says(tmp_path):
    for block in filter(script_name, blocks("tutorial.md", "python")):
        (tmp_path / script_name(block)).write_text(block)
    steps = re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", "".join(blocks("tutorial.md", "console")), re.MULTILINE)
    assert len(steps) >= 4
    for command, shown in steps:
        done = run(["sh", "-c", f'privpy() {{ {shlex.join(COMMAND)} "$@"; }}; {command} 2>&1'], cwd=tmp_path)
        assert re.fullmatch(
            ".*".join(map(re.escape, re.split(r"\.\.\.(?!\.)", shown))), done.stdout, re.DOTALL
        )
    inputs = ["--input", "alice=alice.csv", "--input", "bob=bob.csv"]
    done = run([*COMMAND, "run", "job.py", "--backend", "clear", *inputs], cwd=tmp_path)
    assert done.returncode == 0
    assert "loses digits" not in done.stderr


@pytest.mark.parametrize("language", WRAPPERS)
def test_the_c_compiles(language):
    compiler, includes = WRAPPERS[language]
    snippets = [block for name in PAGES for block in blocks(name, language)]
    assert snippets
    source = includes + "".join(
        f"void snippet_{place}(void) {{\n{block}}}\n" for place, block in enumerate(snippets)
    )
    flags = ["-fsyntax-only", "-Wall", "-Werror", "-Wno-unused-variable", "-I", HEADER_PATH.parent]
    done = run([*compiler.split(), *flags, "-"], input=source)
    assert done.returncode == 0, done.stderr


def anchors(page):
    """As GitHub makes them."""
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("name", PAGES)
def test_the_links_resolve(name):
    page, broken = PAGES[name], []
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", re.sub(r"`[^`]*`", "code", prose(page))):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", text_of(PAGES["README.md"]), re.MULTILINE)
    assert {"README.md", *listed} == set(PAGES)
