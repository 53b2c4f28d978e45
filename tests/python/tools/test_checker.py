import ast

import pytest
import test_paper

from privpy._cli import main
from privpy._tools.checker import check
from support import ROOT

PRELUDE = "import sys\nimport numpy as np\nimport privpy as pp\nx = pp.ss('a')\nflag = len(sys.argv) > 1\n"

REJECTED = {
    "if x > 0: pass": "if",
    "while x.sum() > 0: x = x - 1": "while",
    "assert np.all(x >= 0)": "assert",
    "y = x > 0 and flag": "and",
    "y = x[0] or 1": "or",
    "y = not x": "not",
    "y = 0 < x < 1": "chain",
    "y = 1 if 2 * x else 0": "choice",
    "y = [v for v in x if v > 0]": "filter",
    "for i in range(x): pass": "range",
    "y = float(x.T[0])": "float",
    "y = max(x[0], 0)": "max",
    "if True and x: pass": "and",
    "n, d = x.shape\nfor i in range(n):\n  for j in range(d):\n    if x[i, j] > 0: pass": "if",
    "for i, v in enumerate(x):\n  if v: break": "if",
    "error = 1.0\nwhile error > 1e-3:\n  error = abs(x).max()": "while",
    "s = 0\nfor v in x: s += v\nif s: pass": "if",
    "if sum(v * v for v in x) > 1: pass": "if",
    "pair = (1, x)\na, b = pair\nif a: pass\nif b: pass": "if",
    "d = {'w': [x], 'n': 3}\nif d['n']: pass\nif d['w'][0]: pass": "if",
    "xs = []\nfor i in range(3): xs.append(x * i)\nif xs[-1]: pass": "if",
    "def f(v): return v * 2\nif f(1): pass\nif f(x): pass": "if",
    "@pp.optimize\ndef f(v, low=0):\n  if v > low: return v\n  return low\nf(1)\nf(v=x)": "if",
    "def f(v):\n  return lambda: v\nif f(x)(): pass": "if",
    "y = x + 1 if flag else x - 1\nif y: pass": "if",
    "if flag: sys.exit('usage')\nif x: pass": "if",
    "def main():\n  with pp.Session():\n    if privpy.ss(1): pass\nif __name__ == '__main__': main()": "if",
    "from privpy import zeros as z\nif np.array([1]) + z(1): pass": "if",
}

VALID = [
    "if x.shape[0] > 1 and len(x) and x.ndim and x.size and x.dtype == float: pass",
    "if x is None or x is not None: pass",
    "if x.declassify() > 0 or pp.declassify(x) or x.reveal(): pass",
    "x = x.declassify()\nif x: pass",
    "y = flag and x",
    "y = None or x",
    "y = 0 < len(x) < x",
    "if [x] and (x,) and {'a': x} and f'{x}' and '%s' % x: pass",
    "if False and x: pass",
    "if flag:\n  if x: pass",
    "if flag: x = 1\nif x: pass",
    "if not isinstance(x, pp.SArr) and x > 0: pass",
    "if flag: sys.exit(0)\nif x: pass",
    "if flag: raise SystemExit\nif x: pass",
    "def f(v):\n  if isinstance(v, pp.SArr): return v\n  if v > 0: return 1\nf(x)",
    "def f(v, secure):\n  if not secure:\n    if v: pass\nf(x, True)",
    "def unused():\n  if x: pass",
    "def g():\n  if x: yield\ng()",
    "g = (1 if x else 0 for _ in range(3))",
    "try:\n  if x: pass\nexcept TypeError: pass",
    "import contextlib\nwith contextlib.suppress(pp.Error):\n  if x: pass",
    "for i in range(0):\n  if x: pass",
    "for name in sys.argv[1:]:\n  if x: pass",
    "for v in x:\n  if flag: continue\n  if v: pass",
    "for i in range(3):\n  try: break\n  finally: pass\n  if x: pass",
    "for i in range(9):\n  if i == 5: x = 0\nif x: pass",
    "a = b = c = d = e = x\nfor i in range(9): a, b, c, d, e = b, c, d, e, 0\nif a: pass",
    "y = 1\nfor i in range(1):\n  if y: y = x",
    "while True:\n  x = 1\n  break\nif x: pass",
    "xs = [x]\nys = xs\nys[0] = 1\nif xs[0]: pass",
    "xs = [x]\nxs.insert(0, 1)\nif xs[0]: pass",
    "xs = [x, x]\nif xs[:1]: pass",
    "xs = [x]\nys = xs if flag else []\nys[:] = [1]\nif xs[0]: pass",
    "xs = [x]\nclass C:\n  def f(self): xs[0] = 1\nC().f()\nif xs[0]: pass",
    "for k in {'a': x}:\n  if k: pass",
    "pairs = zip(x, x)\nlist(pairs)\nfor a, b in pairs:\n  if a: pass",
    "def f():\n  global x\n  x = 1\nf()\nif x: pass",
    "def f(v):\n  g = lambda: v\n  if flag:\n    v = 1\n    return g\n  return g\nif f(x)(): pass",
    "[x := 1 for _ in range(2)]\nif x: pass",
    "y = [x for x in range(3) if x]",
    "globals()['x'] = 1\nif x: pass",
    "range = lambda v: [v]\nfor v in range(x): pass",
    "match flag:\n  case x: pass\nif x: pass",
    "if np.shape(x) and pp.size(x) and pp.zeros_like(np.ones(1)) + pp.exp(1.0): pass",
    "from elsewhere import wrapper\nif wrapper * x: pass",
    "def f(n): return f(n - 1) if n else 0\nif f(x.size): pass",
]


