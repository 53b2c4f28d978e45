"""Check a participant's config, key and connections, and name the cause of each fault."""

import argparse
import json

from .._binding.abi import c_path, lib, read_json
from .._binding.interrupt import interruptible
from .outcome import FAILED, Failure, one_line, printable
from .participant import add_config, require_config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    add_config(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def execute(options: argparse.Namespace) -> None:
    """Prints a line for each check, and fails if any does."""
    require_config(options.config)
    with interruptible() as should_stop:
        report = read_json(lib.privpy_doctor, c_path(options.config), None, should_stop, None)

    checks = report["checks"]
    if options.json:
        print(json.dumps(report))
    else:
        for check in checks:
            print(printable(f"{check['status']:<9}{check['subject']}: {check['detail']}"))
    if not report["ok"]:
        failed = sum(check["status"] == "failed" for check in checks)
        raise Failure(FAILED, one_line(f"{failed} of {len(checks)} checks failed"))
