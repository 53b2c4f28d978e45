"""Lists what programs and operators can name, a line each, by its public path. `make interface` runs this.

A line is a name, a name with its signature, a word of a command line, or a config key or value.
"""

import argparse
import ast
import contextlib
import inspect
import io
import runpy
import tempfile
from collections.abc import Callable, Iterator
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import onnx_models
import privpy as pp

MODULES = ["linalg", "random", "ml", "dask", "stats"]
#: How a class is built and described, which its users do not call.
_MACHINERY = {"__init__", "__post_init__", "__init_subclass__", "__annotate_func__", "__replace__"}
#: The classes that only the library builds.
_MADE_BY_CALLS = {"SArr", "SNum", "LargeArray", "PartitionedArray", "OnnxModel"}
_CHOSEN = ["backend", "truncation", "preprocessing", "transport", "log_level"]


def lines() -> set[str]:
    with tempfile.TemporaryDirectory() as folder:
        made = _made_objects(Path(folder))
        return {*_module("privpy", pp), *made, *_command("$ privpy", _parser()), *_config(Path(folder))}


def broken(promised: list[str], present: set[str]) -> list[str]:
    """The promised lines that no longer hold."""
    signatures = dict(map(_split, present))

    def holds(name: str, old: str) -> bool:
        new = signatures.get(name)
        return new is not None and (old in ("", new) or (new != "" and accepts_all_calls(old, new)))

    return [line for line in promised if not holds(*_split(line))]


def accepts_all_calls(old: str, new: str) -> bool:
    """Whether each call that fits the old signature means the same under the new one."""
    before, after = _parameters(old), _parameters(new)
    by_name = {each.name: each for each in after}
    kept = set()
    for place, was in enumerate(before):
        if was.name in ("_", "__"):  # Those of a call that is always refused.
            return True
        if was.kind in (was.KEYWORD_ONLY, was.VAR_KEYWORD):
            now = by_name.get(was.name) if was.kind == was.KEYWORD_ONLY else after[-1] if after else None
        else:
            now = after[place] if place < len(after) else None
        is_named = was.kind in (was.KEYWORD_ONLY, was.POSITIONAL_OR_KEYWORD)
        is_one = was.kind not in (was.VAR_POSITIONAL, was.VAR_KEYWORD)
        if (
            now is None
            or not (now.kind == was.kind or (is_one and now.kind == was.POSITIONAL_OR_KEYWORD))
            or (is_named and now.name != was.name)
            or was.default not in (was.empty, now.default)
        ):
            return False
        kept.add(now.name)
    added = [each for each in after if each.name not in kept]
    return all(it.default != it.empty or it.kind in (it.VAR_POSITIONAL, it.VAR_KEYWORD) for it in added)


def _split(line: str) -> tuple[str, str]:
    name, _, signature = line.partition(" (")
    return name, signature and f"({signature}"


def _parameters(signature: str) -> list[Parameter]:
    """Defaults are kept as their text."""
    (function,) = ast.parse(f"def f{signature}: pass").body
    arguments = function.args
    for defaults in (arguments.defaults, arguments.kw_defaults):
        defaults[:] = [default and ast.Constant(ast.unparse(default)) for default in defaults]
    exec(ast.unparse(function), names := {})
    return list(inspect.signature(names["f"]).parameters.values())


class _Shown:
    """A default, written so that it parses, and is the same in every process and layout of the package."""

    def __init__(self, value: object) -> None:
        self._text = value.__name__ if isinstance(value, type) else repr(value)
        try:
            ast.literal_eval(self._text)
        except (SyntaxError, ValueError):
            self._text = self._text if self._text.isidentifier() else "..."

    def __repr__(self) -> str:
        return self._text


def _with_signature(path: str, parameters: list[Parameter]) -> str:
    bare = [Parameter(it.name, it.kind, default=_default(it.default)) for it in parameters]
    return f"{path} {Signature(bare)}"


def _default(value: object) -> object:
    return value if value is Parameter.empty else _Shown(value)


def _named(path: str, thing: Any) -> str:
    with contextlib.suppress(TypeError, ValueError):
        return _with_signature(path, list(inspect.signature(thing).parameters.values()))
    return path


def _module(path: str, module: Any) -> Iterator[str]:
    yield path
    for name in {*module.__all__, *([*MODULES, "__version__"] if module is pp else [])}:
        thing = getattr(module, name)
        if inspect.ismodule(thing):
            yield from _module(f"{path}.{name}", thing)
            continue
        yield f"{path}.{name}" if name in _MADE_BY_CALLS else _named(f"{path}.{name}", thing)
        if inspect.isclass(thing):
            yield from _members(f"{path}.{name}", thing)


def _members(path: str, kind: type) -> Iterator[str]:
    for base in kind.__mro__:
        if base.__module__ == "builtins":
            yield from [f"{path} is {base.__name__}"] * (base is not object)
            continue
        for name, member in vars(base).items():
            is_operator = name.startswith("__") and inspect.isfunction(member) and name not in _MACHINERY
            if is_operator and name != "__call__":
                yield f"{path}.{name}"
            elif is_operator or not name.startswith("_"):
                yield _named(f"{path}.{name}", getattr(kind, name))


