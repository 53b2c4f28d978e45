"""Models from ONNX files. Only `files` and `parsing` need the `onnx` package."""

import importlib.util
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._binding.abi import FilePath, c_path
from ..._binding.plain import Plain
from ..._errors import ArgumentError, UnsupportedError
from ..._secrets.secret import Client
from .model import OnnxModel
from .weights import packed as packed
from .weights import uploaded

if TYPE_CHECKING:
    from .files import ModelFile


def load_onnx(path: FilePath, *, client: Client | None = None, name: str | None = None) -> OnnxModel:
    """A callable model from an ONNX file. Every unsupported node is listed before anything runs.

    With `client`, the weights are the secrets that it uploaded under `name`, and the file need only be the
    public graph that `privpy share` wrote. Without, they are those in the file, and are public.
    """
    if client is None and name is not None:
        raise ArgumentError("name= is that of a client's upload; give client= too")
    file = read_model(path)
    if client is None:
        return OnnxModel(file.graph, file.weights())
    return OnnxModel(*uploaded(file.graph, client, name))


def read_model(path: FilePath) -> "ModelFile":
    """A whole model, or a public graph."""
    c_path(path)
    if importlib.util.find_spec("onnx") is None:
        raise UnsupportedError("ONNX files need the onnx package: install privpy-mpc with its `onnx` extra")
    from .files import ModelFile

    return ModelFile(Path(path))


def read_upload(path: FilePath, settings: Mapping[str, Any]) -> tuple[Plain, list[str]]:
    """The array that stands for a model as its owner's input, and its column names."""
    file = read_model(path)
    return packed(file.graph, file.weights(), settings)
