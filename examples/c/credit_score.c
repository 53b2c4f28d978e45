/* A bank's secret scoring model meets a customer's secret data. Only the score and the decision come out.
 *
 *   cc credit_score.c $(pkg-config --cflags --libs privpy) -o credit_score
 *   ./credit_score [CONFIG]
 */
#include <privpy.h>
#include <stdio.h>
#include <stdlib.h>

#define FEATURES 4

static void check(privpy_status status) {
    if (status != PRIVPY_OK) {
        fprintf(stderr, "error: %s\n", privpy_last_error());
        exit(EXIT_FAILURE);
    }
}

static privpy_array reals(const double *data, size_t ndim, const size_t *shape) {
    return (privpy_array){sizeof(privpy_array), PRIVPY_DTYPE_REAL, ndim, shape, data};
}

/* A local session stands in for both clients. In a deployment they have uploaded their own shares. */
static void play_clients(privpy_session *session) {
    const size_t shape[] = {FEATURES};
    const privpy_array weights = reals((const double[]){0.04, -3.0, 0.15, -0.9}, 1, shape);
    const privpy_array bias = reals(&(const double){-0.5}, 0, NULL);
    /* Income in thousands, debt over income, years in the job, missed payments. */
    const privpy_array features = reals((const double[]){52.0, 0.25, 6.0, 1.0}, 1, shape);

    privpy_status status = privpy_session_provide(session, "bank", "weights", &weights);
    if (status == PRIVPY_ERROR_UNSUPPORTED) return; /* This process is a deployed party. */
    check(status);
    check(privpy_session_provide(session, "bank", "bias", &bias));
    check(privpy_session_provide(session, "customer", NULL, &features));
}

/* Sends a scalar to its receivers, and prints it if this process plays them. */
static void reveal(privpy_session *session, const privpy_value *value, const char *name,
                   const char *const *to, size_t to_count) {
    privpy_plain *plain;
    check(privpy_value_reveal(session, value, to, to_count, name, &plain));
    if (plain == NULL) {
        printf("%s: stored for its receivers\n", name);
        return;
    }
    privpy_array array = {.struct_size = sizeof array};
    check(privpy_plain_view(plain, &array));
    if (array.dtype == PRIVPY_DTYPE_BOOL) {
        printf("%s: %s\n", name, *(const uint8_t *)array.data ? "yes" : "no");
    } else {
        printf("%s: %.3f\n", name, *(const double *)array.data);
    }
    privpy_plain_free(plain);
}

int main(int argc, char **argv) {
    privpy_session *session;
    check(privpy_session_open(argc > 1 ? argv[1] : NULL, NULL, &session));
    play_clients(session);

    privpy_value *weights, *bias, *features, *threshold;
    const privpy_array half = reals(&(const double){0.5}, 0, NULL);
    check(privpy_value_input(session, "bank", "weights", &weights));
    check(privpy_value_input(session, "bank", "bias", &bias));
    check(privpy_value_input(session, "customer", NULL, &features));
    check(privpy_value_constant(session, &half, &threshold));

    privpy_value *weighted, *logit, *score, *approved;
    check(privpy_value_matmul(session, weights, features, &weighted));
    check(privpy_value_binary(session, PRIVPY_BINARY_ADD, weighted, bias, &logit));
    check(privpy_value_unary(session, PRIVPY_UNARY_SIGMOID, logit, &score));
    check(privpy_value_binary(session, PRIVPY_BINARY_GREATER, score, threshold, &approved));

    reveal(session, score, "score", (const char *[]){"customer"}, 1);
    reveal(session, approved, "approved", (const char *[]){"bank", "customer"}, 2);

    check(privpy_session_close(session)); /* This frees the values too. */
    return EXIT_SUCCESS;
}
