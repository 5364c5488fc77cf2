"""Each reaction of an imported model as one-way reactions between whole molecules."""

import math
from collections import Counter
from dataclasses import dataclass

from circuitwk.formats import limits
from circuitwk.formats.notes import Notes
from circuitwk.formats.translate.algebra import factors, powers, quotient
from circuitwk.formats.translate.quantities import Quantities
from circuitwk.formats.translate.scaling import Scale, Size
from circuitwk.formats.translate.source import Process, Source
from circuitwk.formats.translate.splitting import Splitter
from circuitwk.model.expression import ZERO, Call, Expr, Number, Param, call, mul, parameters_in
from circuitwk.model.network import Reaction
from circuitwk.support.errors import InputError

Side = dict[str, int]


@dataclass(frozen=True)
class _Equation:
    left: Side
    right: Side
    firings: float
    """Per unit of the law, over the molecules in the common unit of amount."""


class Reactions:
    def __init__(self, source: Source, quantities: Quantities, scale: Scale, notes: Notes) -> None:
        self._source, self._quantities, self._scale, self._notes = source, quantities, scale, notes
        self._substances = source.substances
        self._splitter = Splitter(quantities, source.processes)
        self._reads: dict[str, set[str]] = {}
        for name in filter(quantities.lets.__contains__, quantities.order):
            self._reads[name] = self._read_by(quantities.formula(name))

    def directions(self, process: Process) -> list[Reaction]:
        """The forward reaction and, if the law is a net rate, the backward one."""
        equation = self._equation(process)
        size = self._scale.amount * Size.of(Number(equation.firings))
        left, right = equation.left, equation.right
        if process.propensity:
            rate = _with_mass_action(self._scale.convert(process.law, size), left)
            return [Reaction(tuple(left.items()), tuple(right.items()), rate)]
        if left == right:
            self._notes.add("These reactions change no species and are left out: {}.", process.name)
            return []
        forward, backward = self._split(process)
        ways = [(left, right, forward)] if forward != ZERO or backward == ZERO else []
        ways += [(right, left, backward)] if backward != ZERO else []
        return [self._one_way(process, used, made, law, size) for used, made, law in ways]

    def _split(self, process: Process) -> tuple[Expr, Expr]:
        split = self._splitter.split(process)
        if split.forward == ZERO != split.backward:
            sentence = "These rates are negative, so their reactions are written backwards: {}."
        elif split.guessed:
            sentence = (
                "These net rates were split at their minus signs. That is a guess, since what is "
                "subtracted may not be a reverse reaction, and the noise depends on it: {}."
            )
        else:
            sentence = (
                "These net rates were split into a forward and a backward reaction, since both "
                "make noise: {}."
            )
        if split.backward != ZERO:
            self._notes.add(sentence, process.name)
        elif process.reversible and not split.kept:
            self._notes.add(
                "These reactions are marked reversible, but their rates have no backward part: {}.",
                process.name,
            )
        if split.kept:
            self._notes.add(
                "These rates hold a difference, but are taken as one-way, since they do not "
                "split into a forward and a backward part: {}. A true net rate has more noise: "
                "write it as two reactions.",
                process.name,
            )
        return split.forward, split.backward

    def _one_way(self, process: Process, used: Side, made: Side, law: Expr, size: Size) -> Reaction:
        used, made, quantities = dict(used), dict(made), self._quantities
        for name in [name for name in used if name in made]:
            needed = powers(quantities.without_rules(law), Param(name), quantities.is_positive)
            if not needed and used[name] <= made[name]:
                # A catalyst would stop a reaction that SBML lets run without it.
                used[name], made[name] = 0, made[name] - used[name]
            elif needed < used[name]:
                self._notes.add(
                    "These reactions need all the molecules on their left side, although their "
                    "rates are not 0 with fewer: {}.",
                    f"{process.name} ({used[name]} {name})",
                )
        rate = self._scale.convert(law, size)
        read = self._read_by(rate)
        ignored = [name for name, n in used.items() if n > made.get(name, 0) and name not in read]
        self._notes.add(
            "These rates ignore a species that their reaction uses up, so the reaction now stops "
            "when it runs out: {}.",
            *(f"{process.name} ({name})" for name in ignored),
        )
        rate = mul(rate, *(call("step", Param(n)) for n in ignored))
        left, right = (tuple((name, n) for name, n in side.items() if n) for side in (used, made))
        return Reaction(left, right, _with_mass_action(rate, dict(left)))

    def _read_by(self, expr: Expr) -> set[str]:
        names = set(parameters_in(expr))
        own = {name for name in names if name in self._quantities.species}
        return own.union(*(self._reads.get(name, ()) for name in names))

    def _equation(self, process: Process) -> _Equation:
        """SBML adds stoichiometry times the law to each amount, whatever its unit."""
        numbers: tuple[Counter[str], Counter[str]] = (Counter(), Counter())
        for side, references in enumerate((process.reactants, process.products)):
            for name, formula in references:
                if name not in self._quantities.pools:
                    number = self._fixed(formula, process)
                    numbers[1 - side if number < 0 else side][name] += abs(number)  # type: ignore[assignment]
        weights = {name: self._weight(name, process) for side in numbers for name in side}
        firings = min(weights.values(), default=1.0)
        if any(self._substances[name].conversion for name in weights) and self._source.extent:
            extent = self._source.extent / self._scale.molecules
            if all(_is_whole(weight / extent) for weight in weights.values()):
                firings = extent
        if any(not math.isclose(weight, firings) for weight in weights.values()):
            self._notes.add(
                "Conversion factors or mixed units of substance multiply the stoichiometry of {}.",
                process.name,
            )
        left, right = (
            {
                name: self._whole(number * weights[name] / firings, name, process)
                for name, number in side.items()
                if number
            }
            for side in numbers
        )
        return _Equation(left, right, float(f"{firings:.15g}"))

    def _weight(self, name: str, process: Process) -> float:
        factor = self._substances[name].conversion
        weight = self._scale.share(name) * (self._fixed(Param(factor), process) if factor else 1.0)
        if weight <= 0:
            message = f"The conversion factor '{factor}' of '{name}' is not positive."
            raise InputError(message, self._substances[name].location, "Correct it.")
        return weight

    def _fixed(self, formula: Expr, process: Process) -> float:
        if not self._quantities.is_fixed(formula):
            raise InputError(
                f"A stoichiometry or conversion factor of reaction '{process.name}' changes with "
                "time, and a reaction here always moves the same numbers of molecules.",
                process.location,
                "Write one reaction for each value.",
            )
        self._quantities.losses.add(
            "Once converted, stoichiometries are numbers, so they do not follow a change to {}.",
            *(n for n in parameters_in(formula) if not self._quantities.is_left_out(n)),
        )
        return self._quantities.number(formula)

    @staticmethod
    def _whole(number: float, name: str, process: Process) -> int:
        if not (_is_whole(number) and number <= limits.STOICHIOMETRY):
            raise InputError(
                f"Reaction '{process.name}' has a stoichiometry of {number:g} for '{name}', but a "
                f"firing moves a whole number of molecules, up to {limits.STOICHIOMETRY:,}.",
                process.location,
                "Write the reaction as it happens, with whole numbers.",
            )
        return round(number)


def _is_whole(number: float) -> bool:
    return math.isfinite(number) and math.isclose(number, max(1, round(number)), rel_tol=1e-9)


def _with_mass_action(rate: Expr, reactants: Side) -> Expr:
    """Put `mass_action` where a product has the falling power of each reactant."""
    if not isinstance(rate, Call):
        return rate
    top, bottom = factors(rate)
    needed = [
        Param(name) if number == 1 else call("falling", Param(name), Number(number))
        for name, number in reactants.items()
    ]
    if max(reactants.values(), default=0) > 1 and all(factor in top for factor in needed):
        for factor in needed:
            top.remove(factor)
        return call("mass_action", quotient(top, bottom))
    return Call(rate.op, tuple(_with_mass_action(arg, reactants) for arg in rate.args))
