"""The names, arguments, flags and config keys of every release still work."""

import pytest

import interface
from released import FIXTURES


def test_the_interface_only_grows():
    promised = (FIXTURES / "interface.txt").read_text().splitlines()
    assert {"privpy.share (data)", "$ privpy share --dry-run", "config backend"} < set(promised)
    assert interface.broken(promised, interface.lines()) == []


@pytest.mark.parametrize(
    ("new", "is_kept"),
    [
        ("f (z, /, a, b=1, *, c=2, **rest)", True),
        ("f (x, a, b=1, c=2, d=3, **options)", True),
        ("f (x, /, a=0, b=1, *, d=3, c=2, **rest)", True),
        ("g (x, /, a, b=1, *, c=2, **rest)", False),
        ("f", False),
        ("f (x, a, /, b=1, *, c=2, **rest)", False),
        ("f (x, /, renamed, b=1, *, c=2, **rest)", False),
        ("f (x, /, a, d=3, b=1, *, c=2, **rest)", False),
        ("f (x, /, a, *, b=1, c=2, **rest)", False),
        ("f (x, /, a, b=1.0, *, c=2, **rest)", False),
        ("f (x, /, a, b, *, c=2, **rest)", False),
        ("f (x, /, a, b=1, **rest)", False),
        ("f (x, /, a, b=1, *, c=2)", False),
        ("f (x, /, a, b=1, *, c=2, d, **rest)", False),
    ],
)
def test_what_counts_as_growth(new, is_kept):
    promised = ["f (x, /, a, b=1, *, c=2, **rest)"]
    assert interface.broken(promised, {new}) == ([] if is_kept else promised)
