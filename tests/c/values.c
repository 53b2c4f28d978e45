/* Every operation, against plain C arithmetic. */
#include "support.h"

#define COUNT 6
static const double xs[COUNT] = {1.5, -2.25, 0, 7, -0.125, 3};
static const double ys[COUNT] = {2, 0.5, -4, 7, 1.75, -3};

/* Compares `out` with `formula`, in which `x` and `y` are the elements at `i`. */
#define EXPECT_EACH(formula, tolerance)                                \
    do {                                                               \
        double expected[COUNT];                                        \
        for (int i = 0; i < COUNT; i++) {                              \
            const double x = xs[i], y = ys[i];                         \
            (void)x, (void)y;                                          \
            expected[i] = (formula);                                   \
        }                                                              \
        CHECK(reveals(session, out, expected, COUNT, tolerance));      \
    } while (0)
#define UNARY(KIND, formula, tolerance)                                \
    MUST(privpy_value_unary(session, PRIVPY_UNARY_##KIND, a, &out));   \
    EXPECT_EACH(formula, tolerance)
#define BINARY(KIND, formula, tolerance)                                    \
    MUST(privpy_value_binary(session, PRIVPY_BINARY_##KIND, a, b, &out));   \
    EXPECT_EACH(formula, tolerance)

/* The operands are short binary fractions, so all but the approximated functions are exact. */
static void elementwise(privpy_session *session, double approximation) {
    privpy_value *a = secret(session, xs, 1, SIZES(COUNT)), *b = secret(session, ys, 1, SIZES(COUNT)), *out;
    UNARY(NEGATIVE, -x, 0);
    UNARY(ABSOLUTE, fabs(x), 0);
    UNARY(RELU, fmax(x, 0), 0);
    UNARY(SIGMOID, 1 / (1 + exp(-x)), approximation);
    UNARY(SIN, sin(x), approximation);
    BINARY(ARCTAN2, atan2(x, y), approximation);
    BINARY(ADD, x + y, 0);
    BINARY(SUBTRACT, x - y, 0);
    BINARY(MULTIPLY, x * y, 0);
    BINARY(DIVIDE, x / y, approximation);
    BINARY(MAXIMUM, fmax(x, y), 0);
    BINARY(EQUAL, x == y, 0);
    BINARY(GREATER_EQUAL, x >= y, 0);
    BINARY(LESS, x < y, 0);
    MUST(privpy_value_where(session, out, a, b, &out));
    EXPECT_EACH(x < y ? x : y, 0);
    MUST(privpy_value_cast(session, a, PRIVPY_DTYPE_INTEGER, &out));
    EXPECT_EACH(trunc(x), 0);

    const privpy_array three = array_of(PRIVPY_DTYPE_INTEGER, &(int64_t){3}, 0, NULL);
    MUST(privpy_value_constant(session, &three, &b));
    BINARY(MULTIPLY, x * 3, 0);
}

static void products(privpy_session *session) {
    privpy_value *a = secret(session, xs, 2, SIZES(2, 3)), *b = secret(session, ys, 2, SIZES(3, 2)), *out;
    double product[4] = {0}, outer[COUNT * COUNT], rows[2] = {0};
    for (int i = 0; i < 2; i++)
        for (int j = 0; j < 2; j++)
            for (int k = 0; k < 3; k++) product[2 * i + j] += xs[3 * i + k] * ys[2 * k + j];
    for (int i = 0; i < COUNT * COUNT; i++) outer[i] = xs[i / COUNT] * ys[i % COUNT];
    for (int i = 0; i < COUNT; i++) rows[i / 3] += xs[i];

    MUST(privpy_value_matmul(session, a, b, &out));
    CHECK(reveals(session, out, product, 4, 0));
    MUST(privpy_value_outer(session, a, b, &out));
    CHECK(reveals(session, out, outer, COUNT * COUNT, 0));
    MUST(privpy_value_reduce(session, PRIVPY_REDUCTION_SUM, a, NULL, 0, false, &out));
    CHECK(reveals(session, out, REALS(rows[0] + rows[1]), 1, 0));
    MUST(privpy_value_reduce(session, PRIVPY_REDUCTION_SUM, a, AXES(-1), 1, true, &out));
    CHECK(reveals(session, out, rows, 2, 0));

    privpy_info info = {.struct_size = sizeof info};
    MUST(privpy_value_info(out, &info));
    CHECK(info.dtype == PRIVPY_DTYPE_REAL && info.is_secret);
    CHECK(info.ndim == 2 && info.shape[0] == 2 && info.shape[1] == 1);
}

static void rearranging(privpy_session *session) {
    privpy_value *a = secret(session, xs, 1, SIZES(COUNT)), *out, *copy;
    MUST(privpy_value_reshape(session, a, AXES(2, -1), 2, &out));
    MUST(privpy_value_transpose(session, out, NULL, 0, &out));
    CHECK(reveals(session, out, REALS(xs[0], xs[3], xs[1], xs[4], xs[2], xs[5]), COUNT, 0));
    MUST(privpy_value_view(session, a, SIZES(3), AXES(-2), 1, 5, &out));
    CHECK(reveals(session, out, REALS(xs[5], xs[3], xs[1]), 3, 0));
    MUST(privpy_value_take(session, a, SIZES(4, 0), SIZES(2), 1, &out));
    CHECK(reveals(session, out, REALS(xs[4], xs[0]), 2, 0));

    MUST(privpy_value_copy(session, a, &copy));
    MUST(privpy_value_put(session, copy, SIZES(1, 2), 2, out));
    CHECK(reveals(session, copy, REALS(xs[0], xs[4], xs[0], xs[3], xs[4], xs[5]), COUNT, 0));
    CHECK(reveals(session, a, xs, COUNT, 0));

    const privpy_value *parts[] = {out, secret(session, NULL, 1, SIZES(0)), out};
    MUST(privpy_value_concatenate(session, parts, 3, 0, &out));
    CHECK(reveals(session, out, REALS(xs[4], xs[0], xs[4], xs[0]), 4, 0));
}

static void inputs_of_each_dtype(privpy_session *session) {
    const int64_t large[] = {INT64_C(1) << 55, -3};
    const privpy_array integers = array_of(PRIVPY_DTYPE_INTEGER, large, 1, SIZES(2));
    const privpy_array flags = array_of(PRIVPY_DTYPE_BOOL, (uint8_t[]){255, 0}, 1, SIZES(2));
    privpy_value *x, *y, *sum;
    MUST(privpy_session_provide(session, "alice", NULL, &integers));
    MUST(privpy_session_provide(session, "alice", "flags", &flags));
    MUST(privpy_value_input(session, "alice", NULL, &x));
    MUST(privpy_value_input(session, "alice", "flags", &y));
    MUST(privpy_value_binary(session, PRIVPY_BINARY_ADD, x, y, &sum));

    privpy_plain *plain;
    privpy_array array = {.struct_size = sizeof array};
    MUST(privpy_value_declassify(session, sum, &plain));
    MUST(privpy_plain_view(plain, &array));
    const int64_t *got = array.data;
    CHECK(array.dtype == PRIVPY_DTYPE_INTEGER && got[0] == large[0] + 1 && got[1] == large[1]);
    privpy_plain_free(plain);
}

static void a_batch_takes_the_rounds_of_one(privpy_session *session) {
    const privpy_value *operands[] = {secret(session, xs, 1, SIZES(2)), secret(session, ys, 0, NULL)};
    privpy_value *squares[2];
    privpy_stats before = {.struct_size = sizeof before}, after = before;
    MUST(privpy_session_stats(session, &before));
    MUST(privpy_value_binary_many(session, PRIVPY_BINARY_MULTIPLY, operands, operands, 2, squares));
    MUST(privpy_session_stats(session, &after));
    CHECK(after.rounds - before.rounds == 2 && after.parties == 4);
    CHECK(after.bytes_sent[3] > before.bytes_sent[3] && after.bytes_sent[4] == 0);
    CHECK(reveals(session, squares[0], REALS(xs[0] * xs[0], xs[1] * xs[1]), 2, 0));
    CHECK(reveals(session, squares[1], REALS(ys[0] * ys[0]), 1, 0));
}

static void count_warning(void *counts, uint32_t kind, const char *text) {
    ((int *)counts)[kind] += strstr(text, kind == PRIVPY_WARNING_CHECK ? "has a zero" : "3 digits") != NULL;
}

static void checks_go_with_results(privpy_session *session) {
    int counts[2] = {0};
    privpy_plain *plain;
    privpy_listen_for_warnings(count_warning, counts);
    secret(session, REALS(1e-20), 1, SIZES(1));
    privpy_value *a = secret(session, xs, 1, SIZES(COUNT)), *b = secret(session, ys, 1, SIZES(COUNT));
    MUST(privpy_value_require(session, b, "y has a zero", false));
    MUST(privpy_value_require(session, a, "x has a zero", true));
    CHECK(reveals(session, b, ys, COUNT, 0));
    CHECK(counts[PRIVPY_WARNING_PRECISION] == 1 && counts[PRIVPY_WARNING_CHECK] == 1);
    MUST(privpy_value_require(session, a, "x is no divisor", false));
    CHECK(privpy_value_reveal(session, b, NULL, 0, NULL, &plain) == PRIVPY_ERROR_CHECK_FAILED);
    CHECK(strstr(privpy_last_error(), "x is no divisor") != NULL);
    CHECK(privpy_value_require(session, a, NULL, false) == PRIVPY_ERROR_NULL_POINTER);
    privpy_listen_for_warnings(NULL, NULL);
}

static void run_all(const char *overrides, const char *described, double approximation) {
    privpy_session *session = open_with(overrides);
    privpy_text *text;
    MUST(privpy_session_describe(session, &text));
    CHECK(mentions(text, described));
    elementwise(session, approximation);
    products(session);
    rearranging(session);
    inputs_of_each_dtype(session);
    a_batch_takes_the_rounds_of_one(session);
    checks_go_with_results(session);
    CHECK(privpy_session_close(session) == PRIVPY_OK);
}

/* With any argument, the parties talk over TLS. */
int main(int argc, char **argv) {
    (void)argv;
    if (argc > 1) {
        run_all("{\"transport\": \"tls\"}", "\"transport\":\"tls\"", 1e-7);
        return report();
    }
    privpy_text *engines;
    CHECK(privpy_abi_version() == PRIVPY_ABI_VERSION);
    CHECK(strcmp(privpy_version(), PACKAGE_VERSION) == 0);
    MUST(privpy_engine_list(&engines));
    CHECK(mentions(engines, "\"name\":\"privpy4\""));
    run_all(NULL, "\"ring_bits\":128", 1e-7);
    run_all("ring_bits = 64", "\"ring_bits\":64", 1e-3);
    run_all("ring_bits = 256", "\"fraction_bits\":64", 1e-14);
    return report();
}
