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

static bool is_near(const Value &value, const Reals &expected, double tolerance = 1e-6) {
    const Reals got = reals(value);
    return std::equal(got.begin(), got.end(), expected.begin(), expected.end(),
                      [=](double x, double y) { return std::abs(x - y) < tolerance; });
}

static void maths(Session &session) {
    const Value x = session.share(2.75), n = session.share(-7);
#define AS_IN_CMATH(name) CHECK(is_near(name(x), {std::name(2.75)}))
    AS_IN_CMATH(ceil);
    AS_IN_CMATH(erf);
    AS_IN_CMATH(exp);
    AS_IN_CMATH(exp2);
    AS_IN_CMATH(expm1);
    AS_IN_CMATH(floor);
    AS_IN_CMATH(log);
    AS_IN_CMATH(log10);
    AS_IN_CMATH(log1p);
    AS_IN_CMATH(log2);
    AS_IN_CMATH(rint);
    AS_IN_CMATH(tanh);
    AS_IN_CMATH(trunc);
    CHECK(is_near(reciprocal(x) * sign(n), {-1 / 2.75}) && is_near(power(x, 2), {2.75 * 2.75}));
    CHECK(is_near(sigmoid_euler(x, 20), {1 / (1 + std::exp(-2.75))}, 0.01) && is_near(sigmoid_piecewise(x), {1}));
    CHECK(is_near(floor_divide(n, 2), {-4}) && is_near(remainder(n, 4), {1}));
    CHECK(is_near(left_shift(n, 2), {-28}) && is_near(right_shift(n, 1), {-4}));
    CHECK(is_near(logical_and(x, 0), {0}) && is_near(logical_or(x, 0), {1}) && is_near(logical_xor(x, n), {0}));
}

static void algorithms(Session &session) {
    const Value x = session.share(Reals{3, -1, 4}), at = session.share(std::vector{2, 0});
    CHECK(reals(sort(x)) == (Reals{-1, 3, 4}) && reals(argsort(x)) == (Reals{1, 0, 2}));
    CHECK(reals(sort(permutation(x))) == (Reals{-1, 3, 4}));
    CHECK(is_near(x.min(), {-1}) && is_near(x.max(), {4}) && is_near(x.prod(), {-12}));
    CHECK(is_near(x.argmin(), {1}) && is_near(x.argmax({0}), {2}));
    CHECK(is_near((x > 0).any(), {1}) && is_near((x > 0).all(), {0}));
    CHECK(reals(x.scan(PRIVPY_REDUCTION_SUM)) == (Reals{3, 2, 6}) && is_near(x.variance({}, 1), {7}));
    CHECK(is_near(x.take({0, 2}).softmax(), {1 / (1 + std::exp(1)), 1 / (1 + std::exp(-1))}));
    CHECK(reals(search_sorted(Reals{0, 3, 5}, x, true)) == (Reals{2, 0, 2}));
    CHECK(reals(take_secret(x, at)) == (Reals{4, 3}) && reals(put_secret(x, at, Reals{7, 8})) == (Reals{8, -1, 7}));
    const auto eigen = decompose(PRIVPY_DECOMPOSITION_EIGH, x.take({0}) * 0.0 + Plain(Reals{2, 1, 1, 2}, {2, 2}));
    CHECK(eigen.size() == 2 && is_near(eigen[0], {1, 3}));
    CHECK(is_near(solve(Plain(Reals{2, 1, 1, 3}, {2, 2}), x.take({0, 2})), {1, 1}));
    const Reals draws = reals(session.random(PRIVPY_DISTRIBUTION_UNIFORM, {2}));
    CHECK(draws.size() == 2 && draws[0] != draws[1] && draws[0] >= 0 && draws[0] < 1);
}

