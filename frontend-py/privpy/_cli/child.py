"""Hands a program to another Python process, which then need not read it again."""

import json
import sys
from pathlib import Path
from typing import Any

from .._programs.program import Program

#: The empty entry would let a file in the working directory, such as `random.py`, stand in for a module.
_CALL_MAIN = """
import gc, sys
sys.path[:] = filter(None, sys.path)
from {module} import main
gc.freeze()
sys.exit(main(*sys.argv[1:]))
"""
#: It has a character for each byte.
_BYTES = "latin-1"


def command_of(module: str, *arguments: str) -> list[str]:
    """The command line that calls the module's `main`."""
    return [sys.executable, "-u", "-c", _CALL_MAIN.format(module=module), *arguments]


def write_program(program: Program, path: Path) -> None:
    """What `read_program` reads."""
    fields = [program.name, program.script, str(program.directory), program.modules]
    path.write_text(json.dumps(fields, default=lambda source: source.decode(_BYTES)), encoding="ascii")


def read_program(path: Path) -> Program:
    """What `write_program` wrote."""
    name, script, directory, texts = json.loads(path.read_bytes())
    modules: Any = texts and {file: text.encode(_BYTES) for file, text in texts.items()}
    return Program(name, script.encode(_BYTES), Path(directory), modules)
