/* Counting checks, for C and C++. */
#ifndef CHECK_H
#define CHECK_H

#include <privpy.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static int passed, failed;

static inline void record(bool holds, const char *file, int line, const char *text) {
    if (holds) {
        passed++;
    } else {
        failed++;
        printf("FAILED %s:%d: %s (last error: %s)\n", file, line, text, privpy_last_error());
    }
}

static inline void require(privpy_status status, const char *file, int line) {
    if (status != PRIVPY_OK) {
        printf("STOPPED %s:%d: %s\n", file, line, privpy_last_error());
        exit(EXIT_FAILURE);
    }
}

static inline int report(void) {
    printf("%d passed, %d failed\n", passed, failed);
    return failed == 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}

#define CHECK(condition) record((condition), __FILE__, __LINE__, #condition)
/* For a call that the rest of a test depends on. */
#define MUST(call) require((call), __FILE__, __LINE__)
#define REFUSED(KIND, call) CHECK((call) == PRIVPY_ERROR_##KIND)
#define SAYS(text) CHECK(strstr(privpy_last_error(), (text)) != NULL)

#endif
