#!/bin/sh
# Runs a fuzz target with coverage guidance, on stable Rust: fuzz/run.sh TARGET [libFuzzer's flags]
# The corpus, and any case that fails, go to target/fuzz/corpus/.
set -eu
cd "$(dirname "$0")/.."
target=$1
shift
host=$(rustc --print host-tuple)
corpus=target/fuzz/corpus/$target

# Naming the host keeps these flags away from build scripts.
RUSTFLAGS="--cfg fuzzing -Cpasses=sancov-module -Cllvm-args=-sanitizer-coverage-level=4 \
-Cllvm-args=-sanitizer-coverage-inline-8bit-counters -Cllvm-args=-sanitizer-coverage-pc-table \
-Cllvm-args=-sanitizer-coverage-trace-compares" \
    cargo build --manifest-path fuzz/Cargo.toml --target-dir target/fuzz --target "$host" --bin "$target"

mkdir -p "$corpus" "target/tmp/seeds/$target"
exec "target/fuzz/$host/debug/$target" -artifact_prefix="$corpus-" "$@" "$corpus" "target/tmp/seeds/$target"
