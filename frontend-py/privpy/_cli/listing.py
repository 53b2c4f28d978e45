"""List stored items: a server's whole store, or a client's inputs and results."""

import argparse
import json
from typing import Any

from .._binding.abi import c_path, lib, read_json
from .._owners.client import Client
from .outcome import printable
from .participant import add_config, role_of

_HEADINGS = ("kind", "client", "name", "dtype", "shape", "notes")
_RUN = "run {id:.8} of {started}, program {program:.16}"
_RUN_STATES = {
    "finished": _RUN,
    "running": f"{_RUN}, STILL RUNNING",
    "unfinished": f"{_RUN}, DID NOT FINISH",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON list")


def execute(options: argparse.Namespace) -> None:
    """Prints a row for each item."""
    if role_of(options.config) == "client":
        with Client(options.config) as client:
            items = client.list()
    else:
        items = read_json(lib.privpy_store_list, c_path(options.config), None)
    if options.json:
        print(json.dumps(items))
        return
    rows = [_HEADINGS, *([printable(cell) for cell in _row(item)] for item in items)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def _row(item: dict[str, Any]) -> list[str]:
    if item["kind"] == "damaged":
        return ["damaged", "-", "-", "-", "-", f"{item['path']}: {item['detail']}"]
    notes = [] if item["complete"] else ["INCOMPLETE: some server lacks it"]
    if item["refused"]:
        notes.append("REFUSED: cheating was found in it")
    if item["broken_tests"]:
        notes.append(f"tests broken off: {item['broken_tests']}")
    if run := item["run"]:
        notes.append(_RUN_STATES.get(run["state"], _RUN_STATES["unfinished"]).format(**run))
    if item["kind"] == "result":
        notes.append(f"to {', '.join(item['to'] or ['every receiver'])}")
    if item["columns"]:
        notes.append(f"columns {', '.join(item['columns'])}")
    names = [item[key] or "-" for key in ("kind", "client", "name", "dtype")]
    return [*names, str(tuple(item["shape"])), "; ".join(notes)]
