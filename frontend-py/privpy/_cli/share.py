"""Split a file into shares on this machine, and upload them to the servers."""

import argparse
import hashlib
import os
from pathlib import Path

from .. import _tables
from .._client import Client
from .._clients import is_model
from .._errors import ArgumentError
from .outcome import printable
from .participant import add_config, progress_bar, require_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument(
        "file", metavar="FILE", type=Path, help="a CSV, TSV, xlsx, Parquet, .npy or ONNX file"
    )
    parser.add_argument("--name", metavar="N", help="the name for pp.ss (default: the unnamed input)")
    parser.add_argument("--dry-run", action="store_true", help="show what was understood, and send nothing")
    parser.add_argument(
        "--graph", metavar="FILE", type=Path, help="where a model's public graph goes (default: X.graph.onnx)"
    )
    add_config(parser)
    _tables.add_table_options(parser)


def execute(options: argparse.Namespace) -> None:
    """Returns once every server has stored its shares."""
    if is_model(options.file):
        # Only a model pays for loading `privpy.ml`.
        from . import share_model

        share_model.execute(options)
        return
    if options.graph:
        raise ArgumentError("--graph applies only to an .onnx file")
    reading = _tables.table_options(options)
    if options.dry_run:
        print(_tables.describe(_tables.scan(options.file, **reading)))
        return
    require_config(options.config)
    with Client(options.config) as client:
        table = _tables.scan(options.file, in_blocks=client._takes_blocks(), **reading)
        with progress_bar("uploading") as progress:
            client.upload(table, options.name, progress=progress, resume=_note(options))
    columns = f", columns {', '.join(table.columns)}" if table.columns else ""
    print(printable(f"every server has stored its shares: shape {table.shape}{columns}"))


def _note(options: argparse.Namespace) -> Path | None:
    """Where an upload notes how far it got. The note holds seeds, so it lies with the client's own files."""
    config = Path(options.config or os.environ["PRIVPY_CONFIG"])
    digest = hashlib.sha256(os.fsencode(options.name or "")).hexdigest()[:16]
    return config.with_suffix(f".{digest}.resume") if os.access(config.parent, os.W_OK) else None
