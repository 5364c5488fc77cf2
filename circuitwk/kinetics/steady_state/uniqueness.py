"""A proof, from the signs of the rate laws alone, that there is no second steady state.

Several steady states need a positive feedback loop (Thomas's rule, proved by Soulé).
"""

import networkx as nx
import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations


def has_one_state_at_most(equations: Equations) -> bool:
    """True if each species only limits itself, and any loops are separate and negative."""
    kinetics = equations.kinetics
    key = ("one state", np.sign(equations.constants).tobytes())
    return kinetics.remember(key, lambda: _no_positive_loop(equations))


def _no_positive_loop(equations: Equations) -> bool:
    kinetics = equations.kinetics
    if not all(law.smooth for law in kinetics.laws):
        return False
    derivatives = [
        row for law in kinetics.laws for row in law.derivative_signs(equations.constants)
    ]
    signs = np.sign(equations.terms(np.concatenate([np.zeros(0), *derivatives])))
    rows, columns = kinetics.term_row, kinetics.term_column
    own = rows == columns
    if not (signs[own] <= 0).all() or len(set(rows[own & (signs < 0)])) < kinetics.size:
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
