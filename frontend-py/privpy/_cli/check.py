"""Check a program for control flow and unsupported calls on secrets, without running it."""

import argparse
from pathlib import Path

from .._text import printable
from .._tools.optimizer import explain
from .outcome import FAILED, Failure
from .source import Source, read_script


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("script", metavar="SCRIPT", type=Path, help="a Python program")
    parser.add_argument(
        "--explain", action="store_true", help="also list each rewrite, and each loop that is left alone"
    )


def execute(options: argparse.Namespace) -> None:
    """Lists the rewrites if asked, then the findings. Fails if one of them is an error."""
    source = Source(read_script(options.script))
    if options.explain and (tree := source.tree()):
        for note in explain(tree):
            print(printable(f"{source.name}:{note.line}: {note.text}"))
    findings = source.findings()
    if any(finding.is_error for finding in findings):
        raise Failure(FAILED, source.describe(findings))
    print(f"{source.describe(findings)}{printable(source.name)}: no errors found")
