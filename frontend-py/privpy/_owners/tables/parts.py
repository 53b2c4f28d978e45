"""The files that a table is read from, which must stay the same meanwhile."""

import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from ..._errors import ArgumentError, StorageError
from .messages import quoted

_NULL_KEY = "__HIVE_DEFAULT_PARTITION__"


class Part:
    """A file as it was when it was found."""

    def __init__(self, path: Path, keys: dict[str, str | None]) -> None:
        self.path = path
        #: The cells that all its rows have, from folders with names such as `year=2024`.
        self.keys = keys
        self._version = self._current_version()

    def check_unchanged(self) -> None:
        """Raises if the file has been written to, or replaced."""
        if self._current_version() != self._version:
            raise StorageError("it changed while it was being read; try again")

    def _current_version(self) -> tuple[int, int, int]:
        status = self.path.stat()
        if not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode):
            raise StorageError("it is a pipe or a device; give a regular file")
        return status.st_ino, status.st_size, status.st_mtime_ns


def parquet_parts(folder: Path) -> list[Part]:
    """The files of a table that Dask, Spark or pyarrow wrote, with `part.2` before `part.10`."""
    if (folder / "_delta_log").exists() or (folder / ".hoodie").exists():
        raise ArgumentError("it is a Delta or Hudi table, which keeps old rows too; export it as Parquet")
    parts = []
    for path in _files_in(folder):
        inner = path.relative_to(folder)
        if not _is_parquet(path):
            raise StorageError(
                f"it is a directory, in which {quoted(str(inner))} is not a Parquet file; "
                "give a regular file, or a directory of Parquet files alone"
            )
        pairs = (name.split("=", 1) for name in inner.parts[:-1] if "=" in name)
        parts.append(Part(path, {unquote(k): None if v == _NULL_KEY else unquote(v) for k, v in pairs}))
    if not parts:
        raise StorageError("it is a directory with no Parquet files; give a regular file")
    return parts


def _files_in(folder: Path) -> Iterator[Path]:
    with os.scandir(folder) as entries:
        # Writers keep their own notes under such names.
        found = [each for each in entries if "=" in each.name or not each.name.startswith(("_", "."))]
    for entry in sorted(found, key=lambda each: re.sub(r"\d+", lambda run: run[0].zfill(30), each.name)):
        if entry.is_dir(follow_symlinks=False):
            yield from _files_in(Path(entry))
        else:
            yield Path(entry)


def _is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"
