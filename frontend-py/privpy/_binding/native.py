"""Finds the library and its header, and reads the header's constants."""

import ctypes
import os
import re
import sys
from pathlib import Path

ABI_VERSION = 1

_PACKAGE = Path(__file__).resolve().parents[1]
_FILE_NAME = "libprivpy.dylib" if sys.platform == "darwin" else "libprivpy.so"

if (_PACKAGE / "lib").is_dir():
    LIBRARY_PATH = _PACKAGE / "lib" / _FILE_NAME
    HEADER_PATH = _PACKAGE / "include" / "privpy.h"
else:
    # A checkout uses cargo's output where it lies, so that a rebuild needs no reinstall.
    _ROOT = _PACKAGE.parents[1]
    LIBRARY_PATH = _ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release" / _FILE_NAME
    HEADER_PATH = _ROOT / "include" / "privpy.h"


def load(path: Path) -> ctypes.CDLL:
    """Loads the library and checks its ABI version. Calls to it release the GIL."""
    advice = "run `make library` in a checkout, or reinstall privpy-mpc"
    try:
        library = ctypes.CDLL(str(path))
        version = library.privpy_abi_version()
    except (OSError, AttributeError) as error:
        raise ImportError(f"cannot load the PrivPy library ({error}); {advice}") from None
    if version != ABI_VERSION:
        raise ImportError(f"{path} has ABI version {version}, and this package needs {ABI_VERSION}; {advice}")
    return library


_CONSTANTS = re.findall(
    r"^\s*(?:#define )?PRIVPY_(\w+) (?:= )?(\d+),?$", HEADER_PATH.read_text(encoding="utf-8"), re.MULTILINE
)


def constants(group: str) -> dict[str, int]:
    """The header's `PRIVPY_<GROUP>_<NAME>` numbers, by lower-case name."""
    prefix = f"{group.upper()}_"
    return {name[len(prefix) :].lower(): int(value) for name, value in _CONSTANTS if name.startswith(prefix)}
