"""What the other parties are told when this one's program fails."""

import contextlib
import os

from .._binding.abi import FAILURE, check, lib
from .._binding.interrupt import interruptible
from .._errors import Error

#: Whether they may be waiting for this party to open a session, so that none would tell them of a failure.
are_waiting = True


def failure_of(error: BaseException | None) -> int | None:
    """The `PRIVPY_FAILURE_*` for what ends a program, or None if that is no failure."""
    if (
        error is None
        or isinstance(error, GeneratorExit)
        or (isinstance(error, SystemExit) and not error.code)
    ):
        return None
    return FAILURE["interrupted" if isinstance(error, KeyboardInterrupt) else "program"]


def withdraw(config: bytes | None, overrides: bytes | None, failure: int) -> None:
    """Stops their wait, if the config is a server's. What is wrong with the config has been reported."""
    if are_waiting:
        set_waiting(False)
        with contextlib.suppress(Error), interruptible() as should_stop:
            check(lib.privpy_program_withdraw(config, overrides, failure, should_stop, None))


def set_waiting(value: bool) -> None:
    """Notes whether a failure from now on needs `withdraw`."""
    global are_waiting
    are_waiting = value


# A forked child is not the party.
os.register_at_fork(after_in_child=lambda: set_waiting(False))
