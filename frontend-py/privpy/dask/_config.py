"""The config of a lane: that of its party, with other addresses."""

import hashlib
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import ArgumentError, ConfigError
from .._secrets.session import Session

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

Keys = dict[str, Any]
Addresses = Sequence[Sequence[str]]

#: By default, lane i listens this many ports, times i + 1, above its party's program.
_PORT_STEP = 100
_PATH_KEYS = ("key", "spill_directory", "store")


def party_config(session: Session) -> Keys:
    """The keys of a deployed session in one table, with absolute paths. It holds no private key."""
    own = _read(session._config_path) if session._config_path else {}
    public = _read(Path(own.pop("deployment"))) if "deployment" in own else {}
    keys = public | own | _resolved(dict(session._overrides), Path.cwd())
    # The driver has passed it, and a worker runs no script, only what the driver sends.
    keys.pop("approved_programs", None)
    return keys


def lane_configs(party: Keys, count: int, addresses: Addresses | None) -> list[Keys]:
    """One for each lane."""
    servers = party["servers"]
    if addresses is not None:
        is_table = all(not isinstance(row, str) and len(row) == len(servers) for row in addresses)
        if len(addresses) != count or not is_table:
            raise ArgumentError(
                f"addresses needs a list for each of the {count} lanes, "
                f"with a HOST:PORT for each of the {len(servers)} parties"
            )
    program = hashlib.sha256(str(party.get("program_name", party["program_hash"])).encode()).hexdigest()
    configs = []
    for lane in range(count):
        ends = [
            {"address": addresses[lane][number]} if addresses else _shifted(server, _PORT_STEP * (lane + 1))
            for number, server in enumerate(servers)
        ]
        listed = [end | {"certificate": s["certificate"]} for end, s in zip(ends, servers, strict=True)]
        # The handshake compares the name, so a worker can join only the same lane of the same program.
        configs.append(party | {"servers": listed, "program_name": f"lane {lane} of {count} of {program}"})
    return configs


def _shifted(server: Keys, ports: int) -> Keys:
    ends = {}
    for key in server.keys() & {"address", "listen"}:
        host, _, port = server[key].rpartition(":")
        if int(port) + ports > 65535:
            raise ConfigError(f"there is no port {ports} above {server[key]}; give the lanes' addresses")
        ends[key] = f"{host}:{int(port) + ports}"
    return ends


def _read(path: Path) -> Keys:
    try:
        return _resolved(tomllib.loads(path.read_text(encoding="utf-8-sig")), path.parent)
    except (OSError, ValueError) as error:
        raise ConfigError(f"cannot read {str(path)!r} again for the lanes: {error}") from None


def _resolved(keys: Keys, directory: Path) -> Keys:
    def absolute(path: str) -> str:
        return path if "-----BEGIN" in str(path) else os.path.abspath(directory / path)

    for key in keys.keys() & {"deployment", *_PATH_KEYS}:
        keys[key] = absolute(keys[key])
    for key in keys.keys() & {"clients", "servers"}:
        keys[key] = [entry | {"certificate": absolute(entry["certificate"])} for entry in keys[key]]
    return keys
