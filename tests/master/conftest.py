"""A second, plain master equation on random circuits. It shares no code with the solver."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

import circuitwk as cw


@dataclass(frozen=True)
class Step:
    """A mass-action reaction, perhaps with a repressor, or a geometric burst of one species."""

    before: tuple[int, ...]
    after: tuple[int, ...]
    k: float
    repressor: tuple[int, float] | None = None
    burst: tuple[int, float] | None = None

    def text(self):
        left, right = (
            [f"{n} x{i}" for i, n in enumerate(side) if n] for side in (self.before, self.after)
        )
        if self.burst:
            right.append(f"geometric({self.burst[1]}) x{self.burst[0]}")
        brake = " * repress(x{}, {}, 2)".format(*self.repressor) if self.repressor else ""
        return f"{' + '.join(left)} -> {' + '.join(right)} @ mass_action({self.k}){brake}"

    def moves(self, state):
        rate = self.k * math.prod(map(math.perm, state, self.before))
        if self.repressor:
            rate /= 1 + (state[self.repressor[0]] / self.repressor[1]) ** 2
        end = [x - b + a for x, b, a in zip(state, self.before, self.after, strict=True)]
        species, mean = self.burst or (0, 0.0)
        while rate > 1e-17:
            yield tuple(end), rate / (1 + mean)
            end[species] += 1
            rate *= mean / (1 + mean)


class Reference:
    """Every state up to `most` molecules of each species, and the generator between them."""

    def __init__(self, start, steps, most=math.inf):
        self.names = [f"x{i}" for i in range(len(start))]
        declared = ", ".join(f"{name} = {n}" for name, n in zip(self.names, start, strict=True))
        self.text = "\n".join([f"species {declared}", *(step.text() for step in steps)])
        self.circuit = cw.parse(self.text)
        states, self.index, entries = [start], {start: 0}, [(0.0, 0, 0)]
        for source, state in enumerate(states):
            for end, rate in (move for step in steps for move in step.moves(state)):
                if max(end) <= most:
                    if self.index.setdefault(end, len(states)) == len(states):
                        states.append(end)
                    entries += [(rate, self.index[end], source), (-rate, source, source)]
        rates, rows, columns = zip(*entries, strict=True)
        self.states = np.array(states)
        self.generator = sparse.csc_array((rates, (rows, columns)), (len(states), len(states)))

    def limit(self):
        """Where the start ends up, by squaring the dense matrix of one short step."""
        rates = self.generator.toarray()
        matrix = np.eye(len(rates)) + rates / (1 + 2 * np.abs(rates).max())
        for _ in range(70):
            matrix = matrix @ matrix
            matrix /= matrix.sum(axis=0)
        return matrix[:, 0]

    def balance(self):
        """The stationary distribution of an irreducible chain, by sparse LU."""
        rest = spsolve(self.generator[1:, 1:], -self.generator[1:, [0]].toarray())
        return np.append(1, rest) / (1 + rest.sum())

    def moments(self, probability):
        mean = probability @ self.states
        return mean, probability @ (self.states - mean) ** 2

    def distance(self, truth, states, probability):
        """The summed error of all the probabilities."""
        gap = np.append(truth, 0.0)
        np.subtract.at(gap, [self.index.get(tuple(s), -1) for s in states.tolist()], probability)
        return np.abs(gap).sum()


def closed_circuit(seed):
    """Three species that never gain in number, so there are traps and conservation laws."""
    random = np.random.default_rng(seed)

    def side(molecules):
        return tuple(random.multinomial(molecules, [1 / 3] * 3).tolist())

    steps = []
    while len(steps) < 3 + seed % 4:
        order = random.integers(1, 3)
        before, after = side(order), side(order - (random.random() < 0.1))
        if before != after:
            steps.append(Step(before, after, float(f"{10 ** random.uniform(-2, 2):.2g}")))
    return Reference(side(9), steps)


def open_circuit(seed):
    """Two species that are made, lost, converted, paired off and repressed."""
    random = np.random.default_rng(seed)

    def number(low, high):
        return round(random.uniform(low, high), 2)

    steps = [
        Step((0, 0), (1, 0), number(0.5, 4), repressor=(1, number(1, 6))),
        Step((1, 0), (0, 0), number(0.8, 2)),
        Step((0, 1), (0, 0), number(1, 2)),
        Step((1, 0), (int(random.integers(2)), 1), number(0.2, 1)),
    ]
    extras = [
        Step((0, 0), (0, 0), number(0.1, 1), burst=(1, number(0.2, 0.7))),
        Step((0, 0), (2, 0), number(0.1, 1)),
        Step((1, 1), (0, 0), number(0.05, 1)),
        Step((2, 0), (0, 1), number(0.05, 1)),
    ]
    return Reference((1, 0), steps + [step for step in extras if random.random() < 0.5], most=42)


@pytest.fixture(params=range(16))
def closed(request):
    return closed_circuit(request.param)


@pytest.fixture(params=range(4), scope="session")
def opened(request):
    return open_circuit(request.param)


@pytest.fixture
def parse():
    """Reads a circuit whose lines are separated by semicolons."""
    return lambda text: cw.parse(text.replace(";", "\n"))
