"""Runs a user's script in this process."""

import contextlib
import os
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import privpy

from .._errors import Error
from .._programs.program import Program, running
from .._secrets.session import Launch, close_all, current_session, set_launch
from .._tools.optimizer import compile_optimized
from .._tools.profiler import profile
from .outcome import FAILED, Failure, code_in_script, describe
from .source import Source

_PACKAGE = Path(privpy.__file__).parent


def run_script(program: Program, launch: Launch) -> None:
    """Runs the script as `__main__` with the name `privpy` defined, and closes its sessions."""
    sys.argv = [program.name]
    set_launch(launch)
    try:
        with running(program):
            _execute(Source(program), launch)
            if not launch.has_opened:
                # A wrong setting or input is reported even if the script never uses it.
                current_session()
        close_all()
    except BaseException as error:
        close_all(error)
        raise
    finally:
        set_launch(None)


def _execute(source: Source, launch: Launch) -> None:
    code = compile(source.bytes, source.name, "exec", dont_inherit=True)
    if launch.optimizes and (tree := source.tree()):
        code = compile_optimized(tree, source.name) or code
    costs, process = profile() if launch.profiles else None, os.getpid()
    try:
        with _as_main(source.name) as names, costs or contextlib.nullcontext():
            exec(code, names)
    except SystemExit as stop:
        if isinstance(stop.code, int) and stop.code:
            raise Failure(stop.code, "") from None
        if stop.code:
            raise Failure(FAILED, f"{stop.code}\n") from None
    except BrokenPipeError:
        raise
    except Exception as error:
        if error is launch.refusal:
            raise describe(error) from None
        raise Failure(code_in_script(error), _traceback(error)) from None
    if os.getpid() != process:
        # The results and the output file belong to the parent of this fork.
        raise SystemExit
    if costs:
        print(costs, end="\n\n")


@contextlib.contextmanager
def _as_main(file: str) -> Iterator[dict[str, Any]]:
    """The variables of a new `__main__` module."""
    module, command = ModuleType("__main__"), sys.modules["__main__"]
    vars(module).update(__file__=file, __cached__=None, privpy=privpy)
    sys.modules["__main__"] = module
    try:
        yield vars(module)
    finally:
        sys.modules["__main__"] = command


def _traceback(error: Exception) -> str:
    """Without the runner's frames. Those of the package stay only if the error may be a bug in it."""
    report = traceback.TracebackException.from_exception(error)

    def is_shown(frame: traceback.FrameSummary) -> bool:
        is_runner = frame.filename == __file__
        return not is_runner and not (isinstance(error, Error) and _PACKAGE in Path(frame.filename).parents)

    report.stack[:] = filter(is_shown, report.stack)
    return "".join(report.format())
