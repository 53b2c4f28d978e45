/* A deployment from nothing to a result, with a thread for each daemon and each party.
 * Arguments: a directory to create, and the client example. */
#define _DEFAULT_SOURCE
#include <arpa/inet.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support.h"

#define PARTIES 3
#define NAMES(...) ((const char *const[]){__VA_ARGS__})

static char configs[PARTIES][8] = {"0.toml", "1.toml", "2.toml"};
static sem_t listening, stops;

/* The socket stays bound, so that nobody else is given its port, and a server can still listen there. */
static int reserved_port(void) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    const int handle = socket(AF_INET, SOCK_STREAM, 0), yes = 1;
    CHECK(bind(handle, (struct sockaddr *)&address, size) == 0 &&
          setsockopt(handle, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes) == 0 &&
          getsockname(handle, (struct sockaddr *)&address, &size) == 0);
    return ntohs(address.sin_port);
}

static void enrol(const char *name, const char *own_keys) {
    char key[16], certificate[16], config[16];
    privpy_text *text;
    snprintf(key, sizeof key, "%.8s.key", name);
    snprintf(certificate, sizeof certificate, "%.8s.pem", name);
    snprintf(config, sizeof config, "%.8s.toml", name);
    MUST(privpy_identity_create(name, key, certificate, &text));
    CHECK(mentions(text, "BEGIN CERTIFICATE"));
    REFUSED(STORAGE, privpy_identity_create(name, key, certificate, &text));
    FILE *file = fopen(config, "w");
    fprintf(file, "deployment = 'public.toml'\nkey = '%s'\nlog_level = 'off'\n%s\n", key, own_keys);
    fclose(file);
}

static void set_up(void) {
    FILE *public = fopen("public.toml", "w");
    fputs("backend = 'aby3'\n", public);
    for (int party = 0; party < PARTIES; party++) {
        char own_keys[64];
        snprintf(own_keys, sizeof own_keys, "party = %d\nstore = 'store-%d'", party, party);
        enrol((char[]){(char)('0' + party), '\0'}, own_keys);
        fprintf(public, "[[servers]]\naddress = '127.0.0.1:%d'\nstore_address = '127.0.0.1:%d'\n", reserved_port(),
                reserved_port());
        fprintf(public, "certificate = '%d.pem'\n", party);
    }
    enrol("alice", "client = 'alice'");
    enrol("bob", "client = 'bob'");
    fputs("[[clients]]\nname = 'alice'\ncertificate = 'alice.pem'\nuploads = true\n"
          "[[clients]]\nname = 'bob'\ncertificate = 'bob.pem'\nuploads = true\nreceives = ['products']\n",
          public);
    fclose(public);
}

static int32_t should_stop(void *has_told) {
    if (!*(bool *)has_told) sem_post(&listening);
    *(bool *)has_told = true;
    return sem_trywait(&stops) == 0;
}

static void *serve(void *config) {
    bool has_told = false;
    MUST(privpy_store_serve(config, NULL, should_stop, &has_told));
    return NULL;
}

/* Returns its argument if the column names were alice's. */
static void *compute(void *config) {
    privpy_session *session;
    privpy_value *table, *factors, *products, *loaded;
    privpy_plain *plain;
    privpy_text *columns;
    MUST(privpy_session_open(config, NULL, &session));
    MUST(privpy_value_input(session, "alice", NULL, &table));
    MUST(privpy_value_input(session, "bob", "factors", &factors));
    MUST(privpy_value_columns(table, &columns));
    MUST(privpy_value_binary(session, PRIVPY_BINARY_MULTIPLY, table, factors, &products));
    MUST(privpy_value_save(session, products, "kept"));
    MUST(privpy_value_load(session, "kept", &loaded));
    MUST(privpy_value_reveal(session, loaded, NULL, 0, "products", &plain));
    MUST(privpy_session_close(session));
    return mentions(columns, "[\"age\",\"dose\"]") ? config : NULL;
}

static int32_t note_progress(void *is_done, uint64_t done, uint64_t total) {
    *(bool *)is_done = total > 0 && done == total;
    return 0;
}

static int32_t use_client_and_stop(void *client, uint64_t done, uint64_t total) {
    (void)done, (void)total;
    REFUSED(UNSUPPORTED, privpy_client_connect(client, NULL, NULL));
    return 1;
}

static bool example_prints(const char *arguments, const char *expected) {
    char command[128], output[256] = "";
    snprintf(command, sizeof command, "./example %s 2>&1", arguments);
    FILE *pipe = popen(command, "r");
    output[fread(output, 1, sizeof output - 1, pipe)] = '\0';
    return pclose(pipe) == 0 && strcmp(output, expected) == 0;
}

