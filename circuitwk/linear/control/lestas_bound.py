"""The bound of Lestas, Vinnicombe and Paulsson, where its premises hold.

No control of the target's production, however nonlinear, gives a Fano factor below
2 / (1 + √(1 + 4B)), where B is the number of signal molecules made per target lifetime. Along a
chain of linear steps, 1/B is the sum of each step's. A delay only withholds information or puts
off control, so the bound of the undelayed reactions still holds.
"""

import math

import networkx as nx
import numpy as np

from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.model.expression import Call, Count, Expr, Number, species_in
from circuitwk.model.graph import changed_by, dependence_graph
from circuitwk.model.network import Network
from circuitwk.model.printing import reaction_name


def lvp_bound(point: FixedPoint, target: str, mediator: str) -> float | str:
    """The bound, or the reason that there is none."""
    kinetics, firing = point.equations.kinetics, point.compatibility.firing
    if target not in kinetics.network.index:
        return "The bound needs the target to be one species."
    steps = kinetics.remember(
        ("signalling", target, mediator, firing.tobytes()),
        lambda: _Premises(kinetics.network, np.flatnonzero(firing).tolist()).chain(
            target, mediator
        ),
    )
    if isinstance(steps, str):
        return f"The bound needs {steps}."
    removal, *signals = (point.rates[step].sum() for step in steps)
    ratio = 1 / sum(removal / signal for signal in signals)
    return 2 / (1 + math.sqrt(1 + 4 * ratio))


class _Premises:
    def __init__(self, network: Network, firing: list[int]) -> None:
        self._network = network
        self._hidden = set(network.names[len(network.visible) :])
        self._changing: dict[str, list[int]] = {name: [] for name in network.names}
        self._reading: dict[str, list[int]] = {name: [] for name in network.names}
        for position in (k for k in firing if k < len(network.undelayed)):
            reaction = network.undelayed[position]
            for name in changed_by(reaction):
                self._changing[name].append(position)
            for name in {*species_in(reaction.rate), *dict(reaction.reactants)}:
                self._reading[name].append(position)

    def chain(self, target: str, mediator: str) -> list[list[int]] | str:
        """The target's removal and then each signalling step, or the premise that fails."""
        reactions, graph = self._network.undelayed, self._network.derived(dependence_graph)
        heard = {target, mediator, *nx.ancestors(graph, target), *nx.ancestors(graph, mediator)}
        steps: list[list[int]] = []
        name, passed = target, set()
        while name != mediator and name not in passed:
            passed.add(name)
            removals = []
            for position in self._changing[name]:
                reaction = reactions[position]
                step = reaction.change.get(name, 0)
                if reaction.bursts or abs(step) != 1 or heard & set(reaction.change) != {name}:
                    return self._fails(f"{name} to be made and removed singly and alone", position)
                if step < 0 and not _proportional(reaction.rate, name, set()):
                    return self._fails(f"{name} to be removed at first order", position)
                if step < 0:
                    removals.append(position)
                elif steps and position not in steps[-1] and species_in(reaction.rate):
                    return self._fails(f"{name} to follow only the step before it", position)
            signals = [
                position
                for position in self._reading[name]
                if position not in removals and heard & set(changed_by(reactions[position]))
            ]
            made: set[str] = set()
            for position in signals:
                reaction = reactions[position]
                made |= heard & set(changed_by(reaction))
                single = not reaction.bursts and all(reaction.change.get(n) == 1 for n in made)
                linear = _proportional(reaction.rate, name, self._hidden)
                if not (single and linear and len(made) == 1 and name not in made):
                    wanted = (
                        f"{name} to signal only by making one species, singly and in proportion"
                    )
                    return self._fails(wanted, position)
            if not made or not removals:
                break
            steps += [signals] if steps else [removals, signals]
            name = made.pop()
        return steps if name == mediator else f"a chain of linear steps from {target} to {mediator}"

    def _fails(self, premise: str, position: int) -> str:
        return f"{premise}, unlike in '{reaction_name(self._network.undelayed[position])}'"


def _proportional(rate: Expr, name: str, free: set[str]) -> bool:
    """Whether a rate is this species' count times something that reads only `free` species."""
    if not isinstance(rate, Call):
        return rate == Count(name)
    if rate.op == "add":
        return all(_proportional(term, name, free) for term in rate.args)
    if rate.op in ("falling", "pow"):
        return rate.args[1] == Number(1.0) and _proportional(rate.args[0], name, free)
    varying = [arg for arg in rate.args if set(species_in(arg)) - free]
    if rate.op == "mul" or (rate.op == "div" and varying == [rate.args[0]]):
        return len(varying) == 1 and _proportional(varying[0], name, free)
    if rate.op == "if":
        return rate.args[0] not in varying and all(
            _proportional(branch, name, free) for branch in rate.args[1:]
        )
    return False
