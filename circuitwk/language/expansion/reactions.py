"""Writes out reactions, modules and cascades as one list of one-way reactions."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property

from circuitwk.language import limits
from circuitwk.language.diagnostics.problems import each
from circuitwk.language.diagnostics.unknown import unknown_module
from circuitwk.language.expansion.delays import DelayTerm, read_delay
from circuitwk.language.expansion.names import already_defined
from circuitwk.language.expansion.scope import TOP, Context, Scope, count_of
from circuitwk.language.expansion.terms import Term, require, shown
from circuitwk.language.parsing import syntax
from circuitwk.language.parsing.text import spelling
from circuitwk.language.units import dimensions
from circuitwk.language.units.parser import format_unit
from circuitwk.model.expression import Call, Count, Expr, Number, Param, map_leaves, mul, species_in
from circuitwk.model.network import Burst, Reaction
from circuitwk.support.errors import InputError, Location

Side = tuple[tuple[str, int], ...]

_DIRECTIONS = ("_forward", "_reverse")


class Reactions:
    """A label inside a block gets a number for each copy, and still names all the copies."""

    def __init__(self, scope: Scope, statements: Iterable[syntax.Statement]) -> None:
        self.all: list[Reaction] = []
        self.labelled: dict[str, list[int]] = {}
        self.delays: list[DelayTerm] = []
        self._scope = scope
        self._copies: Counter[str] = Counter()
        self._written: dict[str, Location] = {}
        for statement in statements:
            if isinstance(statement, syntax.Reaction) and (label := statement.label):
                first = self._written.setdefault(label.text, label.at)
                if first is not label.at:
                    scope.problems.add(already_defined(label, first).problems[0])
        self._taken = set(self._written)

    def add(
        self,
        statement: syntax.Reaction | syntax.Invocation,
        context: Context = TOP,
        within: tuple[str, ...] = (),
    ) -> None:
        """`within` lists the modules that are being written out."""
        if isinstance(statement, syntax.Invocation):
            self._use(statement, context, within)
            return
        sides = statement.reactants, statement.products
        left, right = each(lambda side: self._side(side, context), sides)
        bursts = tuple(self._burst(burst, context) for burst in statement.bursts)
        directions = zip(((left, right), (right, left)), statement.rates, strict=False)
        made = each(lambda d: self._one_way(*d[0], bursts, d[1], context, statement.at), directions)
        if statement.label:
            made = self._label(made, statement.label.text, context is not TOP)
        if statement.delay:
            delay = read_delay(statement.delay, len(self.all), self._scope, context)
            if made[0].made:
                self.delays.append(delay)
            else:
                message = "This reaction makes nothing, so its delay changes nothing."
                self._scope.problems.warn(
                    f"{message} What it uses up goes when it fires.", delay.at
                )
        self.all += made
        limits.enforce(len(self.all), limits.REACTIONS, "reactions", statement.at)

    def add_cascade(self, cascade: syntax.Cascade, stages: list[str]) -> None:
        previous = self._scope.species(cascade.source)
        if previous in stages:
            message = "A cascade cannot start from itself."
            raise InputError(message, cascade.source.at, "Name the species that drives stage 1.")
        for number, name in enumerate(stages, 1):
            local = {"previous": count_of(previous), "stage": Term(Number(float(number)))}
            local[spelling(cascade.name.text)] = count_of(name)
            self._block(cascade.body, local, ())
            previous = name

    def making(self, species: str) -> list[int]:
        """The positions of the reactions that make a species. Ask only when all are added."""
        return self._makers.get(species, [])

    @cached_property
    def _makers(self) -> dict[str, list[int]]:
        makers: dict[str, list[int]] = {}
        for position, reaction in enumerate(self.all):
            for name in reaction.made:
                makers.setdefault(name, []).append(position)
        return makers

    def _block(
        self,
        body: Iterable[syntax.Reaction | syntax.Invocation],
        local: Mapping[str, Term],
        within: tuple[str, ...],
    ) -> None:
        each(lambda statement: self.add(statement, Context(local), within), body)

    def _use(self, use: syntax.Invocation, context: Context, within: tuple[str, ...]) -> None:
        scope, key = self._scope, spelling(use.name.text)
        module = scope.names.modules.get(key)
        if module is None:
            raise InputError([unknown_module(use.name, scope.names)])
        if key in within:
            remedy = "To repeat reactions along a chain, use a cascade."
            raise InputError(f"The module '{use.name.text}' uses itself.", use.name.at, remedy)
        limits.enforce(len(within) + 1, limits.MODULE_DEPTH, "nested modules", use.at)
        scope.spend(limits.USE_OF_MODULE, use.at)
        local = scope.bind(module, use, context)
        with scope.inside(use):
            self._block(module.body, local, (*within, key))

    def _side(self, terms: tuple[syntax.Term, ...], context: Context) -> Side:
        side: dict[str, int] = {}
        names = each(lambda term: self._scope.species(term.species, context), terms)
        for name, term in zip(names, terms, strict=True):
            self._scope.spend(1, term.species.at)
            side[name] = side.get(name, 0) + term.number
        return tuple(side.items())

    def _burst(self, burst: syntax.Burst, context: Context) -> Burst:
        role = "The mean of a burst"
        remedy = "Let the species change how often bursts come, after the '@'."
        mean = self._scope.constant(burst.mean, role, context, remedy)
        remedy = "Give it as a number of molecules."
        require(mean, dimensions.COUNT, f"{role} must be a count", burst.mean.at, remedy)
        return Burst(self._scope.species(burst.species, context), burst.kind, mean.expr)

    def _one_way(
        self,
        reactants: Side,
        products: Side,
        bursts: tuple[Burst, ...],
        node: syntax.Node,
        context: Context,
        at: Location,
    ) -> Reaction:
        rate = self._scope.keep(node, Context(context.local, reactants))
        reaction = Reaction(reactants, products, rate.expr, bursts, location=at)
        self._check_reactants(reaction, context, node.at)
        remedy = "Check the units of its constants: [1/h] or [nM/h] for a source, [1/h] for decay."
        require(rate, dimensions.RATE, "A rate must be molecules per time", node.at, remedy)
        _check_order(reaction, rate, node.at)
        if rate.dimension.written and not -1 <= rate.dimension.time <= 0:
            self._scope.problems.warn(
                f"The units in this rate come to [{format_unit(rate.dimension.written)}], and "
                "only a number without a unit could make that a rate. Check them.",
                node.at,
            )
        if isinstance(rate.expr, Number) and rate.expr.value < 0:
            remedy = "Write a loss as a reaction of its own: X -> @ gamma * X"
            raise InputError("A rate cannot be negative.", node.at, remedy)
        if not reaction.change and not bursts:
            self._scope.problems.warn("This reaction changes nothing.", at)
        return reaction

    def _check_reactants(self, reaction: Reaction, context: Context, at: Location) -> None:
        read = set(species_in(reaction.rate)) if reaction.reactants else set()
        ignored = [name for name, _ in reaction.reactants if name not in read]
        if not ignored:
            return
        local = {term.expr: Param(name) for name, term in context.local.items() if term.varies}

        def written(expr: Expr) -> str:
            return shown(map_leaves(expr, lambda leaf: local.get(leaf, leaf)))

        fixed, change = written(mul(reaction.rate, *map(Count, ignored))), reaction.change
        if used := [written(Count(name)) for name in ignored if change.get(name, 0) < 0]:
            remedy = f"What follows '@' is the whole propensity. Write '{fixed}'"
            if not read:
                remedy += f" or 'mass_action({written(reaction.rate)})'"
            remedy += f". For removal at a steady pace, multiply by step({used[0]})."
            message = f"This rate ignores '{used[0]}', which the reaction uses up."
            raise InputError(message, at, remedy)
        self._scope.problems.warn(
            f"This rate ignores '{written(Count(ignored[0]))}', though the reaction cannot fire "
            f"without it. For a rate per molecule, write '{fixed}'.",
            at,
        )

    def _label(self, made: list[Reaction], written: str, repeated: bool) -> list[Reaction]:
        stem = self._fresh(written) if repeated else written
        labels = [stem]
        if len(made) == 2:
            labels = [stem + end for end in _DIRECTIONS]
            labels = [self._fresh(name) if name in self._taken else name for name in labels]
        self._taken.update(labels)
        shared = not (repeated and written in self._written)
        for position, label in enumerate(labels, len(self.all)):
            for name in {label, stem, written if shared else stem}:
                self.labelled.setdefault(name, []).append(position)
        return [replace(r, label=label) for r, label in zip(made, labels, strict=True)]

    def _fresh(self, stem: str) -> str:
        while True:
            self._copies[stem] += 1
            if (name := f"{stem}_{self._copies[stem]}") not in self._taken:
                self._taken.add(name)
                return name


def _check_order(reaction: Reaction, rate: Term, at: Location) -> None:
    """Refuse a constant whose power of concentration belongs to a reaction of another order."""
    found = rate.dimension
    if found.written is None or found.bare or not found.low:
        return
    orders = _orders(rate.expr)
    total, change = sum(orders.values()), reaction.change
    used = sum(order for name, order in orders.items() if change.get(name, 0) < 0)
    if total and found.high - found.low == total and not 1 - total <= found.low <= 1 - used:
        wanted = {1: "1/h", 2: "1/(nM*h)"}.get(total, f"1/(nM^{total - 1}*h)")
        raise InputError(
            f"This rate is of order {total} in its species, "
            f"but its constant is {dimensions.describe(found)}.",
            at,
            f"Give the constant a unit like [{wanted}].",
        )


def _orders(rate: Expr) -> Counter[str]:
    """The power of each species in a rate that is a constant times counts; else nothing."""
    orders: Counter[str] = Counter()
    for factor in rate.args if isinstance(rate, Call) and rate.op == "mul" else ():
        match factor:
            case Count(name):
                orders[name] += 1
            case Call("falling", (Count(name), Number(order))):
                orders[name] += int(order)
            case _ if species_in(factor):
                return Counter()
    return orders
