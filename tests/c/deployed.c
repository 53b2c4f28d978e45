/* Runs the example programs as the parties of a cluster, on inputs other than their own.
 * Arguments: a directory to create, the settings, and the programs, which the parties run in turn. */
#define _POSIX_C_SOURCE 200809L
#include <spawn.h>
#include <sys/wait.h>

#include "support.h"

static const double weights[] = {0.5, -1.25, 2}, features[] = {1, 3, 0.25}, bias = 0.75;

static void provide(privpy_cluster *cluster, const char *client, const char *name, const double *data,
                    size_t ndim) {
    const privpy_array array = array_of(PRIVPY_DTYPE_REAL, data, ndim, SIZES(3));
    MUST(privpy_cluster_provide(cluster, client, name, &array));
}

/* Starts a process for each party, plays the dealer if there is one, and returns the number of parties. */
static size_t run_parties(const privpy_cluster *cluster, char **programs, size_t program_count) {
    privpy_text *text;
    const char *json, *key = "\"config\":\"", *role = "\"runs_program\":";
    pid_t parties[PRIVPY_MAX_PARTIES];
    size_t count = 0;
    MUST(privpy_cluster_describe(cluster, &text));
    MUST(privpy_text_view(text, &json));
    while ((json = strstr(json, key)) != NULL) {
        char variable[4200], *program = programs[count % program_count];
        json += strlen(key);
        snprintf(variable, sizeof variable, "PRIVPY_CONFIG=%.*s", (int)strcspn(json, "\""), json);
        if (strstr(json, role)[strlen(role)] == 't') {
            CHECK(posix_spawn(&parties[count++], program, NULL, NULL, (char *[]){program, NULL},
                              (char *[]){variable, NULL}) == 0);
        } else {
            CHECK(privpy_dealer_run(strchr(variable, '=') + 1, NULL, NULL, NULL) == PRIVPY_OK);
        }
    }
    privpy_text_free(text);
    for (size_t party = 0; party < count; party++) {
        int status;
        CHECK(waitpid(parties[party], &status, 0) > 0 && WIFEXITED(status) && WEXITSTATUS(status) == 0);
    }
    return count;
}

int main(int argc, char **argv) {
    privpy_cluster *cluster;
    privpy_plain *plain = NULL;
    privpy_text *results;
    privpy_stats stats = {.struct_size = sizeof stats};
    MUST(privpy_cluster_create(NULL, argv[2], argv[1], &cluster));
    provide(cluster, "bank", "weights", weights, 1);
    provide(cluster, "bank", "bias", &bias, 0);
    provide(cluster, "customer", NULL, features, 1);
    REFUSED(NOT_FOUND, privpy_cluster_fetch(cluster, "score", &plain));
    REFUSED(NOT_FOUND, privpy_cluster_stats(cluster, &stats));
    const size_t parties = run_parties(cluster, argv + 3, (size_t)argc - 3);

    double logit = bias;
    for (int i = 0; i < 3; i++) logit += weights[i] * features[i];
    MUST(privpy_cluster_fetch(cluster, "score", &plain));
    CHECK(is_near(plain, REALS(1 / (1 + exp(-logit))), 1, 1e-7));
    MUST(privpy_cluster_fetch(cluster, "approved", &plain));
    CHECK(is_near(plain, REALS(logit > 0), 1, 0));
    MUST(privpy_cluster_results(cluster, &results));
    CHECK(mentions(results, "[{\"name\":\"score\",\"to\":[\"customer\"]},"
                            "{\"name\":\"approved\",\"to\":[\"bank\",\"customer\"]}]"));
    MUST(privpy_cluster_stats(cluster, &stats));
    CHECK(stats.parties == parties && stats.rounds > 0 && stats.bytes_sent[parties - 1] > 0);

    privpy_cluster_free(cluster);
    REFUSED(INVALID_HANDLE, privpy_cluster_stats(cluster, &stats));
    REFUSED(STORAGE, privpy_cluster_create(NULL, NULL, argv[1], &cluster));
    return report();
}
