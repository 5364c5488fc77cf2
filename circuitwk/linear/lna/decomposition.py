"""Where a variance comes from. It is linear in D, so one adjoint solution gives every part."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from circuitwk.kinetics.equations.structure import Kinetics
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.model.network import Network
from circuitwk.model.printing import reaction_name
from circuitwk.support.frozen import Floats, Frozen, Integers

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Share(Frozen):
    """The fraction of a variance that is due to one source.

    Attributes
    ----------
    source : str
        A reaction's label or equation, or the name of a noise term or of the cell cycle. The steps
        of a delay count with the delayed reaction.
    kind : {"reaction", "noise", "partition", "phase"}
        The last two are the random partition at division, and the change of the mean over a cycle.
    share : float
    """

    source: str
    kind: Literal["reaction", "noise", "partition", "phase"]
    share: float


def _sources(network: Network) -> tuple[list[tuple[str, Any]], Integers]:
    """Each source's name and kind, and the source of each reaction."""
    owners = np.arange(len(network.reactions))
    for delay in network.delays:
        owners[list(delay.exits)] = delay.reaction
    sources = [(reaction_name(reaction), "reaction") for reaction in network.undelayed]
    hidden = network.derived(Kinetics).hidden_source
    for term in network.noise:
        owners[hidden == network.index[term.name]] = len(sources)
        sources.append((term.name, "noise"))
    return sources, owners


def shares_by_source(network: Network, fractions: Floats, *others: Share) -> tuple[Share, ...]:
    """From each reaction's fraction, largest first. A noise term or a delay is one source."""
    sources, owners = network.derived(_sources)
    parts = np.bincount(owners, fractions, len(sources)).tolist()
    shares = [*(Share(*source, part) for source, part in zip(sources, parts, strict=True)), *others]
    felt = (share for share in shares if share.share > _NEGLIGIBLE)
    return tuple(sorted(felt, key=lambda share: -round(share.share, 9)))


def ranked_shares(point: FixedPoint, fractions: Floats) -> tuple[Share, ...]:
    return shares_by_source(point.equations.kinetics.network, fractions)
