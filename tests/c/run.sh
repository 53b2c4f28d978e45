#!/bin/sh
# Installs the library, builds the C and C++ tests and the examples against that copy, and runs them.
# Run it from the root of the repository. VALGRIND= (empty) chooses AddressSanitizer.
set -eu
unset PRIVPY_CONFIG

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
lib=$work/prefix/lib
passed=0 failed=0

${MAKE:-make} --no-print-directory --silent install DESTDIR= PREFIX="$work/prefix"

# A field of privpy.pc, read as pkg-config would, so that the tests do not need it.
field() {
    sed -n "s/^$1: //p" "$lib/pkgconfig/privpy.pc" |
        sed "s|\${libdir}|$(variable libdir)|; s|\${includedir}|$(variable includedir)|"
}
variable() { sed -n "s/^$1=//p" "$lib/pkgconfig/privpy.pc"; }

flags="-g -Wall -Wextra -Wpedantic -Werror $(field Cflags) -DPACKAGE_VERSION=\"$(field Version)\""
shared="$(field Libs) -Wl,-rpath,$lib -lm -lpthread"
static="-Wl,-Bstatic $(field Libs) -Wl,-Bdynamic $(field Libs.private)"

valgrind=${VALGRIND-$(command -v valgrind || true)}
if [ -n "$valgrind" ]; then
    # Rust keeps one block for the main thread for good, which Valgrind calls possibly lost.
    leaks=definite,indirect
    checker="$valgrind --quiet --fair-sched=try --error-exitcode=9 --leak-check=full"
    checker="$checker --show-leak-kinds=$leaks --errors-for-leak-kinds=$leaks"
    sanitiser=
else
    checker= sanitiser=-fsanitize=address
fi

# build SOURCE PROGRAM FLAGS
build() {
    case $1 in
        *.c) ${CC:-cc} -std=c99 $flags "$1" -o "$work/$2" $3 ;;
        *) ${CXX:-c++} -std=c++17 $flags "$1" -o "$work/$2" $3 ;;
    esac
}

# suite NAME COMMAND...: runs a program that ends with its own count.
suite() {
    name=$1 status=0
    shift
    "$@" > "$work/output" 2>&1 || status=$?
    set -- $(sed -n 's/^\([0-9]*\) passed, \([0-9]*\) failed$/\1 \2/p' "$work/output") 0 0
    passed=$((passed + $1)) failed=$((failed + $2))
    if [ "$status" -eq 0 ] && [ "$1" -gt 0 ]; then
        echo "ok: $name ($1 checks)"
    else
        [ "$2" -gt 0 ] || failed=$((failed + 1))
        cat "$work/output"
        echo "FAILED: $name (exit code $status)"
    fi
}

# expect NAME WANTED GOT
expect() {
    if [ "$2" = "$3" ]; then
        passed=$((passed + 1))
        echo "ok: $1"
    else
        failed=$((failed + 1))
        printf 'FAILED: %s\nwanted: %s\ngot: %s\n' "$1" "$2" "$3"
    fi
}

declared=$(${MAKE:-make} --no-print-directory --silent header-functions | sort -u)
exported() { nm --defined-only "$@" | awk 'NF == 3 { print $3 }' | sort -u; }
expect "the shared library exports the header's functions only" "$declared" "$(exported -D "$lib/libprivpy.so")"
expect "the archive exports the header's functions only" "$declared" "$(exported -g "$lib/libprivpy.a")"
expect "the SONAME" libprivpy.so.1 "$(objdump -p "$lib/libprivpy.so" | awk '$1 == "SONAME" { print $2 }')"
expect "the notices" 1 "$(grep -c '^======== rustls [0-9]' "$work/prefix/share/doc/privpy/NOTICES.txt")"

for test in values refusals threads large columns; do
    build tests/c/$test.c $test "$sanitiser $shared"
    suite "$test.c, shared, under ${valgrind:-AddressSanitizer}" $checker "$work/$test"
    build tests/c/$test.c $test-static "$static"
    suite "$test.c, static" "$work/$test-static"
done
# Valgrind takes the TLS library's digests, and so all TLS traffic, for uninitialised. Its other checks stay on.
suite "values.c, shared, over TLS" $checker ${valgrind:+--undef-value-errors=no} "$work/values" tls
suite "values.c, static, over TLS" "$work/values-static" tls
build tests/c/tables.c tables "$sanitiser $shared"
suite "tables.c on every engine" "$work/tables"
suite "tables.c on clear, under ${valgrind:-AddressSanitizer}" $checker "$work/tables" clear
build tests/c/fork.c fork "$shared"
for transport in memory tls; do
    suite "fork.c, over $transport" "$work/fork" $transport
done
build tests/c/wrapper.cpp wrapper "$sanitiser $shared"
suite "wrapper.cpp, shared, under ${valgrind:-AddressSanitizer}" $checker "$work/wrapper"

build examples/c/credit_score.c score-c "$shared"
build examples/cpp/credit_score.cpp score-cpp "$static"
score=$(LC_ALL=C awk 'BEGIN { printf "%.3f", 1 / (1 + exp(-(0.04 * 52 - 3 * 0.25 + 0.15 * 6 - 0.9 - 0.5))) }')
outcome=$(printf 'score: %s\napproved: yes' "$score")
echo 'backend = "privpy5"' > "$work/wrong.toml"
for example in score-c score-cpp; do
    expect "$example with the defaults" "$outcome" "$("$work/$example" 2>&1)"
    expect "$example with a config" "$outcome" "$("$work/$example" examples/c/local.toml 2>&1)"
    for backend in privpy4 aby3 spdz clear; do
        echo "backend = '$backend'" > "$work/engine.toml"
        warning=
        [ $backend != clear ] || warning='privpy: warning: the clear engine is not private; use it only on sample data'
        expect "$example on $backend" "$outcome" "$("$work/$example" "$work/engine.toml" 2> "$work/errors")"
        expect "$example's warnings on $backend" "$warning" "$(cat "$work/errors")"
    done
    expect "$example with a wrong config" 'error: unknown backend "privpy5"' \
        "$("$work/$example" "$work/wrong.toml" 2>&1 | cut -d';' -f1)"
done
build tests/c/deployed.c deployed "$sanitiser $shared"
for backend in privpy4 aby3 spdz; do
    # As the dealer, the checked process itself uses TLS. The other engines add only time.
    watch=${PRIVPY_EXHAUSTIVE:+$checker}
    [ $backend != spdz ] || watch="$checker ${valgrind:+--undef-value-errors=no}"
    suite "deployed parties in C and C++ on $backend" $watch \
        "$work/deployed" "$work/cluster-$backend" "backend = '$backend'" "$work/score-c" "$work/score-cpp"
done
suite "deployed parties in C and C++ on spdz without a dealer" "$work/deployed" "$work/cluster-ot" \
    "$(printf 'backend = "spdz"\npreprocessing = "ot"')" "$work/score-c" "$work/score-cpp"
build examples/c/client.c client-c "$shared"
build examples/cpp/client.cpp client-cpp "$shared"
build tests/c/clients.c clients "$sanitiser $shared"
suite "clients.c with the C client, under ${valgrind:-AddressSanitizer}" \
    $checker ${valgrind:+--undef-value-errors=no} "$work/clients" "$work/with-c" "$work/client-c"
suite "clients.c with the C++ client" "$work/clients" "$work/with-cpp" "$work/client-cpp"

echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ]
