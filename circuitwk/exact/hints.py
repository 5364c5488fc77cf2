"""What the linear theory can tell an exact solver. The solvers work without any of it."""

from dataclasses import dataclass

from circuitwk.support.frozen import Floats


@dataclass(frozen=True, eq=False)
class Hints:
    """Arrays follow the order of the network's species, hidden ones included."""

    stable_states: tuple[Floats, ...] = ()
    """The one that the start leads to comes first."""
    covariances: tuple[Floats, ...] = ()
    """The linear covariance at each stable state, or none at all."""
    relaxation_time: float | None = None
    """The slowest one at the first stable state, or the period of an oscillation."""
    extent: Floats | None = None
    """The largest counts that the rate equations reach from the start."""
