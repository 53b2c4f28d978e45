/* The program of docs/deployment.md as a server in C. It runs beside servers in Python, so it makes the
 * calls that they make. The tables have the columns age and weight, and Bob's has them the other way round. */
#include <privpy.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void check(privpy_status status) {
    if (status != PRIVPY_OK) {
        fprintf(stderr, "error: %s\n", privpy_last_error());
        exit(EXIT_FAILURE);
    }
}

static int starts_with_age(const privpy_value *table) {
    privpy_text *text;
    const char *json;
    check(privpy_value_columns(table, &text));
    check(privpy_text_view(text, &json));
    const int answer = strstr(json, "\"age\"") == json + 1;
    privpy_text_free(text);
    return answer;
}

/* Both columns, starting with the one at `first`. */
static privpy_value *columns_from(privpy_session *session, const privpy_value *table, size_t first) {
    privpy_info info = {.struct_size = sizeof info};
    check(privpy_value_info(table, &info));
    const size_t count = 2 * info.shape[0];
    size_t *positions = malloc(count * sizeof *positions);
    if (positions == NULL) exit(EXIT_FAILURE);
    for (size_t place = 0; place < count; place++) positions[place] = place ^ first;
    privpy_value *result;
    check(privpy_value_take(session, table, positions, info.shape, 2, &result));
    free(positions);
    return result;
}

int main(void) {
    privpy_session *session;
    privpy_value *alice, *bob, *patients, *means;
    privpy_plain *plain;
    check(privpy_session_open(NULL, NULL, &session));
    check(privpy_value_input(session, "alice", NULL, &alice));
    check(privpy_value_input(session, "bob", NULL, &bob));
    if (!starts_with_age(alice) || starts_with_age(bob)) return EXIT_FAILURE;

    const privpy_value *parts[] = {alice, columns_from(session, bob, 1)};
    check(privpy_value_concatenate(session, parts, 2, 0, &patients));
    check(privpy_value_reduce(session, PRIVPY_REDUCTION_MEAN, columns_from(session, patients, 0),
                              (const ptrdiff_t[]){0}, 1, false, &means));
    check(privpy_value_reveal(session, means, (const char *[]){"carol"}, 1, "means", &plain));
    check(privpy_session_close(session));
    return plain == NULL ? EXIT_SUCCESS : EXIT_FAILURE;
}
