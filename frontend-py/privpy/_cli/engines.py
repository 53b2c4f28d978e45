"""List the engines, with their party counts, security models and extensions."""

import argparse
import json

from .._binding import abi
from .._binding.engines import engines
from .._secrets.session import TRUST_NOTES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("--json", action="store_true", help="print one JSON list")


def execute(options: argparse.Namespace) -> None:
    """Prints a paragraph for each engine."""
    if options.json:
        print(json.dumps(abi.engines()))
        return
    for engine in engines():
        least, most = engine.parties[0], engine.parties[-1]
        facts = {
            "parties": str(least) if least == most else f"{least} to {most}",
            "security": engine.security,
            "extensions": ", ".join(engine.extensions) or "none",
            "truncation": ", ".join(engine.truncations),
            "preprocessing": ", ".join(name + TRUST_NOTES.get(name, "") for name in engine.preprocessing),
        }
        print(engine.name, *(f"  {key:<15}{text}" for key, text in facts.items() if text), sep="\n")
