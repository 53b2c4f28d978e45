"""List stored items: a server's whole store, or a client's inputs and results."""

import argparse
import json
from typing import Any

from .._binding.abi import c_path, lib, read_json
from .._errors import StorageError
from .._owners.client import Client
from .._owners.frames.schema import Settings, parsed
from .._text import aligned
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
    settings = read_json(lib.privpy_config_describe, c_path(options.config), None)
    print("\n".join(aligned([_HEADINGS, *(_row(item, settings) for item in items)])))


def _row(item: dict[str, Any], settings: Settings) -> list[str]:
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
    dtype, shape, columns = item["dtype"], str(tuple(item["shape"])), item["columns"]
    try:
        schema = item["schema"] and parsed(item["schema"], tuple(item["shape"]), settings)
    except StorageError as error:
        schema = None
        notes.append(str(error))
    if schema and schema.is_packed:
        # A result's true row count is secret until it is fetched.
        dtype, shape = "table", f"{'up to ' * schema.has_validity}{item['shape'][0]:,} rows"
    if schema and schema.analysis:
        dtype, columns = schema.analysis.name, None
    elif schema and (schema.is_packed or not columns):
        columns = [str(field.name) for field in schema.fields]
    if columns:
        notes.append(f"columns {', '.join(columns)}")
    return [*(item[key] or "-" for key in ("kind", "client", "name")), dtype or "-", shape, "; ".join(notes)]
