/* A client of a deployment: it uploads numbers and leaves, or fetches a result.
 *
 *   cc client.c $(pkg-config --cflags --libs privpy) -o client
 *   ./client alice.toml upload NAME 1.5 2 -3
 *   ./client alice.toml fetch NAME
 */
#include <inttypes.h>
#include <privpy.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void fail(const char *cause) {
    fprintf(stderr, "error: %s\n", cause);
    exit(EXIT_FAILURE);
}

static void check(privpy_status status) {
    if (status != PRIVPY_OK) fail(privpy_last_error());
}

/* The numbers are split in this process, so no server sees them. */
static void upload(privpy_client *client, const char *name, char **texts, size_t count) {
    double *numbers = calloc(count, sizeof *numbers);
    if (numbers == NULL) fail("out of memory");
    for (size_t i = 0; i < count; i++) {
        char *end;
        numbers[i] = strtod(texts[i], &end);
        if (end == texts[i] || *end != '\0') fail("an argument is not a number");
    }
    const privpy_array array = {sizeof array, PRIVPY_DTYPE_REAL, 1, &count, numbers};
    check(privpy_client_upload(client, name, &array, NULL, 0, NULL, NULL));
    free(numbers);
}

static void fetch(privpy_client *client, const char *name) {
    privpy_plain *plain;
    privpy_array array = {.struct_size = sizeof array};
    check(privpy_client_fetch(client, name, NULL, NULL, &plain));
    check(privpy_plain_view(plain, &array));
    size_t count = 1;
    for (size_t axis = 0; axis < array.ndim; axis++) count *= array.shape[axis];
    for (size_t i = 0; i < count; i++) {
        if (array.dtype == PRIVPY_DTYPE_REAL) printf("%.15g\n", ((const double *)array.data)[i]);
        if (array.dtype == PRIVPY_DTYPE_INTEGER) printf("%" PRId64 "\n", ((const int64_t *)array.data)[i]);
        if (array.dtype == PRIVPY_DTYPE_BOOL) puts(((const uint8_t *)array.data)[i] ? "true" : "false");
    }
    privpy_plain_free(plain);
}

int main(int argc, char **argv) {
    const bool uploads = argc > 4 && strcmp(argv[2], "upload") == 0;
    if (!uploads && (argc != 4 || strcmp(argv[2], "fetch") != 0))
        fail("usage: client CONFIG upload NAME NUMBER... | client CONFIG fetch NAME");
    privpy_client *client;
    check(privpy_client_open(argv[1], NULL, &client));
    if (uploads) {
        upload(client, argv[3], argv + 4, (size_t)argc - 4);
    } else {
        fetch(client, argv[3]);
    }
    privpy_client_free(client);
    return EXIT_SUCCESS;
}
