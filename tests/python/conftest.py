import os
import subprocess

# Starting the threads is a quarter of each child process's time, and the workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pytest

import privpy as pp
import warm
from privpy._binding import abi
from privpy._secrets import session as sessions

BACKENDS = [engine["name"] for engine in abi.engines()]


@pytest.fixture(autouse=True, scope="session")
def warm_starts():
    warm.install()


@pytest.fixture
def cold_starts(monkeypatch):
    """For a test of what an interpreter imports as it starts, or of what a new process holds."""
    monkeypatch.setattr(subprocess, "Popen", warm.ColdPopen)


@pytest.fixture(autouse=True)
def clean_slate(monkeypatch):
    monkeypatch.delenv("PRIVPY_CONFIG", raising=False)
    yield
    sessions.close_all()


@pytest.fixture(params=BACKENDS)
def backend(request):
    return request.param


@pytest.fixture(params=[128, 64])
def settings(request, backend):
    return {"backend": backend, "ring_bits": request.param}


@pytest.fixture
def session(settings):
    """Every engine, in both rings."""
    with pp.Session(**settings) as session:
        yield session


@pytest.fixture
def unit(settings):
    """The last place of a real."""
    return 2.0 ** -(settings["ring_bits"] // 4)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def numbers(request):
    """A `formats.Format`, with a session of it open."""
    with request.param.session():
        yield request.param
