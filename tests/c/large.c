/* Large arrays and sources. */
#include "support.h"

/* Row i is (2i, 2i + 1). `context` points to the first row that cannot be read. */
static int32_t count_up(void *context, size_t first, size_t count, void *buffer) {
    for (size_t i = 0; i < 2 * count; i++) ((double *)buffer)[i] = (double)(2 * first + i);
    return first + count > *(size_t *)context;
}

int main(void) {
    privpy_session *session = open_with("backend = 'aby3'\nring_bits = 64\nmemory_limit = '4KiB'");
    size_t readable = 10, bytes;
    privpy_source source = {sizeof source, PRIVPY_DTYPE_REAL, 2, SIZES(1000, 2), count_up, &readable};
    REFUSED(INTERRUPTED, privpy_session_provide_source(session, "alice", NULL, &source, NULL, 0));
    readable = 1000;
    MUST(privpy_session_provide_source(session, "alice", NULL, &source, (const char *[]){"a", "b"}, 2));
    source.read = NULL;
    REFUSED(NULL_POINTER, privpy_session_provide_source(session, "alice", NULL, &source, NULL, 0));

    privpy_text *text;
    privpy_value *value;
    MUST(privpy_stored_describe(session, "input", "alice", NULL, &text));
    CHECK(mentions(text, "\"shape\":[1000,2]"));
    MUST(privpy_session_element_bytes(session, &bytes));
    CHECK(bytes == 3 * 2 * 8);
    REFUSED(LIMIT, privpy_value_input(session, "alice", NULL, &value));
    SAYS("93.8 KiB");

    privpy_large *input, *spill;
    MUST(privpy_large_open(session, "input", "alice", NULL, &input));
    MUST(privpy_large_describe(input, &text));
    CHECK(mentions(text, "\"columns\":[\"a\",\"b\"]"));
    MUST(privpy_large_prefetch(input, NULL, 990, 10));
    REFUSED(INDEX, privpy_large_read(session, input, NULL, 999, 2, &value));
    REFUSED(VALUE, privpy_large_read(session, input, SIZES(0), 1, 1, &value));
    MUST(privpy_large_read(session, input, SIZES(999, 3), 0, 2, &value));
    CHECK(reveals(session, value, REALS(1998, 1999, 6, 7), 4, 0));

    MUST(privpy_large_create(session, PRIVPY_DTYPE_REAL, SIZES(3, 2), 2, &spill));
    MUST(privpy_large_write(session, spill, NULL, 1, 2, value));
    MUST(privpy_large_save(session, spill, "kept"));
    privpy_large_free(spill);
    REFUSED(INVALID_HANDLE, privpy_large_read(session, spill, NULL, 0, 1, &value));
    MUST(privpy_value_load(session, "kept", &value));
    CHECK(reveals(session, value, REALS(0, 0, 1998, 1999, 6, 7), 6, 0));

    MUST(privpy_session_close(session));
    REFUSED(INVALID_HANDLE, privpy_large_prefetch(input, NULL, 0, 1));
    return report();
}
