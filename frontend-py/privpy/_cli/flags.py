"""Print the flags that build a C or C++ program against this package's library."""

import argparse
import shlex

from .._binding.native import HEADER_PATH, LIBRARY_PATH


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("--cflags", action="store_true", help="only those for compiling")
    parser.add_argument("--libs", action="store_true", help="only those for linking")


def execute(options: argparse.Namespace) -> None:
    """Prints one line, quoted for a shell."""
    compiling = [f"-I{HEADER_PATH.parent}"] * (options.cflags or not options.libs)
    linking = [f"-L{LIBRARY_PATH.parent}", "-lprivpy", f"-Wl,-rpath,{LIBRARY_PATH.parent}"]
    print(shlex.join(compiling + linking * (options.libs or not options.cflags)))
