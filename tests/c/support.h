/* Short ways into and out of a session, for the C tests. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <math.h>

#include "check.h"

#define SIZES(...) ((const size_t[]){__VA_ARGS__})
#define AXES(...) ((const ptrdiff_t[]){__VA_ARGS__})
#define REALS(...) ((const double[]){__VA_ARGS__})
#define VALUES(...) ((const privpy_value *const[]){__VA_ARGS__})

static inline privpy_array array_of(uint32_t dtype, const void *data, size_t ndim, const size_t *shape) {
    return (privpy_array){sizeof(privpy_array), dtype, ndim, shape, data};
}

static inline privpy_session *open_with(const char *overrides) {
    privpy_session *session;
    MUST(privpy_session_open(NULL, overrides, &session));
    return session;
}

static inline privpy_value *secret(privpy_session *session, const double *data, size_t ndim,
                                   const size_t *shape) {
    const privpy_array array = array_of(PRIVPY_DTYPE_REAL, data, ndim, shape);
    privpy_value *value;
    MUST(privpy_value_share(session, &array, &value));
    return value;
}

/* Whether `plain` has exactly `count` elements, each within `tolerance`. It frees `plain`. */
static inline bool is_near(privpy_plain *plain, const double *expected, size_t count, double tolerance) {
    privpy_array array = {.struct_size = sizeof array};
    MUST(privpy_plain_view(plain, &array));
    size_t len = 1;
    for (size_t axis = 0; axis < array.ndim; axis++) len *= array.shape[axis];
    bool holds = len == count;
    for (size_t i = 0; holds && i < count; i++) {
        double got = array.dtype == PRIVPY_DTYPE_BOOL      ? ((const uint8_t *)array.data)[i]
                     : array.dtype == PRIVPY_DTYPE_INTEGER ? (double)((const int64_t *)array.data)[i]
                                                           : ((const double *)array.data)[i];
        holds = fabs(got - expected[i]) <= tolerance;
    }
    privpy_plain_free(plain);
    return holds;
}

static inline bool reveals(privpy_session *session, const privpy_value *value, const double *expected,
                           size_t count, double tolerance) {
    privpy_plain *plain;
    MUST(privpy_value_reveal(session, value, NULL, 0, NULL, &plain));
    return is_near(plain, expected, count, tolerance);
}

/* Whether `text` holds `part`. It frees `text`. */
static inline bool mentions(privpy_text *text, const char *part) {
    const char *view;
    MUST(privpy_text_view(text, &view));
    bool holds = strstr(view, part) != NULL;
    privpy_text_free(text);
    return holds;
}

#endif
