"""Installs from a git repository of the working tree, with no network and no library path."""

import os
import platform
import shlex
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from privpy._binding.native import LIBRARY_PATH
from support import IS_EXHAUSTIVE, ROOT, run

PIP = [sys.executable, "-m", "pip", "--disable-pip-version-check", "--no-cache-dir"]
OFFLINE = ["--no-index", "--no-deps", "--no-build-isolation"]

# Builds in the checkout, whose sources are the same. Building the copy would take minutes in a target
# directory of its own, and in the checkout's it could leave stale output that cargo takes for fresh.
CARGO = f"""#!/bin/sh
test -f ffi/Cargo.toml && cd {shlex.quote(str(ROOT))} && exec cargo "$@"
"""

OLD_PROCESSOR = """
import numpy as np
import privpy as pp
print(pp._binding.native.LIBRARY_PATH)
x = np.arange(-50, 50).reshape(10, 10) / 4
for engine in pp.engines():
    for settings in ({"ring_bits": 64}, {"transport": "tls" if engine.name == "aby3" else "memory"}):
        with pp.Session(backend=engine.name, **settings):
            secret = pp.share(x)
            np.testing.assert_array_equal(pp.relu(secret @ secret).reveal(), np.maximum(x @ x, 0))
"""


def succeed(command, **options):
    done = run(command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    copy = tmp_path_factory.mktemp("repository")
    for name in succeed(["git", "ls-files", "-z", "-co", "--exclude-standard"], cwd=ROOT).split("\0"):
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "Snapshot"]):
        succeed([*git, *arguments], cwd=copy)
    return copy


@pytest.fixture(scope="module", autouse=True)
def reuse_the_build(tmp_path_factory):
    cargo = tmp_path_factory.mktemp("bin") / "cargo"
    cargo.write_text(CARGO)
    cargo.chmod(0o755)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CARGO", str(cargo))
        yield


def assert_installs_and_runs(requirement, directory):
    site = directory / "site"
    succeed([*PIP, "install", *OFFLINE, "--target", site, requirement], cwd=directory)
    (directory / "job.py").write_text(
        "print(privpy._binding.native.LIBRARY_PATH)\n(privpy.ones(2) * 1.5).sum().reveal(name='total')\n"
    )
    environment = {"PATH": os.defpath, "PYTHONPATH": str(site)}
    output = succeed([site / "bin/privpy", "run", "job.py", "--processes"], cwd=directory, env=environment)
    assert output.splitlines()[:2] == [str(site / "privpy/lib" / LIBRARY_PATH.name), "total = 3."]


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    succeed([*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, repository])
    (built,) = folder.glob("privpy_mpc-*-py3-none-*.whl")
    return built


def test_the_wheel(wheel, tmp_path):
    assert not wheel.name.endswith("-any.whl")
    with zipfile.ZipFile(wheel) as archive:
        assert {"privpy/include/privpy.h", "privpy/include/privpy.hpp", "privpy/py.typed"} <= {
            *archive.namelist()
        }
        notices = archive.read("privpy/lib/NOTICES.txt").decode()
    assert "======== rustls " in notices and "Permission is hereby granted" in notices
    assert str(Path.home()) not in notices
    assert_installs_and_runs(wheel, tmp_path)

    environment = {"PATH": os.defpath, "PYTHONPATH": str(tmp_path / "site")}
    flags = shlex.split(succeed([tmp_path / "site/bin/privpy", "flags"], env=environment))
    succeed(["cc", ROOT / "examples/c/credit_score.c", *flags, "-o", tmp_path / "score"])
    assert "approved: yes" in succeed([tmp_path / "score"], env={})


@pytest.mark.skipif(
    platform.machine() != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-x86_64 (qemu-user)"
)
def test_the_wheel_on_a_processor_without_avx2_or_aes(wheel, tmp_path):
    succeed([*PIP, "install", *OFFLINE, "--target", tmp_path / "site", wheel], cwd=tmp_path)
    command = [shutil.which("qemu-x86_64"), "-cpu", "Nehalem", sys.executable, "-c", OLD_PROCESSOR]
    output = succeed(command, cwd=tmp_path, env={"PYTHONPATH": str(tmp_path / "site")})
    assert output.splitlines()[0] == str(tmp_path / "site/privpy/lib" / LIBRARY_PATH.name)


@pytest.mark.skipif(not IS_EXHAUSTIVE, reason="it builds the wheel once more")
def test_a_git_url(repository, tmp_path):
    assert_installs_and_runs(f"git+{repository.as_uri()}", tmp_path)
