/* Several threads on one session, and calls from inside should_stop. */
#include <pthread.h>

#include "support.h"

#define THREADS 3
#define STEPS 20

struct worker {
    privpy_session *session;
    double start;
    bool is_right;
};

static void *count_up(void *argument) {
    struct worker *worker = argument;
    privpy_session *session = worker->session;
    privpy_value *total = secret(session, &worker->start, 0, NULL), *one = secret(session, REALS(1), 0, NULL);
    const bool starts_clean = strcmp(privpy_last_error(), "") == 0;
    for (int step = 0; step < STEPS; step++) {
        privpy_value *product;
        MUST(privpy_value_binary(session, PRIVPY_BINARY_MULTIPLY, total, one, &product));
        privpy_value_free(total);
        MUST(privpy_value_binary(session, PRIVPY_BINARY_ADD, product, one, &total));
        privpy_value_free(product);
    }
    worker->is_right = starts_clean && reveals(session, total, REALS(worker->start + STEPS), 1, 0);
    return NULL;
}

static void threads_take_turns(void) {
    privpy_session *session = open_with(NULL);
    pthread_t threads[THREADS];
    struct worker workers[THREADS];
    REFUSED(NULL_POINTER, privpy_engine_list(NULL));
    for (int i = 0; i < THREADS; i++) {
        workers[i] = (struct worker){session, 100.0 * i, false};
        CHECK(pthread_create(&threads[i], NULL, count_up, &workers[i]) == 0);
    }
    for (int i = 0; i < THREADS; i++) CHECK(pthread_join(threads[i], NULL) == 0 && workers[i].is_right);
    MUST(privpy_session_close(session));
}

struct watcher {
    privpy_session *session;
    /* The callback does nothing until this is set. */
    privpy_value *operand;
    bool closes;
    pthread_t caller;
};

static int32_t interfere(void *context) {
    struct watcher *watcher = context;
    if (watcher->operand == NULL) return 0;
    privpy_stats stats = {.struct_size = sizeof stats};
    CHECK(pthread_equal(pthread_self(), watcher->caller));
    privpy_value_free(watcher->operand);
    REFUSED(UNSUPPORTED, privpy_session_stats(watcher->session, &stats));
    if (watcher->closes) CHECK(privpy_session_close(watcher->session) == PRIVPY_OK);
    return 1;
}

/* The link makes a product last 400 ms, so the callback is sure to be asked. */
static void a_callback_stops_a_call(bool closes) {
    struct watcher watcher = {.closes = closes, .caller = pthread_self()};
    MUST(privpy_session_open_interruptible(NULL, "link.rtt_ms = 400", interfere, &watcher, &watcher.session));
    privpy_session *session = watcher.session;
    privpy_value *x = secret(session, REALS(3), 0, NULL), *kept, *out = NULL;
    MUST(privpy_value_copy(session, x, &kept));

    watcher.operand = x;
    MUST(privpy_value_binary(session, PRIVPY_BINARY_MULTIPLY, x, x, &out));
    REFUSED(INTERRUPTED, privpy_session_flush(session));
    if (closes) {
        privpy_info info = {.struct_size = sizeof info};
        REFUSED(INVALID_HANDLE, privpy_value_info(kept, &info));
        REFUSED(INVALID_HANDLE, privpy_session_close(session));
        return;
    }
    privpy_text *text;
    REFUSED(SESSION_FAILED, privpy_value_copy(session, kept, &out));
    MUST(privpy_session_describe(session, &text));
    CHECK(mentions(text, "\"failed\":true"));
    CHECK(privpy_session_close(session) == PRIVPY_OK);
}

int main(void) {
    threads_take_turns();
    a_callback_stops_a_call(false);
    a_callback_stops_a_call(true);
    return report();
}
