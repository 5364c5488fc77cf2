"""What inputs that settle leave behind: a pulse may flip a switch, or seed a population.

A circuit at the limit of its inputs keeps the rates that it had before, in `Network.settling`. The
rate equations follow those until they have settled, and the search goes on from there.
"""

import itertools
import warnings
from dataclasses import replace

import numpy as np

from circuitwk.kinetics.equations.integrate import trajectory
from circuitwk.kinetics.equations.rate_equations import CompatibilityClass, compatibility_class
from circuitwk.model.breakpoints import breakpoints
from circuitwk.model.circuit import Circuit
from circuitwk.model.clock import recurs
from circuitwk.model.evaluate import evaluate
from circuitwk.model.network import Network
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats, Integers

_SETTLED = 1e-4
_TIMES = np.geomspace(1e-9, 1e15, 5000)
_WORK = 2e6


def whole_history(circuit: Circuit) -> CompatibilityClass:
    """The states that the start can reach at any time, while the inputs change or afterwards."""
    return compatibility_class(replace(circuit, _network=before_the_limit(circuit._network)))


def before_the_limit(network: Network) -> Network:
    return network.derived(_with_changing_rates) if network.settling else network


def _with_changing_rates(network: Network) -> Network:
    rates, reactions = network.settling, enumerate(network.reactions)
    changing = tuple(replace(each, rate=rates.get(k, each.rate)) for k, each in reactions)
    return replace(network, reactions=changing, settling={})


def frozen_species(history: CompatibilityClass, limit: CompatibilityClass) -> Integers:
    """Those in a total that the inputs change, and that nothing changes once they have settled."""
    before, after = ((np.linalg.pinv(c.weights) @ c.weights).diagonal() for c in (history, limit))
    return np.flatnonzero(after > before + 1e-9)


def seeded_species(circuit: Circuit, counts: Floats) -> Integers:
    """Those of a steady state that only the inputs can bring about, before they have settled."""
    if not circuit._network.settling:
        return np.arange(0)
    return np.flatnonzero((counts > 0) & ~compatibility_class(circuit).reachable)


def once_settled(circuit: Circuit, history: CompatibilityClass) -> Floats | None:
    """The counts when the inputs have settled, or None if they cannot be followed that far."""
    try:
        stops = _stops(circuit, np.maximum(history.start, 1.0))
    except LimitError:
        return None
    x, equations = history.start, history.equations
    most_work = equations.allow(_WORK)
    with warnings.catch_warnings(action="ignore"):
        for since, until in itertools.pairwise(stops):
            if until - since < 1e-12 * until:
                continue
            reached = since
            for reached, counts in trajectory(history, x, since, until):  # noqa: B007
                x = np.maximum(counts, 0.0)
                if equations.work > most_work:
                    return None
            if reached < until * (1 - 1e-12):
                return None
    return x


def _stops(circuit: Circuit, typical: Floats) -> Floats:
    """Times from 0 until the rates have settled, between which they are smooth."""
    network, values = circuit._network, circuit._values
    counts = dict(zip(network.names, typical[:, None], strict=True))

    def settled(times: Floats) -> float:
        moving = np.zeros(len(times), dtype=bool)
        for position, rate in network.settling.items():
            limit = evaluate(network.reactions[position].rate, values, counts, continuous=True)
            away = np.abs(evaluate(rate, values, counts, times, continuous=True) - limit)
            moving |= away > _SETTLED * (np.abs(limit) if np.any(limit) else np.nanmax(away))
        return float(times[min(np.flatnonzero(moving).max(initial=0) + 1, len(times) - 1)])

    rates = network.settling.values()
    horizon = 2 * settled(_TIMES) if any(map(recurs, rates)) else _TIMES[-1]
    edges = breakpoints(rates, values, 0.0, horizon, counts)
    end = settled(np.unique(np.concatenate([_TIMES, edges, (edges[1:] + edges[:-1]) / 2])))
    return np.append(edges[edges < end], end)
