/* Bad input gets its status, writes no output, and leaves the session usable. */
#include "support.h"

static privpy_session *session;
static privpy_value *x;
/* No call in this file may write to these. */
static privpy_session *no_session;
static privpy_value *no_value;
static privpy_plain *no_plain;

static void null_pointers(void) {
    privpy_info info = {.struct_size = sizeof info};
    privpy_array array = array_of(PRIVPY_DTYPE_REAL, NULL, 1, SIZES(2));
    const char *view;
    REFUSED(NULL_POINTER, privpy_session_open(NULL, NULL, NULL));
    REFUSED(NULL_POINTER, privpy_engine_list(NULL));
    REFUSED(NULL_POINTER, privpy_session_stats(session, NULL));
    REFUSED(NULL_POINTER, privpy_session_describe(session, NULL));
    REFUSED(NULL_POINTER, privpy_session_provide(session, "alice", NULL, NULL));
    REFUSED(NULL_POINTER, privpy_value_input(session, NULL, NULL, &no_value));
    REFUSED(NULL_POINTER, privpy_value_share(session, &array, &no_value));
    array = array_of(PRIVPY_DTYPE_REAL, REALS(1), 1, NULL);
    REFUSED(NULL_POINTER, privpy_value_constant(session, &array, &no_value));
    REFUSED(NULL_POINTER, privpy_value_info(NULL, &info));
    REFUSED(NULL_POINTER, privpy_value_copy(NULL, x, &no_value));
    REFUSED(NULL_POINTER, privpy_value_copy(session, NULL, &no_value));
    REFUSED(NULL_POINTER, privpy_value_copy(session, x, NULL));
    REFUSED(NULL_POINTER, privpy_value_reshape(session, x, NULL, 1, &no_value));
    REFUSED(NULL_POINTER, privpy_value_view(session, x, SIZES(1), NULL, 1, 0, &no_value));
    REFUSED(NULL_POINTER, privpy_value_take(session, x, NULL, SIZES(1), 1, &no_value));
    REFUSED(NULL_POINTER, privpy_value_put(session, x, NULL, 1, x));
    REFUSED(NULL_POINTER, privpy_value_concatenate(session, NULL, 2, 0, &no_value));
    REFUSED(NULL_POINTER, privpy_value_binary_many(session, PRIVPY_BINARY_ADD, NULL, NULL, 1, &no_value));
    REFUSED(NULL_POINTER, privpy_value_reveal(session, x, NULL, 1, NULL, &no_plain));
    REFUSED(NULL_POINTER, privpy_value_reveal(session, x, (const char *[]){NULL}, 1, NULL, &no_plain));
    REFUSED(NULL_POINTER, privpy_value_declassify(session, x, NULL));
    REFUSED(NULL_POINTER, privpy_plain_view(NULL, &array));
    REFUSED(NULL_POINTER, privpy_text_view(NULL, &view));
    REFUSED(NULL_POINTER, privpy_cluster_create(NULL, NULL, NULL, &(privpy_cluster *){NULL}));
    REFUSED(NULL_POINTER, privpy_cluster_fetch(NULL, "score", &no_plain));
    privpy_value_free(NULL);
    privpy_plain_free(NULL);
    privpy_text_free(NULL);
    privpy_cluster_free(NULL);
    CHECK(privpy_session_close(NULL) == PRIVPY_OK);
}

static void bad_enums(void) {
    const privpy_array array = array_of(3000, REALS(1), 0, NULL);
    REFUSED(VALUE, privpy_value_unary(session, 3000, x, &no_value));
    SAYS("PRIVPY_UNARY_");
    REFUSED(VALUE, privpy_value_binary(session, UINT32_MAX, x, x, &no_value));
    REFUSED(VALUE, privpy_value_reduce(session, 3000, x, NULL, 0, false, &no_value));
    REFUSED(VALUE, privpy_value_cast(session, x, 3000, &no_value));
    REFUSED(VALUE, privpy_value_share(session, &array, &no_value));
}

static void bad_values(void) {
    privpy_array array = array_of(PRIVPY_DTYPE_REAL, REALS(1, NAN), 1, SIZES(2));
    REFUSED(RANGE, privpy_value_share(session, &array, &no_value));
    SAYS("position [1]");
    array.data = REALS(1e30, 0);
    REFUSED(RANGE, privpy_session_provide(session, "alice", NULL, &array));
    REFUSED(NOT_FOUND, privpy_value_input(session, "alice", NULL, &no_value));
    REFUSED(VALUE, privpy_value_input(session, "\xff", NULL, &no_value));
    privpy_value *longer = secret(session, REALS(1, 2, 3), 1, SIZES(3));
    REFUSED(VALUE, privpy_value_binary(session, PRIVPY_BINARY_ADD, x, longer, &no_value));
    REFUSED(INDEX, privpy_value_take(session, x, SIZES(2), SIZES(1), 1, &no_value));

    privpy_value *outs[2] = {NULL, NULL};
    const privpy_value *left[] = {x, x}, *right[] = {x, longer};
    REFUSED(VALUE, privpy_value_binary_many(session, PRIVPY_BINARY_MULTIPLY, left, right, 2, outs));
    CHECK(outs[0] == NULL && outs[1] == NULL);

    REFUSED(CONFIG, privpy_session_open(NULL, "ringbits = 64", &no_session));
    SAYS("did you mean \"ring_bits\"");
    REFUSED(CONFIG, privpy_session_open("no/such/file.toml", NULL, &no_session));
}

