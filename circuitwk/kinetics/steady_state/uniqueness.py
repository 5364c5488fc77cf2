"""A proof, from the signs of the rate laws alone, that there is no second steady state.

Several steady states need a positive feedback loop (Thomas's rule, proved by Soulé).
"""

import networkx as nx
import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations
from circuitwk.support.frozen import Floats


def has_one_state_at_most(equations: Equations) -> bool:
    """True if each species only limits itself, and any loops are separate and negative."""
    kinetics = equations.kinetics
    key = ("one state", np.sign(equations.constants).tobytes())
    return kinetics.remember(key, lambda: _proved(equations))


def _proved(equations: Equations) -> bool:
    """The signs at one state are cheap, and usually show a positive loop if there can be one."""
    laws = equations.kinetics.laws
    if not all(law.smooth for law in laws):
        return False
    sampled = equations.rate_derivatives(np.ones(equations.kinetics.size))
    if not _no_positive_loop(equations, sampled, strict=False):
        return False
    signs = [row for law in laws for row in law.derivative_signs(equations.constants)]
    return _no_positive_loop(equations, np.concatenate([np.zeros(0), *signs]), strict=True)


def _no_positive_loop(equations: Equations, derivatives: Floats, *, strict: bool) -> bool:
    kinetics = equations.kinetics
    signs = np.sign(equations.terms(derivatives if strict else np.nan_to_num(derivatives)))
    rows, columns = kinetics.term_row, kinetics.term_column
    own = rows == columns
    if not (signs[own] <= 0).all() or (
        strict and len(set(rows[own & (signs < 0)])) < kinetics.size
    ):
        return False
    graph, links = nx.DiGraph(), ~own & (signs != 0)
    for column, row, sign in zip(columns[links], rows[links], signs[links], strict=True):
        agreed = graph.get_edge_data(column, row, {"sign": sign})["sign"] == sign
        graph.add_edge(column, row, sign=sign if agreed else np.nan)
    for members in nx.strongly_connected_components(graph):
        ring = [sign for _, to, sign in graph.out_edges(members, data="sign") if to in members]
        if ring and not (len(ring) == len(members) and np.prod(ring) < 0):
            return False
    return True
