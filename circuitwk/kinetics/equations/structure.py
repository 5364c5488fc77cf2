"""What the rate equations take from a network alone, so that a sweep works it out once."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from circuitwk.kinetics.equations.rate_laws import Law
from circuitwk.kinetics.equations.tape import Group, Tape
from circuitwk.model.conservation import conservation_laws
from circuitwk.model.network import Network
from circuitwk.model.shapes import Anonymous, anonymise, group_by_shape
from circuitwk.model.table import reaction_table
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

MOST_SPECIES = 2500
_MOST_REMEMBERED = 256

Flags = NDArray[np.bool_]
T = TypeVar("T")


class Kinetics:
    """Rate laws by shape, and the sparse patterns of the stoichiometry, G and D.

    A *move* is one reaction's change to one species. Moves are listed by reaction; a burst is a
    move of its own, whose step is its mean. Derivatives, of one rate in one species, are listed by
    law.
    """

    def __init__(self, network: Network) -> None:
        self.size = len(network.species)
        if self.size > MOST_SPECIES:
            raise LimitError(
                f"The linear theory handles up to {MOST_SPECIES:,} species, and this circuit has "
                f"{self.size:,}.",
                remedy="Shorten the circuit, or use `simulate`.",
            )
        self.work_of_a_solve = 20 + self.size**2 / 20
        """Of forming and factorising a Jacobian, in the unit of `Tape.work`."""
        self.network = network
        table = reaction_table(network)
        self._rows = table.rows
        self.reactions = len(table.rows)
        rates = [row.rate for row in table.rows]
        bursts = [burst for row in table.rows for burst in row.bursts]
        self.anonymous = anonymise([*rates, *(burst.mean for burst in bursts)], network.index)
        only_rates = Anonymous(self.anonymous.expressions[: self.reactions], ())
        self.laws = [Law(shape) for shape in group_by_shape(only_rates)]
        self.derivative_reaction = _joined([np.tile(w.members, len(w.species)) for w in self.laws])
        self.derivative_species = _joined([law.species.ravel() for law in self.laws])

        moves: list[tuple[int, int, int]] = []
        for position, row in enumerate(table.rows):
            steps = [*row.change.items(), *((burst.species, 0) for burst in row.bursts)]
            moves += [(position, species, step) for species, step in steps]
        self.move_reaction, self.move_species, self.move_step = _columns(moves, 3)
        guards = [(k, species) for k, row in enumerate(table.rows) for species in row.guards]
        self.guard_reaction, self.guard_species = _columns(guards, 2)
        self.burst_moves = np.flatnonzero(self.move_step == 0)
        self.burst_means = self.anonymous.expressions[self.reactions :]
        self.geometric = np.array([burst.kind == "geometric" for burst in bursts], dtype=bool)

        self.term_derivative, self.term_move = self._with_moves(self.derivative_reaction)
        """The terms of G: a derivative times a move of the same reaction."""
        self.term_row = self.move_species[self.term_move]
        self.term_column = self.derivative_species[self.term_derivative]
        self.pair_first, self.pair_second = self._with_moves(self.move_reaction)
        """The terms of D: two moves of one reaction."""
        self.hidden_source = np.full(self.reactions, -1)
        """For a reaction that makes or removes a noise term's species, that species."""
        hidden = np.array([kind == "noise" for kind in table.kinds])[self.move_species]
        self.hidden_source[self.move_reaction[hidden]] = self.move_species[hidden]
        self._remembered: dict[Hashable, Any] = {}

    @cached_property
    def rate_tape(self) -> tuple[Tape, Integers]:
        """The rates by law, and the place among those of each reaction."""
        groups = [([law.template], law.species, law.constants) for law in self.laws]
        return self._tape(groups), np.argsort(_joined([law.members for law in self.laws]))

    @cached_property
    def derivative_tape(self) -> Tape:
        return self._tape([(law.derivatives, law.species, law.constants) for law in self.laws])

    @cached_property
    def switch_tape(self) -> tuple[Tape, Integers]:
        """The switches of the rate behind each derivative, and the derivative that each is for.

        It takes two states, end to end. The species of the derivative is read from the second.
        """
        groups: list[Group] = []
        owners, first = [], 0
        for law in self.laws:
            for k in range(len(law.species)):
                if law.switches:
                    species = law.species.copy()
                    species[k] += self.size
                    groups.append((law.switches, species, law.constants))
                    owners.append(np.tile(first + np.arange(len(law.members)), len(law.switches)))
                first += len(law.members)
        return self._tape(groups, states=2), _joined(owners)

    def _tape(self, groups: Sequence[Group], states: int = 1) -> Tape:
        return Tape(groups, states * self.size, len(self.anonymous.constants))

    def _with_moves(self, reactions: Integers) -> tuple[Integers, Integers]:
        """Each place in `reactions`, paired with each move of the reaction there."""
        first = np.searchsorted(self.move_reaction, reactions)
        number = np.searchsorted(self.move_reaction, reactions, side="right") - first
        places = np.repeat(np.arange(len(reactions)), number)
        return places, np.arange(len(places)) + np.repeat(first + number - number.cumsum(), number)

    def remember(self, key: Hashable, make: Callable[[], T]) -> T:
        """Keep what depends on the structure and on little else, such as which rates are zero."""
        if key in self._remembered:
            return self._remembered[key]
        if len(self._remembered) >= _MOST_REMEMBERED:
            self._remembered.clear()
        made = self._remembered[key] = make()
        return made

    def live(self, present: Flags, constants: Floats) -> tuple[Flags, Flags]:
        """The reactions that can ever fire from these species, and the species that can exist."""

        def spread() -> tuple[Flags, Flags]:
            reached, signs = present.tolist(), np.sign(constants).tolist()
            firing, pending = [False] * self.reactions, list(range(self.reactions))
            while pending:
                position = pending.pop()
                row, (law, species, slots) = self._rows[position], self._law_of[position]
                if firing[position] or not all(reached[k] for k in row.guards):
                    continue
                if law.vanishes(
                    tuple([reached[k] for k in species]), tuple([signs[k] for k in slots])
                ):
                    continue
                firing[position] = True
                for made, direction in row.directions.items():
                    if direction > 0 and not reached[made]:
                        reached[made] = True
                        pending += self._readers[made]
            return np.array(firing, dtype=bool), np.array(reached, dtype=bool)

        return self.remember(("live", present.tobytes(), np.sign(constants).tobytes()), spread)

    @cached_property
    def _law_of(self) -> dict[int, tuple[Law, list[int], list[int]]]:
        """Each reaction's law, with the species and constants in its slots."""
        return {
            position: (law, law.species[:, k].tolist(), law.constants[:, k].tolist())
            for law in self.laws
            for k, position in enumerate(law.members.tolist())
        }

    @cached_property
    def _readers(self) -> list[list[int]]:
        """For each species, the reactions whose rates or guards read it."""
        readers: list[list[int]] = [[] for _ in range(self.size)]
        for position, row in enumerate(self._rows):
            for species in row.reads:
                readers[species].append(position)
        return readers

    def conserved(self, firing: Flags) -> Floats:
        """A row of weights for each sum that these reactions leave unchanged."""

        def basis() -> Floats:
            laws = conservation_laws(self.network, np.flatnonzero(firing).tolist())
            weights = np.zeros((len(laws), self.size))
            for row, law in zip(weights, laws, strict=True):
                row[list(law.weights)] = list(law.weights.values())
            return weights

        return self.remember(("conserved", firing.tobytes()), basis)


def _joined(parts: list[Integers]) -> Integers:
    return np.concatenate([np.zeros(0, dtype=np.int64), *parts])


def _columns(rows: list[Any], width: int) -> Integers:
    return np.array(rows, dtype=np.int64).reshape(-1, width).T.copy()