def _made_objects(folder: Path) -> Iterator[str]:
    """The attributes that only an instance has."""
    (folder / "table.csv").write_text("a\n1\n")
    x, y = np.arange(40.0).reshape(8, 5) % 11, np.arange(8) % 2
    with pp.Session(backend="aby3") as session:
        with pp.profile() as report:
            pp.share(1.0)
        made = {
            "Session.stats()": session.stats(),
            "profile()": report,
            "read_table()": pp.read_table(folder / "table.csv"),
            "ml.load_onnx()": pp.ml.load_onnx(onnx_models.mlp(folder / "model.onnx")),
        }
        for name in pp.ml.__all__:
            if hasattr(kind := getattr(pp.ml, name), "fit"):
                model = kind()
                model.set_params(**{"max_iter": 1} if "max_iter" in model.get_params() else {})
                made[f"ml.{name}.fit()"] = model.fit(pp.share(x), y)
        for path, thing in made.items():
            own = set(dir(thing)) - (set(dir(type(thing))) if path.startswith("ml.") else set())
            # A fitted attribute may be read through a property.
            stored = getattr(thing, "__dict__", ())
            own |= {name for name in stored if isinstance(getattr(type(thing), name, None), property)}
            yield from (f"privpy.{path}.{name}" for name in own if not name.startswith("_"))
    for engine in pp.engines():
        fields = engine if isinstance(engine, dict) else dir(engine)
        yield from (f"privpy.engines()[].{name}" for name in fields if not name.startswith("_"))


def _run(*arguments: str) -> None:
    with (
        mock.patch("sys.argv", ["privpy", *arguments]),
        contextlib.redirect_stderr(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("privpy", run_name="__main__")


def _parser() -> argparse.ArgumentParser:
    """The command is stopped as it begins to parse."""
    with (
        mock.patch.object(
            argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit
        ) as parse,
    ):
        _run()
    return parse.call_args.args[0]


def _command(path: str, parser: argparse.ArgumentParser) -> Iterator[str]:
    """The signature has the order of the arguments, what is required, and the defaults."""
    parameters = []
    for action in parser._actions:
        is_flag, is_parent = bool(action.option_strings), isinstance(action.choices, dict)
        name = action.option_strings[-1].lstrip("-").replace("-", "_") if is_flag else action.dest
        default = str(action.default) if isinstance(action.default, Path) else action.default
        # Releases of Python differ on whether any number of arguments is "required".
        default = () if action.nargs == "*" else Parameter.empty if action.required else default
        kind = Parameter.KEYWORD_ONLY if is_flag else Parameter.POSITIONAL_ONLY
        if default is not argparse.SUPPRESS:
            parameters.append(Parameter(name, kind, default=default))
        values = {None: " VALUE", 0: ""}.get(action.nargs, f" VALUE{action.nargs}")
        values += " ..." * isinstance(action, argparse._AppendAction)
        yield from (f"{path} {flag}{values}" for flag in action.option_strings)
        for choice in action.choices or ():
            chosen = " ".join([path, *action.option_strings[-1:], str(choice)])
            yield from _command(chosen, action.choices[choice]) if is_parent else [chosen]
    yield _with_signature(path, sorted(parameters, key=lambda each: each.kind))


def _config(folder: Path) -> Iterator[str]:
    """The library lists what it knows when it refuses what it does not."""

    def choices(text: str) -> list[str]:
        (folder / "config.toml").write_text(text)
        return _refusal(lambda: pp.Session(folder / "config.toml")).split("The choices are ")[1].split(", ")

    # A deployment's other tables are read after its servers.
    with contextlib.redirect_stdout(io.StringIO()) as block:
        for party in range(2):
            _run(
                "init",
                "server",
                f"--party={party}",
                f"--address=127.0.0.1:{2 * party + 1}",
                f"--directory={folder}",
            )
    own = 'backend = "spdz"\npreprocessing = "ot"\nparty = 0\nkey = "party-0.key"\nstore = "store"\n'
    own += block.getvalue()
    for table in ["", "[link]", "[[servers]]", "[[clients]]", "[dealer]"]:
        start = own if table in ("[[clients]]", "[dealer]") else ""
        yield from (
            " ".join(f"config {table} {key}".split()) for key in choices(f"{start}{table}\nunknown = 1")
        )
    for key in _CHOSEN:
        engine = 'backend = "spdz"\n' * (key == "preprocessing")
        yield from (f"config {key} = {value}" for value in choices(f'{engine}{key} = "unknown"'))


def _refusal(call: Callable[[], object]) -> str:
    try:
        call()
    except pp.Error as error:
        return str(error)
    raise AssertionError("an unknown setting was accepted")


if __name__ == "__main__":
    print("\n".join(sorted(lines())))
