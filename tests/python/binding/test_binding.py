"""The ctypes declarations against the header."""

import ctypes
import re

import pytest

import privpy as pp
from privpy import _errors
from privpy._binding import abi, native
from support import run

HEADER = native.HEADER_PATH.read_text()


def test_every_constant_of_the_header_is_read():
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", HEADER, flags=re.DOTALL)
    for group in ["unary", "binary", "reduction", "dtype", "error"]:
        names = {name.lower() for name in re.findall(rf"\bPRIVPY_{group.upper()}_(\w+)", code)}
        assert names
        assert set(native.constants(group)) == names


def test_every_operation_of_the_library_has_a_function():
    # The piecewise sigmoid is a method of `sigmoid`.
    assert {*abi.UNARY, *abi.BINARY, *abi.REDUCTION} - set(pp.__all__) == {"sigmoid_piecewise"}


def test_every_status_has_an_exception():
    assert {*_errors.BY_STATUS_NAME, "null_pointer"} == set(native.constants("error"))


@pytest.mark.parametrize("name", abi.SIGNATURES)
def test_signatures(name):
    scalars = {"uint32_t": ctypes.c_uint32, "size_t": ctypes.c_size_t, "ptrdiff_t": ctypes.c_ssize_t}
    scalars |= {"bool": ctypes.c_bool, "uint64_t": ctypes.c_uint64}
    parameters = re.search(rf"^privpy_status privpy_{name}\((.*?)\);", HEADER, re.DOTALL | re.MULTILINE)[1]
    for parameter, declared in zip(parameters.split(","), abi.SIGNATURES[name], strict=True):
        scalar = None if "*" in parameter else scalars.get(parameter.split()[0])
        assert declared is scalar if scalar else declared not in scalars.values()


def test_struct_layouts(tmp_path):
    lines = ["#include <stddef.h>", f'#include "{native.HEADER_PATH}"']
    for name, struct in [("array", abi.Array), ("info", abi.Info), ("stats", abi.Counters)]:
        facts = [f"sizeof(privpy_{name}) == {ctypes.sizeof(struct)}"]
        facts += [
            f"offsetof(privpy_{name}, {key}) == {getattr(struct, key).offset}" for key, _ in struct._fields_
        ]
        lines += [f'_Static_assert({fact}, "{fact}");' for fact in facts]
    (tmp_path / "layouts.c").write_text("\n".join(lines))
    done = run(["cc", "-fsyntax-only", tmp_path / "layouts.c"])
    assert done.returncode == 0, done.stderr


def test_a_library_of_another_abi_version_is_refused(tmp_path):
    (tmp_path / "other.c").write_text("unsigned privpy_abi_version(void) { return 2; }")
    run(["cc", "-shared", "-fPIC", "-o", "other.so", "other.c"], cwd=tmp_path, check=True)
    with pytest.raises(ImportError, match="ABI version 2"):
        native.load(tmp_path / "other.so")
    with pytest.raises(ImportError, match="make library"):
        native.load(tmp_path / "missing.so")
