"""Builds the library with cargo, and puts it and the headers into the wheel."""

import json
import os
import subprocess
import sysconfig
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CargoHook(BuildHookInterface):  # type: ignore[type-arg]
    """Runs before hatchling collects the wheel's files."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """An editable install holds no library: the package finds it in cargo's target directory."""
        library = self._build_library()
        if version == "editable":
            return
        platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
        build_data.update(pure_python=False, tag=f"py3-none-{platform}")
        build_data["force_include"][str(library)] = f"privpy/lib/{library.name}"
        for header in Path(self.root, "include").glob("privpy.h*"):
            build_data["force_include"][str(header)] = f"privpy/include/{header.name}"

    def _build_library(self) -> Path:
        command = [os.environ.get("CARGO", "cargo"), "build", "--release", "--locked", "-p", "privpy-ffi"]
        try:
            output = subprocess.check_output(
                [*command, "--message-format=json-render-diagnostics"], cwd=self.root
            )
        except FileNotFoundError:
            raise RuntimeError("building privpy-mpc needs Rust: install it, and put cargo on PATH") from None
        files = (Path(name) for line in output.splitlines() for name in json.loads(line).get("filenames", []))
        return next(file for file in files if file.name in ("libprivpy.so", "libprivpy.dylib"))
