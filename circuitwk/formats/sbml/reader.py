"""A libSBML model as a `Source`, refusing by name whatever has no stochastic meaning."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from circuitwk.formats.names import Names
from circuitwk.formats.notes import Notes
from circuitwk.formats.sbml.dialect import Annotation
from circuitwk.formats.sbml.document import Document
from circuitwk.formats.sbml.mathml import Formulas, finite
from circuitwk.formats.sbml.units import Units
from circuitwk.formats.translate.source import (
    Compartment,
    Process,
    Quantity,
    Source,
    SourceEvent,
    Substance,
)
from circuitwk.model.expression import ONE, ZERO, Expr, Number, Param
from circuitwk.support.errors import InputError, Problem

_RESERVED = ("time", "and", "or", "not")
_EMPTY_SET_TERM = 291
_EMPTY_SET_NAME = re.compile(r"_*(empty_?set|empty|null|nil|nothing|void)_*", re.IGNORECASE)
_ANTIMONY_COMPARTMENT = "default_compartment"
_MOST_PROBLEMS = 10


def read(document: Document, notes: Notes) -> Source:
    return _Reader(document, notes).read()


class _Reader:
    def __init__(self, document: Document, notes: Notes) -> None:
        self.model, self.place, self.notes = document.model, document.place, notes
        self.units = Units(self.model)
        self.formulas = Formulas(self.model, notes)
        self.annotation = Annotation.read(self.model)
        self.problems: list[Problem] = []
        self.reactions = {reaction.getId(): reaction for reaction in self.model.reactions}
        self.rates: dict[str, str] = {}
        """The name given to the rate of each reaction that a formula reads."""
        self.names = self._name_elements()
        title = self.model.getName() or self.model.getId()
        self.source = Source(
            title="" if title == "__main" else title,
            names=Names([*_RESERVED, *self.names.values()]),
            seconds=self.units.seconds(),
            extent=self.units.extent(),
            exported=self.annotation is not None,
            default_substance=self.units.default_substance(),
        )

    def read(self) -> Source:
        model = self.model
        local_uses = Counter(p.getId() for r in model.reactions for p in _local_parameters(r))
        self.shared_locals = {sid for sid, uses in local_uses.items() if uses > 1}
        for step, elements in (
            (self._compartment, model.compartments),
            (self._species, model.species),
            (self._parameter, model.parameters),
            (self._stoichiometry_symbol, list(self._named_references())),
            (self._initial_assignment, model.initial_assignments),
            (self._rule, model.rules),
            (self._reaction, model.reactions),
            (self._event, model.events),
        ):
            for element in elements:
                try:
                    step(element)
                except InputError as error:
                    self.problems += error.problems
                if len(self.problems) >= _MOST_PROBLEMS:
                    raise InputError(self.problems)
        if self.problems:
            raise InputError(self.problems)
        self._finish()
        return self.source

    def _finish(self) -> None:
        source = self.source
        laws = {process.name: process.law for process in source.processes}
        for sid, name in self.rates.items():
            self._add(Quantity(name=name, formula=laws[self.names[sid]], ruled=True))
        self.notes.add(
            "These constraints are not checked: {}.",
            *(_label(constraint, k) for k, constraint in enumerate(self.model.constraints, 1)),
        )
        for role in ("target", "mediator") if self.annotation else ():
            if (sid := getattr(self.annotation, role)) in self.names:
                source.roles[role] = self.names[sid]
        for link in self.annotation.regulation if self.annotation else ():
            if link[0] in self.names and link[1] in self.reactions:
                source.regulation.append((self.names[link[0]], self.names[link[1]]))

    def _named_references(self) -> Iterator[Any]:
        for reaction in self.model.reactions:
            yield from (r for r in (*reaction.reactants, *reaction.products) if r.isSetId())

    def _name_elements(self) -> dict[str, str]:
        model = self.model
        elements = [*model.species, *model.parameters, *model.compartments, *model.reactions]
        ids: dict[str, None] = {}
        for element in [*elements, *self._named_references()]:
            sid = element.getId()
            if sid in ids or not (sid or element.getElementName() == "reaction"):
                cause = f"shares its id '{sid}' with another element" if sid else "has no valid id"
                raise self._error(element, f"A {element.getElementName()} {cause}.", "Rename it.")
            if sid:
                ids[sid] = None
        taken = Names([*_RESERVED, *ids])
        own = self.annotation.names if self.annotation else {}
        names = {}
        for sid in ids:
            if own.get(sid, "").isidentifier():
                names[sid] = taken.fresh(own[sid])
            elif _name_for(sid) == sid:
                names[sid] = sid
            else:
                names[sid] = taken.fresh(_name_for(sid))
                self.notes.add("These ids cannot be names here: {}.", f"{sid} is {names[sid]}")
        return names

    def _error(self, element: Any, cause: str, remedy: str) -> InputError:
        return InputError(cause, self.place(element), remedy)

    def _math(self, element: Any, owner: str, local: Mapping[str, str] | None = None) -> Expr:
        def symbol(sid: str) -> Expr | None:
            if local and sid in local:
                return Param(local[sid])
            if sid in self.reactions:
                if sid not in self.rates:
                    self.rates[sid] = self.source.names.fresh(f"{self.names[sid]}_rate")
                return Param(self.rates[sid])
            return Param(self.names[sid]) if sid in self.names else None

        return self.formulas.read(element.getMath(), owner, self.place(element), symbol)

    def _number(self, value: float, is_set: bool) -> Number | None:
        return finite(value, self.notes) if is_set and not math.isnan(value) else None

    def _common(self, element: Any, name: str = "") -> dict[str, Any]:
        description = element.getName()
        return {
            "name": name or self.names[element.getId()],
            "description": "" if description == element.getId() else description,
            "location": self.place(element),
        }

    def _add(self, quantity: Quantity) -> None:
        self.source.quantities[quantity.name] = quantity

    def _quantity(self, sid: str, element: Any) -> Quantity:
        if self.names.get(sid) not in self.source.quantities:
            cause = f"This {element.getElementName()} refers to '{sid}', which is not defined."
            raise self._error(element, cause, "Define it, or correct the id.")
        return self.source.quantities[self.names[sid]]

    def _compartment(self, element: Any) -> None:
        size = self._number(element.getSize(), element.isSetSize())
        litres = self.units.litres(element)
        nominal = size is None or (size == ONE and element.getId() == _ANTIMONY_COMPARTMENT)
        self._add(
            Compartment(formula=size, litres=litres, incidental=nominal, **self._common(element))
        )

    def _parameter(self, element: Any, name: str = "") -> None:
        value = self._number(element.getValue(), element.isSetValue())
        unit = self.units.label(element.getUnits())
        self._add(Quantity(formula=value, unit=unit, **self._common(element, name)))

    def _species(self, element: Any) -> None:
        home = self._quantity(element.getCompartment(), element)
        if not isinstance(home, Compartment):
            raise self._error(element, f"'{home.name}' is not a compartment.", "Correct the id.")
        as_concentration = not element.getHasOnlySubstanceUnits()
        amount = self._number(element.getInitialAmount(), element.isSetInitialAmount())
        level = self._number(element.getInitialConcentration(), element.isSetInitialConcentration())
        factor = element.getConversionFactor() or self.model.getConversionFactor()
        species = Substance(
            formula=None,
            compartment=home.name,
            concentration=as_concentration,
            boundary=element.getBoundaryCondition() or element.getConstant(),
            molecules=self.units.molecules(element),
            conversion=self._conversion(factor, element),
            empty_set=element.getSBOTerm() == _EMPTY_SET_TERM
            or bool(_EMPTY_SET_NAME.fullmatch(element.getId())),
            start_is_concentration=bool(level) if bool(level) != bool(amount) else as_concentration,
            **self._common(element),
        )
        start = level if species.start_is_concentration else amount
        species.formula = start and species.starting_at(start)
        self._add(species)

    def _conversion(self, sid: str, species: Any) -> str:
        if sid and self.model.getParameter(sid) is None:
            raise self._error(species, f"The conversion factor '{sid}' is not defined.", "Add it.")
        return self.names.get(sid, "")

    def _stoichiometry_symbol(self, reference: Any) -> None:
        value = self._number(reference.getStoichiometry(), True) or ONE
        self._add(Quantity(formula=value, incidental=True, **self._common(reference)))

    def _initial_assignment(self, element: Any) -> None:
        sid = element.getSymbol()
        quantity = self._quantity(sid, element)
        quantity.formula = self._math(element, f"the start of '{sid}'")
        if isinstance(quantity, Substance):
            quantity.start_is_concentration = quantity.concentration
        quantity.incidental = False

    def _rule(self, rule: Any) -> None:
        sid = rule.getVariable()
        if rule.isAlgebraic():
            position = [other.this for other in self.model.rules].index(rule.this) + 1
            raise self._error(
                rule,
                f"The algebraic rule {_label(rule, position)} has no stochastic meaning.",
                "Solve it for one variable, and write that as an assignment rule.",
            )
        if rule.isRate():
            raise self._error(
                rule,
                f"The rate rule for '{sid}' has no stochastic meaning: "
                "it does not say which reactions make the noise.",
                "Write its gains and losses as reactions, or delete it if it only keeps a record.",
            )
        quantity = self._quantity(sid, rule)
        if quantity.ruled:
            raise self._error(rule, f"'{sid}' has two assignment rules.", "Delete one.")
        quantity.formula, quantity.ruled = self._math(rule, f"the rule for '{sid}'"), True
        quantity.incidental = False

    def _reaction(self, reaction: Any) -> None:
        name = self.names.get(reaction.getId()) or self.source.names.fresh("reaction")
        owner = f"reaction '{reaction.getId() or name}'"
        if reaction.isSetFast() and reaction.getFast():
            raise self._error(
                reaction,
                f"The {owner} is marked fast, which gives it no rate and so no noise.",
                'Give it large forward and backward rates, and set fast="false".',
            )
        if not reaction.isSetKineticLaw():
            raise self._error(reaction, f"The {owner} has no kinetic law.", "Give it a rate.")
        local = {p.getId(): self._local(p, name) for p in _local_parameters(reaction)}
        self.source.processes.append(
            Process(
                reactants=[self._reference(r, owner) for r in reaction.reactants],
                products=[self._reference(r, owner) for r in reaction.products],
                law=self._math(reaction.getKineticLaw(), owner, local),
                reversible=reaction.getReversible(),
                propensity=self.annotation is not None and not reaction.getReversible(),
                **self._common(reaction, name),
            )
        )

    def _local(self, parameter: Any, reaction: str) -> str:
        sid = parameter.getId()
        clashes = sid in self.shared_locals or sid in self.source.names or _name_for(sid) != sid
        name = self.source.names.fresh(_name_for(f"{reaction}_{sid}") if clashes else sid)
        if clashes:
            self.notes.add(
                "Local parameters whose id is not unique start with their reaction's: {}.", name
            )
        self._parameter(parameter, name)
        return name

    def _reference(self, reference: Any, owner: str) -> tuple[str, Expr]:
        species = self._quantity(reference.getSpecies(), reference)
        if not isinstance(species, Substance):
            raise self._error(reference, f"'{species.name}' is not a species.", "Correct the id.")
        if reference.isSetStoichiometryMath():
            formula = self._math(reference.getStoichiometryMath(), f"a stoichiometry in {owner}")
            return species.name, formula
        if reference.isSetId():
            return species.name, Param(self.names[reference.getId()])
        number = self._number(reference.getStoichiometry() / reference.getDenominator(), True)
        if number is None:
            self.notes.add("A stoichiometry that is not given is 1, in {}.", owner)
        return species.name, number or ONE

    def _event(self, event: Any) -> None:
        name = self.source.names.fresh(_name_for(event.getId() or "event"))
        owner = f"event '{event.getId() or event.getName() or name}'"
        if event.isSetDelay() and self._math(event.getDelay(), f"the delay of {owner}") != ZERO:
            raise self._error(
                event,
                f"The {owner} has a delay, and events here act at once.",
                "If it fires at a set time, add the delay to that time.",
            )
        if not event.isSetTrigger():
            raise self._error(event, f"The {owner} has no trigger.", "Give it one, or delete it.")
        assigned = Counter(each.getVariable() for each in event.getListOfEventAssignments())
        for sid in (sid for sid, uses in assigned.items() if uses > 1):
            raise self._error(event, f"The {owner} sets '{sid}' twice.", "Keep one assignment.")
        trigger, priority = event.getTrigger(), event.getPriority()
        self.source.triggers.append(
            SourceEvent(
                name=name,
                condition=self._math(trigger, f"the trigger of {owner}"),
                assignments=[
                    (self._quantity(a.getVariable(), a).name, self._math(a, owner))
                    for a in event.getListOfEventAssignments()
                ],
                fires_at_start=not trigger.getInitialValue(),
                reads_early=event.getUseValuesFromTriggerTime(),
                persistent=trigger.getPersistent(),
                priority=None if priority is None else self._math(priority, owner),
                location=self.place(event),
            )
        )


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else [law.getParameter(k) for k in range(law.getNumParameters())]


def _name_for(sid: str) -> str:
    """The nearest name to an id, which libSBML passes on even if it is malformed."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", sid)
    if name in _RESERVED:
        return f"{name}_"
    return name if name.isidentifier() else f"_{name}"


def _label(element: Any, position: int) -> str:
    name = element.getIdAttribute() or element.getMetaId()
    return f"'{name}'" if name else f"number {position}"
