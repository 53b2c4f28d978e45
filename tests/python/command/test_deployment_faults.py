"""Parties that are missing, slow, out of step, killed or cut off, and disks that fail."""

import os
import re
import resource
import shutil
import signal

import numpy as np
import pytest

import privpy as pp
from deployment import PARTIES, Deployment, free_address
from support import sampled

#: A party that is stopped or cut off costs this long. Heartbeats must get through a loaded machine within it.
PEER_TIMEOUT = 2
DOUBLE = "(privpy.ss('alice') * 2).reveal(to='carol', name='carols-double')\n"


@pytest.fixture
def world(tmp_path):
    with Deployment(tmp_path) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def serving(tmp_path_factory):
    """Alice has uploaded, the stores are up, and party 0's link can be cut."""
    with Deployment(tmp_path_factory.mktemp("serving"), relayed=0) as deployment:
        for party in deployment.parties:
            deployment.configure(party, peer_timeout_s=PEER_TIMEOUT)
        deployment.serve().upload("alice", [1.5, -2])
        yield deployment


def assert_all_name(outcomes, text):
    for done in outcomes:
        assert done.code == 3, done
        assert re.search(text, done.err.splitlines()[-1]), done.err


@pytest.mark.parametrize("backend", sampled(PARTIES, 2))
def test_values_saved_in_one_run_are_multiplied_in_a_later_one(tmp_path, backend):
    with Deployment(tmp_path, backend) as world:
        world.succeed("privpy.save('a', privpy.full((), 100))\nprivpy.save('b', privpy.full((), 7))")
        for done in world.succeed("print((privpy.load('a') * privpy.load('b')).declassify())"):
            assert done.out.splitlines()[0] == "700"
            assert all("waiting for" in line for line in done.err.splitlines())


def test_a_party_alone_says_whom_it_waits_for_and_gives_up(world):
    world.configure(1, connect_timeout_s=2)
    done = world.start_party(1, DOUBLE).finish()
    waiting, *_, last = done.err.splitlines()
    assert re.fullmatch(r"privpy: .* info: waiting for party 0, party 2.*", waiting, re.IGNORECASE)
    assert re.fullmatch(r"privpy: gave up .*party 0.*party 2.*", last)
    assert (done.code, done.out) == (3, "")


@pytest.mark.parametrize("backend", sampled(PARTIES, 0))
def test_a_skipped_reveal_stops_all(tmp_path, backend):
    with Deployment(tmp_path, backend) as world:
        outcomes = world.run(
            "x = privpy.ones(2)\nif PARTY != 1:\n    x.reveal(name='bobs')\n(x * x).declassify()"
        )
        assert_all_name(outcomes, "mismatch")
        assert "bobs" not in world.command(0, "list").out


def test_two_hosts_that_claim_one_party_are_refused(world):
    twin = world.config("twin")
    shutil.copytree(world.config(2).parent, twin.parent)
    twin.with_name("party-2.toml").rename(twin)
    marker = "# party 2; list the servers in party order\n"
    public = world.public.replace(marker, f'{marker}listen = "{free_address()}"\n')
    twin.with_name("deployment.toml").write_text(public)
    first, _ = world.start_party(0, DOUBLE), world.start_party(2, DOUBLE)
    shutil.copy(world.config(2).with_name("job.py"), twin.parent)
    second = world.start("twin", "run", "job.py", env=os.environ | {"PARTY": "2"})
    for done in (first.finish(), second.finish()):
        assert done.code in (2, 3)
        assert "two hosts claim to be party 2" in done.err


def test_parties_with_different_scripts_stop_before_they_compute(world):
    parties = [
        world.start_party(party, f"privpy.ones(1)  # {party == 2}\nprint('ran')") for party in range(3)
    ]
    outcomes = [party.finish() for party in parties]
    assert_all_name(outcomes, "program")
    assert not any(done.out for done in outcomes)


def test_a_party_may_compute_alone_for_longer_than_the_peer_timeout(serving):
    busy = (
        f"end = time.monotonic() + {1.5 * PEER_TIMEOUT}\nwhile PARTY == 1 and time.monotonic() < end: pass\n"
    )
    serving.succeed(f"x = privpy.ss('alice')\n{busy}(x * x).reveal(to='carol', name='carols-square')")
    assert serving.fetch("carol", "carols-square").tolist() == [2.25, 4]


