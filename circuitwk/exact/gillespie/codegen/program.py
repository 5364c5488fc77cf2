"""A network as the kernels see it: numbered rows of state, and expressions without names."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from circuitwk.exact.gillespie.codegen.lookup_tables import worth_tables
from circuitwk.exact.gillespie.codegen.rate_bounds import Range, RateBounds, bound_rates
from circuitwk.exact.gillespie.runtime.layout import CLOCK_PHASE, CLOCK_READINGS, CLOCK_TIME
from circuitwk.model.conservation import conservation_laws
from circuitwk.model.events import event_variables, triggers_of
from circuitwk.model.expression import (
    ZERO,
    Call,
    Count,
    Expr,
    Number,
    Param,
    Phase,
    Time,
    call,
    map_leaves,
    species_in,
    uses_phase,
    uses_time,
    walk,
)
from circuitwk.model.network import Network, Output
from circuitwk.model.shapes import Anonymous, anonymise, slot
from circuitwk.model.table import Queue, RandomStep, reaction_table
from circuitwk.model.triggers import Trigger
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Integers

_TIME, _PHASE = Count("the time"), Count("the phase")  # No species can have these names.


class BurstRows(NamedTuple):
    """A burst, and the first of the two rows of state that hold the numbers of its law."""

    reaction: int
    row: int
    burst: RandomStep


@dataclass(frozen=True, eq=False)
class Program:
    """Solvers share one for each network and purpose, through `Network.derived`.

    The rows of state are the `variables`; the birth time and the length of the cell cycle, if there
    is one; two numbers for each burst; and what rates read as the clock, with their bounds.
    """

    network: Network
    averaged: bool
    """Whether runs integrate quantities over time, rather than record states at given times."""
    triggers: tuple[Trigger, ...] = ()
    with_tables: bool = True
    covaried: tuple[int, ...] = ()
    """The quantities between which a long run finds the covariances."""

    @cached_property
    def queues(self) -> tuple[Queue, ...]:
        return reaction_table(self.network).queues

    @cached_property
    def clocked(self) -> tuple[int, ...]:
        """The reactions whose rates read the time or the phase, and so are thinned."""
        rows = enumerate(reaction_table(self.network).rows)
        return tuple(j for j, row in rows if uses_time(row.rate) or uses_phase(row.rate))

    @cached_property
    def steady(self) -> tuple[int, ...]:
        """The reactions whose rates stay the same between firings."""
        others = {*self.clocked, *(queue.exit for queue in self.queues)}
        return tuple(j for j in range(len(self.network.reactions)) if j not in others)

    @cached_property
    def partitioned(self) -> Integers:
        """The species that a division halves by their counts, and not through a queue."""
        table = reaction_table(self.network)
        return np.array([k for k in table.partitioned if table.kinds[k] != "queue"], np.int64)

    @property
    def scheduled(self) -> bool:
        """Whether anything but a firing can end a step."""
        return bool(self.queues or self.clocked or self.network.cycle)

    @property
    def timed(self) -> bool:
        """Whether runs follow real time. Otherwise each state counts for its mean holding time."""
        return self.scheduled or not self.averaged

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The first rows of state: the species, then the parameters that events can change."""
        return self.network.derived(event_variables) if self.triggers else self.network.names

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: row for row, name in enumerate(self.variables)}

    @property
    def birth_row(self) -> int:
        return len(self.variables)

    @property
    def recorded(self) -> int:
        """How many rows a time course keeps at each output time."""
        return self.birth_row + (2 if self.network.cycle else 0)

    @cached_property
    def bursts(self) -> tuple[BurstRows, ...]:
        rows = enumerate(reaction_table(self.network).rows)
        found = [(j, burst) for j, row in rows for burst in row.bursts]
        return tuple(BurstRows(j, self.recorded + 2 * k, b) for k, (j, b) in enumerate(found))

    @property
    def clock_row(self) -> int:
        return self.recorded + 2 * len(self.bursts)

    @cached_property
    def row_count(self) -> int:
        first = self.clock_row + (CLOCK_READINGS if self.scheduled else 0)
        return max((slot(row) + 1 for row in self.bounds.steps), default=first)

    @cached_property
    def changes(self) -> tuple[Mapping[int, int], ...]:
        return tuple(row.change for row in reaction_table(self.network).rows)

    @cached_property
    def followers(self) -> Mapping[int, Mapping[int, int]]:
        """Species that are cheaper to get from a conserved total, with the others' weights in it.

        Only a time course can keep the totals in registers from one step to the next, and a
        cell division conserves nothing.
        """
        found = {}
        lasting = self.timed and not self.network.cycle
        for law in self.network.derived(conservation_laws) if lasting else ():
            others = {row: weight for row, weight in law.weights.items() if row != law.dependent}
            changed = sum(law.dependent in change for change in self.changes)
            if law.weights[law.dependent] == 1 and 0 < len(others) < changed:
                found[law.dependent] = others
        return found

    @cached_property
    def free_changes(self) -> tuple[dict[int, int], ...]:
        """The changes, without those of the followers."""
        return tuple(
            {row: step for row, step in change.items() if row not in self.followers}
            for change in self.changes
        )

    @cached_property
    def steady_outputs(self) -> tuple[Output, ...]:
        """The `let` names that have a long-run average."""
        return tuple(output for output in self.network.outputs if not uses_time(output.value))

    @cached_property
    def pairs(self) -> tuple[tuple[int, int], ...]:
        return tuple(combinations(self.covaried, 2))

    @cached_property
    def quantities(self) -> tuple[Expr, ...]:
        """What a long run averages, or what a time course watches for its events.

        The former are the species, the `let` names, and the sum of each of the `pairs`, from whose
        variance their covariance follows.
        """
        if self.averaged:
            named = (*map(Count, self.network.names), *(o.value for o in self.steady_outputs))
            return (*named, *(call("add", named[a], named[b]) for a, b in self.pairs))
        parts = (part for trigger in self.triggers for part in trigger.watched)
        return tuple(dict.fromkeys(part for part in parts if species_in(part)))

    @cached_property
    def phase_quantities(self) -> tuple[int, ...]:
        return tuple(k for k, quantity in enumerate(self.quantities) if uses_phase(quantity))

    @cached_property
    def nodes(self) -> Anonymous:
        """The rates, each zero without its reactants, and then the quantities.

        The exit of a fixed delay has the rate 0, since its queue says when it fires.
        """
        table, exits = reaction_table(self.network).rows, {queue.exit for queue in self.queues}
        named = [*(ZERO if j in exits else r.rate for j, r in enumerate(table)), *self.quantities]
        clock = {_TIME.name: self.clock_row + CLOCK_TIME, _PHASE.name: self.clock_row + CLOCK_PHASE}
        plain = anonymise([self._over_rows(expr) for expr in named], {**self.index, **clock})
        rates = map(_guarded, plain.expressions, (row.guards for row in table))
        return Anonymous((*rates, *plain.expressions[len(table) :]), plain.constants)

    @cached_property
    def bounds(self) -> RateBounds:
        """The bounds of the `clocked` rates over a window of time."""
        clocks: dict[Expr, Range] = {
            Count(f"x{row}"): Range(Count(f"x{row + 1}"), Count(f"x{row + 2}"))
            for row in (self.clock_row + CLOCK_TIME, self.clock_row + CLOCK_PHASE)
        }
        rates = {j: self.rates[j] for j in self.clocked}
        return bound_rates(rates, clocks, self.clock_row + CLOCK_READINGS)

    @property
    def rates(self) -> tuple[Expr, ...]:
        return self.nodes.expressions[: len(self.changes)]

    @cached_property
    def tabled(self) -> tuple[Expr, ...]:
        """The parts of rates that lane kernels can look up by count."""
        return worth_tables(self.rates, len(self.network.names)) if self.with_tables else ()

    @cached_property
    def size(self) -> int:
        """The number of operations in one pass over everything, covariances aside."""
        own = self.nodes.expressions[: len(self.nodes.expressions) - len(self.pairs)]
        operations = sum(1 for expr in (*own, *self.bounds.steps.values()) for _ in walk(expr))
        return operations + sum(3 + len(change) for change in self.changes)

    def _over_rows(self, expr: Expr) -> Expr:
        """The expression with the clock, and each parameter that events change, as a row."""

        def row(leaf: Expr) -> Expr:
            if isinstance(leaf, Time | Phase):
                return _TIME if isinstance(leaf, Time) else _PHASE
            return Count(leaf.name) if isinstance(leaf, Param) and leaf.name in self.index else leaf

        return map_leaves(expr, row) if self.triggers or self.scheduled else expr


