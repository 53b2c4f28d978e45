/* Sorts, group-bys and joins on every engine, against plain loops. */
#include "support.h"

#define BITS(...) ((const uint32_t[]){__VA_ARGS__})
#define INTEGERS(...) ((const int64_t[]){__VA_ARGS__})
#define MOST 7

/* Two keys with ties in each and in both, and two columns. Each test takes the first `len` rows. */
static const int64_t shops[MOST] = {3, -2, 3, 0, -2, 3, 0};
static const double days[MOST] = {0.5, 1, -1.5, 0, 1, 0.5, 0.25};
static const double sales[MOST][2] = {{1, -1.5}, {2, 7}, {4, 0.25}, {8, -3}, {16, 9}, {32, -6}, {64, 0.5}};

static privpy_session *session;

static privpy_value *shared(uint32_t dtype, const void *data, size_t len) {
    const privpy_array array = array_of(dtype, data, 1, &len);
    privpy_value *value;
    MUST(privpy_value_share(session, &array, &value));
    return value;
}

static privpy_value *integers(const int64_t *data, size_t len) { return shared(PRIVPY_DTYPE_INTEGER, data, len); }
static privpy_value *reals(const double *data, size_t len) { return shared(PRIVPY_DTYPE_REAL, data, len); }
static privpy_value *table(size_t len) { return secret(session, (const double *)sales, 2, SIZES(len, 2)); }

static bool is(const privpy_value *value, const void *expected, size_t count) {
    return reveals(session, value, expected, count, 0);
}

static int compared(double a, double b) { return (a > b) - (a < b); }

/* Negative if row `a` comes first by its shop, and then by its day in the given direction. */
static int order_of(size_t a, size_t b, int direction) {
    return shops[a] != shops[b] ? compared(shops[a], shops[b]) : direction * compared(days[a], days[b]);
}

static void sorting(size_t len) {
    double expected[MOST][2];
    for (size_t row = 0; row < len; row++) {
        size_t place = 0;
        for (size_t other = 0; other < len; other++)
            place += order_of(other, row, -1) < 0 || (order_of(other, row, -1) == 0 && other < row);
        memcpy(expected[place], sales[row], sizeof sales[row]);
    }
    privpy_value *sorted;
    MUST(privpy_table_sort(session, VALUES(integers(shops, len), reals(days, len)), BITS(2, 0),
                           (const bool[]){false, true}, 2, table(len), &sorted));
    CHECK(is(sorted, expected, 2 * len));
}

static bool is_first_of_group(size_t row) {
    for (size_t other = 0; other < row; other++)
        if (order_of(other, row, 1) == 0) return false;
    return true;
}

static void grouping(size_t len) {
    double shop[MOST] = {0}, day[MOST] = {0}, sum[MOST][2] = {{0}}, counts[MOST] = {0};
    for (size_t row = 0; row < len; row++) {
        size_t group = 0;
        for (size_t other = 0; other < len; other++) group += is_first_of_group(other) && order_of(other, row, 1) < 0;
        shop[group] = shops[row], day[group] = days[row], counts[group] = 1;
        for (size_t column = 0; column < 2; column++) sum[group][column] += sales[row][column];
    }
    privpy_value *keys[2], *sums, *is_group;
    MUST(privpy_table_group_by(session, VALUES(integers(shops, len), reals(days, len)), BITS(2, 34), 2, table(len),
                               keys, &sums, &is_group));
    CHECK(is(keys[0], shop, len) && is(keys[1], day, len));
    CHECK(is(sums, sum, 2 * len) && is(is_group, counts, len));
}

static void joining(size_t len, size_t right_len) {
    /* The third has no left row, and equals some in each key alone. */
    const int64_t right_shops[] = {3, 0, 3, -2};
    const double right_days[] = {0.5, 0, 1, 1};
    double expected[MOST][2] = {{0}}, matches[MOST] = {0};
    for (size_t row = 0; row < len; row++) {
        for (size_t right = 0; right < right_len; right++) {
            if (shops[row] != right_shops[right] || days[row] != right_days[right]) continue;
            memcpy(expected[row], sales[right], sizeof sales[right]);
            matches[row] = 1;
        }
    }
    privpy_value *rows, *is_matched;
    MUST(privpy_table_join(session, VALUES(integers(shops, len), reals(days, len)),
                           VALUES(integers(right_shops, right_len), reals(right_days, right_len)), BITS(2, 34), 2,
                           table(right_len), &rows, &is_matched));
    CHECK(is(rows, expected, 2 * len) && is(is_matched, matches, len));
}

