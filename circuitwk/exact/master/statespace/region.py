"""The convex regions to which the states are truncated."""

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

from circuitwk.support.frozen import Floats, Integers

_MOST_SLANTED_AXES = 4
_BLOCK = 20_000


@dataclass(frozen=True, eq=False)
class Region:
    """The counts x with normals @ x <= limits."""

    normals: Floats
    limits: Floats

    def holds(self, counts: Floats | Integers) -> np.ndarray:
        return np.all(counts @ self.normals.T <= self.limits, axis=-1)


def box(highest: Floats) -> Region:
    """Every count from 0 up to these."""
    return Region(np.eye(len(highest)), np.asarray(highest, float))


def hull(covariance: Floats, *clouds: Floats | Integers, margin: float = 0.5) -> Region:
    """A region that holds these points and `margin` molecules around them.

    Its faces are spread evenly around an ellipsoid of this covariance, so that a tilted cloud
    gets a tilted region.
    """
    normals = _normals(covariance)
    limits = (normals @ _farthest(normals, clouds).T).max(axis=1)
    return Region(normals, limits + margin * np.abs(normals).sum(axis=1))


def corners(covariance: Floats, *clouds: Floats) -> Floats:
    """The few points of these clouds that decide their `hull`."""
    return _farthest(_normals(covariance), clouds)


def _farthest(normals: Floats, clouds: tuple[Floats | Integers, ...]) -> Floats:
    blocks = (cloud[i : i + _BLOCK] for cloud in clouds for i in range(0, len(cloud), _BLOCK))
    points = np.vstack([block[(normals @ block.T).argmax(axis=1)] for block in blocks], dtype=float)
    return points[(normals @ points.T).argmax(axis=1)]


def ellipsoid(mean: Floats, covariance: Floats, radius: float) -> Floats:
    """Points around a peak, `radius` standard deviations out, skewed as counts are."""
    normals = _normals(covariance)
    reach = normals @ covariance
    spread = np.sqrt(np.maximum((reach * normals).sum(axis=1), 1e-12))
    shifts = radius * reach / spread[:, None]
    # The 2/3 power of a Poisson count is nearly Gaussian. Clumped counts have longer upper tails.
    clumping = np.clip(covariance.diagonal() / np.maximum(mean, 0.5), 1, 3)
    level = np.maximum(np.where(shifts > 0, mean / clumping, mean), 0.5)
    skewed = np.maximum(1 + shifts / (1.5 * level), 0) ** 1.5 - 1
    return np.maximum(mean + level * skewed, 0)


def _normals(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    wide = np.flatnonzero(variances > 1)[-_MOST_SLANTED_AXES:]
    straight = np.eye(len(covariance))
    if len(wide) < 2:
        return np.vstack([straight, -straight])
    whitening = (axes[:, wide] / np.sqrt(variances[wide])).T
    return np.vstack([straight, -straight, _directions(len(wide)) @ whitening])


@cache
def _directions(dimension: int) -> Floats:
    if dimension == 2:
        angles = np.arange(16) * np.pi / 8
        return np.column_stack([np.cos(angles), np.sin(angles)])
    return np.array([d for d in itertools.product((-1.0, 0.0, 1.0), repeat=dimension) if any(d)])
