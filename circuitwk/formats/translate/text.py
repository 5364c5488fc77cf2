"""Writes an imported model as a circuit file that a person can go on editing."""

import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

from circuitwk.formats.notes import Notes
from circuitwk.formats.translate import sizes
from circuitwk.formats.translate.algebra import terms, total
from circuitwk.formats.translate.events import EventStatements
from circuitwk.formats.translate.quantities import Quantities
from circuitwk.formats.translate.reactions import Reactions
from circuitwk.formats.translate.rounding import Rounding
from circuitwk.formats.translate.scaling import Scale
from circuitwk.formats.translate.source import Compartment, Process, Quantity, Source
from circuitwk.model.expression import ZERO, Call, Expr, Param, parameters_in, uses_time
from circuitwk.model.network import Reaction
from circuitwk.model.printing import format_equation, format_expression
from circuitwk.support.errors import InputError, Location, printable

_WIDTH = 100
_WIDEST_COLUMN = 44


@dataclass(frozen=True)
class Line:
    """A statement, what may follow it in a column of its own, and what it was made from."""

    statement: str
    remark: str = ""
    origin: Location | None = None


class Translator:
    """`molecules` fixes those in a unit of amount, which are otherwise declared or chosen."""

    def __init__(self, source: Source, file: str, notes: Notes, molecules: float | None) -> None:
        self.file = file
        self.source, self.notes = source, notes
        self.substances = source.substances
        self.quantities = Quantities(source, notes)
        if not source.processes or not self.quantities.species:
            raise InputError(
                f"'{file}' has no reaction that changes a species, so there is no noise to study.",
                remedy="Write its dynamics as reactions between species that are free to change.",
            )
        self.scale = Scale(source, self.quantities, notes)
        if molecules and self.scale.declared:
            self.scale.molecules = molecules
        self.reactions = self._one_way_reactions()
        rounding = self._rounding()
        if not self.scale.declared:
            self._set_unit(molecules or rounding.unit(self._doses()))
        notes.add(
            "At the model's own volume, rounding these starts to whole molecules changes a "
            "conserved total, and with it the steady state: {}. A volume 1,000 times as large "
            "keeps three more digits.",
            *rounding.in_changed_totals(self.scale.molecules),
        )

    def lines(self) -> list[tuple[str, Location | None]]:
        """Each line of the circuit, with the place in the user's file that it stands for."""
        sections = self._sections()
        remarks = [f"Imported from {self.file}. Species are molecule counts."]
        remarks += [*self.notes.full(), *self.quantities.losses.full()]
        header = [
            Line(f"# {line}")
            for number, remark in enumerate(remarks)
            for line in textwrap.wrap(
                _plain(remark),
                _WIDTH - 2,
                initial_indent="- " if number else "",
                subsequent_indent="  " if number else "",
                break_on_hyphens=False,
            )
        ]
        lines: list[tuple[str, Location | None]] = []
        for section in filter(None, [header, *sections]):
            column = _column(line.statement for line in section if line.remark)
            lines += [(f"{x.statement:{column}}  {x.remark}".rstrip(), x.origin) for x in section]
            lines.append(("", None))
        return lines

    def _one_way_reactions(self) -> list[tuple[Process, list[Reaction]]]:
        reactions = Reactions(self.source, self.quantities, self.scale, self.notes)
        found = [(process, reactions.directions(process)) for process in self.source.processes]
        if not any(ways for _, ways in found):
            raise InputError(
                "No reaction of this model changes a species, so there is no noise to study.",
                self.source.processes[0].location,
                "Boundary and constant species stay as they are. Make one free to change.",
            )
        return found

    def _amount(self, species: str, value: Expr) -> float:
        """A value of a species at the start, in the common unit of amount."""
        substance, at_start = self.substances[species], self.quantities.value
        size = at_start(Param(substance.compartment)) if substance.concentration else 1.0
        return at_start(value) * size * self.scale.share(species)

    def _rounding(self) -> Rounding:
        amounts = {name: self._amount(name, Param(name)) for name in self.quantities.species}
        return Rounding(amounts, (way for _, ways in self.reactions for way in ways))

    def _doses(self) -> list[float]:
        """The fixed amounts that events give to species, take from them or set them to."""
        varies = self.quantities.varies
        return [
            abs(self._amount(name, total(term for term in terms(value) if not varies(term[1]))))
            for trigger in self.source.triggers
            for name, value in trigger.assignments
            if name in self.quantities.species
        ]

    def _set_unit(self, molecules: float) -> None:
        """An amount with no unit counts molecules, unless rounding would change a sum or a dose."""
        meaning = "one molecule"
        if molecules > 1:
            self.scale.molecules, self.scale.paired = float(molecules), {}
            self.reactions = self._one_way_reactions()
            kept = "conserved amounts and doses" if any(self._doses()) else "conserved amounts"
            meaning = f"{molecules:,.0f} molecules, which makes its {kept} whole"
        self.notes.add(
            f"The model has no unit of substance, so an amount of 1 was read as {meaning}. The "
            "linear Fano factors do not depend on that, but counts and exact results do. If "
            f'its numbers are concentrations, set "{self.scale.name}=1 nM" or the like, and a '
            "volume."
        )

    def _sections(self) -> list[list[Line]]:
        quantities = self.quantities
        kinds: dict[str, list[Line]] = {"size": [], "param": [], "species": [], "let": []}
        for name, quantity in quantities.all.items():
            if not quantities.is_left_out(name):
                keyword, value = self._declaration(quantity)
                start = "" if keyword == "species" and value == ZERO else " = {}"
                statement = f"{keyword} {name}{start.format(format_expression(value))}"
                is_size = keyword == "param" and isinstance(quantity, Compartment)
                line = Line(statement, self._remark(quantity, keyword), quantity.location)
                kinds["size" if is_size else keyword].append(line)
        events = EventStatements(self.source, quantities, self.scale, self.notes)
        volume = self.source.names.fresh("V_total" if "V" in self.source.names else "V")
        return [
            self._headings(volume),
            kinds["size"] + self._system_size(volume),
            kinds["param"],
            kinds["species"],
            kinds["let"],
            self._reaction_lines(),
            [
                Line(statement, f"# {trigger.name}", trigger.location)
                for trigger, statement in events.statements()
            ],
            self._roles(),
        ]

    def _roles(self) -> list[Line]:
        species, lets = self.quantities.species, self.quantities.lets
        lines = [
            Line(f"{role} {name}")
            for role, name in self.source.roles.items()
            if name in species or (role == "target" and name in lets)
        ]
        rates = {process.name: process.law for process in self.source.processes}
        for name, reaction in self.source.regulation:
            if name in species and name in parameters_in(rates[reaction]):
                lines.append(Line(f"regulation {name} on {reaction}"))
        return lines

    def _headings(self, volume: str) -> list[Line]:
        title, seconds = self.source.title, self.source.seconds
        lines = [Line(f"circuit {_quoted(title)}")] if title.strip() else []
        if seconds is not None and (unit := sizes.time_unit(seconds)):
            lines.append(Line(f"time_unit [{unit}]"))
        elif seconds is not None:
            self.notes.add(f"Times are plain numbers, in the model's unit of {seconds:g} s.")
        return [*lines, Line(f"volume {volume}")]

    def _system_size(self, volume: str) -> list[Line]:
        scale, home = self.scale, self.scale.home
        nominal = self._has_no_volume()
        litres, size = sizes.CELL if nominal else home.litres or 1.0, scale.home_size
        if self.quantities.value(Param(home.name)) <= 0:
            message = f"The compartment '{home.name}' has a size of 0 or less."
            raise InputError(message, home.location, "Give it its real size.")
        if home.litres is None and scale.declared and scale.molecules > 1:
            self.notes.add(
                "The size of {} has no unit of volume, and is read as litres.", home.name
            )
        self.notes.add(
            "The volume is that of {}. A new one scales the other compartments with it.",
            *([home.name] if self._compartments() > 1 else []),
        )
        unit = sizes.concentration(scale.molecules, litres)
        if not scale.by_concentration:
            unit = sizes.amount(scale.molecules, litres, size, nominal)
        kind = "concentration" if scale.by_concentration else "amount"
        remark = f'"molecules in one unit of {kind}"'
        if unit.endswith("]") and not self._has_constants():
            unit, remark = f"1 * {unit}", f"{remark}  # the bare 1 lets a rate have no constant"
        comment = "# a stand-in: the model gives no volume" if nominal else ""
        return [
            Line(f"param {volume} = {sizes.volume(litres, size)}", comment, home.location),
            Line(f"param {scale.name} = {unit}", remark, home.location),
        ]

    def _has_no_volume(self) -> bool:
        """Whether it counts molecules in a nominal compartment, which is no litre but one cell."""
        scale, home = self.scale, self.scale.home
        unsized = home.litres is None or (home.litres == 1 and home.incidental)
        counts = scale.molecules == 1 or not scale.declared
        return counts and unsized and self.quantities.value(Param(home.name)) == 1

    def _compartments(self) -> int:
        return len({self.substances[name].compartment for name in self.quantities.species})

    def _has_constants(self) -> bool:
        """Whether every formula has a plain factor, which may stand for any power of time."""
        has_units = {self.scale.name, *self.quantities.species, *self.quantities.lets}
        timed = (f for f in self.source.formulas() if has_units.intersection(parameters_in(f)))

        def is_plain(expr: Expr) -> bool:
            if isinstance(expr, Call):
                parts = list(map(is_plain, expr.args))
                return all(parts) if expr.op == "add" else expr.op in ("mul", "div") and any(parts)
            return not uses_time(expr) and has_units.isdisjoint(parameters_in(expr))

        rates = (way.rate for _, ways in self.reactions for way in ways)
        return not any(map(uses_time, timed)) and all(map(is_plain, rates))

    def _declaration(self, quantity: Quantity) -> tuple[str, Expr]:
        name, quantities, scale = quantity.name, self.quantities, self.scale
        formula, is_species = quantities.formula(name), name in self.substances
        if name in quantities.species:
            return "species", scale.start(name)
        if name in quantities.lets:
            return "let", scale.convert(formula, scale.size(name) if is_species else None)
        if is_species and name not in quantities.read:
            count = scale.convert(formula, scale.size(name)) if quantity.ruled else None
            return "let", count or scale.start(name, frozen=True)
        if quantity.written or quantity.ruled:
            return "param", quantity.written or formula
        return "param", quantities.at_start(formula, frozen=True)

    def _remark(self, quantity: Quantity, keyword: str) -> str:
        comment = quantity.unit if keyword != "species" else ""
        if quantity.name in self.substances and keyword == "param":
            kind = "concentration" if self.substances[quantity.name].concentration else "amount"
            comment = f"the {kind} of a species that reactions do not change"
        description = _quoted(quantity.description) if quantity.description.strip() else ""
        return f"{description}  # {_plain(comment)}".strip() if comment else description

    def _reaction_lines(self) -> list[Line]:
        rows: list[tuple[str, str, str, Process]] = []
        for process, ways in self.reactions:
            equations = [format_equation(way) for way in ways]
            rates = [format_expression(way.rate) for way in ways]
            sides = [(dict(way.reactants), dict(way.products)) for way in ways]
            if len(ways) == 2 and sides[0] == sides[1][::-1]:
                equations, rates = [equations[0].replace("->", "<->")], [", ".join(rates)]
            for number, (equation, rate) in enumerate(zip(equations, rates, strict=True)):
                label = (
                    self.source.names.fresh(f"{process.name}_reverse") if number else process.name
                )
                rows.append((f"{label}:", equation, rate, process))
        labels, width = (_column(row[0] for row in rows), _column(row[1] for row in rows))
        return [
            Line(
                f"{label:{labels}} {equation:{width}} @ {rate}",
                f"# {_plain(process.description)}" if process.description.strip() else "",
                process.location,
            )
            for label, equation, rate, process in rows
        ]


def _column(cells: Iterable[str]) -> int:
    """A width that lines most cells up, without one long cell pushing all others aside."""
    return max((len(cell) for cell in cells if len(cell) <= _WIDEST_COLUMN), default=0)


def _plain(text: str) -> str:
    """Other people's text on one line, so that it cannot end a comment or a string."""
    return printable(" ".join(text.split()))


def _quoted(text: str) -> str:
    return '"' + _plain(text).translate(dict.fromkeys(map(ord, '"“”„'), "'"))[:300] + '"'
