"""What first-order reactions prove about a circuit, with no integration."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from scipy.sparse.csgraph import connected_components

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass, Equations
from circuitwk.kinetics.equations.structure import Flags

_LARGEST_EXACT = 30


def is_first_order(equations: Equations) -> bool:
    """Whether the equations are linear, and keep all rates and counts from turning negative."""
    kinetics = equations.kinetics
    return all(law.affine for law in kinetics.laws) and bool(_first_order(equations).all())


def multiplying_species(compatibility: CompatibilityClass) -> tuple[int, ...]:
    """Species that surely grow exponentially, whatever the other species do.

    Only first-order reactions remove them, and first-order reactions alone make more than that.
    All else can only add to them, so their counts are bounded below by an unstable linear system.
    """
    equations, kinetics = compatibility.equations, compatibility.equations.kinetics
    simple = _first_order(equations)
    checked = (compatibility.firing & ~simple)[kinetics.move_reaction] & (equations.steps < 0)
    free = np.setdiff1d(np.flatnonzero(compatibility.reachable), kinetics.move_species[checked])
    derivatives = equations.rate_derivatives(np.ones(kinetics.size))
    counted = (compatibility.firing & simple)[kinetics.derivative_reaction]
    matrix = equations.matrix(equations.terms(np.where(counted, derivatives, 0.0)))[free][:, free]
    number, labels = connected_components(matrix != 0, connection="strong")
    found: list[int] = []
    for members in (np.flatnonzero(labels == label) for label in range(number)):
        block = matrix[members][:, members]
        size = np.abs(derivatives[counted]).max(initial=0.0)
        if np.linalg.eigvals(block).real.max() > 1e-9 * size:
            found += free[members].tolist()
    return tuple(sorted(found))


def is_surely_bounded(compatibility: CompatibilityClass, species: Sequence[int]) -> bool:
    """Whether these species only seem to grow, because rounding hides a slow removal.

    For a first-order network that is decided in exact arithmetic.
    """
    equations, kinetics = compatibility.equations, compatibility.equations.kinetics
    if len(species) > _LARGEST_EXACT or not is_first_order(equations):
        return False
    place = {k: position for position, k in enumerate(species)}
    matrix = [[Fraction(0)] * len(place) for _ in place]
    terms = equations.terms(equations.rate_derivatives(np.ones(kinetics.size)))
    for row, column, term in zip(kinetics.term_row, kinetics.term_column, terms, strict=True):
        if row in place and column in place:
            matrix[place[row]][place[column]] -= Fraction(term)
    # -G of a stable first-order network is an M-matrix, whose pivots are all positive.
    for k, pivots in enumerate(matrix):
        if pivots[k] <= 0:
            return False
        for lower in matrix[k + 1 :]:
            factor = lower[k] / pivots[k]
            lower[:] = [entry - factor * pivot for entry, pivot in zip(lower, pivots, strict=True)]
    return True


def _first_order(equations: Equations) -> Flags:
    """The reactions whose rates are affine and never negative, and vanish with what they remove."""
    kinetics, nothing = equations.kinetics, np.zeros(equations.kinetics.size)
    simple = np.zeros(kinetics.reactions, dtype=bool)
    for law in kinetics.laws:
        simple[law.members] = law.affine
    rates, derivatives = equations.rates(nothing), equations.rate_derivatives(nothing)
    simple &= (rates >= 0) & (rates < np.inf)
    simple[kinetics.derivative_reaction[~((derivatives >= 0) & (derivatives < np.inf))]] = False
    removals = kinetics.move_reaction[equations.steps < 0]
    simple[removals[rates[removals] != 0]] = False
    crossed = (kinetics.term_row != kinetics.term_column) & (equations.terms(derivatives) < 0)
    simple[kinetics.derivative_reaction[kinetics.term_derivative[crossed]]] = False
    return simple
