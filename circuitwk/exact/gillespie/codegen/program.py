"""A network as the kernels see it: numbered rows of state, and expressions without names."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from circuitwk.exact.gillespie.codegen.lookup_tables import worth_tables
from circuitwk.model.conservation import conservation_laws
from circuitwk.model.events import event_variables, triggers_of
from circuitwk.model.expression import (
    ZERO,
    Call,
    Count,
    Expr,
    Number,
    Param,
    call,
    map_leaves,
    species_in,
    uses_time,
    walk,
)
from circuitwk.model.network import Burst, Network, Output
from circuitwk.model.shapes import Anonymous, anonymise
from circuitwk.model.triggers import Trigger


@dataclass(frozen=True)
class BurstRows:
    """A burst, and the first of the two rows of state that hold the numbers of its law."""

    reaction: int
    species: int
    row: int
    burst: Burst


@dataclass(frozen=True, eq=False)
class Program:
    """Solvers share one for each network and purpose, through `Network.derived`."""

    network: Network
    timed: bool
    """Whether runs follow real time, or only average over it."""
    triggers: tuple[Trigger, ...] = ()
    with_tables: bool = True

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The first rows of state: the species, then the parameters that events can change."""
        return self.network.derived(event_variables) if self.triggers else self.network.names

    @cached_property
    def index(self) -> Mapping[str, int]:
        return {name: row for row, name in enumerate(self.variables)}

    @cached_property
    def bursts(self) -> tuple[BurstRows, ...]:
        found = [(j, b) for j, r in enumerate(self.network.reactions) for b in r.bursts]
        return tuple(
            BurstRows(reaction, self.index[burst.species], len(self.variables) + 2 * k, burst)
            for k, (reaction, burst) in enumerate(found)
        )

    @cached_property
    def changes(self) -> tuple[dict[int, int], ...]:
        return tuple(
            {self.index[name]: step for name, step in reaction.change.items()}
            for reaction in self.network.reactions
        )

    @cached_property
    def followers(self) -> Mapping[int, Mapping[int, int]]:
        """Species that are cheaper to get from a conserved total, with the others' weights in it.

        Only a time course can keep the totals in registers from one step to the next.
        """
        found = {}
        for law in self.network.derived(conservation_laws) if self.timed else ():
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
    def quantities(self) -> tuple[Expr, ...]:
        """What a long run averages, or what a time course watches for its events."""
        if not self.timed:
            return (*map(Count, self.network.names), *(o.value for o in self.steady_outputs))
        parts = (part for trigger in self.triggers for part in trigger.watched)
        return tuple(dict.fromkeys(part for part in parts if species_in(part)))

    @cached_property
    def nodes(self) -> Anonymous:
        """The rates, each zero without its reactants, and then the quantities."""
        reactions = self.network.reactions
        named = [*(reaction.rate for reaction in reactions), *self.quantities]
        plain = anonymise([self.over_rows(expr) for expr in named], self.index)
        rates = (
            self._guarded(rate, reaction.reactants)
            for rate, reaction in zip(plain.expressions, reactions, strict=False)
        )
        return Anonymous((*rates, *plain.expressions[len(reactions) :]), plain.constants)

    @property
    def rates(self) -> tuple[Expr, ...]:
        return self.nodes.expressions[: len(self.changes)]

    @cached_property
    def tabled(self) -> tuple[Expr, ...]:
        """The parts of rates that lane kernels can look up by count."""
        return worth_tables(self.rates, len(self.network.names)) if self.with_tables else ()

    @cached_property
    def size(self) -> int:
        """The number of operations in one pass over everything."""
        operations = sum(1 for expr in self.nodes.expressions for _ in walk(expr))
        return operations + sum(3 + len(change) for change in self.changes)

    def over_rows(self, expr: Expr) -> Expr:
        """The expression with each parameter that events change read from the state."""
        if len(self.variables) == len(self.network.names):
            return expr
        return map_leaves(
            expr, lambda e: Count(e.name) if isinstance(e, Param) and e.name in self.index else e
        )

    def _guarded(self, rate: Expr, reactants: tuple[tuple[str, int], ...]) -> Expr:
        vanishing = _mass_action_orders(rate)
        for name, number in reactants:
            count = Count(f"x{self.index[name]}")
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
    return Program(network, timed=False)


def for_samples(network: Network) -> Program:
    """Real time without the events, to sample a stationary run."""
    return Program(network, timed=True)


def for_courses(network: Network) -> Program:
    return Program(network, timed=True, triggers=network.derived(triggers_of))
