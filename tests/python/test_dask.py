"""Three parties, each with a real Dask cluster of two workers."""

import json

import numpy as np
import pytest

import privpy as pp
from deployment import Deployment, free_address
from support import sample

ROWS, WIDTH, STEPS = 601, 8, 3

TRAINING = f"""
import numpy as np
import privpy as pp

def train(x, y):
    w = pp.zeros(x.shape[1])
    for _ in range({STEPS}):
        w = w - x.T @ (pp.sigmoid(x @ w) - y) * (0.5 / len(x))
    return w
"""

WATCHED = """
import json, psutil
from privpy.dask import _lane

def partitions():
    (lane,) = _lane._lanes.values()
    return os.getpid(), lane.session._settings["party"], [x.shape for x in lane.partitions.values()]

def traffic(dask_scheduler):
    return len(dask_scheduler.tasks), dask_scheduler.transition_counter

def watch_messages():
    # The size of everything that the scheduler and the driver's client send.
    from distributed.comm import tcp
    sizes, to_frames = [], tcp.to_frames

    async def counted(message, **options):
        frames = await to_frames(message, **options)
        sizes.append(sum(memoryview(frame).nbytes for frame in frames))
        return frames

    tcp.to_frames = counted
    return sizes

with pp.dask.Lanes(addresses=ADDRESSES) as lanes:
    sizes = watch_messages()
    x, y = lanes.ss("alice"), lanes.ss("bob")
    report = {"read": [sum(lane.bytes_sent) for lane in lanes.stats()]}
    report["workers"] = list(lanes._client.run(partitions).values())
    w = train(x, y)
    report["trained"] = [sum(lane.bytes_sent) for lane in lanes.stats()]
    report["driver"] = sum(w._session.stats().bytes_sent)
    w.reveal("carol", "carols-w")
    assert x.mean(axis=0).columns == list("abcdefgh")
    first, second = x.partials(lambda rows: rows)
    first.reveal("carol", "carols-first")
    second.reveal("carol", "carols-second")
    shifted = (w * x + pp.ss("alice")).map(lambda rows, by: rows - by, w)
    summaries = [x.mean(axis=0), x.std(axis=0), x.max(axis=0), (x.T @ x)[0], pp.ss("bob") @ x]
    np.concatenate([*summaries, shifted.sum(axis=1).gather()]).reveal("carol", "carols-others")
    try:
        x.map(lambda rows: rows @ w)
    except pp.Error as error:
        report["captured"] = str(error)
    report["tasks"], report["largest_message"] = lanes._client.run_on_scheduler(traffic), max(sizes)
    family = [psutil.Process(), *psutil.Process().children()]
    report["hosts"] = sorted({end.laddr.ip for member in family for end in member.net_connections()})
print(json.dumps(report))
"""

KILLED = """
import signal

def die(rows, party):
    with open("calls", "a") as log:
        print(len(rows), file=log)
    if party == 1 and len(rows) == 301:
        os.kill(os.getpid(), signal.SIGKILL)
    return rows * rows

with pp.dask.Lanes(addresses=ADDRESSES) as lanes:
    x = lanes.ss("alice")
    try:
        x.map(die, PARTY).sum()
    except pp.Error as error:
        print(error)
    x.sum().reveal("carol", "carols-sum")
"""


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = sample(rng, (ROWS, WIDTH))
    return x, (x @ rng.normal(size=WIDTH) > 0) * 1.0


@pytest.fixture(scope="module")
def deployment(tmp_path_factory, data):
    with Deployment(tmp_path_factory.mktemp("deployment")).serve() as deployment:
        deployment.upload("alice", data[0], columns=list("abcdefgh"))
        deployment.upload("bob", data[1])
        yield deployment


def script(body):
    return f"ADDRESSES = {[[free_address() for _ in range(3)] for _ in range(2)]}\n{TRAINING}{body}"


def test_logistic_regression(deployment, data):
    reports = [json.loads(done.out.splitlines()[0]) for done in deployment.succeed(script(WATCHED))]
    (x, y), names = data, {}
    exec(TRAINING, names)
    with pp.Session(backend="aby3"):
        expected = names["train"](pp.share(x), pp.share(y)).reveal()
    plain = np.zeros(WIDTH)
    for _ in range(STEPS):
        plain -= x.T @ (1 / (1 + np.exp(-x @ plain)) - y) * (0.5 / ROWS)
    w = deployment.fetch("carol", "carols-w")
    np.testing.assert_allclose(w, expected, rtol=0, atol=1e-7)
    np.testing.assert_allclose(w, plain, rtol=0, atol=1e-7)
    others = [x.mean(0), x.std(0), x.max(0), (x.T @ x)[0], y @ x, (w * x + x - w).sum(1)]
    np.testing.assert_allclose(deployment.fetch("carol", "carols-others"), np.concatenate(others), atol=1e-7)

    # Six processes, each of one party, hold one half of the rows each.
    np.testing.assert_array_equal(deployment.fetch("carol", "carols-first"), x[:300])
    np.testing.assert_array_equal(deployment.fetch("carol", "carols-second"), x[300:])
    assert len({pid for report in reports for pid, *_ in report["workers"]}) == 6
    for party, report in enumerate(reports):
        held = sorted(worker[1:] for worker in report["workers"])
        assert held == [[party, [[rows, WIDTH], [rows]]] for rows in (300, 301)]
        # A partition has 38,400 bytes in each share, and no message of Dask's could have held one.
        assert report["largest_message"] < 300 * WIDTH * 16 / 2
        assert report["tasks"] == [0, 0]
        assert report["hosts"] == ["127.0.0.1"]
        assert "pass any secret as a further operand" in report["captured"]
        assert not list((deployment.store(party) / "saved").glob("*.share"))

    # Each lane sends what a session with only its rows sends, and the driver next to nothing.
    for lane, rows in enumerate([slice(300), slice(300, None)]):
        with pp.Session(backend="aby3", inputs={"alice": x[rows], "bob": y[rows]}) as session:
            inputs = pp.ss("alice"), pp.ss("bob")
            read = sum(session.stats().bytes_sent)
            names["train"](*inputs)
            trained = sum(session.stats().bytes_sent)
        assert sum(report["read"][lane] for report in reports) == pytest.approx(read, rel=0.02)
        assert sum(report["trained"][lane] for report in reports) == pytest.approx(trained, rel=0.02)
        assert sum(report["driver"] for report in reports) < trained / 50


def test_a_lost_worker_fails_the_job_and_nothing_is_retried(deployment):
    outcomes = deployment.run(script(KILLED))
    for party, done in enumerate(outcomes):
        assert done.code != 0
        assert ("lane 1 has lost its worker" if party == 1 else "lane 1 failed") in done.out
        assert "nothing is retried" in done.out
        assert "the lanes have failed" in done.err
        assert sorted((deployment.config(party).parent / "calls").read_text().split()) == ["300", "301"]
    with pytest.raises(LookupError):
        deployment.fetch("carol", "carols-sum")


@pytest.mark.parametrize(
    ("backend", "reason"), [("spdz", "one MAC check at a time"), ("aby3", "deployed party")]
)
def test_refusals(backend, reason):
    with pp.Session(backend=backend), pytest.raises(pp.Error, match=reason):
        pp.dask.Lanes()
