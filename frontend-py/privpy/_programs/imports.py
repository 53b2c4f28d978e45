"""A script's own modules: finding them, and keeping an approved program to those and the installed ones."""

import ast
import contextlib
import importlib.util
import linecache
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType

from .._errors import StorageError

#: The source of each, by its path from the script's directory.
Modules = Mapping[str, bytes]


def read_source(path: Path) -> bytes:
    """The bytes of a script or a module."""
    try:
        return path.read_bytes()
    except OSError as error:
        raise StorageError(f"cannot read {str(path)!r}: {error.strerror}") from None


def own_modules(script: bytes, directory: Path) -> Modules:
    """Reads the `.py` files under `directory` that the script's `import` statements, and theirs, lead to."""
    found: dict[str, bytes] = {}
    wanted = list(_imported(script, ()))
    while wanted:
        name = wanted.pop()
        for end in range(1, len(name) + 1):
            file = next((it for it in _files_of(name[:end]) if (directory / it).is_file()), None)
            if file and file not in found and name[0] != "privpy":
                found[file] = read_source(directory / file)
                wanted += _imported(found[file], tuple(file.split("/")[:-1]))
    return found


def loaded_from(directory: Path) -> list[str]:
    """The modules that this process has imported from `directory`, or from the working directory."""
    by_root: dict[Path, list[str]] = {}
    for name, module in list(sys.modules.items()):
        spec = getattr(module, "__spec__", None)
        is_known = name.split(".")[0] in ("privpy", "__main__", "__mp_main__")
        if isinstance(spec, ModuleSpec) and spec.has_location and not is_known:
            depth = spec.name.count(".") + (spec.submodule_search_locations is not None)
            for root in Path(spec.origin or "").parents[depth : depth + 1]:
                by_root.setdefault(root, []).append(name)
    return sorted(name for root, names in by_root.items() if _is_exposed(root, directory) for name in names)


def remember_source(file: str, source: bytes) -> None:
    """Makes the rewriter, the profiler and tracebacks see these bytes, whatever the file holds by then."""
    with contextlib.suppress(SyntaxError, ValueError):
        lines = [f"{line}\n" for line in importlib.util.decode_source(source).split("\n")]
        # An entry without a time is never compared with its file.
        linecache.cache[file] = (len(source), None, lines, file)


class Seal:
    """Once it is on, imports come from the installation and from `modules`, which are not read again."""

    def __init__(self, directory: Path, modules: Modules) -> None:
        self._directory, self._modules = directory, modules
        self._installed = [entry for entry in sys.path if not _is_exposed(Path(entry), directory)]

    def put_on(self) -> None:
        """Other processes get `sys.path`, so it is cut too."""
        sys.path[:] = self._installed
        sys.meta_path.insert(sys.meta_path.index(PathFinder), self)

    def find_spec(self, name: str, path: Sequence[str] | None, _: object = None) -> ModuleSpec | None:
        """The finder's protocol."""
        parts = name.split(".")
        for file in _files_of(parts):
            if file in self._modules:
                loader = _Loader(name, str(self._directory / file), self._modules[file])
                return importlib.util.spec_from_file_location(name, loader.path, loader=loader)
        if path is None and (installed := PathFinder.find_spec(name, self._installed)):
            return installed
        if any(file.startswith("/".join([*parts, ""])) for file in self._modules):
            return ModuleSpec(name, None, is_package=True)
        if path is None:
            beside = PathFinder.find_spec(name, [str(self._directory)])
            if PathFinder.find_spec(name) or (beside and beside.loader):
                raise _not_approved(name)
        elif any(is_own(sys.modules.get(".".join(parts[:end]))) for end in range(1, len(parts))):
            raise _not_approved(name)
        return None


def is_own(module: object) -> bool:
    """Whether a seal has served the module, so that no other process can import it."""
    return isinstance(getattr(module, "__loader__", None), _Loader)


class _Loader(SourceFileLoader):
    """It neither reads nor writes cached bytecode."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        remember_source(self.path, self._source)
        return compile(self._source, self.path, "exec", dont_inherit=True)


def _not_approved(name: str) -> ModuleNotFoundError:
    return ModuleNotFoundError(
        f"no module {name!r} is installed or part of the approved program; keep it as a .py file beside the "
        "script, name it in an `import` statement, and approve the new hash",
        name=name,
    )


def _is_exposed(entry: Path, directory: Path) -> bool:
    """Whether it is where a script arrives, with whatever came beside it."""
    return entry.resolve() in (directory, Path.cwd())


def _files_of(name: Sequence[str]) -> tuple[str, str]:
    """In the order of Python's preference."""
    stem = "/".join(name)
    return f"{stem}/__init__.py", f"{stem}.py"


def _imported(source: bytes, package: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    """Each dotted name that the source may import. What does not compile imports nothing."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level <= len(package):
            start = package[: len(package) + 1 - node.level] if node.level else ()
            module = (*start, *(node.module.split(".") if node.module else ()))
            yield from (module if alias.name == "*" else (*module, alias.name) for alias in node.names)
