"""One process of `privpy run --processes`.

A failure is written to a file and not printed, so that the parent can show one of them, once.
"""

import os
import signal
import threading
from pathlib import Path

from .._errors import Error
from .._secrets.session import Launch
from .child import read_program
from .dealer import serve_session
from .outcome import Failure, describe
from .script import run_script


def main(report: str, script: str | None = None, *flags: str) -> int:
    """Runs a program from `write_program` as the party in `$PRIVPY_CONFIG`. Without one, it is the dealer."""
    # Ctrl-C reaches every process of the terminal, and the parent deals with it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    try:
        # A script may open any number of sessions, so the dealer serves until the parent ends it.
        while script is None:
            serve_session(None)
        run_script(
            read_program(Path(script)), Launch(optimizes="optimize" in flags, profiles="profile" in flags)
        )
    except (Failure, Error, KeyboardInterrupt) as error:
        failure = describe(error)
        Path(report).write_text(failure.report, encoding="utf-8", errors="backslashreplace")
        return failure.code
    return 0


def _exit_with_parent(pipe: int) -> None:
    # The parent never writes, so the read ends when the parent does, even if it is killed.
    os.read(pipe, 1)
    os._exit(1)