ENDLESS = {
    "computing": "x * x",
    "saving": "privpy.save('busy', x)",
    "revealing": "x.reveal(to='bob', name='bobs')",
}


@pytest.mark.parametrize(
    ("fault", "victim", "activity"),
    sampled(
        [
            ("kill", 0, "computing"),
            ("kill", 1, "saving"),
            ("kill", 2, "revealing"),
            ("stop", 1, "computing"),
            ("cut", 0, "saving"),
        ],
        1,
        3,
        4,
    ),
)
def test_the_others_name_a_lost_party_and_a_rerun_succeeds(serving, fault, victim, activity):
    kept = f"{fault}-{activity}"
    parties = serving.start_parties(
        f"x = privpy.ss('alice')\nprivpy.save('{kept}', x + 1)\nprivpy.save('busy', x)\n"
        f"for turn in range(10**9):\n    {ENDLESS[activity]}\n    if turn == 3: print('busy', flush=True)"
    )
    for party in parties:
        party.wait_for("busy\n")
    lost = parties.pop(victim)
    if fault == "cut":
        serving.relay.is_cut = True
    else:
        lost.popen.send_signal({"kill": signal.SIGKILL, "stop": signal.SIGSTOP}[fault])
    try:
        cause = "" if fault == "kill" else f" has been silent for {PEER_TIMEOUT}s"
        assert_all_name([party.finish() for party in parties], f"party {victim}{cause}")
        assert fault != "cut" or lost.finish().code == 3
    finally:
        lost.kill()
        serving.relay.is_cut = False

    total = f"privpy.load('{kept}') + privpy.load('busy') * privpy.ss('alice')"
    serving.succeed(f"({total}).reveal(to='bob', name='bobs')")
    assert serving.fetch("bob", "bobs").tolist() == [4.75, 3]


def test_an_upload_that_misses_a_server_never_counts_and_can_be_retried(world, tmp_path):
    world.serve().upload("alice", [1.0])
    world.stores[2].kill()
    np.save(tmp_path / "new.npy", [5.0])
    done = world.command("alice", "share", tmp_path / "new.npy")
    assert (done.code, done.out) == (3, "")
    assert re.fullmatch(r"privpy: .*party 2.*\n", done.err)
    done = world.command("alice", "doctor")
    assert done.code == 1
    assert re.findall(r"^failed .*?(party \d)", done.out, re.MULTILINE) == ["party 2"]

    world.serve(2).succeed(DOUBLE)
    assert world.fetch("carol", "carols-double") == [2]
    assert world.command("alice", "share", tmp_path / "new.npy").code == 0
    world.succeed(DOUBLE)
    assert world.fetch("carol", "carols-double") == [10]


def test_a_full_disk_is_named_and_loses_nothing(world, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 16, 1 << 16))

    # The other parties may get only seeds.
    world.serve(0, 1).serve(2, preexec_fn=limit).upload("alice", [1.0])
    np.save(tmp_path / "large.npy", np.ones(100_000))
    done = world.command("alice", "share", tmp_path / "large.npy")
    assert done.code == 4
    assert re.fullmatch(r"privpy: .*party 2.*(too large|full).*\n", done.err)
    world.upload("bob", [3.0])
    world.succeed("(privpy.ss('alice') + privpy.ss('bob')).reveal(to='bob', name='bobs')")
    assert world.fetch("bob", "bobs").tolist() == [4]


def test_damaged_share_files_are_named_and_can_be_replaced(world):
    def damage(kind):
        (file,) = (world.store(1) / kind).glob("*.share")
        content = bytearray(file.read_bytes())
        content[-40] ^= 1
        file.write_bytes(content)

    world.serve().upload("alice", [1.0])
    world.succeed(DOUBLE)
    damage("results")
    done = world.command("carol", "fetch", "carols-double")
    assert (done.code, done.out) == (4, "")
    assert re.search("party 1.*damaged|damaged.*party 1", done.err)

    damage("inputs")
    outcomes = world.run(DOUBLE)
    assert (outcomes[1].code, "damaged" in outcomes[1].err) == (4, True)
    assert all(done.code in (3, 4) and "party 1" in done.err for done in outcomes[::2]), outcomes

    world.upload("alice", [4.0])
    world.succeed(DOUBLE)
    with pp.Client(world.config("carol")) as carol:
        assert carol.fetch("carols-double") == [8]
