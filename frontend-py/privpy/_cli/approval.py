"""What surrounds a script in `run` and `preprocess`: its approval, and telling others of its failure."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

from .._binding.abi import FAILURE, c_overrides, c_path, check, lib, read_json
from .._errors import ConfigError, Error
from .._programs import peers
from .._programs.program import Program
from .._secrets.session import Launch
from .outcome import Failure, describe
from .participant import has_config
from .source import Source, read_script


class _NotApprovedError(ConfigError):
    pass


def admit(script: Path, launch: Launch) -> Program:
    """Reads the script, and refuses it if the operator has not approved it or the checker finds an error."""
    program = read_script(script)
    launch.overrides["program_hash"] = program.script_hash()
    config = c_path(launch.config), c_overrides(launch.overrides)
    if has_config(launch.config) and read_json(lib.privpy_config_describe, *config)["needs_approval"]:
        program = program.with_modules()
        try:
            program.declare()
            check(lib.privpy_program_check(*config))
        except ConfigError as error:
            covered = f". The hash covers {', '.join(sorted(program.modules))}" if program.modules else ""
            raise _NotApprovedError(f"{error}{covered}") from None
    Source(program).require_valid()
    return program


@contextlib.contextmanager
def telling_peers(launch: Launch) -> Iterator[None]:
    """Reports a failure, and then tells the other parties of it unless a session has."""
    peers.set_waiting(True)
    try:
        yield
    except (Failure, Error, KeyboardInterrupt) as error:
        failure = describe(error)
        # First, because reaching them may take a while.
        sys.stderr.write(failure.report)
        sys.stderr.flush()
        cause = FAILURE["not_approved"] if isinstance(error, _NotApprovedError) else peers.failure_of(error)
        if cause is not None and has_config(launch.config):
            peers.withdraw(c_path(launch.config), c_overrides(launch.overrides), cause)
        raise Failure(failure.code, "") from None
    finally:
        peers.set_waiting(False)
