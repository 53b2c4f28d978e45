"""What the commands of a deployment's participants have in common."""

import argparse
import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._binding.abi import FilePath, c_path, lib, read_json
from .._errors import ConfigError, StorageError
from .._owners.client import OnProgress
from .._owners.frames.options import add_frame_options

LOG_LEVELS = ("off", "error", "warning", "info", "debug")


def add_config(parser: argparse.ArgumentParser) -> None:
    """Declares `--config`."""
    parser.add_argument(
        "--config", metavar="F", type=Path, help="your file from `privpy init` (default: $PRIVPY_CONFIG)"
    )


def add_log_level(parser: argparse.ArgumentParser) -> None:
    """Declares `--log-level`."""
    parser.add_argument(
        "--log-level", metavar="L", choices=LOG_LEVELS, help=f"{', '.join(LOG_LEVELS)} (default: info)"
    )


def add_inputs(parser: argparse.ArgumentParser, meaning: str) -> None:
    """Declares `--input`, and the flags for reading its files."""
    parser.add_argument("--input", metavar="CLIENT[:NAME]=FILE", action="append", default=[], help=meaning)
    add_frame_options(parser)


def given(options: argparse.Namespace, *keys: str) -> dict[str, Any]:
    """Those of the options that the command line sets."""
    return {key: value for key in keys if (value := getattr(options, key)) is not None}


def check_output(path: Path | None) -> None:
    """Refuses an `--output` that names no place for a file, before any work is done."""
    if path and (path.is_dir() or not path.parent.is_dir()):
        raise StorageError(f"cannot write {str(path)!r}: name a file in a directory that exists")


def require_config(config: Path | None) -> None:
    """Refuses to go on with the defaults, which describe a local session."""
    if not has_config(config):
        raise ConfigError("give --config, or set PRIVPY_CONFIG, to the .toml file that `privpy init` wrote")


def role_of(config: Path | None) -> str:
    """`local`, `server`, `dealer` or `client`."""
    require_config(config)
    return str(read_json(lib.privpy_config_describe, c_path(config), None)["role"])


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[OnProgress | None]:
    """Shows a transfer on standard error, if that is a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    # Importing it takes longer than a small upload.
    from tqdm import tqdm

    with tqdm(desc=label, unit="B", unit_scale=True, leave=False) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total or None
            bar.update(done - bar.n)

        yield show


def has_config(config: FilePath | None) -> bool:
    """Whether a file is named, here or by the environment."""
    return bool(config or os.environ.get("PRIVPY_CONFIG"))
