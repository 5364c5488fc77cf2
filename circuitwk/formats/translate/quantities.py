"""What each name of an imported model becomes: a species, a parameter or a `let`."""

import graphlib
import math
from collections.abc import Collection, Iterable

from circuitwk.formats import limits
from circuitwk.formats.notes import Notes
from circuitwk.formats.translate.source import Compartment, Quantity, Source, Substance
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import (
    ONE,
    ZERO,
    Call,
    Expr,
    Param,
    Time,
    map_leaves,
    parameters_in,
    uses_time,
    walk,
)
from circuitwk.support.errors import InputError, LimitError


class Quantities:
    """Sorts the quantities of a source, and knows the value of each at the start."""

    def __init__(self, source: Source, notes: Notes) -> None:
        self.all, self._source, self._notes = source.quantities, source, notes
        self.assigned = {name for t in source.triggers for name, _ in t.assignments}
        formulas = [*source.formulas(), *(q.formula for q in self.all.values() if q.formula)]
        self.read = {name for formula in formulas for name in parameters_in(formula)}
        self.consulted: set[str] = set()
        """The names whose values have decided something."""
        self.folded: set[str] = set()
        """The names whose values have gone into the text as numbers."""
        self.losses = Notes()
        """What follows from that for a text that is saved without its model."""
        self._fill_gaps()
        self.order = self._ordered()
        self.start: dict[str, float] = {}
        for name in self.order:
            self.start[name] = float(evaluate(self.formula(name), self.start, time=0.0))

        self.placeholders = self._placeholders()
        self.pools = self.placeholders | {
            name for name, species in source.substances.items() if species.boundary or species.ruled
        }
        """The species that reactions draw on, or add to, without changing them."""
        self.species = {
            name: None
            for name, q in source.substances.items()
            if not q.ruled and (name not in self.pools or self._needs_count(q))
        }
        self.lets = self._following(self.species)
        """The rules that follow a species or the time."""
        self.moving = {*self.species, *self.assigned}
        """Whatever can change in a time course."""
        self.moving |= self._following(self.moving)
        self._depths: dict[str, int] = {}
        self._written = 0
        self._check_assignments()

    def formula(self, name: str) -> Expr:
        return self.all[name].formula or ZERO

    def is_left_out(self, name: str) -> bool:
        """Whether a name needs no declaration."""
        used = name in self.read or name in self.assigned
        return not used and (self.all[name].incidental or name in self.placeholders)

    def room(self, compartment: str) -> Expr:
        """What stands for the size of a compartment."""
        return ONE if self.is_left_out(compartment) else Param(compartment)

    def varies(self, expr: Expr) -> bool:
        """Whether a formula reads the state or the time."""
        names = parameters_in(expr)
        return uses_time(expr) or any(n in self.species or n in self.lets for n in names)

    def is_fixed(self, expr: Expr) -> bool:
        """Whether a formula keeps its value for the whole of a time course."""
        return not uses_time(expr) and self.moving.isdisjoint(parameters_in(expr))

    def value(self, expr: Expr) -> float:
        """The value of a formula at the start, for a decision."""
        self.consulted.update(parameters_in(expr))
        return float(evaluate(expr, self.start, time=0.0))

    def number(self, expr: Expr) -> float:
        """The same, to be written in the formula's place."""
        self.folded.update(parameters_in(expr))
        return self.value(expr)

    def is_positive(self, expr: Expr) -> bool:
        """Whether a formula is above 0 for the whole of a time course."""
        if not self.is_fixed(expr):
            return False
        return (self.start[expr.name] if isinstance(expr, Param) else self.value(expr)) > 0

    def behind(self, names: Iterable[str]) -> frozenset[str]:
        """These names, and all from which their values at the start follow."""
        found = set(names)
        for name in reversed(self.order):
            if name in found:
                found.update(parameters_in(self.formula(name)))
        return frozenset(found)

    def at_start(self, expr: Expr, frozen: bool = False) -> Expr:
        """A formula of parameters for the starting value of `expr`.

        If `frozen`, it does not follow the events that change those parameters either.
        """

        def leaf(node: Expr) -> Expr:
            if isinstance(node, Param) and (
                self.varies(node) or (frozen and node.name in self.moving)
            ):
                if not self.all[node.name].ruled:
                    self.folded.update(() if node.name in self.species else [node.name])
                    self.losses.add(
                        "Once converted, what the model derives from the starting values of these "
                        "no longer follows a change to them: {}.",
                        node.name,
                    )
                return self.at_start(self.written_out(node.name), frozen)
            return ZERO if isinstance(node, Time) else node

        return map_leaves(expr, leaf)

    def without_rules(self, expr: Expr) -> Expr:
        """A formula with each `let` in it written out."""

        def leaf(node: Expr) -> Expr:
            if isinstance(node, Param) and node.name in self.lets:
                return self.without_rules(self.written_out(node.name))
            return node

        return map_leaves(expr, leaf)

    def written_out(self, name: str) -> Expr:
        """The formula of a name, to be put in its place. Refused if that could explode."""
        if not self._depths:
            for each in self.order:
                self._depths[each] = self._depth(self.formula(each))
        self._written += sum(1 for _ in walk(self.formula(name)))
        if self._written > limits.WRITTEN_OUT or self._depths[name] > limits.FORMULA_DEPTH:
            raise LimitError(
                f"Writing out '{name}' and the rules that it uses passes the limit of "
                f"{limits.WRITTEN_OUT:,} terms or {limits.FORMULA_DEPTH} levels.",
                self.all[name].location,
                "Look for rules that double one another.",
            )
        return self.formula(name)

    def _depth(self, expr: Expr) -> int:
        if isinstance(expr, Call):
            return 1 + max(map(self._depth, expr.args))
        if isinstance(expr, Param) and expr.name in self.moving:
            return 1 + self._depths[expr.name]
        return 1

    def _fill_gaps(self) -> None:
        needed = (
            self.read | self.assigned | {s.conversion for s in self._source.substances.values()}
        )
        for name, quantity in list(self.all.items()):
            if quantity.formula is not None:
                continue
            if isinstance(quantity, Compartment):
                quantity.formula = ONE
                self._notes.add("A compartment with no size has size 1: {}.", name)
            elif isinstance(quantity, Substance):
                quantity.formula = ZERO
                if name in needed or not quantity.boundary:
                    self._notes.add("A species with no starting value starts at 0: {}.", name)
            elif name in needed:
                message = f"The parameter '{name}' has no value."
                raise InputError(message, quantity.location, "Give it one, or correct the name.")
            else:
                del self.all[name]
                self._notes.add("Parameters with no value and no use are left out: {}.", name)

    def _ordered(self) -> list[str]:
        needs = {name: parameters_in(self.formula(name)) for name in self.all}
        try:
            return list(graphlib.TopologicalSorter(needs).static_order())
        except graphlib.CycleError as error:
            cycle = error.args[1]
            raise InputError(
                f"These are defined in terms of one another: {', '.join(cycle[1:13])}.",
                self.all[cycle[0]].location,
                "Give one of them a value of its own.",
            ) from None

    def _placeholders(self) -> set[str]:
        """The species that only stand for "nothing" on one side of a reaction."""
        source = self._source
        running = {name for formula in source.formulas() for name in parameters_in(formula)}
        free = {name: s for name, s in source.substances.items() if not (s.boundary or s.ruled)}
        listed: set[str] = set()
        feeds: dict[str, bool] = {}
        for process in [] if source.exported else source.processes:
            left, right = dict(process.reactants), dict(process.products)
            listed |= left.keys() | right.keys()
            makes_something = any(name in free and name in running for name in right)
            for name in left.keys() - right.keys():
                feeds[name] = feeds.get(name, True) and makes_something
        found = [
            name
            for name, species in free.items()
            if name in listed and name not in running and name not in self.assigned
            if species.empty_set
            or (feeds.get(name) and self.value(Param(name)) in (0, 1) and self._is_recycled(name))
        ]
        self._notes.add(
            "No rate depends on {}: taken as a placeholder for an unlimited source or sink, and "
            "left out of the reactions, where it would make a false conservation law.",
            *found,
        )
        return set(found)

    def _is_recycled(self, name: str) -> bool:
        """Whether only what comes from a species returns to it. A real one has another supply."""
        processes = self._source.processes
        downstream, size = {name}, 0
        while size < len(downstream):
            size = len(downstream)
            for process in processes:
                if any(used in downstream for used, _ in process.reactants):
                    downstream.update(made for made, _ in process.products)
        sides = ((dict(process.reactants), dict(process.products)) for process in processes)
        return all(
            any(used in downstream and used not in right for used in left)
            for left, right in sides
            if name in right and name not in left
        )

    def _needs_count(self, pool: Substance) -> bool:
        """Whether a pool cannot be a parameter: it is diluted, or events set it for show."""
        home = self.all[pool.compartment]
        resized = home.name in self.assigned or (home.ruled and not self._is_plain(home))
        only_shown = pool.name in self.assigned and pool.name not in self.read
        return only_shown or (pool.concentration and resized)

    def _is_plain(self, rule: Quantity) -> bool:
        changing = {*self.assigned, *(n for n in self._source.substances if n not in self.pools)}
        return rule.name not in self._following(changing)

    def _following(self, names: Collection[str]) -> set[str]:
        found: set[str] = set()
        for name in self.order:
            formula = self.formula(name)
            if self.all[name].ruled and (
                uses_time(formula) or any(n in names or n in found for n in parameters_in(formula))
            ):
                found.add(name)
        return found

    def _check_assignments(self) -> None:
        for name, quantity in self.all.items():
            if quantity.ruled and name in self.assigned:
                message = f"'{name}' is set by both an assignment rule and an event."
                raise InputError(message, quantity.location, "Delete one of them.")
            if name in self.lets or math.isfinite(self.start[name]):
                continue
            if type(quantity) is Quantity and name not in self.read and name not in self.assigned:
                quantity.incidental = True
                self._notes.add("Parameters with no value and no use are left out: {}.", name)
            else:
                message = f"'{name}' starts at {self.start[name]}, which is not a finite number."
                raise InputError(message, quantity.location, "Look for a division by 0.")
