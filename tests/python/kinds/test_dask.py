"""Three parties, each with a real Dask cluster of two workers."""

import contextlib
import json

import distributed
import numpy as np
import pytest

import privpy as pp
from deployment import PATIENCE, Deployment, command, free_address, wait_until
from privpy._secrets import session as sessions
from privpy.dask import _lane
from support import sample, sampled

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
import json, psutil, signal
from privpy.dask import _lane

def partitions():
    (lane,) = _lane._lanes.values()
    return os.getpid(), lane.session._settings["party"], [x.shape for x in lane.partitions.values()]

def traffic(dask_scheduler):
    return sorted(key[:11] for key in dask_scheduler.tasks)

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
    if not (child := os.fork()):
        signal.alarm(30)
        lanes.close()
        try:
            lanes.stats()
        except pp.Error as error:
            os._exit("before a fork" not in str(error))
    assert os.waitpid(child, 0)[1] == 0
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

CHECKED = """
def positive(rows):
    pp.require(rows > 0, "a negative amount")
    return rows

with pp.dask.Lanes(addresses=ADDRESSES) as lanes:
    x = lanes.ss("alice")
    total = x.sum()
    x.map(lambda rows: positive(rows + 5)).var(axis=1).max().reveal("carol", "carols-sound")
    (x * 1e12).var(axis=1).gather()
    total.reveal("carol", "carols-warned")
    x.map(positive)
total.reveal("carol", "carols-withheld")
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

STANDING = """
with pp.dask.Lanes(SCHEDULERS[PARTY], addresses=ADDRESSES) as lanes:
    x = lanes.ss("alice")
    print("on the lanes", flush=True)
    while not os.path.exists("../go-on"):
        time.sleep(0.02)
    x.sum().reveal("carol", "carols-total")
"""

ORPHANED = """
def forever(rows):
    open(f"{HOME}/busy-{PARTY}", "w").close()
    while True:
        rows = rows * 0.5
        time.sleep(0.02)

with pp.dask.Lanes(SCHEDULERS[PARTY], workers=1, addresses=ADDRESSES[:1]) as lanes:
    x = lanes.scatter(pp.ss("alice"))
    x.sum()
    print("on the lanes", flush=True)
    x.map(forever) if IS_BUSY else time.sleep(600)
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
        assert report["tasks"] == ["privpy-lane"] * 2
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


def test_the_checks_of_the_lanes_reach_the_drivers_results(deployment, data):
    deployment.succeed(script(CHECKED))
    assert deployment.fetch("carol", "carols-sound") == pytest.approx(data[0].var(axis=1).max())
    with pytest.warns(pp.CheckWarning, match="a variance is out of range"):
        assert deployment.fetch("carol", "carols-warned") == data[0].sum()
    with pytest.raises(pp.CheckFailed, match="a negative amount"):
        deployment.fetch("carol", "carols-withheld")
    assert not saved_files(deployment)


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


@pytest.fixture
def clusters():
    """A standing cluster for each party, all in this process."""
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options |= {"n_workers": 2, "threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with contextlib.ExitStack() as stack:
        yield [stack.enter_context(distributed.LocalCluster(**options)) for _ in range(3)]


def start_drivers(deployment, schedulers, body):
    drivers = deployment.start_parties(f"SCHEDULERS = {schedulers}\n{script(body)}")
    return [driver.wait_for("on the lanes") for driver in drivers]


def saved_files(deployment):
    return [file for party in deployment.parties for file in deployment.store(party).glob("saved/*.share")]


def test_dask_counts_lanes_as_work(deployment, clusters, data):
    drivers = start_drivers(deployment, [cluster.scheduler_address for cluster in clusters], STANDING)
    for cluster in clusters:
        scheduler = cluster.scheduler
        wait_until(lambda it=scheduler: all(worker.long_running for worker in it.workers.values()))
        # What an idle timeout and `adapt()` go by.
        assert [scheduler.check_idle() for _ in range(2)] == [None, None]
        assert scheduler.workers_to_close(target=0) == []
        with distributed.Client(cluster, set_as_default=False) as client:
            assert client.submit(abs, -1).result(PATIENCE) == 1
    (deployment.home / "go-on").touch()
    assert [driver.finish().code for driver in drivers] == [0] * 3
    assert deployment.fetch("carol", "carols-total") == data[0].sum()
    for scheduler in (cluster.scheduler for cluster in clusters):
        wait_until(lambda it=scheduler: not it.tasks)
        assert len(scheduler.workers_to_close(target=0)) == 2


@pytest.mark.parametrize("where", sampled(["standing and idle", "standing and busy", "local"], 1))
def test_lanes_end_with_their_drivers(deployment, request, tmp_path, where):
    clusters = [] if where == "local" else request.getfixturevalue("clusters")
    schedulers = [cluster.scheduler_address for cluster in clusters] or [None] * 3
    body = f"HOME, IS_BUSY = {str(tmp_path)!r}, {'busy' in where}\n{ORPHANED}"
    drivers = start_drivers(deployment, schedulers, body)
    wait_until(lambda: "busy" not in where or len(list(tmp_path.glob("busy-*"))) == 3)
    lanes = list(_lane._lanes.values())
    assert [len(lane.partitions) for lane in lanes] == [1] * len(clusters)
    assert len(saved_files(deployment)) == 6
    for party, driver in enumerate(drivers):
        driver.kill()
        # An idle lane has nothing to tell it of the other parties, and does not wait for them.
        wait_until(lambda it=party: "busy" in where or not list(deployment.store(it).glob("saved/*.share")))
    wait_until(lambda: not saved_files(deployment))
    wait_until(lambda: not (_lane._lanes or sessions._open))
    assert not any(lane.partitions for lane in lanes)
    assert all(len(cluster.scheduler.workers) == 2 for cluster in clusters)


@pytest.mark.parametrize(
    ("backend", "reason"), [("spdz", "one MAC check at a time"), ("aby3", "deployed party")]
)
def test_refusals(backend, reason):
    with pp.Session(backend=backend), pytest.raises(pp.Error, match=reason):
        pp.dask.Lanes()


def test_an_approved_program_sends_its_own_modules_to_the_lanes(tmp_path):
    addresses = [[free_address() for _ in range(3)]]
    job = f"""import doubling
with privpy.dask.Lanes(workers=1, addresses={addresses}) as lanes:
    print(lanes.scatter(privpy.ones(3)).map(doubling.double).sum().declassify())
"""
    with Deployment(tmp_path) as world:
        for party in world.parties:
            path = world.config(party).with_name("job.py")
            path.write_text(job)
            path.with_name("doubling.py").write_text("def double(rows):\n    return rows * 2\n")
            world.configure(party, approved_programs=[command("run", path, "--print-hash").out.strip()])
        for process in [world.start(party, "run", "job.py") for party in world.parties]:
            done = process.finish()
            assert (done.code, done.out.splitlines()[:1]) == (0, ["6.0"]), done.err
