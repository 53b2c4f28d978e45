"""The C interface, as ctypes sees it."""

import json
import os
from collections.abc import Mapping
from ctypes import (
    CFUNCTYPE,
    POINTER,
    Structure,
    c_bool,
    c_char_p,
    c_double,
    c_int32,
    c_size_t,
    c_ssize_t,
    c_uint32,
    c_uint64,
    c_void_p,
)
from typing import Any

import numpy as np

from .._errors import BY_STATUS_NAME, ArgumentError, ConfigError, Error, OperandError
from .native import LIBRARY_PATH, constants, load
from .warning import PENDING, Listener, give_pending, listener

FilePath = str | os.PathLike[str]

UNARY = constants("unary")
BINARY = constants("binary")
REDUCTION = constants("reduction")
DISTRIBUTION = constants("distribution")
DECOMPOSITION = constants("decomposition")
DTYPE = constants("dtype")
FAILURE = constants("failure")
LIMITS = constants("max")
#: The count of a list of columns that holds one schema.
SCHEMA = constants("columns")["schema"]

_EXCEPTIONS = {status: BY_STATUS_NAME.get(name, Error) for name, status in constants("error").items()}


class Array(Structure):
    """`privpy_array`."""

    _fields_ = (
        ("struct_size", c_size_t),
        ("dtype", c_uint32),
        ("ndim", c_size_t),
        ("shape", POINTER(c_size_t)),
        ("data", c_void_p),
    )


class Info(Structure):
    """`privpy_info`."""

    _fields_ = (
        ("struct_size", c_size_t),
        ("dtype", c_uint32),
        ("is_secret", c_bool),
        ("ndim", c_size_t),
        ("shape", c_size_t * LIMITS["axes"]),
    )


class Counters(Structure):
    """`privpy_stats`."""

    _fields_ = (
        ("struct_size", c_size_t),
        ("rounds", c_uint64),
        ("parties", c_size_t),
        ("bytes_sent", c_uint64 * LIMITS["parties"]),
    )


ShouldStop = CFUNCTYPE(c_int32, c_void_p)
Progress = CFUNCTYPE(c_int32, c_void_p, c_uint64, c_uint64)
ReadRows = CFUNCTYPE(c_int32, c_void_p, c_size_t, c_size_t, c_void_p)


class Source(Structure):
    """`privpy_source`."""

    _fields_ = (
        ("struct_size", c_size_t),
        ("dtype", c_uint32),
        ("ndim", c_size_t),
        ("shape", POINTER(c_size_t)),
        ("read", ReadRows),
        ("context", c_void_p),
    )


_HANDLE = _LIST = c_void_p
_OUT = POINTER(c_void_p)
_TEXT = c_char_p
_ARRAY = POINTER(Array)
_SOURCE = POINTER(Source)

