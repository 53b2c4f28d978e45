"""Keeps the working directory's files from standing in for modules while `python -m privpy` starts."""

import os
import sys

#: What was taken off `sys.path`. A script that needs no approval gets it back.
HIDDEN_PATH: list[str] = []

if sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("privpy", "-mprivpy"):
    try:
        if sys.path[:1] == [os.getcwd()]:
            HIDDEN_PATH.append(sys.path.pop(0))
    except FileNotFoundError:
        # The directory has been removed, so Python has not added it.
        pass
