"""Generated programs, with dependences, aliases and errors, end alike whether or not they are rewritten."""

import random

import pytest

import privpy as pp
from programs import compare

CASES = 40


class Generator(random.Random):
    def pick(self, choices):
        return self.choice(choices.split("|"))

    def index(self, counters):
        i = self.choice(counters)
        return self.pick(f"{i}|{i}|{i}|{i}|{i}|{i} + 1|{i} - 1|-{i}|3 - {i}|0|{i} // 2|order[{i}] % 4")

    def place(self, counters, vectors, *, row):
        matrix, i, j = self.pick("A|B|C|C|AT|rows"), self.index(counters), self.index(counters)
        if row:
            return self.pick(f"{matrix}[{i}]|{matrix}[{i}]|C[:, {i}]|z[1:5]")
        return self.pick(f"{self.pick(vectors)}[{i}]|" * 4 + f"{matrix}[{i}][{j}]|C[{i}, {j}]")

    def operand(self, counters, *, row):
        if self.random() < 0.2:
            return self.pick(f"a|b|2|0.5|t|u|s|{counters[0]}")
        return self.place(counters, "x|x|y|y|z|w|k|p|xs|pub|flipped|shifted", row=row and self.random() < 0.7)

    def expression(self, counters, *, row=False):
        a, b, c = (self.operand(counters, row=row) for _ in range(3))
        return self.pick(f"{a} * {b}|{a} * {b}|{a} * {b} + {c}|{c} - {a} * {b}|{a} * {b} + {a} * {c}|{a}")

    def statement(self, counters):
        row = self.random() < 0.25
        value = self.expression(counters, row=row)
        place = self.place(counters, "z|z|w|w|x|k|p|zs|xs|alias|flipped|shifted", row=row)
        return self.pick(
            f"{place} = {value}|" * 4
            + f"{place} += {value}|{place} = {place} - {value}|{place} *= {value}|out.append({value})|"
            + f"s += {value}|s = s + {value}|t = {value}|t = {value}|t *= {value}|s = 0"
        )

    def block(self, counters):
        lines = []
        for _ in range(self.choice([1, 1, 2, 2, 3])):
            if len(counters) == 1 and self.random() < 0.2:
                header = self.pick("for j in range(2):|for j in range(i):|for j in range(i, 3):|if i % 2:")
                lines += [header, *self.block([*counters, "j" if "j" in header else "i"])]
            else:
                lines.append(self.statement(counters))
        return [f"    {line}" for line in lines]

    def loop(self):
        header = self.pick(
            "i in range(3)|i in range(3)|i in range(1, 3)|i in range(2, -1, -1)|i in range(n)|i in range(0)|"
            "i, u in enumerate(z[:3])|i, u in enumerate(A[:3])|i, u in zip(range(3), xs)"
        )
        start = self.pick("u = c|u = c|u = 1|u = c; s = a|u = c; s = w[:4]|u = c; t = z[:4]")
        return "\n".join([start, f"for {header}:", *self.block(["i"]), self.pick("||else: n = 0")])

    def comprehension(self):
        element = self.expression(["i"], row=self.random() < 0.3)
        clause = f"{element} for i in range({self.pick('3|3|3|7')}){self.pick('|| if i != 1')}"
        return "u = c\n" + self.pick(f"r = [{clause}]|r = sum({clause})")

    def sum_of_products(self):
        names = "x|x|x|y|z|k|m|p|q|a|b|pub|2|0.5|x[0]|xs[1]|(x - y)|-a|A[:, :1]|alias"
        # A factor is extracted only among operands of one kind.
        names = self.choice([names, names, "x|y|z|alias", "a|b|x[0]|xs[1]", "k|m"])
        factor = self.pick(names)
        terms = [
            f"{self.pick(f'{factor}|{names}|{factor}' + f'|{factor}' * 9)} * {self.pick(names)}"
            for _ in range(4)
        ]
        return "r = " + "".join(f"{term} {self.pick('+|+|-')} " for term in terms) + self.pick(names)


@pytest.mark.parametrize(
    ("kind", "seed"), [*(("loop", seed) for seed in range(6)), ("comprehension", 6), ("sum_of_products", 7)]
)
def test_generated_programs(kind, seed):
    generate, saved = getattr(Generator(seed), kind), 0
    with pp.Session(backend="aby3") as session:
        for case in range(CASES):
            plain, fast = compare(session, generate(), case, queued=False)
            saved += fast.rounds < plain.rounds
    assert saved >= CASES / 4
