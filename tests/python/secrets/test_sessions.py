import gc
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import privpy as pp
from privpy._secrets.session import current_session
from support import assert_matches, run


def test_inputs(settings, tmp_path):
    np.save(tmp_path / "a.npy", np.asfortranarray(np.arange(6, dtype=">i2").reshape(2, 3)))
    (tmp_path / "b.csv").write_text("\ufeffage,dose\n1, 2.5\n\n-3,4e0\n")
    inputs = {"alice": {"a": tmp_path / "a.npy", "b": str(tmp_path / "b.csv")}, 7: 1.5, "bob": [True, False]}
    with pp.Session(inputs=inputs, **settings):
        pp.ss("alice", "a")[0] = 9
        assert_matches(pp.ss("alice", "a"), np.arange(6).reshape(2, 3))
        assert_matches(pp.ss("alice", name="b"), np.array([[1, 2.5], [-3, 4]]))
        assert_matches(pp.ss(7), np.float64(1.5))
        assert_matches(pp.ss("bob"), np.array([True, False]))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", b"1,2\n3,x\n", "row 2, column 2 is not a number"),
        ("a.csv", b"1,x\n3,4\n", "row 1, column 2 is not a number"),
        ("a.csv", b"1,2\n3\n", "row 2 has 1 column"),
        ("a.csv", b"1,nan\n", "row 1, column 2 is NaN"),
        ("a.csv", b"a,b\n", "no rows"),
        ("a.csv", b"\xff\xfe1", "decode"),
        ("a.npy", b"\x93NUMPY", "not a whole .npy file"),
        ("a.csv", None, "No such file"),
    ],
)
def test_bad_input_files(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(pp.Error, match=f"client 'alice'.*{message}"):
        pp.Session(inputs={"alice": tmp_path / name})


def test_a_pickle_is_not_loaded(tmp_path):
    np.save(tmp_path / "a.npy", np.array([1, 2], dtype=object))
    with pytest.raises(pp.Error, match="file of numbers"):
        pp.Session(inputs={"alice": tmp_path / "a.npy"})


def test_reveal_and_declassify(session):
    x = pp.share([1.5, -2])
    assert pp.reveal(x, to=["alice", 3], name="x").tolist() == x.reveal("bob").tolist() == [1.5, -2]
    assert pp.declassify(x[0] > x[1]) is np.True_


def test_the_newest_open_session_is_current():
    with pp.Session() as outer, ThreadPoolExecutor(1) as worker:
        with pp.Session(ring_bits=np.int64(64)) as inner:
            assert current_session() is worker.submit(current_session).result() is inner
        workers_own = worker.submit(pp.Session).result()
        assert worker.submit(current_session).result() is workers_own
        assert current_session() is outer


def test_stats_outlive_the_session():
    with pp.Session() as session:
        (pp.share(2.0) ** 2).reveal()
        last = session.stats()
    assert session.stats() == last
    assert last.rounds > 0
    assert len(last.bytes_sent) == 4


def test_the_default_session_follows_privpy_config(tmp_path, monkeypatch):
    (tmp_path / "privpy.toml").write_text("ring_bits = 64\n")
    monkeypatch.setenv("PRIVPY_CONFIG", str(tmp_path / "privpy.toml"))
    done = run([sys.executable, "-c", "import privpy as pp; x = pp.share(1 / 3); print(x.reveal())"])
    assert (done.returncode, done.stderr) == (0, "")
    assert float(done.stdout) == round(2**16 / 3) / 2**16


def test_values_are_freed_without_the_cycle_collector():
    def live_values():
        return sum(type(value) is pp._secrets.value.Value for value in gc.get_objects())

    gc.collect()
    before = live_values()
    gc.disable()
    try:
        x = pp.share(np.ones((3, 3)))
        x[0] = (x.T[1:] @ x).sum(axis=0) ** 2
        x += np.concatenate([x[[0]], x[1:].reshape(2, 3)])
        handle, storage = x._value().handle, weakref.ref(x._storage)
        del x
        assert storage() is None
        assert live_values() == before
    finally:
        gc.enable()
    with pytest.raises(pp.Error, match="freed"):
        pp._secrets.value.Value(current_session(), handle).describe()


def test_freeing_a_value_runs_no_python_code_that_would_drop_a_ctrl_c():
    value, calls = pp.share(np.ones(3))._value(), []
    handle = value.handle
    sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
    try:
        del value
    finally:
        sys.setprofile(None)
    assert calls == []
    with pytest.raises(pp.Error, match="freed"):
        pp._secrets.value.Value(current_session(), handle).describe()


def test_calls_release_the_gil():
    with pp.Session(link={"rtt_ms": 500}) as session:
        x, ticks, done = pp.ones(1), [], threading.Event()

        def tick():
            while not done.wait(0.001):
                ticks.append(None)

        ticker = threading.Thread(target=tick)
        ticker.start()
        before = len(ticks)
        x * x
        session.stats()
        during = len(ticks) - before
        done.set()
        ticker.join()
    # Were the GIL held, the ticker could run only in the callback that polls for Ctrl-C, every 50 ms.
    assert during > 50


@pytest.mark.parametrize(
    ("settings", "operation"),
    [("link={'rtt_ms': 2000}", "pp.sqrt(pp.ones(1)).reveal()"), ("", "(x := pp.ones((3000, 3000))) @ x")],
    ids=["waiting", "computing"],
)
def test_ctrl_c_stops_a_long_call(settings, operation):
    program = f"""
import os, signal, threading, privpy as pp
signal.signal(signal.SIGINT, signal.default_int_handler)
with pp.Session({settings}):
    try:
        threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
        {operation}
    except KeyboardInterrupt:
        try:
            pp.ones(1)
        except pp.Error as error:
            print("stopped in the call:", error)
print(pp.share(2).reveal())
"""
    done = run([sys.executable, "-c", program])
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.startswith("stopped in the call")
    assert done.stdout.endswith("\n2\n")
