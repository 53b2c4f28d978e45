"""Puts a site before each candidate, and keeps the candidate as the way out.

    for i, s in SITE.attempt(lambda: (range, n, s, x)):     (SITE.attempt(lambda: (a, b, c))
        break                                                or (a * b + a * c,))[0]
    else:
        for i in range(n): s += x[i] * x[i]

A site is a constant of the code object, so no name is added to any of the user's namespaces.
"""

import ast
import os
import warnings
from types import CodeType
from typing import Any, NamedTuple

from .grammar import has_common_factor, is_arithmetic, summed_comprehension
from .plain import Declined
from .sites import ComprehensionSite, LoopSite, Site, SumSite

#: Annotations may be kept as text, and patterns only look like expressions.
_UNTOUCHED_FIELDS = ("annotation", "returns", "type_params", "pattern")


class Note(NamedTuple):
    """What the rewriter did with the code at a line."""

    line: int
    text: str


def compile_optimized(tree: ast.Module, filename: str, flags: int = 0) -> CodeType | None:
    """Rewrites the tree and compiles it. None if it is nested too deeply for that."""
    rewriter = _Rewriter()
    try:
        rewriter.visit(tree)
        # The caller has compiled the original, and has had its warnings.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _with_sites(compile(tree, filename, "exec", flags, dont_inherit=True), rewriter.sites)
    except (RecursionError, SyntaxError):
        return None


def explain(tree: ast.Module) -> list[Note]:
    """Each rewrite, and each loop that is left alone with the reason."""
    rewriter = _Rewriter()
    try:
        rewriter.visit(tree)
    except RecursionError:
        return [Note(1, "script left alone: an expression is nested too deeply")]
    return sorted(rewriter.notes, key=lambda note: note.line)


def has_sites(code: CodeType) -> bool:
    """Whether the code has been rewritten."""
    return any(
        isinstance(constant, Site) or (isinstance(constant, CodeType) and has_sites(constant))
        for constant in code.co_consts
    )


def _with_sites(code: CodeType, sites: dict[str, Site]) -> CodeType:
    def replaced(constant: object) -> object:
        if isinstance(constant, CodeType):
            return _with_sites(constant, sites)
        return sites.get(constant, constant) if isinstance(constant, str) else constant

    return code.replace(co_consts=tuple(map(replaced, code.co_consts)))


class _Rewriter(ast.NodeTransformer):
    def __init__(self) -> None:
        #: By the string that stands for each until the code is compiled.
        self.sites: dict[str, Site] = {}
        self.notes: list[Note] = []
        #: The guard's `lambda` could not see a class's variables.
        self._is_in_class = False

    def generic_visit(self, node: ast.AST) -> ast.AST:
        was_in_class = self._is_in_class
        for name, value in ast.iter_fields(node):
            if name in _UNTOUCHED_FIELDS:
                continue
            if name == "body" and isinstance(node, ast.ClassDef | ast.FunctionDef | ast.AsyncFunctionDef):
                self._is_in_class = isinstance(node, ast.ClassDef)
            if isinstance(value, list):
                setattr(node, name, self._visit_all(value))
            elif isinstance(value, ast.AST):
                setattr(node, name, self.visit(value))
            self._is_in_class = was_in_class
        return node

    def visit_For(self, loop: ast.For) -> Any:
        try:
            self._require_no_class()
            site = LoopSite(loop)
        except Declined as reason:
            self.notes.append(Note(loop.lineno, f"loop left alone: {reason}"))
            return self.generic_visit(loop)
        self.notes.append(Note(loop.lineno, "loop vectorised, if its iterations prove independent"))
        # With no `break` in the body, the `else` clause is simply what follows.
        afterwards, loop.orelse = self._visit_all(loop.orelse), []
        results = ast.Tuple([ast.Name(name, ast.Store()) for name in site.results], ast.Store())
        guarded = ast.For(results, self._attempt(site), [ast.Break()], [], None)
        _locate(guarded, loop.iter)
        self.generic_visit(loop)
        guarded.orelse = [loop]
        return [guarded, *afterwards]

    def visit_While(self, loop: ast.While) -> Any:
        self.notes.append(Note(loop.lineno, "loop left alone: only `for` loops are vectorised"))
        return self.generic_visit(loop)

    def visit_ListComp(self, node: ast.expr) -> Any:
        try:
            self._require_no_class()
            site = ComprehensionSite(node)
        except Declined as reason:
            self.notes.append(Note(node.lineno, f"comprehension left alone: {reason}"))
            return self.generic_visit(node)
        self.notes.append(
            Note(node.lineno, "comprehension vectorised, if its items are secrets of one shape")
        )
        if isinstance(node, ast.ListComp):
            self.generic_visit(node)
        elif terms := summed_comprehension(node):
            self.generic_visit(terms)
        return self._guarded(site, node)

    def visit_Call(self, call: ast.Call) -> Any:
        return self.visit_ListComp(call) if summed_comprehension(call) else self.generic_visit(call)

    def visit_BinOp(self, node: ast.BinOp) -> Any:
        if self._is_in_class or not is_arithmetic(node):
            return self.generic_visit(node)
        if not has_common_factor(node):
            return node
        self.notes.append(Note(node.lineno, "common factor extracted, if the operands are secrets"))
        return self._guarded(SumSite(node), node)

    def _visit_all(self, nodes: list[Any]) -> list[Any]:
        visited = [self.visit(node) if isinstance(node, ast.AST) else node for node in nodes]
        return [node for result in visited for node in (result if isinstance(result, list) else [result])]

    def _require_no_class(self) -> None:
        if self._is_in_class:
            raise Declined("it is in a class body")

    def _attempt(self, site: Site) -> ast.expr:
        token = f"site {os.urandom(16).hex()}"
        self.sites[token] = site
        inputs = ast.Tuple([ast.Name(name, ast.Load()) for name in site.inputs], ast.Load())
        reader = ast.Lambda(ast.arguments([], [], None, [], [], None, []), inputs)
        return ast.Call(ast.Attribute(ast.Constant(token), "attempt", ast.Load()), [reader], [])

    def _guarded(self, site: Site, original: ast.expr) -> ast.expr:
        fallback = ast.Tuple([], ast.Load())
        guarded = ast.Subscript(
            ast.BoolOp(ast.Or(), [self._attempt(site), fallback]), ast.Constant(0), ast.Load()
        )
        _locate(guarded, original)
        fallback.elts.append(original)
        return guarded


def _locate(new: ast.AST, original: ast.expr) -> None:
    """Gives new code the first line of the original, which is what tracebacks and the profiler then show."""
    is_one_line = original.end_lineno == original.lineno
    end = original.end_col_offset if is_one_line else original.col_offset
    place = {"lineno": original.lineno, "end_lineno": original.lineno}
    for node in ast.walk(new):
        if isinstance(node, ast.expr | ast.stmt):
            vars(node).update(place, col_offset=original.col_offset, end_col_offset=end)
