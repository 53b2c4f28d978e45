"""Reads ONNX files, and writes public graphs.

A public graph is written from a `Graph` alone, so nothing that the parser passes over can reach it.
"""

import json
import math
import os
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError
from onnx import TensorProto, helper, numpy_helper

from ..._binding.plain import Plain
from ..._errors import ArgumentError, Error, StorageError, UnsupportedError
from ..._owners.tables import memory_reported
from .graph import Graph, Node, Slot
from .inlining import inlined
from .operators import OPERATORS
from .parsing import OWN_DOMAIN, parse

#: The metadata entry that marks a public graph, and the version of its layout.
_MARK, _FORMAT = "privpy.graph", 1
_MOST_BYTES, _MOST_ELEMENTS = 2**31 - 1, 2**28


class ModelFile:
    """A whole model, or a public graph, in which the weights are further inputs."""

    def __init__(self, path: Path) -> None:
        self._path, self._elements = path, 0
        try:
            with memory_reported():
                self.graph, self._weights = self._read()
        except Error as error:
            raise type(error)(f"cannot load {str(path)!r}: {error}") from None
        except OSError as error:
            raise StorageError(f"cannot read {str(error.filename or path)!r}: {error.strerror}") from None
        except (DecodeError, LookupError, TypeError, ValueError, RuntimeError):
            raise ArgumentError(f"cannot load {str(path)!r}: it is damaged, or not an ONNX model") from None

    def weights(self) -> dict[str, Plain]:
        """Their values, which a public graph lacks."""
        if self._weights.keys() != self.graph.weights.keys():
            raise ArgumentError(
                f"{str(self._path)!r} is a public graph, without weights: its owner shares the whole model, "
                "and a program calls load_onnx(graph, client=OWNER)"
            )
        return self._weights

    def check_graph_path(self, target: Path) -> None:
        """Refuses a place for the public graph that holds anything but an earlier one."""
        if not target.parent.is_dir():
            raise StorageError(f"cannot write {str(target)!r}: name a file in a directory that exists")
        if os.path.lexists(target) and not _is_public_graph(target):
            raise StorageError(f"{str(target)!r} exists, and is not a public graph; name another file")

    def write_graph(self, target: Path) -> None:
        """Writes the public graph whole, or not at all."""
        self.check_graph_path(target)
        try:
            with tempfile.TemporaryDirectory(dir=target.parent) as folder:
                draft = Path(folder, "graph")
                draft.write_bytes(_public_model(self.graph).SerializeToString())
                draft.replace(target)
        except OSError as error:
            raise StorageError(f"cannot write {str(target)!r}: {error.strerror}") from None

    def _read(self) -> tuple[Graph, dict[str, Plain]]:
        model = _model_in(self._path)
        mark = _mark_of(model)
        if mark is not None and mark["format"] != _FORMAT:
            raise UnsupportedError("the graph is from a later release of PrivPy; upgrade to read it")
        _check_elements(sum(math.prod(tensor.dims) for tensor in model.graph.initializer))
        return parse(inlined(model), self._array_of, mark)

    def _array_of(self, tensor: TensorProto) -> Plain:
        if min(tensor.dims, default=0) < 0:
            raise ValueError
        count = math.prod(tensor.dims)
        self._elements += count
        _check_elements(self._elements)
        if tensor.data_location != TensorProto.EXTERNAL:
            return numpy_helper.to_array(tensor)

        entries = {entry.key: entry.value for entry in tensor.external_data}
        folder = self._path.parent.resolve()
        source = (folder / entries["location"]).resolve()
        if not source.is_relative_to(folder):
            raise ArgumentError(
                f"the data of {tensor.name!r} is at {entries['location']!r}, outside the model's folder; "
                "save the model again with its data beside it"
            )
        dtype = helper.tensor_dtype_to_np_dtype(tensor.data_type).newbyteorder("<")
        offset, size = int(entries.get("offset", 0)), count * dtype.itemsize
        if int(entries.get("length", size)) != size or not 0 <= offset <= _size_of(source) - size:
            raise ArgumentError(f"{entries['location']!r} does not hold the data of {tensor.name!r}")
        return np.fromfile(source, dtype, count, offset=offset).reshape(tuple(tensor.dims))


def _check_elements(count: int) -> None:
    if count > _MOST_ELEMENTS:
        raise ArgumentError(f"its tensors are past the limit of {_MOST_ELEMENTS} elements in all")


def _size_of(path: Path) -> int:
    size = path.stat().st_size
    if not path.is_file():
        raise ArgumentError(f"{str(path)!r} is not an ordinary file")
    return size


def _model_in(path: Path) -> onnx.ModelProto:
    if _size_of(path) > _MOST_BYTES:
        raise ArgumentError("an ONNX file is below 2 GiB; save the weights as external data")
    return onnx.load_model_from_string(path.read_bytes())


def _mark_of(model: onnx.ModelProto) -> Any:
    return next((json.loads(entry.value) for entry in model.metadata_props if entry.key == _MARK), None)


def _is_public_graph(path: Path) -> bool:
    try:
        return _mark_of(_model_in(path)) is not None
    except (DecodeError, OSError, ValueError):
        return False


def _public_model(graph: Graph) -> onnx.ModelProto:
    def declared(name: str, slot: Slot) -> onnx.ValueInfoProto:
        return helper.make_tensor_value_info(name, helper.np_dtype_to_tensor_dtype(slot.dtype), slot.shape)

    def written(node: Node) -> onnx.NodeProto:
        attributes = {
            key: numpy_helper.from_array(value) if isinstance(value, np.ndarray) else value
            for key, value in node.attributes.items()
        }
        domain = OWN_DOMAIN if OPERATORS[node.operator].is_classical else None
        return helper.make_node(node.operator, node.inputs, node.outputs, domain=domain, **attributes)

    content = helper.make_graph(
        [written(node) for node in graph.nodes],
        "public graph",
        [declared(name, slot) for name, slot in (graph.inputs | graph.weights).items()],
        [helper.make_empty_tensor_value_info(name) for name in graph.outputs],
        [numpy_helper.from_array(value, name) for name, value in graph.constants.items()],
    )
    opsets = [helper.make_opsetid("", graph.opset), helper.make_opsetid(OWN_DOMAIN, _FORMAT)]
    model = helper.make_model(content, opset_imports=opsets, producer_name="privpy")
    mark = {"format": _FORMAT, "weights": list(graph.weights), "classes": graph.classes}
    helper.set_model_props(model, {_MARK: json.dumps(mark)})
    return model
