"""Make one participant's key, certificate and config, and print its block for the public file."""

import argparse
import contextlib
import json
import os
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

from .._binding.abi import LIMITS, c_name, c_path, lib, read_json
from .._errors import ArgumentError, StorageError
from .outcome import one_line

_PUBLIC_FILE = "deployment.toml"
_SUFFIXES = ("key", "pem", "toml", "block")
_MAX_NAME_BYTES = 128
_MAX_PORT = 65535

Keys = Mapping[str, object]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declares the command's arguments."""
    roles = parser.add_subparsers(dest="role", metavar="ROLE", required=True)
    server = roles.add_parser("server", help="a computing party, with its store", allow_abbrev=False)
    client = roles.add_parser("client", help="a data owner or result receiver", allow_abbrev=False)
    dealer = roles.add_parser("dealer", help="the dealer of spdz, which must be trusted", allow_abbrev=False)

    server.add_argument("--party", metavar="P", type=int, required=True, help="its place, from 0")
    address: dict[str, Any] = {"metavar": "HOST:PORT", "type": _address}
    for role in (server, dealer):
        role.add_argument("--address", **address, required=True, help="where the others reach it")
        role.add_argument("--listen", **address, help="what it binds, if that differs")
    server.add_argument("--store-address", **address, help="where clients reach it (default: the next port)")
    server.add_argument("--store-listen", **address, help="what its store binds, if that differs")

    client.add_argument("name", metavar="NAME", type=_name, help="its name in programs")
    client.add_argument("--uploads", action="store_true", help="it may upload inputs")
    client.add_argument(
        "--receives",
        metavar="RESULT",
        type=_name,
        action="append",
        default=[],
        help="a result that it may fetch; a final * matches any ending; may be repeated",
    )
    for role in (server, client, dealer):
        role.add_argument("--directory", metavar="D", type=Path, default=Path(), help="where its files go")


def execute(options: argparse.Namespace) -> None:
    """Writes four files, or none."""
    stem, heading, public, own = {"server": _server, "client": _client, "dealer": _dealer}[options.role](
        options
    )
    paths = key, certificate, config, block = [options.directory / f"{stem}.{end}" for end in _SUFFIXES]
    for path in paths:
        if os.path.lexists(path):
            raise StorageError(f"{str(path)!r} exists, and is never overwritten; choose another --directory")
    try:
        options.directory.mkdir(parents=True, exist_ok=True)
        identity = read_json(lib.privpy_identity_create, c_name(stem), c_path(key), c_path(certificate))
    except OSError as error:
        raise StorageError(f"cannot write to {str(options.directory)!r}: {error.strerror or error}") from None

    text = f'\n{heading}\n{_toml(public)}certificate = """\n{identity["certificate"].strip()}\n"""\n'
    try:
        config.write_text(_toml({"deployment": _PUBLIC_FILE, **own, "key": key.name}), encoding="utf-8")
        block.write_text(text, encoding="utf-8")
    except OSError as error:
        for path in paths:
            with contextlib.suppress(OSError):
                path.unlink()
        raise StorageError(f"cannot write to {str(options.directory)!r}: {error.strerror}") from None

    print(text)
    for line in (
        f"the block above goes into {_PUBLIC_FILE}, and is also in {block}",
        f"your config is {config}; {key} must never leave this machine",
        f"the certificate expires on {identity['expires'][:10]}; its SHA-256 is {identity['fingerprint']}",
    ):
        sys.stderr.write(one_line(line))


def _server(options: argparse.Namespace) -> tuple[str, str, Keys, Keys]:
    party = options.party
    if not 0 <= party < LIMITS["parties"]:
        raise ArgumentError(f"--party is {party}; choose 0 to {LIMITS['parties'] - 1}")
    public = {
        "address": options.address,
        "listen": options.listen,
        "store_address": options.store_address or _next_port(options.address),
        "store_listen": options.store_listen or (options.listen and _next_port(options.listen)),
    }
    if public["store_address"] == public["address"]:
        raise ArgumentError("the store needs a port of its own; give another --store-address")
    stem = f"party-{party}"
    heading = f"[[servers]]  # party {party}; list the servers in party order"
    return stem, heading, public, {"party": party, "store": f"{stem}.store"}


def _dealer(options: argparse.Namespace) -> tuple[str, str, Keys, Keys]:
    return "dealer", "[dealer]", {"address": options.address, "listen": options.listen}, {"party": "dealer"}


def _client(options: argparse.Namespace) -> tuple[str, str, Keys, Keys]:
    if not (options.uploads or options.receives):
        raise ArgumentError("say what this client may do, with --uploads, --receives RESULT or both")
    # Only a plain name is safe in a path.
    is_plain = re.fullmatch(r"\w[\w-]*", options.name, re.ASCII) and f"{options.name}.toml" != _PUBLIC_FILE
    stem = options.name if is_plain else f"client-{quote(options.name, safe='')[:48]}"
    public = {"name": options.name, "uploads": options.uploads, "receives": options.receives}
    return stem, "[[clients]]", public, {"client": options.name}


def _toml(keys: Keys) -> str:
    """JSON writes printable strings, numbers, booleans and lists as TOML does."""
    given = {key: value for key, value in keys.items() if value is not None}
    return "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in given.items())


def _name(text: str) -> str:
    if not text.isprintable() or not 1 <= len(text.encode()) <= _MAX_NAME_BYTES:
        raise argparse.ArgumentTypeError(f"a name is 1 to {_MAX_NAME_BYTES} bytes of printable text")
    return text


def _address(text: str) -> str:
    match = re.fullmatch(r"([\w.-]+|\[[\w:.%]+\]):(\d{1,5})", text, re.ASCII)
    if not match or not 1 <= int(match[2]) <= _MAX_PORT:
        raise argparse.ArgumentTypeError(f"write {text!r} as HOST:PORT, with a port from 1 to {_MAX_PORT}")
    return text


def _next_port(address: str) -> str:
    host, _, port = address.rpartition(":")
    if int(port) == _MAX_PORT:
        raise ArgumentError(f"the store takes the port after that of {address}; choose a lower one")
    return f"{host}:{int(port) + 1}"
