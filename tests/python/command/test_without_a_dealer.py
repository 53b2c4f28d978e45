"""`preprocessing = "ot"`: on demand, made ahead, and never used twice."""

import re
import shutil
import subprocess
import sys

import numpy as np
import pytest

import privpy as pp

SETTINGS = 'backend = "spdz"\npreprocessing = "ot"\nring_bits = 64\n'
SCRIPT = "x = privpy.ss('a')\nprivpy.relu(x * x - 5).reveal(name='y')\n"
X = np.array([1.5, -3.0, 2.5, 4.0])


def privpy(*arguments, cwd):
    command = [sys.executable, "-m", "privpy", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=False, timeout=300)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "ot.toml").write_text(SETTINGS + 'store = "store"\n')
    (tmp_path / "job.py").write_text(SCRIPT)
    np.save(tmp_path / "x.npy", X)
    return tmp_path


def preprocess(folder):
    done = privpy("preprocess", "job.py", "--config", "ot.toml", "--input", "a=x.npy", cwd=folder)
    assert done.returncode == 0, done.stderr
    return [folder / "store" / f"party-{party}" / "preprocessing.stock" for party in range(2)]


def bytes_of_a_run(folder):
    with pp.Session(folder / "ot.toml", inputs={"a": X}) as session:
        x = pp.ss("a")
        np.testing.assert_array_equal(pp.relu(x * x - 5).reveal(), np.maximum(X * X - 5, 0))
    return sum(session.stats().bytes_sent)


def test_a_batch_serves_one_run_and_a_restored_backup_none(folder, capfd):
    stocks = preprocess(folder)
    assert all(stock.stat().st_mode & 0o777 == 0o600 for stock in stocks)
    shutil.copytree(stocks[0].parent, folder / "backup")
    prepared = bytes_of_a_run(folder)
    assert not any(stock.exists() for stock in stocks)

    shutil.copy(folder / "backup" / stocks[0].name, stocks[0])
    assert bytes_of_a_run(folder) > 20 * prepared
    assert "taken before" in capfd.readouterr().err

    shutil.rmtree(stocks[0].parent)
    shutil.copytree(folder / "backup", stocks[0].parent)
    assert bytes_of_a_run(folder) > 20 * prepared
    assert "not held by every party" in capfd.readouterr().err
    assert not stocks[0].exists()


def test_a_batch_is_gone_before_its_first_use(folder):
    stocks = preprocess(folder)
    with pp.Session(folder / "ot.toml"):
        assert not any(stock.exists() for stock in stocks)


def test_a_damaged_batch_is_not_used(folder, capfd):
    stock = preprocess(folder)[1]
    content = bytearray(stock.read_bytes())
    content[len(content) // 2] ^= 1
    stock.write_bytes(content)
    assert bytes_of_a_run(folder) > 10_000_000
    assert "was damaged" in capfd.readouterr().err


def test_processes_need_no_dealer(folder):
    (folder / "plain.toml").write_text(SETTINGS)
    done = privpy("run", "job.py", "--config", "plain.toml", "--input", "a=x.npy", "--processes", cwd=folder)
    assert done.returncode == 0, done.stderr
    assert "y = [ 0.  ,  4.  ,  1.25, 11.  ]" in done.stdout


def test_a_job_of_hours_is_announced_with_its_alternatives(folder):
    (folder / "long.py").write_text("x = privpy.ones((400, 400), int)\n(x @ x).sum().reveal()\n")
    done = privpy("preprocess", "long.py", "--config", "ot.toml", "--estimate", cwd=folder)
    assert int(re.search(r"of ([\d,]+) triples", done.stdout)[1].replace(",", "")) // 10**6 == 64
    assert "hours" in done.stdout
    assert "dealer" in done.stdout

    command = [sys.executable, "-m", "privpy", "run", "long.py", "--config", "ot.toml"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True) as running:
        warning = running.stderr.readline()
        running.kill()
    assert "hours" in warning
    assert "aby3" in warning


def test_other_settings_have_nothing_to_make_ahead(folder):
    (folder / "dealer.toml").write_text('backend = "spdz"\n')
    done = privpy("preprocess", "job.py", "--config", "dealer.toml", cwd=folder)
    assert done.returncode != 0
    assert 'preprocessing = "ot"' in done.stderr
