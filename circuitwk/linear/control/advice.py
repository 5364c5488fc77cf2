"""What would improve a regulation, found by trying it: a steeper or gentler response, or a lag."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.linear.control.observed import ObservedSystem
from circuitwk.support.frozen import Floats

WIDEST_SWING = 0.5
"""Past this, a rate that followed the linear theory would often be negative."""
WORTHWHILE = 0.9
"""A change is advised if it multiplies the noise by less than this."""
_STEEPER = (2.0, 1.5, 4.0, 10.0, 30.0, 100.0, 1000.0)
_GENTLER = (0.5, 0.25, 0.1, 0.0)
_LARGEST = 500
_LAGS = 6


class Trial(NamedTuple):
    """The circuit with the slope of every link multiplied by a factor, at the same mean."""

    factor: float
    fano: float
    swing: float


@dataclass(frozen=True)
class Advice:
    change: Trial | None
    """A change of steepness that lowers the noise notably."""
    doubled: Trial | None
    """None if twice the steepness is unstable."""
    jittery: bool
    """Whether one rate's swing would be better spent if its regulator were averaged over time."""
    harmful: bool
    """Whether it adds noise even at a tenth of its steepness, as positive feedback does."""
    fano_unseen: float
    """What the regulators' past does not reveal about the target, whatever the control."""
    integral: bool
    """Whether a lasting push on the target leaves its mean where it was."""


class CutLoop:
    """dx = (A x + B u) dt + noise with the links cut, and the circuit's own law u = gains · x."""

    def __init__(self, system: ObservedSystem, cut: Floats, inputs: Floats, gains: Floats) -> None:
        self.system, self.cut, self.inputs, self.gains = system, cut, inputs, gains

    def trial(self, factor: float, lag: float = 0.0) -> tuple[float, float]:
        """The target's variance and the swing, with u scaled and passed through a first-order lag.

        Both are infinite if the loop is then unstable.
        """
        system, law = self.system, factor * self.gains
        matrix, noise = self.cut + self.inputs @ law, system.noise
        row, scale = system.target, system.scale
        if lag:
            rates = np.eye(len(law))
            matrix = np.block([[self.cut, self.inputs], [law / lag, -rates / lag]])
            noise, row = np.pad(noise, (0, len(law))), np.pad(row, (0, len(law)))
            scale, law = np.append(scale, np.abs(law) @ scale + 1e-100), np.hstack([0 * law, rates])
        loop = Lyapunov(matrix, scale)
        if loop.stable:
            covariance = loop.covariance(noise)
            if loop.residual < TRUSTED_RESIDUAL:
                effort = ((law @ covariance) * law).sum()
                return float(row @ covariance @ row), float(np.sqrt(abs(effort) / len(law)))
        return np.inf, np.inf


def advise(loop: CutLoop, mean: float, figures: dict[str, float], unseen: float) -> Advice | None:
    """`figures` has those of the regulation's that are defined. None for a very large circuit."""
    if len(loop.cut) > _LARGEST:
        return None
    fano, swing = figures["fano"], figures["swing"]

    def tried(factor: float) -> Trial:
        if not factor:
            return Trial(0.0, figures.get("fano_unregulated", np.inf), 0.0)
        variance, reached = loop.trial(factor)
        return Trial(factor, variance / mean, reached)

    doubled, change = tried(2.0), None
    if doubled.fano >= fano:
        change = min(map(tried, (1.5, *_GENTLER)), key=lambda trial: trial.fano)
    else:
        for trial in map(tried, _STEEPER):
            change = trial
            if not WORTHWHILE * fano <= trial.fano <= fano:
                break
    jittery = False
    if figures["fano_best"] < WORTHWHILE * fano and len(loop.gains) == 1:
        rates = np.abs(np.linalg.eigvals(loop.system.matrix))
        # A lag also lowers the gain, so it must do better than a change of gain alone.
        wanted = min(0.7 * fano + 0.3 * figures["fano_best"], change.fano if change else fano)
        for lag in np.geomspace(1 / rates.max(), 1 / rates.min(), _LAGS):
            lagged = loop.trial(1.0, lag)[1]
            variance, reached = loop.trial(swing / lagged, lag) if lagged < np.inf else (np.inf, 0)
            jittery |= bool(variance / mean < wanted and abs(reached / swing - 1) < 0.2)
    return Advice(
        change if change and change.fano < WORTHWHILE * fano else None,
        doubled if doubled.fano < np.inf else None,
        jittery,
        min(fano, tried(0.1).fano) > tried(0.0).fano,
        unseen / mean,
        _adapts(loop.system),
    )


def _adapts(system: ObservedSystem) -> bool:
    """Whether the target's lasting response to a push is nothing beside its response if alone."""
    matrix = system.matrix * (system.scale / system.scale[:, None])
    row = system.target * system.scale
    row /= np.linalg.norm(row)
    try:
        response = row @ np.linalg.solve(matrix, row)
    except np.linalg.LinAlgError:
        return False
    own = abs(row @ matrix @ row)
    return bool(own > 0 and abs(response) * own < 1e-9)
