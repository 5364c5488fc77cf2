"""From the model's amounts and concentrations to molecule counts.

One parameter, the system size, is the number of molecules in a unit of the model's concentration
(or amount). It is proportional to the volume, so a new volume keeps every concentration. Formulas
stay in the model's units, with each species read as its count over its size, and sizes that meet in
a product cancel: `cell * k * A * B` becomes `k * A * B / omega`.
"""

from collections import Counter
from collections.abc import Mapping, Set
from dataclasses import dataclass, field

from circuitwk.formats.notes import Notes
from circuitwk.formats.translate.algebra import combinations, factors, quotient, terms, total
from circuitwk.formats.translate.quantities import Quantities
from circuitwk.formats.translate.source import Compartment, Source, Substance
from circuitwk.model.expression import (
    ONE,
    Call,
    Expr,
    Number,
    Param,
    call,
    mul,
    parameters_in,
    walk,
)


@dataclass(frozen=True)
class Size:
    """A product of powers of compartments, the system size and plain numbers."""

    powers: Mapping[Expr, int] = field(default_factory=dict)

    @staticmethod
    def of(base: Expr) -> "Size":
        return Size({} if base == ONE else {base: 1})

    def __mul__(self, other: "Size") -> "Size":
        merged = Counter(self.powers)
        merged.update(other.powers)
        return Size({base: power for base, power in merged.items() if power})

    def __pow__(self, exponent: int) -> "Size":
        return Size({base: power * exponent for base, power in self.powers.items() if exponent})

    def times(self, expr: Expr) -> Expr:
        if not self.powers:
            return expr
        above, below = (
            [
                base if abs(power) == 1 else call("pow", base, Number(abs(power)))
                for base, power in self.powers.items()
                if power * sign > 0
            ]
            for sign in (1, -1)
        )
        top, bottom = factors(expr)
        if isinstance(expr, Number):
            return quotient([expr, *above], below)
        return quotient([*above, *top], [*below, *bottom])


