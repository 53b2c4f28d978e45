#!/bin/sh
# Prints the licence texts of all that is linked into the library. Run it in the root of the repository.
set -eu
cargo=${CARGO:-cargo}
host=$($cargo -vV | sed -n 's/^host: //p')

manifests=$($cargo metadata --locked --format-version 1 --filter-platform "$host" |
    grep -o '"manifest_path":"[^"]*"' | cut -d'"' -f4)
# Our own crates are listed with their paths. Macros and build scripts leave none of their own code behind.
crates=$($cargo tree --locked -p privpy-ffi --edges normal,no-proc-macro --prefix none --format '{p} {l}' |
    grep -v '^[^ ]* [^ ]* (/' | sed 's/ (\*)$//' | LC_ALL=C sort -u)

echo "libprivpy contains the Rust standard library (MIT OR Apache-2.0; https://www.rust-lang.org/policies/licenses)"
echo "and these crates."
echo "$crates" | while read -r name version licence; do
    folder=$(echo "$manifests" | grep -F -e "/$name-${version#v}/Cargo.toml" -e "/$name/Cargo.toml" | head -n 1)
    [ -n "$folder" ] || { echo "cannot find the source of $name $version" >&2; exit 1; }
    folder=${folder%/Cargo.toml}
    printf '\n======== %s %s (%s)\n' "$name" "${version#v}" "$licence"
    find "$folder" -type f \( -iname 'licen[cs]e*' -o -iname 'copying*' -o -iname 'notice*' -o -iname 'copyright*' \) |
        LC_ALL=C sort | while read -r file; do
            printf '\n-------- %s\n' "${file#"$folder"/}"
            cat "$file"
        done
done