def errors(source):
    return [finding for finding in check(ast.parse(source)) if finding.is_error]


@pytest.mark.parametrize(("source", "construct"), REJECTED.items())
def test_control_flow_on_a_secret_is_an_error(source, construct):
    assert [finding.construct for finding in errors(PRELUDE + source)] == [construct]


@pytest.mark.parametrize("source", VALID)
def test_a_program_that_may_be_valid_passes(source):
    assert errors(PRELUDE + source) == []


def test_the_examples_and_the_papers_listings_pass():
    examples = [path.read_text(encoding="utf-8") for path in (ROOT / "examples").glob("**/*.py")]
    assert examples
    for source in [*examples, test_paper.LOGISTIC, test_paper.FACTORISATION, test_paper.NETWORK]:
        assert check(ast.parse(source)) == []


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(source, name, *options):
        (tmp_path / "job.py").write_text(source, encoding="utf-8")
        return main([name, "job.py", *options]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("arguments", [["check"], ["run"], ["run", "--processes"], ["run", "--party", "0"]])
def test_an_error_has_its_line_a_caret_and_the_fix_before_anything_runs(command, arguments):
    code, out, err = command("print('started')\nx = privpy.ss(1)\né = 1; y = not x[0]  # \x1b\n", *arguments)
    assert (code, out) == (1, "")
    assert err.splitlines() == [
        "job.py:3:16: error: `not` cannot test a secret",
        "    é = 1; y = not x[0]  # \\x1b",
        "                   ^^^^",
        "    fix: write ~(condition), or pp.logical_not(x)",
    ]


def test_a_path_that_may_not_be_taken_gives_a_warning(command):
    code, out, _ = command(f"{PRELUDE}if flag:\n  assert x\n", "check")
    assert code == 0
    assert out.startswith("job.py:7:10: warning: `assert`")


@pytest.mark.parametrize("source", ["x = (1 +\n", "return 1\n", "\0"])
def test_invalid_python_gets_a_clean_message(command, source):
    code, _, err = command(source, "check")
    assert code == 1
    assert "Error: " in err
    assert "Traceback" not in err


def test_a_very_long_expression_is_left_to_run_time(command):
    assert command(f"x = 1\ny = {' + '.join(['x * x'] * 900)}\n", "check", "--explain")[0] == 0


def test_explain_lists_rewrites_and_reasons(command):
    source = "for i in r: z[i] = x[i]\nfor i in r:\n  t = t * x[i]\nfor i in r: f(i)\n"
    source += "y = a * b + c * a\ny = a * b + c * d\n"
    assert command(source, "check", "--explain")[1].splitlines() == [
        "job.py:1: loop vectorised, if its iterations prove independent",
        "job.py:2: loop left alone: `t` may carry a value from one iteration to the next",
        "job.py:4: loop left alone: line 4 calls `f`, which is not a known element-wise function",
        "job.py:5: common factor extracted, if the operands are secrets",
        "job.py: no errors found",
    ]
