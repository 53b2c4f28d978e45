"""Counts the preprocessing that a script uses: another process runs it on stand-in data, with a dealer."""

import json
import os
import subprocess
import sys
import tempfile
from ctypes import Structure, byref, c_size_t, c_uint64, sizeof
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._binding.abi import c_overrides, c_path, lib, read_json
from .._binding.plain import INTEGER, Plain
from .._errors import Error
from .._kinds.io import save, share
from .._owners.frames.options import FrameOptions
from .._owners.frames.schema import BOOLEAN, CATEGORY, REAL, Schema, Settings, parsed
from .._owners.frames.understood import Understood
from .._programs.program import Program
from .._secrets.operands import wrap
from .._secrets.session import Launch, Session
from .._secrets.value import create
from .child import command_of, read_program, write_program
from .outcome import FAILED, Failure, describe
from .script import run_script

_SETTINGS = ("backend", "ring_bits", "fraction_bits", "parties")
#: With two parties on two cores and a fast link, in the 64-bit ring.
_TRIPLES_A_SECOND = 7_000
ALTERNATIVES = (
    'preprocessing = "dealer" if a third organisation is trusted, backend "aby3" or "privpy4" if the servers '
    "do not collude, or fewer real products and comparisons, each of which costs hundreds of triples"
)


class _Demand(Structure):
    """`privpy_demand`."""

    _fields_ = (
        ("struct_size", c_size_t),
        *((name, c_uint64) for name in ("numbers", "triples", "bits", "effort")),
    )


@dataclass(frozen=True)
class Estimate:
    """What a script's first session consumes, and what making that costs each party."""

    numbers: int
    triples: int
    bits: int
    effort: int
    bytes_sent: int
    seconds: float

    def __str__(self) -> str:
        unit, size = (
            ("hours", 3600) if self.seconds >= 5400 else ("minutes", 60) if self.seconds >= 90 else ("s", 1)
        )
        return (
            f"the work of {self.effort:,} triples: about {self.seconds / size:,.1f} {unit} on a fast link, "
            f"and {self.bytes_sent / 1e9:,.2f} GB sent by each party"
        )


def settings_without_dealer(launch: Launch) -> dict[str, Any] | None:
    """The launch's settings, if its servers make their own preprocessing."""
    settings = read_json(lib.privpy_config_describe, c_path(launch.config), c_overrides(launch.overrides))
    return settings if settings["preprocessing"] == "ot" else None


def estimate(program: Program, launch: Launch, settings: dict[str, Any]) -> Estimate:
    """The launch's files stand in for those inputs, and random values for the rest of the store."""
    try:
        stored = read_json(lib.privpy_store_list, c_path(launch.config), c_overrides(launch.overrides))
    except Error:
        if settings["role"] != "local":
            raise
        stored = []
    files = [
        [client, name, str(file)] for client, named in launch.inputs.items() for name, file in named.items()
    ]
    job = {"settings": {key: settings[key] for key in _SETTINGS}, "stored": stored, "files": files}
    job["reading"] = launch.reading.given()
    environment = {key: value for key, value in os.environ.items() if key != "PRIVPY_CONFIG"}
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory, "job.json")
        path.write_text(json.dumps(job | {"optimizes": launch.optimizes}), encoding="utf-8")
        write_program(program, handed := path.with_name("program.json"))
        command = command_of(__name__, str(path), str(handed))
        done = subprocess.run(
            command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False
        )
        if done.returncode:
            advice = "privpy: the dry run failed; if it needs realistic data, give samples with --input\n"
            raise Failure(FAILED, done.stderr.decode(errors="replace") + advice)
        numbers, triples, bits, effort = json.loads(path.read_text(encoding="utf-8"))

    # An OT for each of `2K + 256` bits, which carries two numbers, and eight MACs, with each other party.
    ring, peers = settings["ring_bits"], settings["parties"] - 1
    each = ((2 * ring + 256) * (2 * ring + 256) + 8 * 64 * (ring + 128)) // 8
    seconds = effort * peers * (ring + 64) / 128 / _TRIPLES_A_SECOND
    return Estimate(numbers, triples, bits, effort, effort * peers * each, seconds)


def main(job_file: str, program_file: str) -> None:
    """The other process. It answers in the file that held the job."""
    path = Path(job_file)
    job = json.loads(path.read_text(encoding="utf-8"))
    inputs: dict[str, dict[str | None, Any]] = {}
    for item in job["stored"]:
        if item["kind"] == "input":
            inputs.setdefault(item["client"], {})[item["name"]] = _stand_in(item, job["settings"])
    for client, name, file in job["files"]:
        inputs.setdefault(client, {})[name] = file
    counts: list[np.ndarray[Any, Any]] = []

    def count(session: Session) -> None:
        demand = _Demand(sizeof(_Demand))
        session._check(lib.privpy_session_demand(session._handle, byref(demand)))
        counts.append(np.array([demand.numbers, demand.triples, demand.bits, demand.effort]))

    def prepare(session: Session) -> None:
        for item in job["stored"]:
            if item["kind"] == "saved":
                _save(session, item["name"], _stand_in(item, job["settings"]))
        count(session)

    # An empty file, so that a config that the script names is not read.
    (empty := path.with_name("empty.toml")).touch()
    launch = Launch(empty, job["settings"] | {"preprocessing": "dealer"}, inputs, optimizes=job["optimizes"])
    launch.reading = FrameOptions(**job["reading"])
    launch.on_open, launch.on_close = prepare, count
    program = read_program(Path(program_file))
    if program.modules is None:
        # The run itself may import from the working directory.
        sys.path.insert(0, "")
    try:
        run_script(program, launch)
    except (Failure, Error) as error:
        sys.exit(describe(error).report.rstrip())
    path.write_text(json.dumps((counts[1] - counts[0]).tolist()), encoding="utf-8")


def _save(session: Session, name: str, table: Understood) -> None:
    value = share(table.data)._value()
    if table.schema:
        value = create(session, lib.privpy_value_with_schema, value, table.schema.to_json())
    save(name, wrap(value))


def _stand_in(item: dict[str, Any], settings: Settings) -> Understood:
    schema = parsed(item["schema"], tuple(item["shape"]), settings) if item["schema"] else None
    if schema and schema.is_packed:
        return Understood(_stand_in_words(schema, item["shape"], settings), schema)
    values = np.random.default_rng(0).random(item["shape"])
    if item["dtype"] != "real":
        values = (values < 0.5).astype(int if item["dtype"] == "integer" else bool)
    return Understood(values, schema, item["columns"])


def _stand_in_words(schema: Schema, shape: list[int], settings: Settings) -> Plain:
    """Rows with no null, in which each column that could be a key has no duplicate."""
    words, numbers = np.zeros(shape, INTEGER), np.arange(shape[0])
    for field, span in zip(schema.fields, schema.spans(settings), strict=True):
        kind, cells = field.type.kind, words[:, span.start : span.stop - field.is_nullable]
        if kind == REAL:
            cells[:, 0] = np.random.default_rng(span.start).integers(
                2 ** min(settings["fraction_bits"], 59), size=len(words)
            )
        else:
            choices = {BOOLEAN: 2, CATEGORY: len(field.type.categories)}.get(kind, len(words))
            cells[:] = (numbers % max(choices, 1))[:, None]
    words[:, -1] |= schema.has_validity
    return words
