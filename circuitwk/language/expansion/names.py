"""What each name in a circuit stands for, and the order in which definitions can be read."""

import graphlib
from collections.abc import Iterable, Iterator

from circuitwk.language.diagnostics.problems import Problems
from circuitwk.language.parsing import syntax
from circuitwk.language.parsing.includes import Statements
from circuitwk.language.parsing.syntax import (
    Cascade,
    Cycle,
    Declaration,
    Heading,
    Law,
    Module,
    Name,
    Noise,
)
from circuitwk.language.parsing.text import spelling
from circuitwk.language.units.parser import Unit
from circuitwk.model.expression import FUNCTIONS
from circuitwk.support.errors import InputError, Location

BUILT_IN = (*FUNCTIONS, "mass_action")
_SHADOWABLE = ("floor", "ceil", "sin", "cos", "tanh")


def already_defined(name: Name, first: Location, remedy: str = "Rename one of them.") -> InputError:
    where = f"line {first.line}" + ("" if first.file == name.at.file else f" of {first.file}")
    return InputError(f"'{name.text}' is already defined, on {where}.", name.at, remedy)


class Names:
    """Values, laws and modules have separate names, so a parameter may be called `exp`.

    Every table is keyed by `spelling`.
    """

    def __init__(self, program: Statements, problems: Problems) -> None:
        self.values: dict[str, Declaration | Cascade | Noise | Cycle] = {}
        self.laws: dict[str, Law] = {}
        self.modules: dict[str, Module] = {}
        self.headings: dict[str, Heading] = {}
        for statement in program.statements:
            with problems.noting():
                self._declare(statement)
        for statement in program.defaults:
            if isinstance(statement, Heading):
                self.headings.setdefault(statement.keyword, statement)
            elif isinstance(statement, Law):
                self.laws.setdefault(spelling(statement.name.text), statement)
            elif isinstance(statement, Module):
                self.modules.setdefault(spelling(statement.name.text), statement)

    def _declare(self, statement: syntax.Statement) -> None:
        if isinstance(statement, Heading):
            first = self.headings.setdefault(statement.keyword, statement)
            if _meaning(first) != _meaning(statement):
                name = Name(statement.keyword, statement.at)
                raise already_defined(name, first.at, "A circuit has only one; remove the other.")
        elif isinstance(statement, Declaration | Cascade | Noise | Cycle):
            first_value = self.values.setdefault(_key(statement.name), statement)
            if first_value is not statement:
                remedy = "Rename or remove one of them."
                if Cascade in (type(statement), type(first_value)):
                    remedy = "A cascade declares its own species; give it a new name."
                raise already_defined(statement.name, first_value.name.at, remedy)
        elif isinstance(statement, Law):
            if statement.name.text in BUILT_IN and statement.name.text not in _SHADOWABLE:
                message = f"'{statement.name.text}' is a built-in function."
                raise InputError(message, statement.name.at, "Give the law another name.")
            _check_definition(statement, self.laws.setdefault(_key(statement.name), statement))
        elif isinstance(statement, Module):
            _check_definition(statement, self.modules.setdefault(_key(statement.name), statement))

    def declared(self, kind: str) -> list[Declaration]:
        return [d for d in self.values.values() if isinstance(d, Declaration) and d.kind == kind]

    def in_order(self, wanted: Iterable[syntax.Node]) -> list[Declaration]:
        """The parameters and `let` names that these expressions need, each after its own needs."""
        needs: dict[Name, list[Name]] = {}
        pending = [name for node in wanted for name in self._needs(node, ())][::-1]
        while pending:
            name = pending.pop()
            if name not in needs:
                needs[name] = list(self._needs_of(name))
                pending += needs[name]
        try:
            order = list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1][::-1]
            path = " -> ".join(name.text for name in cycle[:12]) + " -> …" * (len(cycle) > 12)
            message = f"'{cycle[0].text}' is defined in terms of itself: {path}."
            raise InputError(
                message, cycle[0].at, "Define one of these without the others."
            ) from None
        found = ((name, self.values.get(spelling(name.text))) for name in order)
        return [d for name, d in found if isinstance(d, Declaration) and d.name is name]

    def _needs_of(self, name: Name) -> Iterator[Name]:
        law, value = self.laws.get(spelling(name.text)), self.values.get(spelling(name.text))
        if law and law.name is name:
            yield from self._needs(law.value, [spelling(a.text) for a in law.arguments])
        elif isinstance(value, Declaration) and value.value:
            yield from self._needs(value.value, ())

    def _needs(self, node: syntax.Node, arguments: Iterable[str]) -> Iterator[Name]:
        local = set(arguments)
        for part in syntax.nodes_in(node):
            if isinstance(part, syntax.Invocation):
                if law := self.laws.get(spelling(part.name.text)):
                    yield law.name
            elif isinstance(part, Name) and (key := spelling(part.text)) not in local:
                value = self.values.get(key)
                if isinstance(value, Declaration) and value.kind != "species":
                    yield value.name


def _key(name: Name) -> str:
    key = spelling(name.text)
    if key == "time":
        raise InputError("'time' is reserved for the clock.", name.at, "Choose another name.")
    return key


def _meaning(heading: Heading) -> object:
    """What two statements must share for the second to be a harmless repeat."""
    value = heading.value
    if isinstance(value, Unit):
        return value.size
    return value if isinstance(value, str) else value[:-1]


def _check_definition(definition: Law | Module, first: Law | Module) -> None:
    if first is not definition:
        raise already_defined(definition.name, first.name.at)
    seen: dict[str, Name] = {}
    for argument in definition.arguments:
        if seen.setdefault(_key(argument), argument) is not argument:
            message = f"Two arguments are called '{argument.text}'."
            raise InputError(message, argument.at, "Rename one of them.")
