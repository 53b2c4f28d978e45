"""The saved values in which secrets pass between a driver and its lanes."""

import contextlib
import hashlib
import json
from pathlib import Path

from .._binding.abi import c_name, c_overrides, c_path, check, lib, read_json
from .._errors import NotFoundError
from ._config import Keys


def prefix_of(configs: list[Keys]) -> str:
    """How their names start: the same at every party, and unlike that of any job that runs meanwhile."""
    ports = json.dumps([server["address"] for server in configs[0]["servers"]])
    return f"lanes-{hashlib.sha256(ports.encode()).hexdigest()[:16]}-"


def clear(prefix: str, path: Path | None, overrides: Keys) -> None:
    """Removes them from this party's store, with any that a crashed job left."""
    config = c_path(path), c_overrides(overrides)
    for item in read_json(lib.privpy_store_list, *config):
        if item["kind"] == "saved" and item["name"].startswith(prefix):
            # Another lane may be doing the same.
            with contextlib.suppress(NotFoundError):
                check(lib.privpy_store_delete(*config, b"saved", None, c_name(item["name"])))
