"""Builds the library with cargo, and puts it, the headers and the linked crates' notices into the wheel."""

import json
import os
import platform
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CargoHook(BuildHookInterface):  # type: ignore[type-arg]
    """With `$PRIVPY_GLIBC`, such as 2.28, cargo-zigbuild builds a manylinux wheel for that release."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """An editable install holds no library: the package finds it in cargo's target directory."""
        glibc, machine = os.environ.get("PRIVPY_GLIBC"), platform.machine()
        library = self._build(
            ["zigbuild", f"--target={machine}-unknown-linux-gnu.{glibc}"] if glibc else ["build"]
        )
        self._staging = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        tag = f"manylinux_{glibc}_{machine}" if glibc else sysconfig.get_platform()
        build_data.update(pure_python=False, tag=f"py3-none-{tag.replace('-', '_').replace('.', '_')}")

        # A wheel holds no links, so the name that programs link to and the one that they load are two files.
        staging = Path(self._staging.name)
        for name in (library.name, "libprivpy.so.1" if library.suffix == ".so" else "libprivpy.1.dylib"):
            shutil.copy(library, staging / name)
        notices = subprocess.check_output(["sh", "ffi/notices.sh"], cwd=self.root)
        (staging / "NOTICES.txt").write_bytes(notices)
        build_data["force_include"][str(staging)] = "privpy/lib"
        for header in Path(self.root, "include").glob("privpy.h*"):
            build_data["force_include"][str(header)] = f"privpy/include/{header.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        """Removes the copies."""
        self._staging.cleanup()

    def _build(self, how: list[str]) -> Path:
        command = [os.environ.get("CARGO", "cargo"), *how, "--release", "--locked", "-p", "privpy-ffi"]
        try:
            output = subprocess.check_output(
                [*command, "--message-format=json-render-diagnostics"], cwd=self.root
            )
        except FileNotFoundError:
            raise RuntimeError("building privpy-mpc needs Rust: install it, and put cargo on PATH") from None
        files = (Path(name) for line in output.splitlines() for name in json.loads(line).get("filenames", []))
        return next(file for file in files if file.name in ("libprivpy.so", "libprivpy.dylib"))
