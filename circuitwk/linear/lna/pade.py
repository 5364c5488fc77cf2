"""Fixed delays in the linear theory, as extra states that make the Padé form of exp(-sT).

The rate equations treat a fixed delay as one step: its queue w empties at the rate w / T. Here the
queue's exit y follows its entry u, the reaction's rate and its own noise together, as y = P(s) u.

The states m₀ = w, m₁, ..., mₙ₋₁ are the moments of u over the last T against Legendre polynomials
(the Legendre tau method). With rₖ = √(2k + 1) and n even,

    dmₖ/dt = rₖ (u - (-1)ᵏ y) - (2/T) rₖ Σ rⱼ mⱼ,  over j < k with k - j odd,
    y = u - (2/T) Σ rⱼ mⱼ,  over odd j.

P is then the diagonal Padé form of order n, and the system is balanced: white noise gives every
state the variance of w. Polynomial coefficients, as in SciPy's `pade`, lose all digits near n = 20.
The first state is the queue itself, so totals that include firings under way stay conserved.
"""

import functools

import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations
from circuitwk.linalg.resolvent import Complexes
from circuitwk.model.table import reaction_table
from circuitwk.support.frozen import Floats, Integers


@functools.cache
def _legendre(order: int) -> tuple[Floats, Floats, Floats]:
    """For T = 1: dm/dt = A m + b u, and y = u + c · m."""
    k = np.arange(order)
    root, odd = np.sqrt(2 * k + 1.0), k % 2
    reading = -2 * root * odd
    earlier = (k[:, None] > k) & (odd[:, None] != odd)
    matrix = -2 * np.outer(root, root) * earlier - np.outer(root * (1 - 2 * odd), reading)
    return matrix, 2 * root * odd, reading


class DelayLines:
    """The fixed delays that are in use, seen from the species `moving`. It keeps only arrays.

    `link` gives all species from those, as in `FixedPoint.reduced`.
    """

    def __init__(
        self,
        equations: Equations,
        rates: Floats,
        derivatives: Floats,
        moving: Integers,
        link: Floats | None,
    ) -> None:
        kinetics = equations.kinetics
        used = [q for q in reaction_table(kinetics.network).queues if rates[q.entry] > 0]
        self.entries = np.array([queue.entry for queue in used], dtype=np.int64)
        self.exits = np.array([queue.exit for queue in used], dtype=np.int64)
        self.rates = rates[self.entries]

        def derivatives_of(reactions: Integers) -> Floats:
            rows = np.zeros((len(reactions), kinetics.size))
            line, derivative = np.nonzero(reactions[:, None] == kinetics.derivative_reaction)
            rows[line, kinetics.derivative_species[derivative]] = derivatives[derivative]
            return rows

        def steps_of(reactions: Integers, steps: Floats) -> Floats:
            columns = np.zeros((kinetics.size, len(reactions)))
            move, line = np.nonzero(kinetics.move_reaction[:, None] == reactions)
            np.add.at(columns, (kinetics.move_species[move], line), steps[move])
            return columns[moving]

        driving, emptying = derivatives_of(self.entries), derivatives_of(self.exits)
        self.times = 1 / emptying.sum(axis=1)
        self._driving = driving if link is None else driving @ link
        self._emptying = emptying if link is None else emptying @ link
        self._entering = steps_of(self.entries, equations.steps)
        self._leaving = steps_of(self.exits, equations.steps)
        self.burst_variance = steps_of(self.exits, equations.step_variance)
        self.prompt_rates = rates.copy()
        """The rates, with 0 for the entries and the exits."""
        self.prompt_rates[self.entries] = self.prompt_rates[self.exits] = 0.0
        others = equations.diffusion(self.prompt_rates)[np.ix_(moving, moving)]
        self._prompt_noise = others + np.diag(self.burst_variance @ self.rates)

    def inputs(self, order: int) -> Floats:
        """A column for each delay: what one more firing does to the species and the new states."""
        spread = np.kron(np.eye(len(self.times)), _legendre(order)[1][1:, None])
        return np.vstack([self._entering + self._leaving, spread])

    def extend(self, matrix: Floats, order: int) -> tuple[Floats, Floats]:
        """A and D with `order` - 1 new states for each delay, from the A of the rate equations."""
        line, entry, reading = _legendre(order)
        size, inputs = len(matrix), self.inputs(order)
        whole = np.zeros((len(inputs), len(inputs)))
        whole[:size, :size] = matrix - self._leaving @ self._emptying
        whole[:size, :size] += self._leaving @ self._driving
        for k, time in enumerate(self.times):
            own = slice(size + k * (order - 1), size + (k + 1) * (order - 1))
            whole[:size, own] = np.outer(self._leaving[:, k], reading[1:] / time)
            whole[own, :size] = np.outer(entry[1:], self._driving[k])
            whole[own, :size] += np.outer(line[1:, 0], self._emptying[k])
            whole[own, own] = line[1:, 1:] / time
        noise = (inputs * self.rates) @ inputs.T
        noise[:size, :size] += self._prompt_noise
        return whole, noise

    def scale(self, order: int) -> Floats:
        """The spread of each new state."""
        return np.repeat(np.sqrt(self.rates * self.times), order - 1)

    def at_frequency(self, matrix: Floats, omega: float) -> tuple[Complexes, Complexes]:
        """A and D of the species alone at one frequency, from exp(iωT) itself."""
        turn = omega * self.times
        late = np.exp(1j * turn) - np.exp(0.5j * turn) * np.sinc(turn / (2 * np.pi))
        inputs = self._entering + self._leaving * late
        noise = self._prompt_noise + (inputs * self.rates) @ inputs.conj().T
        return matrix + (self._leaving * late) @ self._driving, noise