static void compacting_and_scanning(size_t len) {
    const uint8_t marks[MOST] = {0, 0, 1, 1, 0, 1, 0};
    const privpy_value *mask = shared(PRIVPY_DTYPE_BOOL, marks, len), *column = reals(days, len);
    double expected[MOST];
    size_t place = 0;
    for (int mark = 1; mark >= 0; mark--)
        for (size_t row = 0; row < len; row++)
            if (marks[row] == mark) expected[place++] = days[row];
    privpy_value *places, *out;
    MUST(privpy_table_compact(session, mask, &places));
    MUST(privpy_table_permute(session, places, column, &out));
    CHECK(is(out, expected, len));

    const uint32_t kinds[] = {PRIVPY_REDUCTION_SUM, PRIVPY_REDUCTION_MIN, PRIVPY_REDUCTION_MAX};
    for (size_t kind = 0; kind < 3; kind++) {
        for (size_t row = 0; row < len; row++) {
            const double x = days[row], last = row == 0 ? 0 : expected[row - 1];
            const double running[] = {last + x, last < x ? last : x, last > x ? last : x};
            expected[row] = row == 0 || marks[row] ? x : running[kind];
        }
        MUST(privpy_table_scan(session, kinds[kind], mask, column, &out));
        CHECK(is(out, expected, len));
    }
}

/* The repeated key matches no left row, and still counts. It spoils the session's later results. */
static void a_repeated_right_key_withholds_the_result(void) {
    privpy_value *rows, *is_matched;
    privpy_plain *plain;
    MUST(privpy_table_join(session, VALUES(integers(INTEGERS(-2), 1)), VALUES(integers(shops, 3)), BITS(2), 1,
                           table(3), &rows, &is_matched));
    REFUSED(CHECK_FAILED, privpy_value_reveal(session, rows, NULL, 0, NULL, &plain));
    SAYS("is repeated");
    REFUSED(CHECK_FAILED, privpy_value_reveal(session, is_matched, NULL, 0, NULL, &plain));
}

static void bad_arguments_are_refused(void) {
    const privpy_value *key = integers(shops, 3), *shorter = integers(shops, 2), *rows = table(3);
    const privpy_value *scalar = secret(session, days, 0, NULL), *mask = shared(PRIVPY_DTYPE_BOOL, "\1\0\1", 3);
    privpy_value *out = NULL, *second = NULL, *third = NULL;
    REFUSED(VALUE, privpy_table_sort(session, VALUES(key), NULL, NULL, 0, rows, &out));
    SAYS("no key");
    REFUSED(NULL_POINTER, privpy_table_sort(session, NULL, NULL, NULL, 1, rows, &out));
    REFUSED(LIMIT, privpy_table_sort(session, VALUES(key), NULL, NULL, SIZE_MAX, rows, &out));
    REFUSED(VALUE, privpy_table_sort(session, VALUES(key, shorter), NULL, NULL, 2, rows, &out));
    REFUSED(NULL_POINTER, privpy_table_sort(session, VALUES(key), NULL, NULL, 1, rows, NULL));
    REFUSED(NULL_POINTER, privpy_table_sort(session, VALUES(key), NULL, NULL, 1, NULL, &out));
    REFUSED(NULL_POINTER, privpy_table_group_by(session, VALUES(key), NULL, 1, rows, NULL, &second, &third));
    REFUSED(NULL_POINTER, privpy_table_join(session, VALUES(key), NULL, NULL, 1, rows, &out, &second));
    REFUSED(NULL_POINTER, privpy_table_join(session, VALUES(key), VALUES(key), NULL, 1, rows, &out, NULL));
    REFUSED(VALUE, privpy_table_join(session, VALUES(key, shorter), VALUES(key, key), NULL, 2, rows, &out, &second));
    const privpy_value *misfits[] = {shorter, rows, scalar};
    for (size_t i = 0; i < 3; i++) {
        const privpy_value *const *keys = &misfits[i];
        REFUSED(VALUE, privpy_table_sort(session, keys, NULL, NULL, 1, rows, &out));
        REFUSED(VALUE, privpy_table_group_by(session, keys, NULL, 1, rows, &out, &second, &third));
        REFUSED(VALUE, privpy_table_join(session, VALUES(key), keys, NULL, 1, rows, &out, &second));
    }
    REFUSED(VALUE, privpy_table_sort(session, VALUES(key), NULL, NULL, 1, scalar, &out));
    REFUSED(VALUE, privpy_table_group_by(session, VALUES(key), NULL, 1, scalar, &out, &second, &third));
    REFUSED(VALUE, privpy_table_join(session, VALUES(key), VALUES(key), NULL, 1, scalar, &out, &second));
    REFUSED(VALUE, privpy_table_compact(session, key, &out));
    REFUSED(VALUE, privpy_table_permute(session, reals(days, 3), key, &out));
    REFUSED(VALUE, privpy_table_scan(session, PRIVPY_REDUCTION_PROD, mask, key, &out));
    REFUSED(VALUE, privpy_table_scan(session, PRIVPY_REDUCTION_SUM, mask, shorter, &out));
    CHECK(out == NULL && second == NULL && third == NULL);
    CHECK(is(key, REALS(3, -2, 3), 3));
}

