/* Two owners' tables, whose columns come in different orders. */
#define _POSIX_C_SOURCE 200809L
#include <unistd.h>

#include "support.h"

#define NAMES(...) ((const char *const[]){__VA_ARGS__})

static privpy_session *session;
static FILE *warnings;

static privpy_value *table(const char *client, const char *const *names, const double *rows) {
    const privpy_array array = array_of(PRIVPY_DTYPE_REAL, rows, 2, SIZES(2, 2));
    privpy_value *value;
    MUST(privpy_session_provide_table(session, client, NULL, &array, names, 2));
    MUST(privpy_value_input(session, client, NULL, &value));
    return value;
}

static privpy_value *column_means(const privpy_value *rows) {
    privpy_value *means;
    MUST(privpy_value_reduce(session, PRIVPY_REDUCTION_MEAN, rows, AXES(0), 1, false, &means));
    return means;
}

/* Whether its names, each with a comma after it, are `expected`. */
static bool is_named(const privpy_value *value, const char *expected) {
    char all[64] = "";
    size_t count;
    MUST(privpy_value_column_count(value, &count));
    for (size_t index = 0; index < count; index++) {
        privpy_text *text;
        const char *name;
        MUST(privpy_value_column_name(value, index, &text));
        MUST(privpy_text_view(text, &name));
        strcat(strcat(all, name), ",");
        privpy_text_free(text);
    }
    return strcmp(all, expected) == 0;
}

/* Whether standard error has got `part` since the last look, or nothing if that is NULL. */
static bool has_warned(const char *part) {
    static off_t seen;
    char text[512] = "";
    const ssize_t len = pread(fileno(warnings), text, sizeof text - 1, seen);
    seen += len;
    return part ? strstr(text, part) != NULL : len == 0;
}

static void mixing_is_refused(const privpy_value *alice, const privpy_value *bob) {
    privpy_value *out, *made;
    REFUSED(VALUE, privpy_value_concatenate(session, VALUES(alice, bob), 2, 0, &out));
    SAYS("client \"bob\" has the columns \"weight\", \"age\"");
    SAYS("privpy_value_select_columns");
    REFUSED(VALUE, privpy_value_binary(session, PRIVPY_BINARY_ADD, alice, bob, &out));
    REFUSED(VALUE, privpy_value_binary_many(session, PRIVPY_BINARY_ADD, &alice, &bob, 1, &out));
    REFUSED(VALUE, privpy_value_binary(session, PRIVPY_BINARY_ADD, column_means(alice), column_means(bob), &out));
    MUST(privpy_value_binary(session, PRIVPY_BINARY_LESS, alice, alice, &made));
    REFUSED(VALUE, privpy_value_where(session, made, alice, bob, &out));
    MUST(privpy_value_view(session, bob, SIZES(1, 2), AXES(2, 1), 2, 2, &made));
    REFUSED(VALUE, privpy_value_concatenate(session, VALUES(alice, made), 2, 0, &out));
    MUST(privpy_value_take(session, bob, SIZES(2, 3, 0, 1), SIZES(2, 2), 2, &made));
    REFUSED(VALUE, privpy_value_concatenate(session, VALUES(alice, made), 2, -2, &out));

    privpy_large *large;
    MUST(privpy_large_open(session, "input", "bob", NULL, &large));
    MUST(privpy_large_read(session, large, NULL, 0, 2, &made));
    REFUSED(VALUE, privpy_value_concatenate(session, VALUES(alice, made), 2, 0, &out));
    REFUSED(VALUE, privpy_large_write(session, large, NULL, 0, 2, alice));
    CHECK(has_warned(NULL));
}

static void selecting(const privpy_value *alice, const privpy_value *bob) {
    privpy_value *chosen, *all, *out;
    privpy_text *text;
    MUST(privpy_value_select_columns(session, bob, NAMES("age", "WEIGHT"), 2, &chosen));
    MUST(privpy_value_concatenate(session, VALUES(alice, chosen), 2, 0, &all));
    CHECK(reveals(session, column_means(all), REALS(46.25, 75), 2, 1e-6));
    CHECK(is_named(bob, "weight,age,") && is_named(column_means(all), "age,weight,"));
    MUST(privpy_value_select_columns(session, all, NAMES("weight"), 1, &out));
    CHECK(reveals(session, out, REALS(80, 70, 60, 90), 4, 0));
    MUST(privpy_value_concatenate(session, VALUES(alice, bob), 2, 1, &all));
    CHECK(is_named(all, "age,weight,weight,age,"));
    REFUSED(INDEX, privpy_value_select_columns(session, all, NAMES("age"), 1, &out));
    SAYS("2 columns called");
    REFUSED(INDEX, privpy_value_select_columns(session, bob, NAMES("height"), 1, &out));
    SAYS("it has \"weight\", \"age\"");
    REFUSED(VALUE, privpy_value_select_columns(session, bob, NULL, 0, &out));
    REFUSED(VALUE, privpy_value_select_columns(session, secret(session, REALS(1), 1, SIZES(1)), NAMES("a"), 1, &out));
    REFUSED(INDEX, privpy_value_column_name(bob, 2, &text));
    MUST(privpy_column_normalise(" Gr\303\266\303\237e \t\357\274\241", &text));
    CHECK(mentions(text, "gr\303\266sse a"));
    CHECK(has_warned(NULL));
}

static void going_by_position(const privpy_value *alice, const privpy_value *bob) {
    privpy_value *out, *factors = table("carol", NAMES("a", "b"), REALS(1, 2, 3, 4));
    MUST(privpy_value_binary(session, PRIVPY_BINARY_MULTIPLY, alice, factors, &out));
    CHECK(is_named(out, "") && reveals(session, out, REALS(40, 160, 150, 280), 4, 0));
    MUST(privpy_value_matmul(session, alice, factors, &out));
    CHECK(has_warned(NULL));
    MUST(privpy_value_matmul(session, bob, factors, &out));
    CHECK(has_warned("client \"bob\" has them in another order than the input from client \"alice\""));
    MUST(privpy_value_transpose(session, bob, NULL, 0, &out));
    CHECK(is_named(out, "") && has_warned(NULL));
    MUST(privpy_value_concatenate(session, VALUES(alice, factors), 2, 0, &out));
    CHECK(is_named(out, "") && has_warned("matched by position"));

    MUST(privpy_session_ignore_columns(session));
    MUST(privpy_value_input(session, "bob", NULL, &out));
    MUST(privpy_value_concatenate(session, VALUES(alice, out), 2, 0, &out));
    CHECK(reveals(session, column_means(out), REALS(60, 61.25), 2, 1e-6));
}

int main(void) {
    warnings = tmpfile();
    if (warnings == NULL || dup2(fileno(warnings), STDERR_FILENO) < 0) return EXIT_FAILURE;
    session = open_with("backend = 'aby3'");
    const privpy_value *alice = table("alice", NAMES("age", "weight"), REALS(40, 80, 50, 70));
    const privpy_value *bob = table("bob", NAMES(" Weight", "AGE"), REALS(60, 30, 90, 65));
    mixing_is_refused(alice, bob);
    selecting(alice, bob);
    going_by_position(alice, bob);
    MUST(privpy_session_close(session));
    fclose(warnings);
    return report();
}
