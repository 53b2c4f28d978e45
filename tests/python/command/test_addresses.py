"""Names with several addresses, in a namespace with its own /etc/hosts, and OpenSSL's certificates."""

import json
import os
import shutil
import socket
import sys
from pathlib import Path

import pytest

import privpy as pp
import warm
from deployment import Deployment
from support import ROOT, run

HOSTS = "127.0.0.2 twins.test\n127.0.0.3 twins.test\n127.0.1.1 own.test\n192.0.2.1 far.test\n"
ISOLATE = ["unshare", "--user", "--map-root-user", "--mount", "--net", "sh", "-ec"]
SET_UP = 'ip link set lo up; mount --bind "$0" /etc/hosts; exec "$@"'


def rename(deployment, old, new):
    deployment.public = deployment.public.replace(old, new)
    for file in deployment.home.glob("*/deployment.toml"):
        file.write_text(deployment.public)


def ports_of_party_0(deployment):
    addresses = [line for line in deployment.public.splitlines() if "address = " in line]
    return [int(line.split('"')[1].rpartition(":")[2]) for line in addresses[:2]]


def a_silent_first_address_is_passed_over(deployment):
    silent, live = (found[4][0] for found in socket.getaddrinfo("twins.test", 1, type=socket.SOCK_STREAM))
    for key, port in zip(["listen", "store_listen"], ports_of_party_0(deployment), strict=True):
        deployment.enter_context(socket.create_server((silent, port)))
        rename(deployment, f'"127.0.0.1:{port}"', f'"twins.test:{port}"\n{key} = "{live}:{port}"')
    for party in deployment.parties:
        deployment.configure(party, connect_timeout_s=30)
    deployment.serve().upload("bob", [1.5])
    deployment.succeed("privpy.ss('bob').reveal(to='bob', name='bobs')")
    assert deployment.fetch("bob", "bobs") == [1.5]


def a_server_listens_on_every_address(deployment):
    ports = ports_of_party_0(deployment)
    rename(deployment, "127.0.0.1", "twins.test")
    deployment.serve(0).start_party(0, "privpy.zeros(1)").wait_for("waiting for")
    for address in ("127.0.0.2", "127.0.0.3"):
        for port in ports:
            socket.create_connection((address, port)).close()


def the_doctor_warns_of_a_name_on_loopback(deployment):
    def warnings():
        checks = json.loads(deployment.command(0, "doctor", "--json").out)["checks"]
        return [(check["subject"], check["detail"]) for check in checks if check["status"] == "warning"]

    for port in ports_of_party_0(deployment):
        rename(deployment, f"127.0.0.1:{port}", f"own.test:{port}")
    assert warnings() == []
    # The namespace has no route to it.
    rename(deployment, "127.0.0.1", "far.test")
    [(subject, detail)] = warnings()
    assert subject == 'the name "own.test"'
    assert "only to loopback (127.0.1.1)" in detail


SCENES = [
    a_silent_first_address_is_passed_over,
    a_server_listens_on_every_address,
    the_doctor_warns_of_a_name_on_loopback,
]


@pytest.mark.parametrize("scene", [scene.__name__ for scene in SCENES])
def test_in_a_namespace(tmp_path, scene):
    (tmp_path / "hosts").write_text(HOSTS)
    isolated = [*ISOLATE, SET_UP, tmp_path / "hosts"]
    if not shutil.which("unshare") or run([*isolated, "true"]).returncode:
        pytest.skip("needs unshare, ip and unprivileged namespaces")
    helpers = os.pathsep.join(filter(None, [str(ROOT / "tests/python"), os.environ.get("PYTHONPATH")]))
    done = run(
        [*isolated, sys.executable, __file__, scene, tmp_path],
        env=os.environ | {"RESOLV_MULTI": "on", "PYTHONPATH": helpers},
    )
    assert done.returncode == 0, done.stderr


EC = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256"]
LEAF = ["-addext", "basicConstraints=critical,CA:FALSE"]


def openssl_identity(deployment, who, options):
    key = deployment.config(who).with_suffix(".key")
    command = ["openssl", "req", "-x509", "-nodes", "-subj", "/CN=test", "-days", "90", "-keyout", key]
    done = run([*command, *options], check=True)
    rename(deployment, key.with_suffix(".pem").read_text().strip(), done.stdout.strip())


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (EC, "CA:TRUE"),
        ([*EC, *LEAF, "-addext", "extendedKeyUsage=clientAuth"], "lacks serverAuth"),
        ([*EC, *LEAF, "-sha1"], "uses an algorithm other than"),
        ([*EC, *LEAF, "-addext", "1.2.3.4=critical,ASN1:NULL"], "critical extension"),
    ],
)
def test_a_faulty_certificate_gets_its_cause(tmp_path, options, cause):
    with Deployment(tmp_path) as deployment:
        openssl_identity(deployment, 0, options)
        with pytest.raises(pp.Error) as refusal:
            pp.Session(deployment.config(1))
        for text in (str(refusal.value), deployment.command(1, "doctor").out):
            assert cause in text
            assert "clock" not in text


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_a_client_is_told_of_its_own_certificate_and_the_advice_works(tmp_path):
    with Deployment(tmp_path) as deployment:
        openssl_identity(deployment, "alice", EC)
        openssl_identity(deployment, "bob", [*EC, *LEAF])
        with pytest.raises(pp.Error, match=f"no store accepts this client.*{' '.join(LEAF)}"):
            deployment.serve().upload("alice", [1])
        deployment.upload("bob", [1])


if __name__ == "__main__":
    warm.install()
    with Deployment(Path(sys.argv[2])) as made:
        globals()[sys.argv[1]](made)
