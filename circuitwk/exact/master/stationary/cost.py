"""How long a stationary solve would take, without starting it."""

import math

from circuitwk.exact.hints import Hints
from circuitwk.exact.master.statespace.chain import make_chain
from circuitwk.exact.master.statespace.size import MOST_STATES, check_size, first_guess
from circuitwk.exact.master.stationary.solution import BACKEND
from circuitwk.exact.master.stationary.solver import suits_elimination
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import NoAnswerError

_GROWTH = 2.5
"""The states of all rounds together, as a multiple of the first guess."""
_PER_SOLVE, _PER_MOVE, _PER_MOVE_ITERATED, _PER_CUBED_CUT = 0.005, 3e-7, 1.2e-6, 2e-9
_PER_MOLECULE = 5e-7
"""For the walks from the peak to zero and back, which show that there is one closed class."""


def stationary_seconds(circuit: Circuit, hints: Hints, tolerance: float) -> float:
    """A rough figure for one core, without compilation. Infinite if the solver would refuse."""
    if BACKEND.refusal(circuit._network):
        return math.inf
    try:
        chain = make_chain(circuit)
        guess = first_guess(chain, hints, tolerance)
        states, longest = check_size(chain, guess, MOST_STATES)
    except NoAnswerError:
        return math.inf
    if (guess.runaway is not None and not guess.peaks) or states > MOST_STATES:
        return math.inf
    careful = len(guess.peaks) != 1
    moves = states * len(chain.steps) / chain.phases
    cut = min(states, states / longest * abs(chain.steps).max(initial=1))
    if suits_elimination(states, cut, careful):
        seconds = _PER_MOVE * moves + _PER_CUBED_CUT * cut**2 * max(cut, states / 100)
    else:
        seconds = _PER_MOVE_ITERATED * moves
    walks = _PER_MOLECULE * float(guess.outline.max(axis=0).sum())
    return _PER_SOLVE + walks + _GROWTH * (1 + careful) * float(seconds)
