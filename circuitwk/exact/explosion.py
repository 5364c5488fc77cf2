"""A look ahead by the rate equations, so that a solver need not follow an explosion to its end."""

import warnings
from collections.abc import Mapping

import numpy as np

from circuitwk.model.evaluate import evaluate
from circuitwk.model.network import Network
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

_MOST_STEPS = 500
_MOST_REACTIONS = 100
_PLENTY = 100
_BEYOND_REACH = 1e11


def exploding_species(
    network: Network, values: Mapping[str, float], counts: Floats, duration: float
) -> int | None:
    """A species that is plentiful now and beyond any solver within `duration`, if there is one."""
    from scipy.integrate import LSODA

    if len(network.reactions) > _MOST_REACTIONS:
        return None
    changes = np.zeros((len(network.reactions), len(counts)))
    for change, reaction in zip(changes, network.reactions, strict=True):
        for name, step in reaction.change.items():
            change[network.index[name]] += step
        for burst in reaction.bursts:
            change[network.index[burst.species]] += evaluate(burst.mean, values)

    def drift(_: float, state: Floats) -> Floats:
        named = dict(zip(network.names, np.maximum(state, 0.0), strict=True))
        rates = [
            evaluate(reaction.rate, values, named, continuous=True)
            * all(named[name] > 0.0 for name, _ in reaction.reactants)
            for reaction in network.reactions
        ]
        return np.array(rates) @ changes

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        path = LSODA(drift, 0.0, counts.astype(float), duration, rtol=1e-4)
        for _ in range(_MOST_STEPS):
            if path.status != "running":
                break
            path.step()
            if (beyond := (path.y > _BEYOND_REACH) & (counts >= _PLENTY)).any():
                return int(beyond.argmax())
    return None


def explodes(name: str, count: float, when: str = "") -> LimitError:
    return LimitError(
        f"The population explodes: '{name}' has reached {count:.3g} molecules{when}, and is "
        "still growing.",
        remedy=f"Add a reaction that removes '{name}' or limits its growth, or stop earlier.",
    )
