import re

import numpy as np
import pytest

import privpy as pp
from support import ROOT

MANUAL = (ROOT / "docs/python.md").read_text(encoding="utf-8")


def test_the_manual_names_everything_public():
    assert [name for name in pp.__all__ if not re.search(rf"`(pp\.|x\.)?{name}\b", MANUAL)] == []


def test_the_first_example(capsys):
    exec(re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1], {})
    printed = float(capsys.readouterr().out.split()[0])
    assert printed == pytest.approx(np.sqrt(np.arange(4)) @ [1.5, 2, 3, 4], rel=1e-3)