#: The parameters of each function that returns a status.
SIGNATURES: dict[str, tuple[Any, ...]] = {
    "text_view": (_HANDLE, POINTER(_TEXT)),
    "plain_view": (_HANDLE, _ARRAY),
    "engine_list": (_OUT,),
    "session_open_interruptible": (_TEXT, _TEXT, ShouldStop, c_void_p, _OUT),
    "session_close": (_HANDLE,),
    "session_abandon": (_HANDLE, c_uint32),
    "session_describe": (_HANDLE, _OUT),
    "session_demand": (_HANDLE, c_void_p),
    "session_preprocess": (_HANDLE, c_uint64, c_uint64, c_uint64),
    "session_keep_preprocessing": (_HANDLE,),
    "session_stats": (_HANDLE, POINTER(Counters)),
    "session_flush": (_HANDLE,),
    "session_trace": (_HANDLE, c_uint64, _OUT),
    "session_locate": (_HANDLE, _TEXT, _TEXT),
    "session_provide": (_HANDLE, _TEXT, _TEXT, _ARRAY),
    "value_input": (_HANDLE, _TEXT, _TEXT, _OUT),
    "value_share": (_HANDLE, _ARRAY, _OUT),
    "value_constant": (_HANDLE, _ARRAY, _OUT),
    "value_info": (_HANDLE, POINTER(Info)),
    "value_reveal": (_HANDLE, _HANDLE, _LIST, c_size_t, _TEXT, _OUT),
    "value_declassify": (_HANDLE, _HANDLE, _OUT),
    "value_require": (_HANDLE, _HANDLE, _TEXT, c_bool),
    "source_check_digits": (_TEXT, _TEXT, _SOURCE, _LIST, c_size_t),
    "value_unary": (_HANDLE, c_uint32, _HANDLE, _OUT),
    "value_binary": (_HANDLE, c_uint32, _HANDLE, _HANDLE, _OUT),
    "value_binary_many": (_HANDLE, c_uint32, _LIST, _LIST, c_size_t, _OUT),
    "value_where": (_HANDLE, _HANDLE, _HANDLE, _HANDLE, _OUT),
    "value_cast": (_HANDLE, _HANDLE, c_uint32, _OUT),
    "value_matmul": (_HANDLE, _HANDLE, _HANDLE, _OUT),
    "value_outer": (_HANDLE, _HANDLE, _HANDLE, _OUT),
    "value_reduce": (_HANDLE, c_uint32, _HANDLE, _LIST, c_size_t, c_bool, _OUT),
    "value_softmax": (_HANDLE, _HANDLE, _LIST, c_size_t, _OUT),
    "value_sigmoid_euler": (_HANDLE, _HANDLE, c_uint32, _OUT),
    "value_copy": (_HANDLE, _HANDLE, _OUT),
    "value_reshape": (_HANDLE, _HANDLE, _LIST, c_size_t, _OUT),
    "value_view": (_HANDLE, _HANDLE, _LIST, _LIST, c_size_t, c_size_t, _OUT),
    "value_take": (_HANDLE, _HANDLE, _LIST, _LIST, c_size_t, _OUT),
    "value_put": (_HANDLE, _HANDLE, _LIST, c_size_t, _HANDLE),
    "value_concatenate": (_HANDLE, _LIST, c_size_t, c_ssize_t, _OUT),
    "dealer_run": (_TEXT, _TEXT, ShouldStop, c_void_p),
    "value_scan": (_HANDLE, c_uint32, _HANDLE, c_ssize_t, _OUT),
    "value_variance": (_HANDLE, _HANDLE, _LIST, c_size_t, c_ssize_t, c_bool, _OUT),
    "value_sort": (_HANDLE, _HANDLE, c_ssize_t, _OUT),
    "value_argsort": (_HANDLE, _HANDLE, c_ssize_t, _OUT),
    "value_search_sorted": (_HANDLE, _HANDLE, _HANDLE, c_bool, _OUT),
    "value_take_secret": (_HANDLE, _HANDLE, _HANDLE, _OUT),
    "value_put_secret": (_HANDLE, _HANDLE, _HANDLE, _HANDLE, _OUT),
    "value_solve": (_HANDLE, _HANDLE, _HANDLE, _OUT),
    "value_decompose": (_HANDLE, c_uint32, _HANDLE, _LIST),
    "value_random": (_HANDLE, c_uint32, _LIST, c_size_t, _OUT),
    "value_permutation": (_HANDLE, _HANDLE, _OUT),
    "value_conv2d": (_HANDLE, _HANDLE, _HANDLE, _HANDLE, _LIST, _LIST, _LIST, c_size_t, _OUT),
    "value_pool2d": (_HANDLE, c_uint32, _HANDLE, _LIST, _LIST, _LIST, _LIST, _OUT),
    "value_batch_norm": (_HANDLE, _HANDLE, _HANDLE, _HANDLE, _HANDLE, _HANDLE, c_double, _OUT),
    "value_recode": (_HANDLE, _HANDLE, c_uint32, _OUT),
    "value_schema": (_HANDLE, _OUT),
    "value_with_schema": (_HANDLE, _HANDLE, _TEXT, _OUT),
    "table_input": (_HANDLE, _TEXT, _TEXT, _OUT),
    "table_order": (_HANDLE, _LIST, _LIST, _LIST, c_size_t, c_size_t, _OUT),
    "table_equal": (_HANDLE, _LIST, _LIST, _LIST, c_size_t, _OUT),
    "table_compact": (_HANDLE, _HANDLE, _OUT),
    "table_invert": (_HANDLE, _HANDLE, _OUT),
    "table_permute": (_HANDLE, _HANDLE, _HANDLE, _OUT),
    "table_scan": (_HANDLE, c_uint32, _HANDLE, _HANDLE, _OUT),
    "table_run_sums": (_HANDLE, _HANDLE, _HANDLE, _OUT),
    "table_match_sums": (_HANDLE, _HANDLE, _HANDLE, _HANDLE, c_bool, _OUT),
    "cluster_create": (_TEXT, _TEXT, _TEXT, _OUT),
    "cluster_describe": (_HANDLE, _OUT),
    "cluster_provide": (_HANDLE, _TEXT, _TEXT, _ARRAY),
    "cluster_results": (_HANDLE, _OUT),
    "cluster_fetch": (_HANDLE, _TEXT, _OUT),
    "cluster_stats": (_HANDLE, POINTER(Counters)),
    "session_provide_table": (_HANDLE, _TEXT, _TEXT, _ARRAY, _LIST, c_size_t),
    "cluster_provide_table": (_HANDLE, _TEXT, _TEXT, _ARRAY, _LIST, c_size_t),
    "value_columns": (_HANDLE, _OUT),
    "column_normalise": (_TEXT, _OUT),
    "session_ignore_columns": (_HANDLE,),
    "value_save": (_HANDLE, _HANDLE, _TEXT),
    "value_load": (_HANDLE, _TEXT, _OUT),
    "identity_create": (_TEXT, _TEXT, _TEXT, _OUT),
    "config_describe": (_TEXT, _TEXT, _OUT),
    "program_check": (_TEXT, _TEXT),
    "program_declare": (_TEXT, _TEXT),
    "program_withdraw": (_TEXT, _TEXT, c_uint32, ShouldStop, c_void_p),
    "doctor": (_TEXT, _TEXT, ShouldStop, c_void_p, _OUT),
    "store_serve": (_TEXT, _TEXT, ShouldStop, c_void_p),
    "store_list": (_TEXT, _TEXT, _OUT),
    "store_delete": (_TEXT, _TEXT, _TEXT, _TEXT, _TEXT),
    "client_open": (_TEXT, _TEXT, _OUT),
    "client_connect": (_HANDLE, Progress, c_void_p),
    "client_upload": (_HANDLE, _TEXT, _ARRAY, _LIST, c_size_t, Progress, c_void_p),
    "client_fetch": (_HANDLE, _TEXT, Progress, c_void_p, _OUT),
    "client_fetch_described": (_HANDLE, _TEXT, Progress, c_void_p, _OUT, _OUT),
    "client_list": (_HANDLE, Progress, c_void_p, _OUT),
    "client_delete": (_HANDLE, _TEXT, _TEXT, Progress, c_void_p),
    "client_stats": (_HANDLE, _OUT),
    "stored_describe": (_HANDLE, _TEXT, _TEXT, _TEXT, _OUT),
    "session_element_bytes": (_HANDLE, POINTER(c_size_t)),
    "large_open": (_HANDLE, _TEXT, _TEXT, _TEXT, _OUT),
    "large_create": (_HANDLE, c_uint32, _LIST, c_size_t, _OUT),
    "large_describe": (_HANDLE, _OUT),
    "large_read": (_HANDLE, _HANDLE, _LIST, c_size_t, c_size_t, _OUT),
    "large_write": (_HANDLE, _HANDLE, _LIST, c_size_t, c_size_t, _HANDLE),
    "large_prefetch": (_HANDLE, _LIST, c_size_t, c_size_t),
    "large_save": (_HANDLE, _HANDLE, _TEXT),
    "session_provide_source": (_HANDLE, _TEXT, _TEXT, _SOURCE, _LIST, c_size_t),
    "cluster_provide_source": (_HANDLE, _TEXT, _TEXT, _SOURCE, _LIST, c_size_t),
    "client_upload_source": (_HANDLE, _TEXT, _SOURCE, _LIST, c_size_t, _TEXT, Progress, c_void_p),
}