class Scale:
    """The size of the system, and each species' share of it."""

    def __init__(self, source: Source, quantities: Quantities, notes: Notes) -> None:
        self._quantities, self._substances = quantities, source.substances
        counted = [self._substances[name] for name in quantities.species]
        self.by_concentration = any(species.concentration for species in counted)
        self.name = source.names.fresh("omega" if self.by_concentration else "scale")
        self.home = self._main_compartment(counted)
        self.home_size = quantities.room(self.home.name)
        if self.home.name in quantities.moving:
            self.home_size = Number(quantities.number(Param(self.home.name)))

        self.paired: dict[str, None] = {}
        """The species whose `X * (X - 1)` has been read as a count of pairs."""
        declared = Counter(s.molecules for s in counted if s.molecules is not None)
        self.declared = bool(declared)
        self.molecules = declared.most_common(1)[0][0] if declared else 1.0
        """In the unit of amount that most species share."""
        self._declared_molecules = self.molecules
        if self.molecules > 1:
            self._question_moles(source, notes)
        self.amount = Size.of(Param(self.name))
        """The molecules in that unit at the present volume."""
        if self.by_concentration:
            self.amount *= Size.of(self.home_size) ** -1

    def share(self, name: str) -> float:
        """A species' unit of amount, as a multiple of the common one."""
        own = self._substances[name].molecules
        return float(f"{own / self._declared_molecules:.15g}") if own else 1.0

    def size(self, name: str) -> Size:
        """The molecules in one unit of what a species' name stands for in the model's formulas."""
        species = self._substances[name]
        size = self.amount * Size.of(Number(self.share(name)))
        return size * Size.of(self._room(species))

    def convert(self, expr: Expr, size: Size | None = None) -> Expr:
        """A formula of the model, times `size`, in terms of counts."""
        inner, own = self._scaled(expr)
        return ((size or Size()) * own).times(inner)

    def start(self, name: str, frozen: bool = False) -> Expr:
        """The molecules that a species starts with. If `frozen`, events leave that as it is."""
        amount = mul(self._quantities.formula(name), self._room(self._substances[name]))
        size = self.amount * Size.of(Number(self.share(name)))
        return self.convert(self._quantities.at_start(amount, frozen), size)

    def unit_of_start(self, name: str) -> Expr:
        """The molecules in one unit of the number that the file gives as a species' start."""
        species, size = self._substances[name], self.amount * Size.of(Number(self.share(name)))
        if species.start_is_concentration:
            size *= Size.of(self._quantities.room(species.compartment))
        return self._quantities.at_start(size.times(ONE))

    def _question_moles(self, source: Source, notes: Notes) -> None:
        """Models written for counts often leave the unit of substance as some tool set it."""
        counts_pairs = any(self._counts(process.law) for process in source.processes)
        whole = all(self._quantities.value(Param(n)) % 1 == 0 for n in self._quantities.species)
        advice = f'If they are molecule counts, set "{self.name}=1 molecule/L".'
        if source.default_substance and whole and (counts_pairs or not self.by_concentration):
            self.molecules = 1.0
            sign = "rates of the form X * (X - 1)" if counts_pairs else "only whole amounts"
            notes.add(
                f"The model declares no unit of substance, and has {sign}, so its amounts are "
                "taken as molecules rather than SBML's default of moles."
            )
        elif source.default_substance:
            notes.add(
                "The model declares no unit of substance, so its amounts were read as moles, "
                f"SBML's default. {advice}"
            )
        elif counts_pairs:
            notes.add(
                "A rate has the form X * (X - 1), though the model does not declare its amounts "
                f"as molecules. {advice}"
            )

    def _room(self, species: Substance) -> Expr:
        return self._quantities.room(species.compartment) if species.concentration else ONE

    def _main_compartment(self, counted: list[Substance]) -> Compartment:
        homes = Counter(species.compartment for species in counted)
        found = [self._quantities.all[name] for name, _ in homes.most_common()]
        compartments = [home for home in found if isinstance(home, Compartment)]
        return next((home for home in compartments if home.litres), compartments[0])

    def _counts(self, law: Expr) -> bool:
        products = (set(factors(node)[0]) for node in walk(law) if isinstance(node, Call))
        return any(self._molecule_steps(factor, top) for top in products for factor in top)

    def _molecule_steps(self, factor: Expr, top: Set[Expr]) -> tuple[Expr, Number] | None:
        found = combinations(factor, top)
        counts = found and any(
            isinstance(part, Param) and part.name in self._quantities.species
            for part in factors(found[0])[0]
        )
        return found if counts else None

    def _scaled(self, expr: Expr) -> tuple[Expr, Size]:
        match expr:
            case Param(name):
                return self._symbol(expr, name)
            case Call("mul" | "div"):
                return self._product(*factors(expr))
            case Call("add" | "neg"):
                signs, parts = zip(*terms(expr), strict=True)
                scaled, size = self._alike([self._scaled(part) for part in parts])
                return total(zip(signs, scaled, strict=True)), size
            case Call("if", (test, *branches)):
                scaled, size = self._alike([self._scaled(branch) for branch in branches])
                return call("if", self.convert(test), *scaled), size
            case Call("pow" | "falling" as op, (base, Number(power) as exponent)):
                inner, size = self._scaled(base)
                if op == "falling" or (isinstance(inner, Param) and power in (1, 2, 3)):
                    return call(op, inner, exponent), size ** int(power)
                return call(op, size.times(inner), exponent), Size()
            case Call(op, args):
                return Call(op, tuple(map(self.convert, args))), Size()
        return expr, Size()

    def _symbol(self, symbol: Param, name: str) -> tuple[Expr, Size]:
        quantities = self._quantities
        if isinstance(quantities.all[name], Compartment):
            return ONE, Size.of(symbol)
        if name in quantities.species or (name in quantities.lets and name in self._substances):
            return symbol, self.size(name) ** -1
        return symbol, Size()

    def _product(self, top: list[Expr], bottom: list[Expr]) -> tuple[Expr, Size]:
        present = set(top)
        above = [self._factor(factor, present) for factor in top]
        below = [self._scaled(factor) for factor in bottom]
        size = Size()
        for sign, parts in ((1, above), (-1, below)):
            for _, own in parts:
                size *= own**sign
        return quotient((part for part, _ in above), (part for part, _ in below)), size

    def _factor(self, factor: Expr, top: Set[Expr]) -> tuple[Expr, Size]:
        """In a model that counts molecules, the 1 of `X * (X - 1)` stays one molecule."""
        steps = self._molecule_steps(factor, top) if self.molecules == 1 else None
        if steps is None:
            return self._scaled(factor)
        names = parameters_in(steps[0])
        self.paired |= {name: None for name in names if name in self._quantities.species}
        base, size = self._scaled(steps[0])
        fewer = ((size * self.amount) ** -1).times(steps[1])
        return total([(False, base), (True, fewer)]), size

    @staticmethod
    def _alike(parts: list[tuple[Expr, Size]]) -> tuple[list[Expr], Size]:
        """The parts of a sum, with the size that they share taken out."""
        shared = Size()
        for base in parts[0][1].powers:
            found = [own.powers.get(base, 0) for _, own in parts]
            if min(found) * max(found) > 0:
                shared *= Size.of(base) ** min(found, key=abs)
        return [(own * shared**-1).times(part) for part, own in parts], shared
