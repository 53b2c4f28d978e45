"""Files past a limit, and readers without memory. The large files are sparse, or tell only of their size."""

import errno
import io
import math
import os
import re
import sys
import tracemalloc
import zipfile

import numpy as np
import onnx
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import onnx_models
import privpy as pp
from deployment import Deployment
from support import run


def hollow(path, shape, dtype=float):
    """A reader that got as far as the first real would stop there, at a NaN."""
    with path.open("wb") as file:
        header = {"descr": np.dtype(dtype).str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        end = file.tell() + math.prod(shape) * np.dtype(dtype).itemsize
        file.write(np.array(np.nan).tobytes())
        file.truncate(end)
    return path


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        ((2**28 + 1,), {}, r"shape \(268435457,\) is past the limit of 268435456 .* one array.*memory_limit"),
        ((2**28 + 1,), {"backend": "spdz", "memory_limit": "1GiB"}, "in one array"),
        ((1, 2**28 + 1), {"memory_limit": "1GiB"}, "in one row"),
        ((1,) * 33, {}, "at most 32 axes"),
    ],
)
def test_an_npy_file_is_refused_from_its_header(tmp_path, shape, settings, message):
    with pytest.raises(ValueError, match=message):
        pp.Session(inputs={"alice": hollow(tmp_path / "x.npy", shape)}, **settings)


def test_an_owner_is_refused_from_the_header(tmp_path):
    with Deployment(tmp_path, "spdz") as deployment:
        path = hollow(tmp_path / "x.npy", (2**14 + 1, 2**14))
        with pytest.raises(ValueError, match="in one array"):
            deployment.upload("alice", path)
        assert "in one array" in deployment.command("alice", "share", path).err


def test_a_parquet_file_is_refused_from_its_metadata(tmp_path):
    path = tmp_path / "x.parquet"
    rows = pa.table({name: np.full(2**20, np.nan) for name in "ab"})
    pq.write_table(rows, path)
    metadata = pq.read_metadata(path)
    content = path.read_bytes()[: -8 - metadata.serialized_size]
    # Each row group is the same pages.
    while metadata.num_rows * 2 <= 2**28:
        metadata.write_metadata_file(footer := io.BytesIO())
        metadata.append_row_groups(pq.read_metadata(footer))
    metadata.write_metadata_file(footer := io.BytesIO())
    path.write_bytes(content + footer.getvalue()[4:])
    with pytest.raises(ValueError, match=r"shape \(268435456, 2\) is past the limit"):
        pp.Session(inputs={"alice": path})


def test_a_model_is_refused_from_its_tensors_shapes(tmp_path):
    model = onnx.load(path := onnx_models.mlp(tmp_path / "model.onnx"))
    for name in "ab":
        tensor = model.graph.initializer.add(name=name, data_type=onnx.TensorProto.FLOAT, dims=[2**27])
        tensor.data_location = onnx.TensorProto.EXTERNAL
        tensor.external_data.add(key="location", value="absent")
    path.write_bytes(model.SerializeToString())
    with pytest.raises(ValueError, match="past the limit"):
        pp.ml.load_onnx(path)


def test_text_is_refused_as_soon_as_it_passes_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("privpy._owners.tables.messages.MAX_ELEMENTS", 1000)
    (path := tmp_path / "x.csv").write_text("1,2\n" * 40_000 + "1,text\n")
    with pytest.raises(ValueError, match="past the limit of 1000 elements"):
        pp.Session(inputs={"alice": path})


def test_an_npy_header_gets_no_room_on_its_word(tmp_path):
    (path := tmp_path / "x.npy").write_bytes(b"\x93NUMPY\x02\x00\xff\xff\xff\xff{")
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"not a whole \.npy"):
        pp.read_table(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


UNDER_A_LIMIT = """
import resource, sys
import privpy as pp
from privpy._owners.tables import scan

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**25, resource.RLIM_INFINITY))
for read, path in zip([scan, pp.read_table, pp.read_table], sys.argv[1:]):
    try:
        print(read(path).shape)
    except pp.Error as error:
        print(isinstance(error, MemoryError), error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_under_a_limit_on_memory(tmp_path):
    npy = hollow(tmp_path / "x.npy", (2**13, 2**10), int)
    pq.write_table(pa.table({"a": [1]}), parquet := tmp_path / "x.parquet")
    lines = run([sys.executable, "-c", UNDER_A_LIMIT, npy, npy, parquet]).stdout.splitlines()
    assert lines[0] == "(8192, 1024)"
    assert [bool(re.match("True cannot read .* out of memory", line)) for line in lines[1:]] == [True] * 2


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "out of memory"),
        (OSError(errno.ENOMEM, "Cannot allocate memory"), "out of memory"),
        (OSError("Couldn't deserialize thrift: std::bad_alloc"), "out of memory"),
        (OSError(errno.EIO, os.strerror(errno.EIO)), os.strerror(errno.EIO)),
    ],
)
@pytest.mark.parametrize("kind", ["xlsx", "parquet", "onnx"])
def test_a_failure_of_the_machine_is_not_blamed_on_the_file(tmp_path, monkeypatch, kind, error, message):
    def fail(*_, **__):
        raise error

    openpyxl.Workbook().save(tmp_path / "xlsx")
    pq.write_table(pa.table({"a": [1]}), tmp_path / "parquet")
    onnx_models.mlp(tmp_path / "onnx")
    monkeypatch.setattr(zipfile, "ZipFile", fail)
    monkeypatch.setattr(pq, "ParquetFile", fail)
    monkeypatch.setattr(onnx, "load_model_from_string", fail)
    with pytest.raises(pp.Error, match=message) as raised:
        (pp.ml.load_onnx if kind == "onnx" else pp.read_table)(tmp_path / kind)
    assert "not a whole" not in str(raised.value)
