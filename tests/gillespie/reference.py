"""A slow, readable simulator that shares no method with the fast one, and a way to compare them.

Each delayed firing is an entry in a plain list. Each molecule tosses its own coin at a division.
Rates that read the clock are thinned against a ceiling that the caller states. A `flaw` makes the
sampler wrong in one named way, for tests of the tests.
"""

import math
import random
from collections import Counter

import numpy as np
from scipy import stats

from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import parameters_in, species_in, uses_phase, uses_time


class Cell:
    def __init__(self, circuit, formulas, rng, flaw, ceiling):
        self.network = network = circuit._network
        self.formulas, self.rng, self.flaw, self.ceiling = formulas, rng, flaw, ceiling
        self.values = {**circuit._values, **dict(zip(network.names, circuit._initial, strict=True))}
        self.delays = {delay.reaction: delay for delay in network.delays}
        self.time, self.held, self.under_way = 0.0, set(), []
        self.birth, self.division = 0.0, self.cycle_length()

    def formula(self, expr):
        return self.formulas.get(id(expr)) or self.formulas.setdefault(id(expr), Formula(expr))

    def value(self, expr):
        return self.formula(expr)(self.values, self.time, self.phase)

    @property
    def phase(self):
        return (self.time - self.birth) / (self.division - self.birth)

    def rate(self, j):
        reaction = self.network.undelayed[j]
        for name, number in reaction.reactants:
            if self.values[name] < number:
                return 0.0
        return self.value(reaction.rate)

    def run_to(self, end):
        reactions = self.network.undelayed
        while True:
            if self.fire_events(end):
                continue
            stop = min([end, self.division, *self.alarms(), *(t for t, _ in self.under_way)])
            frozen = self.flaw == "rates frozen between firings"
            thinned = [self.formula(r.rate).reads_clock and not frozen for r in reactions]
            bounds = [
                self.ceiling(self.values) if t else self.rate(j) for j, t in enumerate(thinned)
            ]
            wait = 1.0 if self.flaw == "mean waits" else self.rng.expovariate(1.0)
            if sum(bounds) and self.time + wait / sum(bounds) < stop:
                self.time += wait / sum(bounds)
                (j,) = self.rng.choices(range(len(bounds)), bounds)
                chance = self.rate(j) / bounds[j] if thinned[j] else 1.0
                assert chance <= 1.0
                if self.rng.random() < chance:
                    self.fire(j)
                continue
            before, self.time = self.time, stop
            if due := [entry for entry in self.under_way if entry[0] <= stop]:
                self.under_way.remove(due[0])
                self.arrive(self.network.undelayed[due[0][1]])
            elif self.division <= stop:
                self.divide()
            elif before == end:
                return

    def fire(self, j):
        reaction = self.network.undelayed[j]
        for name, step in reaction.change.items():
            self.values[name] += min(step, 0)
        if j not in self.delays:
            return self.arrive(reaction)
        delay = self.delays[j]
        wait, steps = self.value(delay.time), len(delay.species)
        if not delay.fixed or self.flaw == "exponential delays":
            wait = self.rng.gammavariate(steps, wait / steps)
        return self.under_way.append((self.time + wait, j))

    def arrive(self, reaction):
        for name, step in reaction.change.items():
            self.values[name] += max(step, 0)
        for burst in reaction.bursts:
            mean = self.value(burst.mean)
            if burst.kind == "geometric" and self.flaw != "poisson bursts":
                while self.rng.random() < mean / (1 + mean):
                    self.values[burst.species] += 1
            else:
                while (mean := mean - self.rng.expovariate(1.0)) > 0:
                    self.values[burst.species] += 1

    def divide(self):
        for name in (name for name in self.network.visible if name not in self.network.cycle.keep):
            count = int(self.values[name])
            stay = sum(self.rng.random() < 0.5 for _ in range(count))
            even = (count + self.rng.randrange(2)) // 2
            self.values[name] = float(even if self.flaw == "even halves" else stay)
        if self.flaw != "firings under way all stay":
            self.under_way = [entry for entry in self.under_way if self.rng.random() < 0.5]
        self.birth, self.division = self.time, self.time + self.cycle_length()

    def cycle_length(self):
        if not (cycle := self.network.cycle):
            return math.inf
        length, cv = (float(evaluate(each, self.values)) for each in (cycle.length, cycle.cv))
        fixed = not cv or self.flaw == "equal cycles"
        return length if fixed else self.rng.gammavariate(1 / cv**2, length * cv**2)

    def alarms(self):
        times = (self.value(event.condition) for event in self.network.events if event.kind == "at")
        return [time for time in times if time > self.time]

    def fire_events(self, end):
        """Carry out the events whose conditions have turned true, and say if there were any."""
        blind = self.flaw == "triggers only at outputs" and self.time < end
        true = {
            k
            for k, event in enumerate(self.network.events)
            for value in [self.value(event.condition)]
            if (self.time >= value if event.kind == "at" else value and not blind)
        }
        due, self.held = sorted(true - self.held), true
        for k in due:
            changes = self.network.events[k].assignments
            self.values |= {target.name: self.value(expr) for target, expr in changes}
        return bool(due)


class Formula:
    """An expression that remembers its values, since `evaluate` is slow."""

    def __init__(self, expr):
        self.expr, self.known = expr, {}
        self.names = species_in(expr) + parameters_in(expr)
        self.reads_clock = uses_time(expr) or uses_phase(expr)

    def __call__(self, values, time, phase):
        key = tuple(map(values.get, self.names))
        if self.reads_clock or key not in self.known:
            self.known[key] = float(evaluate(self.expr, values, values, time, phase=phase))
        return self.known[key]


def sample(circuit, times, runs, flaw=None, ceiling=None):
    """An array of (runs, times, species). `ceiling(values)` bounds each clock-reading rate."""
    rng, formulas = random.Random(1), {}
    counts = np.empty((runs, len(times), len(circuit.species)))
    for run in counts:
        cell = Cell(circuit, formulas, rng, flaw, ceiling)
        for row, time in zip(run, times, strict=True):
            cell.run_to(time)
            row[:] = [cell.values[name] for name in circuit.species]
    return counts


def least_p_value(one, other):
    """Of chi-squared tests on each species at each time but the first, and on each whole state."""
    _, points, species = one.shape
    choices = [*([k] for k in range(species)), list(range(species))]
    return min(
        two_samples(one[:, point, chosen], other[:, point, chosen])
        for point in range(1, points)
        for chosen in choices
    )


def two_samples(*samples):
    tallies = [Counter(map(tuple, sample.tolist())) for sample in samples]
    both, least = sum(tallies, Counter()), 8 * sum(map(len, samples)) / min(map(len, samples))
    common = [state for state, number in both.items() if number >= least]
    table = np.array([[tally[state] for state in common] for tally in tallies])
    rest = [len(sample) for sample in samples] - table.sum(axis=1)
    return stats.chi2_contingency(np.c_[table, rest] if rest.sum() >= least else table).pvalue
