"""The examples on frames, against pandas and scikit-learn."""

import re
import runpy
import sys

import pandas as pd
import pytest

from deployment import command
from support import ROOT, run, sampled

BANK, PAY_GAP = ROOT / "examples/bank_and_insurer", ROOT / "examples/pay_gap"


@pytest.mark.parametrize("options", sampled(["--backend aby3 --people 800", "--backend privpy4"], 0))
def test_a_bank_and_an_insurer_get_the_score_of_the_pooled_tables(options):
    done = run([sys.executable, BANK / "bank_demo.py", *options.split()])
    assert (done.returncode, done.stderr) == (0, "")
    secure, pooled, alone = map(float, re.findall(r"^  .* (0\.\d+)$", done.stdout, re.MULTILINE))
    assert secure == pooled > alone
    assert int(re.search(r"([\d,]+) rounds", done.stdout)[1].replace(",", "")) <= 2000


@pytest.fixture
def payrolls():
    return runpy.run_path(str(PAY_GAP / "payrolls.py"))["tables"]()


def pay_gap_csv(payrolls):
    staff = pd.concat(payrolls.values(), ignore_index=True)
    groups = (staff["monthly_pay"] / staff["monthly_hours"]).groupby([staff["grade"], staff["gender"]])
    counts, medians = groups.count().unstack(fill_value=0), groups.median().unstack()
    gaps = 100 * (1 - medians["female"] / medians["male"])
    table = pd.DataFrame({"women": counts["female"], "men": counts["male"], "gap_percent": gaps.round()})
    shown = table[counts.min(axis=1) >= 10]
    assert 0 < len(shown) < len(table)
    return shown.astype(int).to_csv()


def test_the_pay_gap_withholds_small_groups(payrolls, tmp_path):
    assert len({tuple(payroll.columns) for payroll in payrolls.values()}) == len(payrolls)
    assert pd.concat(payrolls.values()).isna().any().all()
    inputs = []
    for employer, payroll in payrolls.items():
        payroll.to_csv(tmp_path / f"{employer}.csv", index=False)
        inputs += ["--input", f"{employer}={tmp_path / employer}.csv"]
    done = command("run", PAY_GAP / "gap_by_grade.py", *inputs, "--output", tmp_path / "gap.csv")
    assert (done.code, done.err) == (0, "")
    assert (tmp_path / "gap.csv").read_text() == pay_gap_csv(payrolls)


@pytest.mark.parametrize("backend", sampled(["privpy4"]))
def test_the_pay_gap_deployed(payrolls, backend):
    done = run([sys.executable, PAY_GAP / "pay_demo.py", "--backend", backend])
    assert (done.returncode, done.stderr) == (0, "")
    assert f"\n\n{pay_gap_csv(payrolls)}\n" in done.stdout
