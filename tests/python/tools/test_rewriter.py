import numpy as np
import pytest

import privpy as pp
from programs import compare, outcome
from support import assert_matches, cost, sample

ONE_PRODUCT = [
    "for i in range(n): z[i] = x[i] * y[i]",
    "for i in range(1, 5):\n t = x[i - 1] * y[i + 1]\n z[i] = t + 1\n w[-i] = z[i] - x[i] * x[i]",
    "for i in range(5): x[i] = x[i + 1] * y[i]",
    "for i in range(len(x)): z[i] *= x[order[i]]",
    "for i in range(6): z[order[i]] = x[i] * y[i] + pub[i]",
    "for i in range(6): z[order[i]] += x[i] * y[i]",
    "for i in range(6): s += x[i] * y[i]\nelse: t = 7",
    "for i in range(6):\n s = s - x[i] * y[i]\n n += 1",
    "for i in range(6):\n if i % 2: z[i] = x[i] * y[i]\n else: z[i] = x[i] * a",
    "for u, v in zip(xs, y, strict=True): out.append(u * v)",
    "for i, u in enumerate(reversed(xs)): zs[i] = u * u",
    "for i in range(6): xs[i] *= y[i]",
    "for row in A: row *= B[0]",
    "for i in range(n): z[:4] += A[i] * B[:, i]",
    "for i in range(n): s += A[i] * B[i]",
    "for i in range(n): z[i] = A[i] @ B[i]",
    "for i in range(n): C[i] = np.dot(A, B[i])",
    "for i in range(n): z[i] = (x[i : i + 3] * y[:3]).sum()",
    "for i in range(n):\n for j in range(i, n): C[i, j] = A[i][j] * B[j, i]",
    "for i in range(n):\n for j in 0, 1:\n  C[i, j] = 0\n  for h in range(n): C[i, j] += A[i, h] * B[h, j]",
    "for i in range(n):\n s = 0\n for j in range(i + 1): s += A[i, j] * x[j]\n z[i] = s",
    "for i in range(n):\n for j in range(n): zs[i] += A[i, j] * x[j]",
    "for i in range(n): z[i] = sum(A[i, j] * x[j] for j in range(n))",
    "r = [u * v for u in xs for v in y]",
    "r = [row * row for row in rows]",
    "r = sum(x[i] * y[i] for i in range(6) if i != 2)",
    "r = a * x + y * a - a * z",
    "class M:\n def f(self):\n  for i in range(6): self.z[i] = x[i] * y[i]\no = M()\no.z = z\no.f()",
    "def f():\n global i, s\n for i in range(6): s += x[i] * y[i]\nf()",
    "def f(s):\n def g():\n  nonlocal s\n  for i in range(6): s += x[i] * y[i]\n g()\n return s\nr = f(1)",
    "def f():\n g = lambda: i\n for i in range(6): z[i] = x[i] * y[i]\n return g(), [*dir()]\nr = f()",
]

INDEPENDENT_PRODUCTS = [
    "r = a * b + c * d - x * y",
    "r = x[0] * A + x[1] * B[0] + (a - b) * C",
    "r = 0.3 * x + y * y",
]

TRAPS = [
    "for i in range(5): x[i + 1] = x[i] * y[i]",
    "for i in range(5): shifted[i] = x[i] * y[i]",
    "for i in range(6): z[i] = flipped[i] * y[i]",
    "for i in range(n): A[i] = AT[i] * B[i]",
    "for i in range(6): z[i] = z[i - 1] * y[i]",
    "for i in range(6): z[0] += z[0] * y[i]",
    "for i in range(6):\n z[i] = t * y[i]\n t = x[i]",
    "for i in range(9): z[i] = x[i] * y[i]",
    "for i in range(6): z[i] = x[i] * (1 / (3 - i))",
    "pub[3] = np.nan\nfor i in range(6): z[i] = x[i] * pub[i]",
    "for i in range(6):\n z[i] = x[i] * y[i]\n w[i] = missing",
    "for i in range(0): z[i] = missing * y[i]\nelse: t = 2",
    "range = lambda n: [2, 0]\nfor i in range(6): z[i] = x[i] * y[i]",
    "abs = lambda v: out.append(1) or v\nfor i in range(6): z[i] = abs(x[i] * y[i])",
    "sum = list\nr = sum(x[i] * y[i] for i in range(6))",
    "for i in range(6): k[0] += x[i] * y[i]",
    "for i in range(6): k[i] += x[i] * y[i]",
    "for i in range(n): k[:4] += A[i] * B[i]",
    "s = False\nfor i in range(6): s += p[i] * q[i]",
    "for i in range(6): s += p[i] * q[i]",
    "for i in range(6): p[0] += p[i] * q[i]",
    "for i in range(6): z += x[i] * y",
    "for i in range(6): z = z + x[i] * y",
    "for i in range(6): pub += x[i] * y",
    "for i in range(6): pub[i] = x[i] * y[i]",
    "for i in range(n):\n t = A[i] * B[i]\n u = t\n t += 1\n C[i] = u",
    "for i in range(n):\n t = A[i]\n t *= B[i]\n out.append(t)",
    "for i in range(n):\n z[i] = x[i] * y[i]\n out.append(pub * 2)",
    "for i in range(n): out.append(x * y)",
    "for i in range(n):\n z[i] = x[i] * y[i]\n out.append((pub * 2)[i % 2 :])\nout[0][1] = 9",
    "for i in range(1, n): A[i] = rows[i - 1] * B[i]",
    "for i in range(n): xs.append(xs[-1] * y[i])",
    "for i in range(5): xs[i + 1] = xs[i] * y[i]",
    "for i in range(n):\n out.append(x[i] * y[i])\n out.append(i)",
    "for i in range(n):\n t = x[i] * y[i]\n for j in range(i + 1, n): t = x[j]",
    "for i in range(n):\n s = 0\n for j in range(i): s += x[j] * y[j]\n out.append(s)",
    "xs[2] = k[0]\nr = [u * u for u in xs]",
    "for u, v in zip(x, shifted, strict=True): out.append(u * v)",
    "g = iter(xs)\nfor u in g: out.append(u * u)\nr = list(g)",
    "V = np.broadcast_to(a[...], 6)\nfor i in range(6): V[i] = x[i] * y[i]",
    "class M:\n x = y\n for i in range(6): z[i] = x[i] * x[i]\n r = x * x + a * b\nr = M.r, M.i",
    "class M:\n v = property(lambda _: out.append(1) or x)\no = M()\nfor i in range(6): z[i] = o.v[i] * y[i]",
    "def f():\n for i in range(6): s += x[i] * y[i]\nf()",
    "for h in range(3):\n for i in range(6): z[i] = x[i] * y[i]\n else: break",
    "r = x * p + x * q",
    "r = k * p + k * q",
    "r = x * k + x * y + x * 2",
    "r = p * q - p * p",
    "r = xs * 2 + out * 3",
    "r = (a * b +\n     x * A)",
    "f = lambda v: out.append(v) or v\nr = f(a) * f(b) + f(c) * f(d)",
]


