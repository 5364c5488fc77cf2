"""The shape of the package: which way imports point, and what is public."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import networkx
import pytest

import circuitwk as cw

PACKAGE = Path(cw.__file__).parent
MAY_IMPORT = {
    "support": [],
    "model": ["support"],
    "language": ["model"],
    "formats": ["language"],
    "linalg": ["support"],
    "kinetics": ["model", "linalg"],
    "linear": ["kinetics"],
    "exact": ["kinetics"],
    "measurements": ["linear", "exact"],
    "studies": ["formats", "measurements"],
    "report": ["studies"],
    "cli": ["report"],
}


def reachable(package):
    return {package}.union(*map(reachable, MAY_IMPORT[package]))


def imported_packages(file):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{file} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for top, *rest in (name.split(".") for name in names):
            if top == "circuitwk":
                yield rest[0] if rest and rest[0] in MAY_IMPORT else "the top level"


def test_every_package_has_a_place_in_the_order():
    assert {file.parent.name for file in PACKAGE.glob("*/__init__.py")} == set(MAY_IMPORT)


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_point_one_way(package):
    allowed = reachable(package) | ({"the top level"} if package == "cli" else set())
    wrong = [
        f"{file.relative_to(PACKAGE)} imports {name}"
        for file in (PACKAGE / package).rglob("*.py")
        for name in imported_packages(file)
        if name not in allowed
    ]
    assert wrong == []


def module_name(file):
    return ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


def imported_modules(node, modules):
    """Imports inside functions count too. Those only for type checkers never run."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        names = (f"{node.module}.{alias.name}" for alias in node.names)
        yield from (name if name in modules else node.module for name in names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported_modules(child, modules)


def test_no_import_cycle_between_files():
    files = {module_name(file): file for file in PACKAGE.rglob("*.py")}
    graph = networkx.DiGraph(
        (name, other)
        for name, file in files.items()
        for other in imported_modules(ast.parse(file.read_text(encoding="utf-8")), files)
        if other in files
    )
    assert graph.has_edge("circuitwk.model.circuit", "circuitwk.model.network")
    assert [part for part in networkx.strongly_connected_components(graph) if len(part) > 1] == []


def test_the_code_map_lists_every_folder_and_no_other():
    page = (PACKAGE.parent / "docs" / "code-map.md").read_text(encoding="utf-8")
    section = page.split("## Folders of the package")[1].split("\n## ")[0]
    rows = re.findall(r"^\| `(\S+)/` \|.*\|(.*)\|$", section, re.MULTILINE)
    folders = {file.parent.relative_to(PACKAGE).as_posix() for file in PACKAGE.rglob("*.py")}
    assert {folder for folder, _ in rows} == folders - {"."}
    files = [PACKAGE / folder / name for folder, cell in rows for name in cell.split("`")[1::2]]
    files += [PACKAGE / name for name in re.findall(r"`(\w+/[\w/]+\.py)`", page)]
    tried = ((file, PACKAGE.parent / file.relative_to(PACKAGE)) for file in files)
    assert [str(inner) for inner, outer in tried if not inner.exists() and not outer.exists()] == []


def test_public_names_resolve_and_are_in_the_manual():
    manual = (PACKAGE.parent / "docs" / "python.md").read_text(encoding="utf-8")
    for name in cw.__all__:
        assert getattr(cw, name).__name__ == name
        assert re.search(rf"`(cw\.)?{name}\b", manual), name
    with pytest.raises(AttributeError):
        cw.analyse  # noqa: B018


def test_the_citation_names_this_version():
    assert f"version: {cw.__version__}\n" in (PACKAGE.parent / "CITATION.cff").read_text()


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--version"], {"numpy", "scipy", "sympy", "lark"}),
        (["fit", "--help"], {"numpy", "pandas", "openpyxl"}),
        (["optimize", "tetr", "--vary", "A=40:60", "--starts", "1"], {"pandas", "openpyxl"}),
        (
            ["analyze", "tetr", "--exact", "none"],
            {"numba", "matplotlib", "libsbml", "distributed", "pandas"},
        ),
    ],
)
def test_commands_import_only_what_they_need(arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "circuitwk", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert imported & unwanted == set()