static void a_packed_table_needs_its_own_call(void) {
    const char *schema = "{\"format\":1,\"fields\":[{\"name\":\"age\",\"type\":{\"kind\":\"integer\"},"
                         "\"is_nullable\":true}]}";
    const privpy_array words = array_of(PRIVPY_DTYPE_INTEGER, INTEGERS(41, 0, 0, 1), 2, SIZES(2, 2));
    privpy_value *value, *marked;
    privpy_text *text;
    MUST(privpy_session_provide_table(session, "alice", NULL, &words, &schema, PRIVPY_COLUMNS_SCHEMA));
    REFUSED(VALUE, privpy_value_input(session, "alice", NULL, &value));
    SAYS("privpy_table_input");
    MUST(privpy_table_input(session, "alice", NULL, &value));
    CHECK(is(value, REALS(41, 0, 0, 1), 4));
    MUST(privpy_value_schema(value, &text));
    CHECK(mentions(text, schema));

    MUST(privpy_value_binary(session, PRIVPY_BINARY_MULTIPLY, value, value, &value));
    MUST(privpy_value_with_schema(session, value, schema, &marked));
    MUST(privpy_value_save(session, marked, "squares"));
    MUST(privpy_value_load(session, "squares", &value));
    MUST(privpy_value_schema(value, &text));
    CHECK(mentions(text, schema) && is(value, REALS(41 * 41, 0, 0, 1), 4));
}

static void recoding(void) {
    privpy_value *encoded, *back;
    MUST(privpy_value_recode(session, reals(REALS(0.5, -1.5), 2), PRIVPY_DTYPE_INTEGER, &encoded));
    CHECK(is(encoded, REALS(0.5 * 0x1p32, -1.5 * 0x1p32), 2));
    MUST(privpy_value_recode(session, encoded, PRIVPY_DTYPE_REAL, &back));
    CHECK(is(back, REALS(0.5, -1.5), 2));
    REFUSED(VALUE, privpy_value_recode(session, encoded, 99, &back));
}

/* With any argument, it takes only the first engine, because the others are slow under Valgrind. */
int main(int argc, char **argv) {
    (void)argv;
    const char *engines[] = {"backend = 'clear'", "backend = 'privpy4'", "backend = 'aby3'", "backend = 'spdz'"};
    const size_t lengths[] = {0, 1, MOST};
    privpy_print_warnings(false);
    for (size_t engine = 0; engine < (argc > 1 ? 1 : 4); engine++) {
        session = open_with(engines[engine]);
        for (size_t i = 0; i < 3; i++) {
            sorting(lengths[i]);
            grouping(lengths[i]);
            joining(lengths[i], 4);
            compacting_and_scanning(lengths[i]);
        }
        joining(2, 0);
        joining(0, 0);
        bad_arguments_are_refused();
        a_packed_table_needs_its_own_call();
        recoding();
        a_repeated_right_key_withholds_the_result();
        CHECK(privpy_session_close(session) == PRIVPY_OK);
    }
    return report();
}