/* Each pointer leads to far less than its length claims, so reading first would be caught. */
static void sizes_past_the_limits(void) {
    privpy_array array = array_of(PRIVPY_DTYPE_REAL, REALS(1), 2, SIZES(SIZE_MAX / 2 + 1, 2));
    REFUSED(LIMIT, privpy_value_share(session, &array, &no_value));
    array.ndim = SIZE_MAX;
    REFUSED(LIMIT, privpy_value_share(session, &array, &no_value));
    REFUSED(LIMIT, privpy_value_put(session, x, SIZES(0), (size_t)PRIVPY_MAX_ELEMENTS + 1, x));
    REFUSED(LIMIT, privpy_value_transpose(session, x, AXES(0), PRIVPY_MAX_AXES + 1, &no_value));
    REFUSED(LIMIT, privpy_value_concatenate(session, &(const privpy_value *){x}, SIZE_MAX, 0, &no_value));
    REFUSED(LIMIT, privpy_value_reveal(session, x, (const char *[]){"bob"}, SIZE_MAX, NULL, &no_plain));
    char name[200] = {0};
    memset(name, 'n', sizeof name - 1);
    REFUSED(LIMIT, privpy_value_input(session, name, NULL, &no_value));
}

static void struct_sizes(void) {
    privpy_info info = {.struct_size = sizeof info - 1, .ndim = 99};
    REFUSED(VALUE, privpy_value_info(x, &info));
    CHECK(info.ndim == 99);

    struct { privpy_info known; uint64_t later; } newer_info = {{.struct_size = sizeof newer_info}, 7};
    MUST(privpy_value_info(x, &newer_info.known));
    CHECK(newer_info.known.shape[0] == 2 && newer_info.later == 0);
    CHECK(newer_info.known.struct_size == sizeof newer_info);

    struct { privpy_array known; uint64_t later; } newer = {array_of(PRIVPY_DTYPE_REAL, REALS(4), 0, NULL), 0};
    privpy_value *value;
    newer.known.struct_size = sizeof newer;
    MUST(privpy_value_share(session, &newer.known, &value));
    CHECK(reveals(session, value, REALS(4), 1, 0));
    newer.later = 1;
    REFUSED(UNSUPPORTED, privpy_value_share(session, &newer.known, &no_value));
    newer.known.struct_size = 0;
    REFUSED(VALUE, privpy_value_share(session, &newer.known, &no_value));
}

static void stale_handles(void) {
    privpy_info info = {.struct_size = sizeof info};
    privpy_array array = {.struct_size = sizeof array};
    privpy_session *other = open_with(NULL);
    privpy_value *foreign = secret(other, REALS(5), 0, NULL), *freed = secret(session, REALS(5), 0, NULL);
    REFUSED(INVALID_HANDLE, privpy_value_binary(session, PRIVPY_BINARY_ADD, x, foreign, &no_value));
    SAYS("another session");
    REFUSED(INVALID_HANDLE, privpy_value_reveal(session, foreign, NULL, 0, NULL, &no_plain));
    REFUSED(INVALID_HANDLE, privpy_value_info((const privpy_value *)other, &info));

    privpy_plain *outlives, *plain;
    MUST(privpy_value_declassify(other, foreign, &outlives));
    MUST(privpy_session_close(other));
    CHECK(is_near(outlives, REALS(5), 1, 0));
    REFUSED(INVALID_HANDLE, privpy_session_close(other));
    REFUSED(INVALID_HANDLE, privpy_value_copy(other, x, &no_value));
    REFUSED(INVALID_HANDLE, privpy_value_copy(session, foreign, &no_value));
    REFUSED(INVALID_HANDLE, privpy_value_info(foreign, &info));
    privpy_value_free(foreign);

    MUST(privpy_value_declassify(session, freed, &plain));
    privpy_value_free(freed);
    privpy_value_free(freed);
    privpy_plain_free(plain);
    REFUSED(INVALID_HANDLE, privpy_value_copy(session, freed, &no_value));
    REFUSED(INVALID_HANDLE, privpy_plain_view(plain, &array));
}

int main(void) {
    CHECK(strcmp(privpy_last_error(), "") == 0);
    session = open_with(NULL);
    x = secret(session, REALS(1.5, -2), 1, SIZES(2));
    null_pointers();
    bad_enums();
    bad_values();
    sizes_past_the_limits();
    struct_sizes();
    stale_handles();
    CHECK(no_session == NULL && no_value == NULL && no_plain == NULL);

    privpy_value *squares;
    MUST(privpy_value_binary(session, PRIVPY_BINARY_MULTIPLY, x, x, &squares));
    CHECK(reveals(session, squares, REALS(2.25, 4), 2, 0));
    MUST(privpy_session_close(session));
    return report();
}
