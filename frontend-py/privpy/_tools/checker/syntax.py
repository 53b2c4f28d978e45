"""Facts about a piece of source that do not depend on any value."""

import ast
from collections.abc import Iterable, Iterator

_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda)
_EXITS = ("exit", "quit", "_exit", "SystemExit")
_REFLECTIVE_NAMES = ("eval", "exec", "globals", "locals", "vars", "setattr", "__builtins__")
_REFLECTIVE_ATTRIBUTES = ("modules", "f_globals", "f_locals", "__globals__", "__code__", "__defaults__")


def in_scope(nodes: Iterable[ast.AST]) -> Iterator[ast.AST]:
    """All nodes but those in the bodies of nested functions and classes, and comprehensions' targets."""
    stack = list(nodes)
    while stack:
        node = stack.pop()
        yield node
        skipped = (
            "body" if isinstance(node, _SCOPES) else "target" if isinstance(node, ast.comprehension) else ""
        )
        for name, value in ast.iter_fields(node):
            if name != skipped:
                children = value if isinstance(value, list) else [value]
                stack += [child for child in children if isinstance(child, ast.AST)]


def bound_names(nodes: Iterable[ast.AST]) -> set[str]:
    """The names that the code binds or deletes in its own scope."""
    names = set()
    for node in in_scope(nodes):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            names.add(node.id)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(name := getattr(node, "name", None) or getattr(node, "rest", None), str):
            names.add(name)
    return names


def mentioned_names(node: ast.AST) -> set[str]:
    """Every name in it, at any depth."""
    return {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}


def free_names(node: ast.AST) -> set[str]:
    """The names that it may take from the scope around it."""
    if not isinstance(node, ast.FunctionDef | ast.Lambda):
        return mentioned_names(node)
    body = node.body if isinstance(node.body, list) else [node.body]
    return {name for part in body for name in mentioned_names(part)} - local_names(node)


def local_names(function: ast.FunctionDef | ast.Lambda) -> set[str]:
    """Its parameters, and the names that it binds."""
    signature = function.args
    parameters = [*signature.posonlyargs, *signature.args, *signature.kwonlyargs]
    parameters += filter(None, [signature.vararg, signature.kwarg])
    body = function.body if isinstance(function.body, list) else [function.body]
    return {parameter.arg for parameter in parameters} | bound_names(body)


def shared_names(module: ast.Module) -> set[str]:
    """The names that one scope may rebind in another."""
    names: set[str] = set()
    for node in ast.walk(module):
        if isinstance(node, ast.Global | ast.Nonlocal):
            names.update(node.names)
        elif isinstance(node, ast.ListComp | ast.SetComp | ast.DictComp | ast.GeneratorExp):
            names.update(part.target.id for part in ast.walk(node) if isinstance(part, ast.NamedExpr))
    return names


def is_reflective(module: ast.Module) -> bool:
    """Whether it may change variables in a way that cannot be followed."""
    return any(
        (isinstance(node, ast.Name) and node.id in _REFLECTIVE_NAMES)
        or (isinstance(node, ast.Attribute) and node.attr in _REFLECTIVE_ATTRIBUTES)
        or (isinstance(node, ast.alias) and node.name in ("__main__", "builtins"))
        or (isinstance(node, ast.ImportFrom) and node.names[0].name == "*" and node.module != "privpy")
        for node in ast.walk(module)
    )


def may_exit_cleanly(node: ast.AST) -> bool:
    """Whether it may end the program with success, so that what follows need not be valid."""
    failures = {
        part.func
        for part in ast.walk(node)
        if isinstance(part, ast.Call) and part.args and _is_true_literal(part.args[0])
    }
    return any(
        part not in failures and (getattr(part, "id", None) or getattr(part, "attr", None)) in _EXITS
        for part in ast.walk(node)
    )


def _is_true_literal(node: ast.expr) -> bool:
    return isinstance(node, ast.JoinedStr) or (isinstance(node, ast.Constant) and bool(node.value))
