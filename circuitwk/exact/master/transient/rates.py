"""The rates on the edges of a state space, for any time and any values of the parameters."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from circuitwk.exact.faults import bad_rate
from circuitwk.exact.master.statespace.rows import distinct
from circuitwk.exact.master.statespace.space import Space
from circuitwk.model.breakpoints import examined
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import OPERATIONS, evaluate
from circuitwk.model.expression import (
    ONE,
    ZERO,
    Call,
    Count,
    Expr,
    Time,
    add,
    call,
    mul,
    parameters_in,
    species_in,
    uses_time,
    walk,
)
from circuitwk.model.network import Network
from circuitwk.model.table import RandomStep, reaction_table
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats


def timed_rates(network: Network) -> tuple[Expr, ...]:
    return tuple(row.rate for row in reaction_table(network).rows if uses_time(row.rate))


def mixes_time_and_counts(network: Network) -> bool:
    """Whether the times at which a rate switches or swings can depend on the state."""
    nodes = (examined(node) for rate in timed_rates(network) for node in walk(rate))
    return any(species_in(node) for node in nodes if node)


def without_clock(circuit: Circuit) -> Circuit:
    """A circuit with constant rates that can make every move that this one can make at any time."""
    if not circuit._network.derived(timed_rates):
        return circuit
    return replace(circuit, _network=circuit._network.derived(_possible_moves))


def _possible_moves(network: Network) -> Network:
    reactions = (
        replace(each, rate=_possible(each.rate)) if uses_time(each.rate) else each
        for each in network.reactions
    )
    return replace(network, reactions=tuple(reactions))


def _possible(rate: Expr) -> Expr:
    """Positive wherever the rate is not zero for all time, as far as its form shows."""
    if not uses_time(rate):
        return call("ne", rate, ZERO)
    match rate:
        case Call("mul" | "add" as op, parts):
            return Call(op, tuple(map(_possible, parts)))
        case Call("div" | "neg", (top, *_)):
            return _possible(top)
        case Call("if", (_, yes, no)):
            return add(_possible(yes), _possible(no))
    return ONE


class Part(NamedTuple):
    """The slots of one reaction or burst: one for each distinct set of the counts that it reads."""

    reaction: int
    rate: Expr
    counts: Mapping[str, Floats]
    slots: slice
    parameters: frozenset[str]


class RateTable:
    """Edges with equal rates share a slot, so that a new time or new parameters cost little.

    There is a slot wherever a reaction has its reactants, even if its rate was zero in the search.
    """

    def __init__(self, space: Space, circuit: Circuit) -> None:
        """`circuit` has the true rates, where the space was explored `without_clock`."""
        self._circuit, self.states = circuit, space.states[space.real]
        network, chain = circuit._network, space.chain
        self.size, self._parts = 0, list[Part]()
        self.slots = np.empty(len(space.moves), np.uint32)
        """That of each edge."""
        rows, real = reaction_table(network).rows, self.states
        for position, row in enumerate(rows):
            names = species_in(row.rate)
            able = np.flatnonzero((real[:, list(row.guards)] >= list(row.guards.values())).all(1))
            read = real[able][:, [network.index[name] for name in names]]
            levels, group = distinct(read) if len(able) else (read, able)
            slot = np.zeros(len(space.states), np.int64)
            slot[np.flatnonzero(space.real)[able]] = self.size + group
            edges = space.moves == position
            self.slots[edges] = slot[space.sources[edges]]
            self._add(position, row.rate, dict(zip(names, levels.T, strict=True)), len(levels))
        inside = space.moves >= len(rows)
        self.slots[inside] = space.moves[inside] + (self.size - len(rows))
        bursts = [(k, burst) for k, row in enumerate(rows) for burst in row.bursts]
        for phase, (position, burst) in enumerate(bursts, 1):
            sizes = chain.steps[slice(*chain.first_move[phase : phase + 2]), burst.species]
            self._add(position, *_burst_chance(burst, sizes), len(sizes))
        self.constant_parts = [part for part in self._parts if not uses_time(part.rate)]
        self.timed_parts = [part for part in self._parts if uses_time(part.rate)]
        self.is_timed = np.zeros(self.size, bool)
        for part in self.timed_parts:
            self.is_timed[part.slots] = True

    def _add(self, reaction: int, rate: Expr, counts: Mapping[str, Any], size: int) -> None:
        columns = {name: column[:, None].astype(float) for name, column in counts.items()}
        slots = slice(self.size, self.size + size)
        self._parts.append(Part(reaction, rate, columns, slots, frozenset(parameters_in(rate))))
        self.size += size

    def constant(self, values: Mapping[str, float]) -> Floats:
        """A column with the rates that do not read the time, and 0 for the rest."""
        table = np.zeros((self.size, 1))
        for part in self.constant_parts:
            table[part.slots] = evaluate(part.rate, values, part.counts)
        return table

    def impossible(self, slot: int, state: np.ndarray, value: float, time: float) -> NoAnswerError:
        part = next(part for part in self._parts if slot < part.slots.stop)
        when = time if uses_time(part.rate) else None
        return bad_rate(self._circuit, part.reaction, state[:-1].astype(float), value, when)

    def reaching(self, slot: int) -> np.ndarray:
        """Which of the real states have this slot."""
        part = next(part for part in self._parts if slot < part.slots.stop)
        network, states = self._circuit._network, self.states
        guards = reaction_table(network).rows[part.reaction].guards
        found = (states[:, list(guards)] >= list(guards.values())).all(axis=1)
        for name, column in part.counts.items():
            found &= states[:, network.index[name]] == column[slot - part.slots.start]
        return found


def _burst_chance(burst: RandomStep, sizes: np.ndarray) -> tuple[Expr, dict[str, Any]]:
    """The probability of each move within a burst, by the molecules that the move adds."""
    size, mean = Count("size"), burst.mean
    if burst.kind == "geometric":
        return call("div", call("if", size, mean, ONE), add(ONE, mean)), {"size": sizes}
    from scipy.special import gammaln

    power = call("if", size, mul(size, call("log", mean)), ZERO)
    chance = call("exp", add(power, call("neg", add(mean, Count("orderings")))))
    return chance, {"size": sizes, "orderings": gammaln(sizes + 1)}


def _of_time(
    rate: Expr, values: Mapping[str, float], counts: Mapping[str, Floats]
) -> Callable[[Floats], Floats]:
    """`evaluate` for many calls: constant parts are found now, and a repeated part once a call."""
    known: list[Any] = [None]
    steps: list[tuple[int, Callable[..., Any], list[int]]] = []
    places: dict[Expr, int] = {Time(): 0}

    def place(node: Expr) -> int:
        if node not in places:
            if timed := isinstance(node, Call) and uses_time(node):
                args = [place(arg) for arg in node.args]
                steps.append((len(known), OPERATIONS[node.op], args))
            places[node] = len(known)
            known.append(None if timed else evaluate(node, values, counts))
        return places[node]

    def law(times: Floats) -> Floats:
        known[0] = times
        for result, operation, args in steps:
            known[result] = operation(*[known[k] for k in args])
        return known[last]

    last = place(rate)
    return law


class Rates:
    """A table's rates at one set of parameters. An impossible rate is noted and taken as zero."""

    def __init__(self, table: RateTable, values: Mapping[str, float], constant: Floats) -> None:
        self.table, self.values, self.timed = table, values, bool(table.timed_parts)
        self._faults: dict[int, tuple[float, float]] = {}
        self.constant = self._sound(constant, np.zeros(1))
        self._lasting = dict(self._faults)
        self._laws = [(p.slots, _of_time(p.rate, values, p.counts)) for p in table.timed_parts]

    def at(self, times: Floats) -> Floats:
        """A row for each slot."""
        rates = np.repeat(self.constant, len(times), axis=1)
        if not self.timed:
            return rates
        with np.errstate(all="ignore"):
            for slots, law in self._laws:
                rates[slots] = law(times)
        return self._sound(rates, times)

    def _sound(self, rates: Floats, times: Floats) -> Floats:
        if rates.min(initial=0) >= 0 and rates.max(initial=0) < np.inf:
            return rates
        # A law that only touches zero can fall below it by rounding.
        for slot, k in zip(*np.nonzero(~(rates > -1e-13) | (rates == np.inf)), strict=True):
            self._faults.setdefault(int(slot), (float(rates[slot, k]), float(times[k])))
        return np.where((rates > 0) & (rates < np.inf), rates, 0.0)

    def forget(self) -> None:
        """Begin a new step."""
        self._faults = dict(self._lasting)

    def check(self, probability: Floats, negligible: float) -> None:
        """Raise if more than a negligible probability, by real state, met a noted rate."""
        states = self.table.states
        for slot, (value, time) in sorted(self._faults.items(), key=lambda item: item[1][1]):
            met = np.where(self.table.reaching(slot), probability, 0.0)
            if met.sum() > negligible:
                raise self.table.impossible(slot, states[np.argmax(met)], value, time)
