#!/bin/sh
# Prints privpy.pc. Arguments: the version, the prefix, the library directory and the include directory.
set -eu

# pkg-config needs absolute paths, with spaces escaped.
path() {
    case $1 in
        /*) printf '%s' "$1" ;;
        *) printf '%s' "$PWD/$1" ;;
    esac | sed 's/ /\\ /g'
}

cat <<END
prefix=$(path "$2")
libdir=$(path "$3")
includedir=$(path "$4")

Name: privpy
Description: Secure multi-party computation on arrays
Version: $1
Cflags: -I\${includedir}
Libs: -L\${libdir} -lprivpy
Libs.private: -lpthread -ldl -lm
END
