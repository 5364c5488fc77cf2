"""A quick test that spares most circuits the slow search for other stable states."""

import math
from collections import defaultdict
from itertools import islice, pairwise

import networkx as nx
import numpy as np

from circuitwk.linear.results import LinearStudy
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import species_in
from circuitwk.model.graph import changed_by

_SAMPLES = 200
_DECADES = 4
_STEP = 1.01
_ROUNDING = 1e-12
_MOST_CYCLES = 100


def may_switch(study: LinearStudy) -> bool:
    """False if no loop of influences is positive anywhere, which several steady states need.

    The signs are sampled at states that spread over decades around the steady state.
    """
    if study.stable is None or study.steady_state is None:
        return True
    signs = _signs(study, {**study.steady_state, **study.noise_means})
    cycles = list(islice(nx.simple_cycles(nx.DiGraph(list(signs))), _MOST_CYCLES))
    return len(cycles) == _MOST_CYCLES or any(
        math.prod(signs[edge] for edge in pairwise([*cycle, cycle[0]])) >= 0 for cycle in cycles
    )


@np.errstate(all="ignore")
def _signs(study: LinearStudy, state: dict[str, float]) -> dict[tuple[str, str], int]:
    """For each (source, target) +1 or -1, or 0 if both occur. A negative self-loop is left out."""
    circuit = study.circuit
    factors = 10 ** np.random.default_rng(0).uniform(-_DECADES, _DECADES, (len(state), _SAMPLES))
    counts = {name: max(state[name], 1) * row for name, row in zip(state, factors, strict=True)}
    seen: dict[tuple[str, str], set[int]] = defaultdict(set)
    for reaction in circuit._network.reactions:
        read = {name: counts[name] for name in species_in(reaction.rate)}
        rate = evaluate(reaction.rate, circuit._values, read, continuous=True)
        for source in read:
            more = {**read, source: _STEP * read[source]}
            rise = evaluate(reaction.rate, circuit._values, more, continuous=True) - rate
            slopes = [sign for sign in (1, -1) if np.any(sign * rise > _ROUNDING * np.abs(rate))]
            for target, direction in changed_by(reaction).items():
                seen[source, target].update(direction * slope for slope in slopes)
    return {
        (source, target): sum(signs)
        for (source, target), signs in seen.items()
        if 1 in signs or (signs and source != target)
    }