def _bind() -> Any:
    library = load(LIBRARY_PATH)

    def declare(name: str, result: Any, parameters: tuple[Any, ...]) -> None:
        function = getattr(library, f"privpy_{name}")
        function.restype, function.argtypes = result, parameters

    for name, parameters in SIGNATURES.items():
        declare(name, c_int32, parameters)
    for name in ("text_free", "plain_free", "value_free", "cluster_free", "client_free", "large_free"):
        declare(name, None, (_HANDLE,))
    for name in ("version", "last_error"):
        declare(name, _TEXT, ())
    # A session raises its warning as a Python one.
    declare("print_warnings", None, (c_bool,))
    library.privpy_print_warnings(False)
    declare("listen_for_warnings", None, (Listener, c_void_p))
    library.privpy_listen_for_warnings(listener, None)
    return library


lib = _bind()
VERSION: str = lib.privpy_version().decode()


def check(status: int) -> None:
    """Gives the call's warnings, and raises the exception for its status, with the library's message."""
    message = lib.privpy_last_error() if status else b""
    if PENDING:
        give_pending()
    if status:
        raise _EXCEPTIONS.get(status, Error)(message.decode(errors="replace"))


def read_json(function: Any, *arguments: Any) -> Any:
    """Calls a function whose output is a text, and parses that."""
    return json.loads(read_text(function, *arguments))


