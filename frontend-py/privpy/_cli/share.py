"""Split a file into shares on this machine, and upload them to the servers."""

import argparse
import hashlib
import os
from dataclasses import replace
from pathlib import Path

from .._binding.abi import c_path, lib, read_json
from .._errors import ArgumentError
from .._owners.client import Client
from .._owners.frames.options import add_frame_options, frame_options
from .._owners.frames.report import as_scan, report
from .._owners.frames.understood import understood_file
from .._owners.inputs import is_model
from .._owners.source import check_digits
from .._owners.tables import changes
from .outcome import printable, warnings_as_lines
from .participant import add_config, has_config, progress_bar, require_config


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
    add_frame_options(parser)


@warnings_as_lines()
def execute(options: argparse.Namespace) -> None:
    """Returns once every server has stored its shares."""
    if is_model(options.file):
        _share_model(options)
        return
    if options.graph:
        raise ArgumentError("--graph applies only to an .onnx file")
    reading = frame_options(options)
    if options.dry_run:
        settings = read_json(lib.privpy_config_describe, c_path(options.config), None)
        table = understood_file(options.file, reading, settings, in_blocks=True)
        reading.check_matched()
        print(report(table))
        if not table.columns:
            check_digits(as_scan(table), options.config)
        return
    require_config(options.config)
    with Client(options.config) as client:
        table = understood_file(options.file, reading, client._settings, client._takes_blocks())
        reading.check_matched()
        with progress_bar("uploading") as progress:
            client.upload(
                replace(table, findings=None), options.name, progress=progress, resume=_note(options)
            )
    if table.columns:
        stored = (
            f"{len(table.data):,} rows, columns {', '.join(str(column.name) for column in table.columns)}"
        )
    else:
        scan = as_scan(table)
        stored = f"shape {scan.shape}" + (f", columns {', '.join(scan.columns)}" if scan.columns else "")
    for line in [f"every server has stored its shares: {stored}", *changes(table.findings)]:
        print(printable(line))


def _note(options: argparse.Namespace) -> Path | None:
    """Where an upload notes how far it got. The note holds seeds, so it lies with the client's own files."""
    config = Path(options.config or os.environ["PRIVPY_CONFIG"])
    digest = hashlib.sha256(os.fsencode(options.name or "")).hexdigest()[:16]
    return config.with_suffix(f".{digest}.resume") if os.access(config.parent, os.W_OK) else None


def _share_model(options: argparse.Namespace) -> None:
    """Uploads the weights, and then writes the public graph, so that a failed upload changes nothing."""
    # Only a model pays for loading `privpy.ml`.
    from ..ml._onnx import packed, read_model

    file = read_model(options.file)
    weights = file.weights()
    target = options.graph or options.file.with_suffix(".graph.onnx")
    file.check_graph_path(target)
    if not options.dry_run:
        require_config(options.config)
    settings = read_json(lib.privpy_config_describe, c_path(options.config), None)
    values, columns = packed(file.graph, weights, settings)
    count = sum(weight.size for weight in weights.values())
    if options.dry_run:
        if not has_config(options.config):
            print(f"with no config, this assumes the default fraction_bits={settings['fraction_bits']}")
        print(f"{len(file.graph.nodes):,} nodes and {count:,} weights; nothing was sent")
    else:
        with Client(options.config) as client, progress_bar("uploading") as progress:
            client.upload(values, options.name, columns=columns, progress=progress)
        print(f"every server has stored its shares of {count:,} weights")
    file.write_graph(target)
    print(printable(f"wrote the public graph {target}; give it to the servers' operators"))