static void upload(privpy_client *alice) {
    const privpy_array table = array_of(PRIVPY_DTYPE_REAL, REALS(40, 0.5, 61, -2), 2, SIZES(2, 2));
    bool is_done = false;
    REFUSED(VALUE, privpy_client_upload(alice, NULL, &table, NAMES("age"), 1, NULL, NULL));
    REFUSED(NULL_POINTER, privpy_client_upload(alice, NULL, &table, NAMES("age", NULL), 2, NULL, NULL));
    REFUSED(LIMIT, privpy_client_upload(alice, NULL, &table, NULL, SIZE_MAX, NULL, NULL));
    REFUSED(INTERRUPTED, privpy_client_upload(alice, NULL, &table, NULL, 0, use_client_and_stop, alice));
    MUST(privpy_client_upload(alice, NULL, &table, NAMES("age", "dose"), 2, note_progress, &is_done));
    CHECK(is_done);
    CHECK(example_prints("bob.toml upload factors 2 -3", ""));
}

static void fetch_and_tidy(privpy_client *alice) {
    privpy_client *bob;
    privpy_plain *plain;
    privpy_text *text;
    MUST(privpy_client_open("bob.toml", NULL, &bob));
    MUST(privpy_client_fetch(bob, "products", NULL, NULL, &plain));
    CHECK(is_near(plain, REALS(80, -1.5, 122, 6), 4, 0));
    CHECK(example_prints("bob.toml fetch products", "80\n-1.5\n122\n6\n"));
    REFUSED(NOT_FOUND, privpy_client_fetch(alice, "products", NULL, NULL, &plain));
    MUST(privpy_client_stats(bob, &text));
    CHECK(mentions(text, "\"sync_s\":"));
    MUST(privpy_client_list(bob, NULL, NULL, &text));
    CHECK(mentions(text, "\"name\":\"factors\""));
    MUST(privpy_client_delete(alice, "input", NULL, NULL, NULL));
    MUST(privpy_client_list(alice, NULL, NULL, &text));
    CHECK(!mentions(text, "kind"));
    REFUSED(VALUE, privpy_client_delete(bob, "inputs", NULL, NULL, NULL));
    privpy_client_free(bob);
    REFUSED(INVALID_HANDLE, privpy_client_connect(bob, NULL, NULL));

    MUST(privpy_store_list("0.toml", NULL, &text));
    CHECK(mentions(text, "\"kind\":\"saved\""));
    MUST(privpy_store_delete("0.toml", NULL, "saved", NULL, "kept"));
    REFUSED(NOT_FOUND, privpy_store_delete("0.toml", NULL, "saved", NULL, "kept"));
}

int main(int argc, char **argv) {
    pthread_t daemons[PARTIES], parties[PARTIES];
    privpy_client *alice;
    privpy_text *text;
    if (argc != 3 || mkdir(argv[1], 0700) || chdir(argv[1]) || symlink(argv[2], "example")) return EXIT_FAILURE;
    set_up();
    MUST(privpy_config_describe("alice.toml", NULL, &text));
    CHECK(mentions(text, "\"role\":\"client\""));
    CHECK(privpy_program_check("0.toml", NULL) == PRIVPY_OK);
    REFUSED(CONFIG, privpy_program_check("0.toml", "approved_programs = []"));
    REFUSED(CONFIG, privpy_client_open("0.toml", NULL, &alice));
    MUST(privpy_client_open("alice.toml", NULL, &alice));
    REFUSED(NETWORK, privpy_client_connect(alice, NULL, NULL));
    SAYS("the store of party 0");
    MUST(privpy_doctor("alice.toml", NULL, NULL, NULL, &text));
    CHECK(mentions(text, "\"ok\":false"));

    sem_init(&listening, 0, 0);
    sem_init(&stops, 0, 0);
    for (int party = 0; party < PARTIES; party++) pthread_create(&daemons[party], NULL, serve, configs[party]);
    for (int party = 0; party < PARTIES; party++) sem_wait(&listening);
    MUST(privpy_doctor("0.toml", NULL, NULL, NULL, &text));
    CHECK(mentions(text, "\"ok\":true"));
    upload(alice);
    for (int party = 0; party < PARTIES; party++) pthread_create(&parties[party], NULL, compute, configs[party]);
    for (int party = 0; party < PARTIES; party++) {
        void *outcome;
        CHECK(pthread_join(parties[party], &outcome) == 0 && outcome != NULL);
    }
    fetch_and_tidy(alice);
    privpy_client_free(alice);
    for (int party = 0; party < PARTIES; party++) sem_post(&stops);
    for (int party = 0; party < PARTIES; party++) CHECK(pthread_join(daemons[party], NULL) == 0);
    return report();
}