def read_text(function: Any, *arguments: Any) -> str:
    """Calls a function whose output is a text."""
    handle, text = c_void_p(), c_char_p()
    check(function(*arguments, handle))
    try:
        check(lib.privpy_text_view(handle, text))
        return (text.value or b"").decode()
    finally:
        lib.privpy_text_free(handle)


def engines() -> list[dict[str, Any]]:
    """The library's description of each engine."""
    return list(read_json(lib.privpy_engine_list))


def c_list(element: Any, items: Any) -> Any:
    """A C array of the items."""
    return (element * len(items))(*items)


def c_name(name: object) -> bytes:
    """The name of a client, an input or a result. A number stands for its digits."""
    if isinstance(name, bool) or not isinstance(name, str | int | np.integer):
        raise OperandError(f"a name is a string or a number, not {type(name).__name__}")
    return _terminable(str(name).encode(errors="backslashreplace"))


def c_optional_name(name: object) -> bytes | None:
    """A name, or NULL for None."""
    return None if name is None else c_name(name)


def c_path(path: FilePath | None) -> bytes | None:
    """A file's path, or NULL for None."""
    if path is not None and not isinstance(path, str | os.PathLike):
        raise OperandError(f"expected the path of a file, not {type(path).__name__}")
    return None if path is None else _terminable(os.fsencode(path))


def c_overrides(overrides: Mapping[str, object]) -> bytes:
    """Settings, as a JSON object."""

    def simplify(value: object) -> object:
        if isinstance(value, np.generic):
            return value.item()
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        raise ConfigError(f"a setting is a number, a string or a dict, not {type(value).__name__}")

    return json.dumps(dict(overrides), default=simplify).encode()


def _terminable(text: bytes) -> bytes:
    # C would read only the part before the NUL, which could be somebody else's name.
    if b"\0" in text:
        raise ArgumentError("a name or a path cannot hold a NUL character")
    return text
