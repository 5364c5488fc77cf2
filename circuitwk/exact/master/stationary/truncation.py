"""What a reflecting boundary does to the moments, and where the boundary should go instead."""

from dataclasses import dataclass

import numpy as np

from circuitwk.exact.master.moments import moments, observe
from circuitwk.exact.master.statespace.space import Space
from circuitwk.support.frozen import Floats, Integers

_LEAST_VARIANCE = 1e-20
_PILED_UP = 0.3
_LONGEST_TAIL = 1e6


@dataclass(frozen=True, eq=False)
class Truncation:
    """A distribution over a space's states, with the estimated effect of the blocked edges."""

    table: Floats
    """The rows of `observe`, with a column for each real state."""
    probability: Floats
    mean: Floats
    """This and the next three follow the rows of `observe`."""
    variance: Floats
    mean_error: Floats
    variance_error: Floats
    beyond: Floats
    """The counts that each blocked edge would lead to."""
    blame: Floats
    """Each blocked edge's share of the relative error."""

    @property
    def counts(self) -> Floats:
        """A row for each real state."""
        return self.table[: self.beyond.shape[1]].T

    @property
    def error(self) -> float:
        return float(self.blame.sum())

    @property
    def piled_up(self) -> bool:
        """Whether the boundary shapes the distribution, rather than trimming its tails."""
        return self.error > _PILED_UP

    def worst_species(self) -> int:
        """The one that presses hardest against the boundary."""
        return int(np.argmax(self.blame @ (self.beyond - self.counts.mean(axis=0))))

    def covariance(self, rows: list[int] | None = None) -> Floats:
        """Between these rows of the table, or else between the species."""
        chosen = slice(self.beyond.shape[1]) if rows is None else rows
        with np.errstate(all="ignore"):
            values = self.table[chosen]
            shifts = np.where(np.isfinite(values), values - self.mean[chosen, None], 0.0)
            shifts *= np.sqrt(self.probability) * (self.variance[chosen, None] != 0)
            return shifts @ shifts.T

    def outline(self, tolerance: float) -> Floats:
        """Points that a region must hold if its error is to fall well below the tolerance."""
        centre = self.mean[: self.counts.shape[1]]
        if not len(self.blame):
            return centre[None]
        if self.piled_up:
            centre = (self.counts.min(axis=0) + self.counts.max(axis=0)) / 2
        wanted = np.log(0.3 * tolerance / len(self.blame))
        reached = np.log(np.clip(self.blame, 1e-300, 0.5))
        # A tail falls off somewhere between exponentially (power 1) and as a Gaussian (power 1/2).
        expansion = np.minimum((wanted / reached) ** np.where(reached > wanted, 0.85, 0.6), 2.5)
        return np.maximum(centre + (self.beyond - centre) * expansion[:, None], 0)

    def bulk(self, tolerance: float) -> Floats:
        return self.counts[self.probability > 0.1 * tolerance / len(self.probability) ** 0.5]


def assess(space: Space, weight: Floats, blocked: Integers, tolerance: float) -> Truncation:
    """Estimate the error from the probability at the boundary.

    A tail beyond the boundary holds about as much as a layer at the boundary's own density, and
    counts for more in a variance the further out it lies. The layer's thickness is the distance
    over which the density has fallen by a factor of e, on average, on its way out from the peak.
    """
    chain, species = space.chain, space.states.shape[1] - 1
    real = space.real & (weight > 0)
    weight = weight / weight[real].sum()
    table = observe(chain, space.states[real])
    mean, variance = moments(table, weight[real], tolerance)
    spread = np.sqrt(np.maximum(variance, _LEAST_VARIANCE))

    blocked = blocked[weight[space.sources[blocked]] > 0]
    sources, moves = space.sources[blocked], space.moves[blocked]
    lengths = np.abs(chain.steps[:, :-1])
    traffic = np.bincount(space.moves, weight[space.sources] * space.rates, len(lengths))
    shifts = table[:species] - mean[:species, None]
    layers, share = _move_scales(chain.steps[:, :-1], traffic, (shifts * weight[real]) @ shifts.T)
    # A move that is much faster at the boundary than on average counts for that much more.
    mass = weight[sources] * (
        space.real[sources] + np.minimum(space.rates[blocked] * share[moves], 1e100)
    )

    ends = space.ends(blocked)
    with np.errstate(all="ignore"):
        distance = np.abs(observe(chain, ends) - mean[:, None]) / spread[:, None]
        distance = np.minimum(np.where(np.isfinite(distance), distance, 0), 1e50)
        fall = np.maximum(np.log(weight[real].max() / mass), 1)
    # The ratio is 2 in a Gaussian tail. Only a species that the move changes can be in a tail.
    outward = (distance[:species] * (lengths[moves].T > 0)).max(axis=0)
    thickness = layers[moves] * np.clip(outward**2 / fall, 2, _LONGEST_TAIL)
    effect = mass * (1 + distance * (distance + thickness))
    sd = np.where(variance == 0, spread * distance.any(axis=1), spread)
    return Truncation(
        table=table,
        probability=weight[real],
        mean=mean,
        variance=variance,
        mean_error=sd * ((distance + thickness) @ mass),
        variance_error=sd**2 * effect.sum(axis=1),
        beyond=ends[:, :-1].astype(float),
        blame=effect.max(axis=0),
    )


def _move_scales(steps: Integers, traffic: np.ndarray, covariance: Floats) -> tuple[Floats, Floats]:
    """For each move, a standard deviation in its own steps, and one over the flow that undoes it.

    Both are taken along each species that it changes, and along the combination that is slowest to
    recover, D⁻¹ step for the diffusion matrix D. A molecule that binds fast is soon replaced, but
    one that is missing from the total is not.
    """
    lengths, spread = np.abs(steps), np.sqrt(np.maximum(covariance.diagonal(), _LEAST_VARIANCE))
    layers = np.where(lengths > 0, spread / np.maximum(lengths, 1), 1).max(axis=1)
    share = (lengths / np.maximum(traffic @ lengths, 1e-300)).max(axis=1)
    root = np.linalg.pinv(np.linalg.qr(steps * np.sqrt(traffic)[:, None], "r"), rcond=1e-13)
    with np.errstate(all="ignore"):
        whitened = steps @ root
        jump = np.square(whitened).sum(axis=1)
        direction = whitened @ root.T / jump[:, None]
        along = np.sqrt(np.abs((direction @ covariance * direction).sum(axis=1)))
    return np.fmax(layers, np.where(np.isfinite(along), along, 0)), np.fmax(share, jump)
