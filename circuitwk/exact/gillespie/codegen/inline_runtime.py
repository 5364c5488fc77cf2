"""The part of the runtime that a piece of source needs, as source that stands alone."""

import ast
from collections.abc import Iterator
from typing import NamedTuple

from circuitwk.exact.gillespie.codegen.kernel import RUNTIME

_IN_ORDER = ("layout", "lanes", "elementary", "draws", "graph", "averages", "driver")
_LIBRARIES = ("llvmlite", "numba", "numpy")


class _Statement(NamedTuple):
    module: str
    text: str
    defines: frozenset[str]
    uses: frozenset[str]
    is_import: bool


def inline_runtime(source: str) -> tuple[str, str]:
    """The imports and the definitions that `source` relies on."""
    statements = [each for module in _IN_ORDER for each in _statements(module)]
    needed, kept = _names(ast.parse(source)), []
    while more := [
        s for s in statements if s not in kept and (s.defines & needed or not s.defines)
    ]:
        kept += more
        needed = needed.union(*(statement.uses for statement in more))

    imports = sorted(
        {s.text.strip() for s in kept if s.is_import},
        key=lambda line: (line.split()[1].startswith(_LIBRARIES), line.startswith("from"), line),
    )
    sections = []
    for module in _IN_ORDER:
        body = "".join(
            s.text for s in statements if s.module == module and s in kept and not s.is_import
        )
        if body:
            about = ast.get_docstring(ast.parse(_text(module))) or ""
            sections.append(f"{banner(about)}\n{body.strip()}\n")
    return "\n".join(imports), "\n\n".join(sections)


def banner(text: str) -> str:
    return "".join(f"# {line}".rstrip() + "\n" for line in ["-" * 98, *text.splitlines(), "-" * 98])


def _text(module: str) -> str:
    return (RUNTIME / f"{module}.py").read_text(encoding="utf-8")


def _statements(module: str) -> Iterator[_Statement]:
    """Each top-level statement after the docstring, with the comments above it."""
    text = _text(module)
    lines, (docstring, *body) = text.splitlines(keepends=True), ast.parse(text).body
    start = docstring.end_lineno
    for node in body:
        own, start = "".join(lines[start : node.end_lineno]), node.end_lineno
        if not isinstance(node, ast.Import | ast.ImportFrom):
            yield _Statement(module, own, _defined(node), _names(node), False)
        elif "circuitwk" not in own:
            origin = f"from {node.module} " if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                line, name = f"{origin}import {ast.unparse(alias)}", alias.asname or alias.name
                yield _Statement(module, line, frozenset([name]), frozenset(), True)


def _defined(node: ast.stmt) -> frozenset[str]:
    """The names that a statement is there for. One that registers something with Numba has none."""
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name, decorator_list=[]):
            return frozenset([name])
        case ast.Assign(targets=[target]):
            return _names(target)
    return frozenset()


def _names(tree: ast.AST) -> frozenset[str]:
    return frozenset(node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
