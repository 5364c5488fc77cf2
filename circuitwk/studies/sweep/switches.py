"""A quick test that spares most circuits the slow search for other stable states."""

import math
from collections import defaultdict
from itertools import islice, pairwise

import networkx as nx
import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations
from circuitwk.linear.results import LinearStudy
from circuitwk.support.frozen import Floats

_SAMPLES = 200
_DECADES = 4
_ROUNDING = 1e-10
_MOST_CYCLES = 100


def may_switch(study: LinearStudy) -> bool:
    """False if no loop of influences is positive anywhere, which several steady states need.

    A sign that interval arithmetic leaves open is sampled over decades around the steady state.
    """
    if study.circuit._network.cycle:
        return False  # Only the periodic state that the start leads to is ever looked for.
    if study.stable is None or study.steady_state is None:
        return True
    known = {**study.steady_state, **study.noise_means}
    state = np.array([known.get(name, 0.0) for name in study.circuit._network.names])
    signs = _signs(Equations.of(study.circuit), state)
    cycles = list(islice(nx.simple_cycles(nx.DiGraph(list(signs))), _MOST_CYCLES))
    return len(cycles) == _MOST_CYCLES or any(
        math.prod(signs[edge] for edge in pairwise([*cycle, cycle[0]])) >= 0 for cycle in cycles
    )


@np.errstate(all="ignore")
def _signs(equations: Equations, state: Floats) -> dict[tuple[int, int], int]:
    """For each (source, target) +1 or -1, or 0 if both occur. A negative self-loop is left out."""
    kinetics = equations.kinetics
    rows = [row for law in kinetics.laws for row in law.derivative_signs(equations.constants)]
    seen = np.concatenate([np.zeros(0), *rows])[None]
    if np.isnan(seen).any():
        factors = 10 ** np.random.default_rng(0).uniform(
            -_DECADES, _DECADES, (_SAMPLES, len(state))
        )
        samples = [_elasticities(equations, x) for x in np.maximum(state, 1) * factors]
        seen = np.where(np.isnan(seen), samples, seen)
    ways = np.array([seen > _ROUNDING, seen < -_ROUNDING]).any(axis=1)
    rises, falls = map(equations.terms, np.asarray(ways, dtype=float))
    signs: dict[tuple[int, int], set[int]] = defaultdict(set)
    edges = zip(kinetics.term_column.tolist(), kinetics.term_row.tolist(), strict=True)
    for edge, *terms in zip(edges, np.sign(rises).tolist(), np.sign(-falls).tolist(), strict=True):
        signs[edge].update(int(term) for term in terms if term)
    return {
        (source, target): sum(found)
        for (source, target), found in signs.items()
        if 1 in found or (found and source != target)
    }


def _elasticities(equations: Equations, x: Floats) -> Floats:
    kinetics = equations.kinetics
    rates = np.abs(equations.rates(x))[kinetics.derivative_reaction]
    return equations.rate_derivatives(x) * x[kinetics.derivative_species] / rates