def _guarded(rate: Expr, guards: Mapping[int, int]) -> Expr:
    vanishing = _mass_action_orders(rate)
    for row, number in guards.items():
        count = Count(f"x{row}")
        if vanishing.get(count, 0) < number:
            rate = call("if", call("ge", count, Number(number)), rate, ZERO)
    return rate


def _mass_action_orders(rate: Expr) -> dict[Expr, float]:
    """For a plain product, the count of each species below which it is zero by itself."""
    orders: dict[Expr, float] = {}
    for factor in rate.args if isinstance(rate, Call) and rate.op == "mul" else (rate,):
        match factor:
            case Count():
                orders.setdefault(factor, 1)
            case Call("falling", (Count() as count, Number(order))):
                orders[count] = order
            case Call():
                return {}
    return orders


def for_averages(network: Network) -> Program:
    return Program(network, averaged=True)


def for_samples(network: Network) -> Program:
    """Real time without the events, to sample a stationary run."""
    return Program(network, averaged=False)


def for_courses(network: Network) -> Program:
    triggers = network.derived(triggers_of)
    for trigger in triggers:
        if uses_phase(trigger.condition):
            raise InputError(
                "Gillespie simulation cannot follow a condition that reads the phase of the cell "
                "cycle.",
                trigger.event.location,
                "Compare counts or the time. Rates may read the phase, as in: k * (phase > 0.5)",
            )
    return Program(network, averaged=False, triggers=triggers)
