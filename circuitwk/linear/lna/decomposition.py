"""Where a variance comes from. It is linear in D, so one adjoint solution gives every part."""

from dataclasses import dataclass
from typing import Literal

from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.model.network import Network
from circuitwk.model.printing import reaction_name
from circuitwk.support.frozen import Floats, Frozen

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Share(Frozen):
    """The fraction of a variance that is due to one reaction or one noise term."""

    source: str
    kind: Literal["reaction", "noise"]
    share: float


def _reaction_names(network: Network) -> list[str]:
    return [reaction_name(reaction) for reaction in network.reactions]


def ranked_shares(point: FixedPoint, fractions: Floats) -> tuple[Share, ...]:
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
    return ranked_shares(point, parts / parts.sum()) if parts.sum() > 0 else ()