@pytest.fixture(scope="module")
def product_rounds():
    with pp.Session() as session:
        x = pp.share(1.0)
        return cost(session, lambda: x * x)[0]


@pytest.mark.parametrize("source", ONE_PRODUCT)
def test_a_rewrite_takes_the_rounds_of_one_product(source, product_rounds):
    with pp.Session() as session:
        plain, fast = compare(session, source)
        without_the_queue = outcome(session, source, optimized=True, queued=False)
    assert plain.error is None
    assert fast.rounds == product_rounds <= without_the_queue.rounds < plain.rounds


@pytest.mark.parametrize("source", INDEPENDENT_PRODUCTS)
def test_independent_products_take_the_rounds_of_one_with_no_rewrite(source, product_rounds):
    with pp.Session() as session:
        plain, fast = compare(session, source)
        as_written = outcome(session, source, optimized=False, queued=True)
    assert plain.error is None
    assert fast.rounds == as_written.rounds == product_rounds < plain.rounds


@pytest.mark.parametrize("source", TRAPS)
def test_a_trap_changes_nothing(source):
    with pp.Session(backend="aby3") as session:
        compare(session, source)


@pytest.mark.parametrize(
    "body", ["np.exp(x[i])", "pp.where(x[i] > y[i], x[i], 0)", "pp.relu(x[i]) ** 2", "abs(x[i]) / (2 + i)"]
)
def test_a_loop_of_functions_takes_the_rounds_of_one_iteration(body):
    with pp.Session() as session:
        _, once = compare(session, f"for i in range(1, 2): z[i] = {body}")
        _, fast = compare(session, f"for i in range(6): z[i] = {body}")
    assert fast.rounds == once.rounds


def test_a_declined_loop_sends_nothing_extra():
    with pp.Session() as session:
        plain, fast = compare(session, "for i in range(5):\n w[i] = x[i] * y[i]\n x[i + 1] = w[i]")
    assert fast.rounds == plain.rounds


def test_an_overflow_is_reported_at_its_iteration():
    with pp.Session(backend="clear") as session:
        plain, _ = compare(session, "x[3] = 2.0**40\nfor i in range(6):\n z[i] = x[i] * x[i]")
    assert plain.error[2] == [3]


@pp.optimize
def factored(x, ys):
    return x * ys[0] + x * ys[1] - ys[2] * x


def test_a_common_factor_sends_the_bytes_of_one_product(session, rng):
    plain = sample(rng, 50), sample(rng, (3, 50))
    x, ys = map(pp.share, plain)
    assert_matches(factored(x, ys), factored(*plain))
    (rounds, sent), one = cost(session, lambda: factored(x, ys)), cost(session, lambda: x * x)
    assert (rounds, sum(sent)) == (one[0], sum(one[1]))


def test_the_decorator_keeps_closures_defaults_and_methods(session, rng):
    offset = 1

    class Base:
        def scale(self):
            return 2

    class Model(Base):
        @pp.optimize
        def dot(self, x, start=0, *, stop=5):
            """A sum."""
            total = super().scale()
            for i in range(start, stop):
                total += x[i] * x[i + offset]
            return total

    offset, plain = 2, sample(rng, 8)
    x = pp.share(plain)
    assert_matches(Model().dot(x), 2 + plain[:5] @ plain[2:7])
    assert cost(session, lambda: Model().dot(x))[0] == cost(session, lambda: x * x)[0]
    assert Model().dot(plain) == 2 + plain[:5] @ plain[2:7]
    assert (Model.dot.__name__, Model.dot.__doc__) == ("dot", "A sum.")
    assert pp.optimize(Model.dot) is Model.dot


def test_the_decorator_needs_the_functions_own_source(tmp_path):
    path, names = tmp_path / "module.py", {}
    exec(compile("def f(x):\n    return x * x + x * x\n", str(path), "exec"), names)
    for text in ["", "def f(x):\n    return x * x - x * x\n"]:
        path.write_text(text)
        with pytest.warns(RuntimeWarning, match="source is missing or has changed"):
            assert pp.optimize(names["f"]) is names["f"]
    with pytest.raises(TypeError, match="made by `def`"):
        pp.optimize(np.exp)
