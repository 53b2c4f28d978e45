"""The modules of each Rust crate depend on one another in one direction only, as their source shows."""

import re
from collections import defaultdict
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter

import pytest

from support import ROOT

CRATES = ["config", "ffi", "ops", "runtime", "store"]

Module = tuple[str, ...]
Sources = dict[Module, str]


def read_crate(name: str) -> Sources:
    folder = ROOT / name / "src"
    sources = {}
    for file in folder.rglob("*.rs"):
        module = file.relative_to(folder).with_suffix("").parts
        sources[module[:-1] if module[-1] in ("lib", "mod") else module] = file.read_text()
    return sources


def paths_in(source: str) -> Iterator[Module]:
    """Every path outside comments, strings and unit tests, with the braces of a `use` multiplied out."""
    code = re.sub(r'//[^\n]*|\'\\?"\'|"(?:\\.|[^"\\])*"', "", source, flags=re.DOTALL)
    code = re.split(r"#\[cfg\(test\)\]\s*mod \w+ \{", code)[0]
    prefixes: list[Module] = [()]
    for path, opens, closes in re.findall(r"(\w+(?:::\w+)*)(::\{)?|(\})", code):
        if closes:
            prefixes = prefixes[:-1] or [()]
            continue
        whole = prefixes[-1] + tuple(path.split("::"))
        if opens:
            prefixes.append(whole)
        elif len(whole) > 1:
            yield whole


def resolve(sources: Sources, module: Module, path: Module) -> Module | None:
    """The module that `path` leads to from `module`, through the root's re-exports too."""
    if path[0] not in ("crate", "super", "self") and (*module, path[0]) not in sources:
        return None
    for name in path:
        if name in ("crate", "super"):
            module = module[:-1] if name == "super" else ()
        elif (*module, name) in sources:
            module = (*module, name)
        elif name != "self":
            if module:
                break
            origins = (it for it in paths_in(sources[()]) if it[-1] == name and it[:1] in sources)
            return next((resolve(sources, (), origin) for origin in origins), None)
    return module


def is_part_of_parent(sources: Sources, module: Module) -> bool:
    """Whether it is an `impl` block of a type that its parent defines."""
    types = re.findall(r"^(?:pub\S* )?(?:struct|enum) (\w+)", sources[module[:-1]], re.MULTILINE)
    return any(re.search(rf"^impl(<.*>)? {name}\b", sources[module], re.MULTILINE) for name in types)


def find_circle(sources: Sources) -> list[str] | None:
    """Some modules that use each other in a circle. To its siblings, a module includes its children."""

    def seen_from(parent: Module, module: Module) -> str:
        child = module[: len(parent) + 1]
        return "::".join(parent if child == parent or is_part_of_parent(sources, child) else child)

    uses = defaultdict(set)
    for user, source in sources.items():
        for used in filter(None, (resolve(sources, user, path) for path in paths_in(source))):
            common = next(user[:n] for n in range(len(user), -1, -1) if user[:n] == used[:n])
            start, end = seen_from(common, user), seen_from(common, used)
            if start != end:
                uses[common, start].add((common, end))
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        return [name for _, name in reversed(error.args[1])]
    return None


@pytest.mark.parametrize("crate", CRATES)
def test_no_modules_use_each_other_in_a_circle(crate: str) -> None:
    sources = read_crate(crate)
    assert () in sources
    assert find_circle(sources) is None


@pytest.mark.parametrize(
    ("b", "child", "circle"),
    [
        ("// use crate::a::A;", "", set()),
        ("use crate::a::A;", "", {"a", "b"}),
        ("use crate::{c::{self, C}, a};", "", {"a", "b"}),
        ("fn f() { super::a::g() }", "", {"a", "b"}),
        ("use crate::A;", "", {"a", "b"}),
        ("", "use super::A;", {"a", "a::child"}),
        ("", "use super::A;\nimpl A {}", set()),
    ],
)
def test_a_circle_is_found_however_it_is_written(b: str, child: str, circle: set[str]) -> None:
    sources: Sources = {
        (): "pub use a::A;",
        ("a",): "use crate::b::B;\nuse child::f;\npub struct A;",
        ("a", "child"): child,
        ("b",): b,
        ("c",): "",
    }
    assert set(find_circle(sources) or ()) == circle


def test_the_store_needs_neither_operations_nor_sessions() -> None:
    for crate in ("config", "store"):
        assert not re.search("privpy-(ops|runtime)", (ROOT / crate / "Cargo.toml").read_text())


@pytest.mark.parametrize("crate", ["kernels", "runtime", "tests/conformance", "transport"])
def test_every_rust_test_file_is_built(crate: str) -> None:
    """Cargo does not look for these crates' tests, so a file that is listed nowhere would never run."""
    tests = ROOT / crate / "tests"
    binaries = re.findall(r'\[\[test\]\]\nname = "(\w+)"', (ROOT / crate / "Cargo.toml").read_text())
    modules = re.findall(r"^mod (\w+);", (tests / "main.rs").read_text(), re.MULTILINE)
    present = {file.stem for file in tests.glob("*.rs")} | {file.parent.name for file in tests.glob("*/*.rs")}
    assert present == {*binaries, *modules}
