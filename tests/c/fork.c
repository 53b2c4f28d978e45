/* A child of fork uses nothing of its parent's, and disturbs nothing. Argument: the transport. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include "support.h"

static char settings[64];
static privpy_session *session;
static privpy_value *x;
static privpy_large *large;
static privpy_plain *plain;

/* The exit code of a child that runs `body`. */
static int in_child(void (*body)(void)) {
    int status = -1;
    fflush(stdout);
    const pid_t child = fork();
    if (child == 0) {
        alarm(60);
        body();
        exit(failed);
    }
    waitpid(child, &status, 0);
    return WIFEXITED(status) ? WEXITSTATUS(status) : -1;
}

static void uses_what_it_inherits(void) {
    privpy_value *out;
    privpy_info info = {.struct_size = sizeof info};
    REFUSED(INVALID_HANDLE, privpy_value_random(session, PRIVPY_DISTRIBUTION_UNIFORM, SIZES(4), 1, &out));
    SAYS("this session was made before a fork");
    REFUSED(INVALID_HANDLE, privpy_value_info(x, &info));
    SAYS("this value was made before a fork");
    REFUSED(INVALID_HANDLE, privpy_large_prefetch(large, NULL, 0, 1));
    CHECK(is_near(plain, REALS(3), 1, 0));

    privpy_session *own = open_with(settings);
    REFUSED(INVALID_HANDLE, privpy_value_copy(own, x, &out));
    CHECK(reveals(own, secret(own, REALS(5), 0, NULL), REALS(5), 1, 0));
    CHECK(privpy_session_close(own) == PRIVPY_OK);
}

static void tidies_up(void) {
    privpy_value_free(x);
    privpy_large_free(large);
    REFUSED(INVALID_HANDLE, privpy_session_close(session));
}

static bool is_free(pthread_mutex_t *mutex) { return pthread_mutex_trylock(mutex) == 0; }

static void *uses_handles_until(void *released) {
    privpy_info info = {.struct_size = sizeof info};
    while (!is_free(released)) MUST(privpy_value_info(x, &info));
    return NULL;
}

static int32_t forks_and_returns(void *status) {
    if (*(int *)status != -1) return 0;
    const pid_t child = fork();
    if (child == 0) close(STDERR_FILENO);
    else waitpid(child, status, 0);
    return 0;
}

static int32_t gives_zeros(void *status, size_t first, size_t count, void *buffer) {
    (void)first;
    memset(buffer, 0, count * sizeof(double));
    return forks_and_returns(status);
}

int main(int argc, char **argv) {
    if (argc != 2) return EXIT_FAILURE;
    snprintf(settings, sizeof settings, "transport = '%.8s'", argv[1]);
    session = open_with(settings);
    x = secret(session, REALS(3), 0, NULL);
    MUST(privpy_large_create(session, PRIVPY_DTYPE_REAL, SIZES(2), 1, &large));
    MUST(privpy_value_reveal(session, x, NULL, 0, NULL, &plain));
    CHECK(in_child(uses_what_it_inherits) == 0);

    pthread_t busy;
    pthread_mutex_t released = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_lock(&released);
    pthread_create(&busy, NULL, uses_handles_until, &released);
    for (int turn = 0; turn < 20 && !failed; turn++) CHECK(in_child(tidies_up) == 0);
    pthread_mutex_unlock(&released);
    pthread_join(busy, NULL);

    int status = -1;
    const pid_t parent = getpid();
    const privpy_source source = {sizeof source, PRIVPY_DTYPE_REAL, 1, SIZES(2), gives_zeros, &status};
    MUST(privpy_session_provide_source(session, "alice", NULL, &source, NULL, 0));
    if (getpid() != parent) _exit(EXIT_SUCCESS);
    CHECK(WIFEXITED(status) && WEXITSTATUS(status) == EXIT_FAILURE);

    privpy_value *square;
    MUST(privpy_value_binary(session, PRIVPY_BINARY_MULTIPLY, x, x, &square));
    CHECK(reveals(session, square, REALS(9), 1, 1e-6));
    privpy_plain_free(plain);
    CHECK(privpy_session_close(session) == PRIVPY_OK);
    return report();
}
