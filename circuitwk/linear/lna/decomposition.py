"""Where a variance comes from. It is linear in D, so one adjoint solution gives every part."""

import numpy as np

from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.linear.control.reduction import ReducedSystem, reached
from circuitwk.linear.lna.stationary import embedded
from circuitwk.linear.results import Share
from circuitwk.model.network import Network
from circuitwk.model.printing import reaction_name
from circuitwk.support.frozen import Floats

_NEGLIGIBLE = 1e-12
_MOST_LINKS = 10


def _reaction_names(network: Network) -> list[str]:
    return [reaction_name(reaction) for reaction in network.reactions]


def _ranked(point: FixedPoint, fractions: Floats) -> tuple[Share, ...]:
    """Largest first. A noise term's two reactions count as one source."""
    kinetics = point.equations.kinetics
    names = kinetics.network.derived(_reaction_names)
    shares: list[Share] = []
    terms: dict[int, float] = {}
    sources = kinetics.hidden_source.tolist()
    for name, source, part in zip(names, sources, fractions.tolist(), strict=True):
        if source >= 0:
            terms[source] = terms.get(source, 0.0) + part
        elif part > _NEGLIGIBLE:
            shares.append(Share(name, "reaction", part))
    shares += [
        Share(kinetics.network.names[source], "noise", part)
        for source, part in terms.items()
        if part > _NEGLIGIBLE
    ]
    return tuple(sorted(shares, key=lambda share: -round(share.share, 9)))


def variance_shares(point: FixedPoint, influence: Floats) -> tuple[Share, ...]:
    parts = point.equations.noise_by_reaction(point.rates, influence)
    return _ranked(point, parts / parts.sum()) if parts.sum() > 0 else ()


def weakest_links(point: FixedPoint, pair: ReducedSystem) -> tuple[Share, ...]:
    """The shares of the optimum's variance that come from steps which carry the signal.

    The estimator's error is driven by n_o - K n_p. Since K is optimal, a reaction's share is also
    the elasticity of the optimum in that reaction's noise.
    """
    best, kinetics = pair.estimator, point.equations.kinetics
    assert best is not None
    others = len(best.gain)
    mixing = np.column_stack([np.eye(others), -best.gain])
    influence = mixing.T @ best.lyapunov.influence(np.eye(1, others)[0]) @ mixing
    weights = embedded(influence, pair.species, kinetics.size)
    parts = point.equations.noise_by_reaction(point.rates, weights)
    if not (best.variance > 0 and pair.senses):
        return ()
    downstream = reached(pair.matrix[:-1, :-1].T, 0) - {0}
    carrying = np.isin(kinetics.move_species, pair.species[[*downstream, -1]])
    signalling = np.isin(np.arange(kinetics.reactions), kinetics.move_reaction[carrying])
    return _ranked(point, parts * signalling / parts.sum())[:_MOST_LINKS]
