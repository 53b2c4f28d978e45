"""The bytes of a program, and the hashes by which deployed parties recognise and approve it."""

import contextlib
import functools
import hashlib
import linecache
import os
import sys
import threading
import traceback
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from .._binding.abi import check, lib
from .._errors import ConfigError
from .._startup import HIDDEN_PATH
from .imports import Modules, Seal, loaded_from, own_modules, read_source, remember_source


@dataclass(frozen=True)
class Program:
    """A script, read once. These bytes are the ones that are hashed, checked, rewritten and run."""

    name: str
    script: bytes
    directory: Path
    #: All that it may import beside what is installed. None, if it is free to import anything.
    modules: Modules | None = None

    @classmethod
    def read(cls, path: Path) -> "Program":
        """Without its modules."""
        return cls(str(path), read_source(path), path.resolve().parent)

    def with_modules(self) -> "Program":
        """Reads its own modules, and bars any others."""
        return replace(self, modules=own_modules(self.script, self.directory))

    def script_hash(self) -> str:
        """What parties compare."""
        return _sha256(self.script)

    def whole_hash(self) -> str:
        """What operators approve: for a script with modules, that of `sha256sum - MODULES < SCRIPT`."""
        if not self.modules:
            return self.script_hash()
        files = [("-", self.script), *sorted(self.modules.items())]
        return _sha256("".join(f"{_sha256(source)}  {file}\n" for file, source in files).encode())

    def declare(self) -> None:
        """Tells the library, which knows only the interpreter. Refuses it if other files have run first."""
        check(lib.privpy_program_declare(self.script_hash().encode(), self.whole_hash().encode()))
        if strays := loaded_from(self.directory):
            raise _not_covered(f"the module {strays[0]!r} was imported before the approval was checked")


_running: Program | None = None
_is_sealed = False


@contextlib.contextmanager
def running(program: Program) -> Iterator[None]:
    """Makes it this process's program, and sets up its imports."""
    global _running, _is_sealed
    path, finders = sys.path[:], sys.meta_path[:]
    _running, _is_sealed = program, program.modules is not None
    if program.modules is None:
        sys.path[:0] = [str(program.directory), *HIDDEN_PATH]
    else:
        Seal(program.directory, program.modules).put_on()
    remember_source(program.name, program.script)
    try:
        yield
    finally:
        _running, _is_sealed = None, False
        linecache.cache.pop(program.name, None)
        if program.modules is not None:
            sys.path[:], sys.meta_path[:] = path, finders


def own_hash() -> str:
    """What this party offers for comparison, unless it needs approval."""
    return os.environ.get("PRIVPY_PROGRAM_HASH") or (_running or _main()).script_hash()


def declare_running() -> None:
    """For a session that needs approval. What started unchecked passes only as a single script."""
    global _is_sealed
    if _is_sealed:
        return
    program = (_running or _main()).with_modules()
    program.declare()
    if program.modules:
        raise _not_covered(f"the script imports {min(program.modules)!r}, and it started unchecked")
    if not _running and not _is_main(program):
        raise _not_covered(f"what is running is not what {program.name!r} holds")
    Seal(program.directory, {}).put_on()
    _is_sealed = True


@functools.cache
def _main() -> Program:
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "")
    if script.is_file():
        return Program.read(script)
    # The text after `python -c`, or nothing for an interactive interpreter.
    command = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-c"] else ""
    return Program("<string>", os.fsencode(command), Path().resolve())


def _is_main(program: Program) -> bool:
    """Python has read the script by itself, so only its code can show that it got the same bytes."""
    frames = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident or 0])
    codes = [frame.f_code for frame, _ in frames if frame.f_globals is vars(sys.modules["__main__"])]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return codes[-1:] == [compile(program.script, program.name, "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return False


def _not_covered(cause: str) -> ConfigError:
    return ConfigError(f"this program is not approved: {cause}; start it with `privpy run SCRIPT --config F`")


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
