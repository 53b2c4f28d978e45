"""Follows the commands of docs/deployment.md, each in its participant's own directory and process."""

import contextlib
import os
import re
import shlex
import shutil
import sys

import numpy as np
import pytest

import privpy as pp
from deployment import PARTIES, Process, free_address
from privpy._binding import native
from support import COMMAND, ROOT, long_benchmark, run, sampled

PAGE = (ROOT / "docs/deployment.md").read_text(encoding="utf-8")
TABLES = {
    "alice": "Age,Weight\n61,80.5\n45,62.25\n",
    "bob": "Bob's patients\n\n weight ;AGE\n70,5;30\n91,75;52\n66,0;77\n",
}
MEANS = np.mean([[61, 80.5], [45, 62.25], [30, 70.5], [52, 91.75], [77, 66]], axis=0)


def commands(text):
    """Each command, with the comment above it that says who runs it."""
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        if line.startswith("#"):
            who = line
        else:
            yield who, line


def steps(backend):
    """The commands of each numbered step. The dealer's come at the end of the page."""
    main, others = PAGE.split("\n## ")
    for number, text in enumerate(re.split(r"\*\*\d\. ", main)[1:], 1):
        dealers = [pair for pair in commands(others) if backend == "spdz" and f"step {number}" in pair[0]]
        yield number, [*dealers, *commands(text)]


def adapted(who, line, backend):
    """Each participant that the comment means, and its version of the command."""
    line = re.sub(r"\S+\.example:\d+", "ADDRESS", line).replace("privpy4", backend)
    if "Each server" in who:
        lines = {f"party-{n}": re.sub(r"(party[- ])0", rf"\g<1>{n}", line) for n in range(PARTIES[backend])}
    elif "Each data owner" in who:
        lines = {owner: line.replace("alice", owner) for owner in TABLES}
    elif "One of you" in who:
        lines = {"anyone": line.replace(" >", " dealer.block >" if backend == "spdz" else " >")}
    else:
        lines = {{"receiver": "carol", "dealer": "dealer"}[re.search(r"The (\w+)", who)[1]]: line}
    return {name: own.replace("ADDRESS", free_address()) for name, own in lines.items()}


def follow(home, backend, tables, c_server=None):
    def place(name):
        (home / name).mkdir(exist_ok=True)
        return home / name

    (place("bin") / "privpy").write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    (home / "bin/privpy").chmod(0o755)
    environment = os.environ | {"PATH": f"{home / 'bin'}:{os.environ['PATH']}"}
    for owner, table in tables.items():
        (place(owner) / "patients.csv").write_text(table)
    for party in range(PARTIES[backend]):
        (place(f"party-{party}") / "job.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])

    with contextlib.ExitStack() as stack:
        for number, pairs in steps(backend):
            running = []
            for who, line in pairs:
                for name, own in adapted(who, line, backend).items():
                    if c_server and (number, name) == (5, "party-1"):
                        own = f"env PRIVPY_CONFIG=party-1.toml {shlex.quote(str(c_server))}"
                    shell = ["sh", "-c", own if "|" in own else f"exec {own.rstrip('&')}"]
                    running.append(stack.enter_context(Process(shell, place(name), env=environment)))
                # The dealer runs alongside the servers.
                while running and not line.startswith("privpy dealer"):
                    process = running.pop()
                    if line.endswith("&"):
                        process.wait_for("listening on")
                    else:
                        assert process.finish().code == 0, (line, process.output())
            if number == 1:
                for block in list(home.glob("*/*.block")):
                    shutil.copy(block, place("anyone"))
            if number == 2:
                public = (home / "anyone/deployment.toml").read_text()
                assert "PRIVATE" not in public
                extra = re.search(r'`(program_name = ".*?")`', PAGE)[1] if c_server else ""
                for key in home.glob("*/*.key"):
                    (key.parent / "deployment.toml").write_text(f"{extra}\n{public}")
    fetched = pp.read_table(home / "carol/means.csv")
    assert fetched.columns == ["age", "weight"]
    np.testing.assert_allclose(fetched.values[0], MEANS, rtol=1e-8)


@pytest.mark.parametrize("backend", sampled(PARTIES, 2))
def test_from_nothing_to_a_result(tmp_path, backend):
    follow(tmp_path, backend, TABLES)


def test_with_one_server_in_c(tmp_path):
    # The loader looks for the library's SONAME.
    (tmp_path / "libprivpy.so.1").symlink_to(native.LIBRARY_PATH)
    source, server = ROOT / "tests/c/means_server.c", tmp_path / "means_server"
    flags = ["-std=c99", "-Wall", "-Werror", "-I", native.HEADER_PATH.parent, f"-Wl,-rpath,{tmp_path}"]
    done = run(["cc", *flags, source, native.LIBRARY_PATH, "-o", server])
    assert done.returncode == 0, done.stderr
    follow(tmp_path, "aby3", TABLES, server)


@long_benchmark
def test_the_client_benchmark():
    done = run(
        [sys.executable, ROOT / "benches/clients.py", "--backend=aby3", "--clients", "3", "--values=5"]
    )
    assert (done.returncode, done.stderr) == (0, "")
    *parts, total = (float(line.split()[-2]) for line in done.stdout.splitlines()[1:])
    assert (len(parts), total) == (7, pytest.approx(sum(parts), abs=0.005))
