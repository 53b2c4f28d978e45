"""A script's text and syntax tree, and the checker's verdict on them."""

import ast
import importlib.util
import traceback
import warnings
from pathlib import Path

from .._errors import StorageError
from .._programs.program import Program
from .._text import printable
from .._tools.checker import Finding, check
from .outcome import FAILED, Failure


def read_script(path: Path) -> Program:
    """The one reading of a command's script."""
    if not path.is_file():
        raise StorageError(f"there is no script {str(path)!r}")
    return Program.read(path)


class Source:
    """A script that is valid Python."""

    def __init__(self, program: Program) -> None:
        self.name, self.bytes = program.name, program.script
        try:
            # Running the script gives the compiler's warnings.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                compile(self.bytes, self.name, "exec", dont_inherit=True)
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            lines = "".join(traceback.format_exception_only(error)).splitlines()
            raise Failure(FAILED, "".join(f"{printable(line)}\n" for line in lines)) from None

    def tree(self) -> ast.Module | None:
        """A new syntax tree, or None if the script is nested too deeply for one."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return ast.parse(self.bytes, self.name)
        except RecursionError:
            return None

    def findings(self) -> list[Finding]:
        """The checker's errors and warnings."""
        tree = self.tree()
        return check(tree) if tree else []

    def describe(self, findings: list[Finding]) -> str:
        """Each with its line, a caret and the fix."""
        text = importlib.util.decode_source(self.bytes) if findings else ""
        return "".join(finding.text(self.name, text) for finding in findings)

    def require_valid(self) -> None:
        """Fails with the checker's errors, if there are any."""
        if errors := [finding for finding in self.findings() if finding.is_error]:
            raise Failure(FAILED, self.describe(errors))
