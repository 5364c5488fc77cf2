"""Everything public has a NumPy-style docstring that matches its code."""

import ast
import dataclasses
import inspect
import re
import sys
import textwrap
from pathlib import Path

import pytest

import circuitwk as cw

SECTION = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
EXPORTED = {name: getattr(cw, name) for name in cw.__all__}


def ours(thing):
    return getattr(thing, "__module__", "").startswith("circuitwk.")


def members(cls):
    """The public methods and properties, inherited ones too."""
    found = {name: inspect.getattr_static(cls, name) for name in dir(cls) if name[0] != "_"}
    plain = (getattr(each, "fget", None) or getattr(each, "func", each) for each in found.values())
    own = (each for each in plain if inspect.isfunction(each) and ours(each))
    # An override with no docstring of its own shows that of its base.
    return [each for each in own if each.__doc__ or not inspect.getdoc(each)]


def parts(cls):
    """The records that a class's public fields hold, and that its methods return."""
    notes = [(each, each.__annotations__.get("return")) for each in members(cls)]
    for base in filter(ours, cls.__mro__):
        notes += [(base, t) for name, t in inspect.get_annotations(base).items() if name[0] != "_"]
    for owner, note in notes:
        for word in re.findall(r"\w+", str(note)):
            part = getattr(sys.modules[owner.__module__], word, None)
            if inspect.isclass(part) and ours(part):
                yield part


def public_classes():
    found = [each for each in EXPORTED.values() if inspect.isclass(each)]
    for cls in found:
        found += [part for part in dict.fromkeys(parts(cls)) if part not in found]
    return found


CLASSES = public_classes()
FUNCTIONS = [
    *filter(inspect.isfunction, EXPORTED.values()),
    *dict.fromkeys(member for cls in CLASSES for member in members(cls)),
]


def definition(thing):
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def sections(thing):
    """The names in each section. Read from the source: a dataclass invents its own `__doc__`."""
    summary, *rest = SECTION.split(ast.get_docstring(definition(thing)) or "")
    found = {"Summary": summary.split()}
    for title, body in zip(rest[::2], rest[1::2], strict=True):
        heads = re.findall(r"^(\S.*?)(?: :.*)?$", body, re.MULTILINE)
        found[title] = [name.strip("* ") for head in heads for name in head.split(",")]
    return found


def faults_of_function(function):
    node, said = definition(function), sections(function)
    if len(said["Summary"]) < 3:
        yield "no summary"
    taken = set(inspect.signature(function).parameters) - {"self"}
    yield from (f"parameter {name}" for name in taken ^ set(said.get("Parameters", ())))
    is_property = any("property" in ast.unparse(each) for each in node.decorator_list)
    if not is_property and ast.unparse(node.returns) != "None" and not said.get("Returns"):
        yield "no Returns"
    for each in ast.walk(node):
        if isinstance(each, ast.Raise) and isinstance(each.exc, ast.Call):
            error = ast.unparse(each.exc.func)
            if error[0].isupper() and error not in said.get("Raises", ()):
                yield f"raises {error}"
    if taken and function in EXPORTED.values() and not said.get("Raises"):
        yield "no Raises"


def faults_of_class(cls):
    if len(sections(cls)["Summary"]) < 3:
        yield "no summary"
    said = {
        name for base in filter(ours, cls.__mro__) for name in sections(base).get("Attributes", ())
    }
    fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
    names = {each.name for each in fields if each.name[0] != "_"} | set(getattr(cls, "_fields", ()))
    # A small record inside a result may leave its fields to their names and types.
    if said or not ours(cls) or cls in EXPORTED.values():
        yield from (f"attribute {name}" for name in names - said)
    if not issubclass(cls, Exception):
        yield from (f"no such attribute {name}" for name in said - names - set(dir(cls)))


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda each: each.__qualname__)
def test_a_function_documents_its_parameters_result_and_errors(function):
    assert sorted(faults_of_function(function)) == []


@pytest.mark.parametrize("cls", CLASSES, ids=lambda each: each.__name__)
def test_a_class_documents_its_attributes(cls):
    assert sorted(faults_of_class(cls)) == []


@dataclasses.dataclass
class Bare:
    mean: float

    def scaled(self, factor) -> float:
        """The mean, scaled by a factor.

        Parameters
        ----------
        scale : float
        """
        raise ValueError(factor)


def test_the_checks_reject_what_is_undocumented():
    assert set(faults_of_class(Bare)) == {"no summary", "attribute mean"}
    faults = {"parameter factor", "parameter scale", "no Returns", "raises ValueError"}
    assert set(faults_of_function(Bare.scaled)) == faults


def test_the_reference_lists_everything_public():
    page = (Path(__file__).parent.parent / "docs" / "reference.md").read_text(encoding="utf-8")
    listed = set(re.findall(r"^::: circuitwk\.(\S+)$", page, re.MULTILINE))
    inner = (cls for cls in CLASSES if cls not in EXPORTED.values())
    large = (cls for cls in inner if members(cls) and not issubclass(cls, cw.Analysis))
    wanted = {*EXPORTED, *(f"{cls.__module__}.{cls.__name__}".partition(".")[2] for cls in large)}
    assert wanted - listed == set()
