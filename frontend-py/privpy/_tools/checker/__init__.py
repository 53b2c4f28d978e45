"""The checker: finds where a script needs the value of a secret or an unsupported call, without running it.

It follows the script from its first line on what is certain about each value (`values`), and forgets whatever
it cannot follow (`state`). A finding is an error only on a path that the script is sure to take.
"""

import ast
import contextlib

from .findings import Finding
from .state import GiveUp
from .statements import Interpreter

__all__ = ["Finding", "check"]


def check(tree: ast.Module) -> list[Finding]:
    """The findings, in the order of the source."""
    interpreter = Interpreter()
    with contextlib.suppress(GiveUp, RecursionError):
        interpreter.module(tree)
    return sorted(interpreter.findings.values(), key=lambda finding: (finding.line, finding.start))
