"""A look ahead by the rate equations, so that a solver need not follow an explosion to its end."""

import warnings
from collections.abc import Mapping

import numpy as np

from circuitwk.model.network import Network
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

_MOST_STEPS = 500
_LARGEST_CIRCUIT = 1000
_PLENTY = 100
_BEYOND_REACH = 1e11


def exploding_species(
    network: Network, values: Mapping[str, float], counts: Floats, duration: float
) -> int | None:
    """A species that is plentiful now and beyond any solver within `duration`, if there is one."""
    from scipy.integrate import LSODA

    from circuitwk.kinetics.equations.rate_equations import Equations

    if max(len(network.reactions), len(counts)) > _LARGEST_CIRCUIT:
        return None
    # Division and fixed delays hold growth back in ways that these equations do not know.
    if network.cycle or any(delay.fixed for delay in network.delays):
        return None
    equations = Equations.with_values(network, values)

    def drift(_: float, state: Floats) -> Floats:
        return equations.flows(equations.guarded_rates(state))[0]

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
