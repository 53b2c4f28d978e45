import ast
import re

import pytest
import test_paper

import privpy as pp
import reference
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
    "y = x[x > 0]": "mask",
    "y = x[:, ~(x[0] == 1) & (x[1] < 2)]": "mask",
    "x[np.greater(x, 0).ravel()] += 1": "mask",
    "def rows(a, c): return a[c == 1]\nrows(pp.c_[x, x], np.cumsum(x))": "mask",
    "y = np.arange(3)[x > 0]": "mask",
    "a = pp.frame('a').to_array()\ny = a[a > 0]": "mask",
    "y = np.fft.fft(x)": "call",
    "y = pp.spacing(x + 1)": "call",
    "y = np.linalg.eig(x)": "call",
    "y = np.unique(x)": "call",
    "y = x.nonzero()": "call",
    "y = np.where(x > 0)": "call",
    "y = np.array([x[0], 1])": "call",
    "y = np.c_[np.ones(3), x]": "call",
    "from math import exp\ny = exp(x[0])": "call",
    "y = sorted(x)": "sorted",
    "y = all(x > 0)": "all",
    "w, v = np.linalg.eigh(x)\nif np.log1p(w[0]): pass": "if",
    "df = pp.frame('a')\nif df[df.age > 3]['dose'].mean() > 1: pass": "if",
    "df = pp.frame('a')\nn = len(df[df['age'] > 3].dropna())": "len",
    "from privpy import zeros as z\nif np.array([1]) + z(1): pass": "if",
}

VALID = [
    "x[x > 0] = 0",
    "x[:, x[0] > 0] = 0",
    "y = x[np.arange(3) > 0] + x[(x > 0).argmax()] + x[(x > 0) & 1] + x[(x > 0).astype(int)]",
    "y = x[(x > 0).declassify()]",
    "y = x[np.greater(x, 0, out=pp.zeros(3, int))]",
    "df = pp.frame('a')\ndf = df[df['age'] > 3]\ndf = df[x > 0]\ns = df.age\ns[s > 0] += 1",
    "s = x + pp.Series(x)\ny = s[x > 0]",
    "s = np.maximum(x, pp.load('s'))\ny = s[x > 0]",
    "s = x * pp.load('s')\ny = s[x > 0]\ny = len(s)",
    "s = np.where(x > 0, pp.Series(x), 0)\ny = s[x > 0]",
    "s = np.select([x > 0], [pp.Series(x)])\ny = s[x > 0]",
    "s = np.polyval(x, pp.Series(x))\ny = s[x > 0]",
    "s = pp.Series(x) if flag else x\ny = s[x > 0]",
    "df = pp.frame('a')\nif df.capacity and df.columns and len(df.to_array()) and 'a' in df: pass",
    "df = pp.frame('a')\nfor name in df:\n  if name: pass",
    "y = np.unique(np.arange(3)), np.fft.fft([1]), np.unique(x.declassify()), np.c_[1, 2]",
    "y = pp.array([x, x]), pp.r_[x, 1], np.array(x.shape), np.asarray(x, like=x)",
    "import math\ny = math.floor(x[0]), math.prod(x), math.log(len(x))",
    "if np.split(x, 2) and np.histogram(x, [0, 1])[1][0] < 1 and np.ndim(x): pass",
    "if np.iterable(x) and not np.isscalar(x): pass",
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


def test_the_manuals_programs_pass():
    pages = [page.read_text(encoding="utf-8") for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]]
    blocks = re.findall(r"^```python\n(.*?)^```", "".join(pages), re.DOTALL | re.MULTILINE)
    assert len(blocks) > 10
    # The tutorial shows what the checker finds.
    for block in (block for block in blocks if not block.startswith("# cap.py")):
        assert check(ast.parse(f"import numpy as np\nimport privpy as pp\n{block}")) == [], block


def test_what_it_takes_for_a_secret_or_a_mask_is_one():
    """A wrong guess about a newly registered function would stop a valid program."""
    checked = 0
    with pp.Session(backend="clear"):
        secrets = {name: pp.share(array) for name, array in reference.operands().items()}
        prelude = f"from privpy import *\nimport numpy as np\n{' = '.join(secrets)} = ss(0)\n"
        for row in reference.rows():
            found = [each.construct for each in errors(f"{prelude}z = {row.call}\nx[z]\nif z: pass")]
            assert found in ([], ["if"], ["mask", "if"]), row.call
            if found:
                result = reference.evaluate(row.call, secrets)
                assert isinstance(result, pp.SArr | pp.SNum), row.call
                assert "mask" not in found or result.dtype == bool, row.call
                checked += 1
    assert checked > 150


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
