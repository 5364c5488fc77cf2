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
    network: Network,
    values: Mapping[str, float],
    counts: Floats,
    duration: float,
    breakpoints: Floats | None = None,
) -> int | None:
    """A species that is plentiful now and beyond any solver within `duration`, if there is one.

    Rates that read the time need their `breakpoints`, from now to the end of that duration.
    """
    from scipy.integrate import LSODA

    from circuitwk.kinetics.equations.rate_equations import Equations

    if max(len(network.reactions), len(counts)) > _LARGEST_CIRCUIT:
        return None
    # Division and fixed delays hold growth back in ways that these equations do not know.
    if network.cycle or any(delay.fixed for delay in network.delays):
        return None
    equations = Equations.with_values(network, values)

    def drift(time: float, state: Floats) -> Floats:
        now = equations if breakpoints is None else equations.at(time)
        return now.flows(now.guarded_rates(state))[0]

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        first, *stops = (0.0, duration) if breakpoints is None else breakpoints[:_MOST_STEPS]
        path = LSODA(drift, first, counts.astype(float), stops.pop(0), rtol=1e-4)
        for _ in range(_MOST_STEPS):
            while path.status == "finished" and stops:
                if (stop := stops.pop(0)) - path.t > 1e-12 * stop:
                    path = LSODA(drift, path.t, path.y, stop, rtol=1e-4)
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
