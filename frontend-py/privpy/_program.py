"""The hash by which deployed parties recognise a program."""

import functools
import hashlib
import os
import sys
from pathlib import Path

from ._errors import StorageError


def hash_of(script: Path) -> str:
    """The SHA-256 of a file, as `sha256sum` prints it."""
    try:
        return hashlib.sha256(script.read_bytes()).hexdigest()
    except OSError as error:
        raise StorageError(f"cannot read {str(script)!r}: {error.strerror}") from None


def own_hash() -> str:
    """That of the running program. The library would take the interpreter for the program."""
    return os.environ.get("PRIVPY_PROGRAM_HASH") or _hash_of_main()


@functools.cache
def _hash_of_main() -> str:
    script = Path(getattr(sys.modules.get("__main__"), "__file__", None) or "")
    if script.is_file():
        return hash_of(script)
    # The text after `python -c`, or nothing for an interactive interpreter.
    command = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-c"] else ""
    return hashlib.sha256(os.fsencode(command)).hexdigest()
