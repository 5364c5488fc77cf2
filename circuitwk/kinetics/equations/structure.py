"""What the rate equations take from a network alone, so that a sweep works it out once."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from circuitwk.kinetics.equations.rate_laws import Law
from circuitwk.model.conservation import conservation_laws
from circuitwk.model.expression import uses_time
from circuitwk.model.network import Network
from circuitwk.model.shapes import Anonymous, anonymise, group_by_shape
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

MOST_SPECIES = 2500
_MOST_REMEMBERED = 256

Flags = NDArray[np.bool_]
T = TypeVar("T")


class Kinetics:
    """Rate laws by shape, and the sparse patterns of the stoichiometry, G and D.

    A *move* is one reaction's change to one species, and a *slope* is one rate's derivative in one
    species. Moves are listed by reaction; a burst is a move of its own, whose step is its mean.
    """

    def __init__(self, network: Network) -> None:
        self.size = len(network.species)
        if self.size > MOST_SPECIES:
            raise LimitError(
                f"The linear theory handles up to {MOST_SPECIES:,} species, and this circuit has "
                f"{self.size:,}.",
                remedy="Shorten the circuit, or use `simulate`.",
            )
        self.network = network
        self.reactions = len(network.reactions)
        rates = [reaction.rate for reaction in network.reactions]
        bursts = [burst for reaction in network.reactions for burst in reaction.bursts]
        self.anonymous = anonymise([*rates, *(burst.mean for burst in bursts)], network.index)
        self.timed = [position for position, rate in enumerate(rates) if uses_time(rate)]
        only_rates = Anonymous(self.anonymous.expressions[: self.reactions], ())
        self.laws = [Law(shape) for shape in group_by_shape(only_rates)]
        self.slope_reaction = _joined([np.tile(w.members, len(w.species)) for w in self.laws])
        self.slope_species = _joined([law.species.ravel() for law in self.laws])

        moves: list[tuple[int, int, int]] = []
        needs: list[tuple[int, int]] = []
        for position, reaction in enumerate(network.reactions):
            steps = [*reaction.change.items(), *((burst.species, 0) for burst in reaction.bursts)]
            moves += [(position, network.index[name], step) for name, step in steps]
            needs += [(position, network.index[name]) for name, _ in reaction.reactants]
        self.move_reaction, self.move_species, self.move_step = _columns(moves, 3)
        self.need_reaction, self.need_species = _columns(needs, 2)
        self.burst_moves = np.flatnonzero(self.move_step == 0)
        self.burst_means = self.anonymous.expressions[self.reactions :]
        self.geometric = np.array([burst.kind == "geometric" for burst in bursts], dtype=bool)

        self.term_slope, self.term_move = self._with_moves(self.slope_reaction)
        """The terms of G: a slope times a move of the same reaction."""
        self.term_row = self.move_species[self.term_move]
        self.term_column = self.slope_species[self.term_slope]
        self.pair_first, self.pair_second = self._with_moves(self.move_reaction)
        """The terms of D: two moves of one reaction."""
        self.hidden_source = np.full(self.reactions, -1)
        """For a reaction that makes or removes a noise term's species, that species."""
        hidden = np.array([each.kind == "noise" for each in network.species])[self.move_species]
        self.hidden_source[self.move_reaction[hidden]] = self.move_species[hidden]
        self._remembered: dict[Hashable, Any] = {}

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
            reached = present.copy()
            while True:
                firing = np.ones(self.reactions, dtype=bool)
                absent = ~reached
                for law in self.laws:
                    firing[law.members] = np.logical_not(law.vanishes(absent, constants))
                firing[self.need_reaction[absent[self.need_species]]] = False
                made = self.move_species[firing[self.move_reaction] & (self.move_step >= 0)]
                if reached[made].all():
                    return firing, reached
                reached[made] = True

        return self.remember(("live", present.tobytes(), np.sign(constants).tobytes()), spread)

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
