/* The program of docs/deployment.md as a server in C. It runs beside servers in Python, so it makes the
 * calls that they make. The tables have the columns age and weight, and Bob's has them the other way round. */
#include <privpy.h>
#include <stdio.h>
#include <stdlib.h>

static void check(privpy_status status) {
    if (status != PRIVPY_OK) {
        fprintf(stderr, "error: %s\n", privpy_last_error());
        exit(EXIT_FAILURE);
    }
}

int main(void) {
    const char *const wanted[] = {"age", "weight"};
    privpy_session *session;
    privpy_value *alice, *bob, *patients, *chosen, *means;
    privpy_plain *plain;
    check(privpy_session_open(NULL, NULL, &session));
    check(privpy_value_input(session, "alice", NULL, &alice));
    check(privpy_value_input(session, "bob", NULL, &bob));
    check(privpy_value_select_columns(session, bob, wanted, 2, &bob));
    check(privpy_value_concatenate(session, (const privpy_value *[]){alice, bob}, 2, 0, &patients));
    check(privpy_value_select_columns(session, patients, wanted, 2, &chosen));
    check(privpy_value_reduce(session, PRIVPY_REDUCTION_MEAN, chosen, (const ptrdiff_t[]){0}, 1, false, &means));
    check(privpy_value_reveal(session, means, (const char *[]){"carol"}, 1, "means", &plain));
    check(privpy_session_close(session));
    return plain == NULL ? EXIT_SUCCESS : EXIT_FAILURE;
}
