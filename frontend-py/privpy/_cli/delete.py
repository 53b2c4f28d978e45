"""Delete a stored item: from a server's own store, or as a client from every server."""

import argparse

from .._binding.abi import c_name, c_optional_name, c_path, check, lib
from .._errors import ArgumentError
from .._owners.client import Client
from .participant import add_config, role_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    parser.add_argument("kind", metavar="KIND", choices=("input", "result", "saved"), help="%(choices)s")
    parser.add_argument("name", metavar="NAME", nargs="?", help="its name; leave out for an unnamed input")
    parser.add_argument("--client", metavar="C", help="for a server's operator: whose input it is")
    add_config(parser)


def execute(options: argparse.Namespace) -> None:
    """Deletes one item."""
    kind, name, owner = options.kind, options.name, options.client
    if kind != "input" and (name is None or owner is not None):
        raise ArgumentError(f"name it as `privpy delete {kind} NAME`, without --client")
    if role_of(options.config) != "client":
        if kind == "input" and owner is None:
            raise ArgumentError("say whose input it is, with --client")
        item = c_name(kind), c_optional_name(owner), c_optional_name(name)
        check(lib.privpy_store_delete(c_path(options.config), None, *item))
    elif kind == "saved" or owner is not None:
        raise ArgumentError("a client deletes only its own inputs and results; ask the servers' operators")
    else:
        with Client(options.config) as client:
            client.delete(kind, name)
