// The C++ wrapper, against plain C++ arithmetic.
#include <cmath>
#include <privpy.hpp>

#include "check.h"

using privpy::Plain;
using privpy::Session;
using privpy::Value;
using Reals = std::vector<double>;

static Reals reals(const Value &value) { return value.reveal()->values<double>(); }

template <class Call>
static privpy_status thrown_by(Call call) {
    try {
        call();
    } catch (const privpy::Error &error) {
        return error.status();
    }
    return PRIVPY_OK;
}
#define THROWS(KIND, expression) REFUSED(KIND, thrown_by([&] { (void)(expression); }))

// Runs one generic formula on secrets, on plain numbers, and with either operand public.
template <class T, class Formula>
static bool agrees(Session &session, const std::vector<T> &xs, const std::vector<T> &ys, Formula formula) {
    Reals expected;
    for (std::size_t i = 0; i < xs.size(); i++) expected.push_back(static_cast<double>(formula(xs[i], ys[i])));
    const Value x = session.share(xs), y = session.share(ys);
    return reals(formula(x, y)) == expected && reals(formula(xs, y)) == expected &&
           reals(formula(x, ys)) == expected;
}
#define AGREES(xs, ys, formula) \
    CHECK(agrees(session, xs, ys, [](const auto &x, const auto &y) { return formula; }))

static void operators(Session &session) {
    const Reals xs{1.5, -2.25, 7}, ys{2, -4, 7};
    const std::vector<bool> ps{false, false, true, true}, qs{false, true, false, true};
    AGREES(xs, ys, x + y);
    AGREES(xs, ys, -(x - y));
    AGREES(xs, ys, 2 * (x * y) + 0.5);
    AGREES(xs, ys, x < y);
    AGREES(xs, ys, x <= y);
    AGREES(xs, ys, x > y);
    AGREES(xs, ys, x >= y);
    AGREES(xs, ys, x == y);
    AGREES(xs, ys, x != y);
    AGREES(ps, qs, x & y);
    AGREES(ps, qs, x | y);
    AGREES(ps, qs, !(x ^ y));
}

static void functions(Session &session) {
    const Value x = session.share(Plain(Reals{1, -2, 3, 4}, {2, 2}));
    CHECK(x.shape() == (privpy::Shape{2, 2}) && x.dtype() == PRIVPY_DTYPE_REAL && x.is_secret());
    CHECK(reals(matmul(x, Reals{1, 10})) == (Reals{1 - 20, 3 + 40}));
    CHECK(reals(outer(Reals{1, 2}, x.take({3, 1}))) == (Reals{4, -2, 8, -4}));
    CHECK(reals(where(x > 0, x, 9)) == (Reals{1, 9, 3, 4}));
    CHECK(reals(abs(x) + relu(x)) == (Reals{2, 2, 6, 8}));
    CHECK(reals(minimum(maximum(x, 0), 3)) == (Reals{1, 0, 3, 3}));
    CHECK(reals(x.transpose().reshape({-1})) == (Reals{1, 3, -2, 4}));
    CHECK(reals(privpy::concatenate({x.sum({0}), x.mean({1})})) == (Reals{4, 2, -0.5, 3.5}));
    CHECK((~x.sum().cast(PRIVPY_DTYPE_INTEGER)).declassify().item<int>() == ~6);
    CHECK(std::abs(sqrt(x.sum()).reveal()->item<double>() - std::sqrt(6.0)) < 1e-7);
    CHECK(std::abs((rsqrt(x.sum()) / 3).reveal()->item<double>() - 1 / std::sqrt(54.0)) < 1e-7);
    CHECK(session.is_local() && session.stats().rounds > 0 && !session.constant(1).is_secret());
}

static void errors(Session &session) {
    const Value x = session.share(Reals{1, 2});
    THROWS(CONFIG, Session("", "backend = \"privpy5\""));
    THROWS(VALUE, (x + Reals{1, 2, 3}));
    THROWS(VALUE, Plain(Reals{1, 2}, {3}));
    THROWS(VALUE, x.reveal()->item<double>());
    THROWS(VALUE, session.input(std::string("a\0b", 3)));
    THROWS(RANGE, session.share(NAN));
    THROWS(RANGE, Plain(UINT64_MAX));
    THROWS(NOT_FOUND, session.input("nobody"));
    CHECK(reals(x * x) == (Reals{1, 4}));
}

static void lifetimes() {
    Session first;
    const Value x = first.share(2.5);
    Session moved = std::move(first);
    CHECK(reals(x + moved.share(1)) == Reals{3.5});
    THROWS(INVALID_HANDLE, x + Session().share(1));
    moved.close();
    THROWS(INVALID_HANDLE, x.shape());
    THROWS(INVALID_HANDLE, moved.share(1));
}

int main() {
    Session session;
    operators(session);
    functions(session);
    errors(session);
    lifetimes();
    return report();
}
