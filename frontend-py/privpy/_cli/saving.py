"""Writes results to the file of `--output`."""

import contextlib
import io
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .._errors import ArgumentError, StoreError
from .._owners.frames.plot import write_plot
from .._owners.frames.results import Result
from .._owners.tables import write_csv
from .._owners.tables.output import csv_encoding
from .._text import printable

TABLE_SUFFIXES = (".csv", ".parquet")
PLOT_SUFFIXES = (".png", ".svg")
_NO_DIRECTORIES = str.maketrans({"%": "%25", "/": "%2F", "\\": "%5C"})


def save_result(path: Path, result: Result) -> None:
    """As CSV, Parquet, `.npy` or a plot, by the suffix."""
    with _replacing(path) as file:
        _write(file, path.suffix.lower(), result)


def save_results(path: Path, results: Mapping[str, Result]) -> None:
    """As a zip archive, unless the suffix is a table's or a plot's. Then each result gets a file."""
    named = {name.translate(_NO_DIRECTORIES): result for name, result in results.items()}
    if path.suffix.lower() not in (*TABLE_SUFFIXES, *PLOT_SUFFIXES):
        # `np.savez` would take a result named "file" for its own argument.
        with _replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
            for name, result in named.items():
                suffix = ".parquet" if result.is_packed else ".npy"
                with archive.open(name + suffix, "w", force_zip64=True) as member:
                    _write(member, suffix, result)  # type: ignore[arg-type]
        return
    if not named:
        raise ArgumentError(f"cannot write {str(path)!r}: the script revealed nothing")
    for name, result in named.items():
        target = path if len(named) == 1 else path.with_name(f"{path.stem}-{name}{path.suffix}")
        save_result(target, result)
        if target != path:
            print(printable(f"wrote {target}"))


def _write(file: BinaryIO, suffix: str, result: Result) -> None:
    if suffix == ".npy":
        if result.is_packed:
            raise ArgumentError("a .npy file cannot hold a table with types; save it as .csv or .parquet")
        np.save(file, result.array, allow_pickle=False)
    elif suffix in PLOT_SUFFIXES:
        write_plot(file, suffix, result)
    elif suffix == ".csv" and not result.is_packed:
        text = io.TextIOWrapper(file, csv_encoding("".join(result.names or ())), newline="")
        try:
            write_csv(text, result.array, result.names)
        finally:
            text.detach()
    else:
        from .._owners.frames import output

        (output.write_csv if suffix == ".csv" else output.write_parquet)(file, result)


@contextlib.contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """Through a draft, so that a failure leaves an earlier file as it was; but not for a device or link."""
    is_direct = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path.with_name(f".privpy-draft-{os.getpid()}")
    try:
        with path.open("wb") if is_direct else draft.open("xb") as file:
            yield file
        if not is_direct:
            draft.replace(path)
    except OSError as error:
        raise StoreError(f"cannot write {str(path)!r}: {error.strerror or error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