static void tables(Session &session) {
    const Value shop = session.share(std::vector{7, 3, 7, 7}), day = session.share(std::vector{1, 1, 2, 1});
    const Value sales = session.share(Reals{1.5, 2, 4, -8});
    CHECK(reals(privpy::sort_rows({shop}, sales)) == (Reals{2, 1.5, 4, -8}));
    CHECK(reals(privpy::sort_rows({shop, day}, sales, {3, 2}, {true, false})) == (Reals{1.5, -8, 4, 2}));
    const auto [keys, sums, is_group] = privpy::group_by({shop, day}, sales, {3, 2});
    CHECK(reals(keys[0]) == (Reals{3, 7, 7, 0}) && reals(keys[1]) == (Reals{1, 1, 2, 0}));
    CHECK(reals(sums) == (Reals{2, 1.5 - 8, 4, 0}) && reals(is_group) == (Reals{1, 1, 1, 0}));
    const auto [rows, is_matched] = privpy::join({shop}, {session.share(std::vector{5, 7})}, sales.take({0, 1}));
    CHECK(reals(rows) == (Reals{2, 0, 2, 2}) && reals(is_matched) == (Reals{1, 0, 1, 1}));
    CHECK(reals(permute(compact(sales > 1.75), sales)) == (Reals{2, 4, 1.5, -8}));
    CHECK(reals(segmented_scan(PRIVPY_REDUCTION_SUM, day == 2, sales)) == (Reals{1.5, 3.5, 4, -4}));
    THROWS(VALUE, privpy::sort_rows({}, sales));
    THROWS(VALUE, privpy::sort_rows({shop, day}, sales, {3}));
    THROWS(VALUE, privpy::sort_rows({shop}, sales, {}, {true, true}));
    THROWS(VALUE, privpy::group_by({}, sales));
    THROWS(VALUE, privpy::join({shop, day}, {shop}, sales));
}

static void layers(Session &session) {
    const Value x = session.share(Plain(Reals{1, 2, 3, 4, 5, 6}, {1, 1, 2, 3})), one = session.share(Reals{1});
    const Plain weights(Reals{1, 10}, {1, 1, 1, 2});
    CHECK(reals(conv2d(x, weights)) == (Reals{21, 32, 54, 65}));
    CHECK(reals(conv2d(x, weights, one, {{2, 2}, {0, 0, 1, 0}})) == (Reals{11, 33}));
    CHECK(reals(pool2d(PRIVPY_REDUCTION_MAX, x, {2, 2})) == (Reals{5}));
    CHECK(reals(pool2d(PRIVPY_REDUCTION_SUM, x, {2, 2}, privpy::Sliding{})) == (Reals{12, 16}));
    CHECK(is_near(batch_norm(x, one, one, one, one, 3), {1, 1.5, 2, 2.5, 3, 3.5}));
    CHECK(is_near(batch_norm(x, one, one).mean(), {1}));
    THROWS(VALUE, pool2d(PRIVPY_REDUCTION_PROD, x, {2, 2}));
    THROWS(VALUE, pool2d(PRIVPY_REDUCTION_SUM, x, {0, 2}));
    THROWS(VALUE, conv2d(x, weights, {}, {}, 0));
    THROWS(VALUE, batch_norm(x, one, one, one));
    THROWS(LIMIT, conv2d(x, weights, {}, {{1, 1}, {SIZE_MAX, SIZE_MAX, 0, 0}}));
}

static void engines() {
    for (const char *part : {"\"privpy4\"", "\"aby3\"", "\"spdz\"", "\"clear\"", "bit_extraction"})
        CHECK(privpy::engines().find(part) != std::string::npos);
    Session spdz("", "backend = \"spdz\"");
    CHECK(spdz.describe().find("the dealer must be trusted") != std::string::npos);
    CHECK(reals(spdz.share(1.5) * spdz.share(4.0)) == Reals{6});
    THROWS(CONFIG, privpy::run_dealer("", "backend = \"spdz\""));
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

static void keeping(Session &session) {
    session.provide("alice", "table", Plain(Reals{40, 0.5}, {1, 2}), {"age", "dose"});
    const Value table = session.input("alice", "table");
    CHECK(table.columns() == R"(["age","dose"])" && (table + 1).columns() == "null");
    session.provide("bob", "table", Plain(Reals{2, 50}, {1, 2}), {"Dose", "Age"});
    const Value reversed = session.input("bob", "table");
    CHECK((reversed * 2).column_names() == (std::vector<std::string>{"dose", "age"}));
    THROWS(VALUE, table + reversed);
    CHECK(reals(table + reversed.select(table.column_names())) == (Reals{90, 2.5}));
    session.ignore_columns();
    CHECK(reals(table + session.input("bob", "table")) == (Reals{42, 50.5}));
    table.save("kept");
    CHECK(reals(session.load("kept")) == (Reals{40, 0.5}));
    THROWS(NOT_FOUND, session.load("lost"));
    THROWS(CONFIG, privpy::Client());
    THROWS(CONFIG, privpy::serve_store());
    THROWS(VALUE, privpy::create_identity("", "unwritten.key", "unwritten.pem"));
    CHECK(privpy::doctor().find("it lists no [[servers]]") != std::string::npos);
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
    maths(session);
    algorithms(session);
    tables(session);
    layers(session);
    engines();
    errors(session);
    keeping(session);
    lifetimes();
    return report();
}
