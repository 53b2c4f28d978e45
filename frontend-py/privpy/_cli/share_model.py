"""What `privpy share` does with an ONNX model."""

import argparse

from .._client import Client
from ..ml._onnx import read_model, upload_of
from .outcome import printable
from .participant import progress_bar, require_config


def execute(options: argparse.Namespace) -> None:
    """Uploads the weights, and then writes the public graph, so that a failed upload changes nothing."""
    file = read_model(options.file)
    weights, columns = upload_of(file)
    target = options.graph or options.file.with_suffix(".graph.onnx")
    file.check_graph_path(target)
    if options.dry_run:
        print(f"{len(file.graph.nodes):,} nodes and {weights.size:,} weights; nothing was sent")
    else:
        require_config(options.config)
        with Client(options.config) as client, progress_bar("uploading") as progress:
            client.upload(weights, options.name, columns=columns, progress=progress)
        print(f"every server has stored its shares of {weights.size:,} weights")
    file.write_graph(target)
    print(printable(f"wrote the public graph {target}; give it to the servers' operators"))
