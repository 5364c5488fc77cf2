"""The periodic linear noise approximation: long-run noise along a lineage of dividing cells.

At each phase the counts have a mean x and a covariance C. Over all phases, a variance is the
average of C plus the variance of x. The first part is linear in the noise of the reactions and of
partition, so one periodic adjoint solution splits it among them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from circuitwk.linear.lna.decomposition import Share, shares_by_source
from circuitwk.linear.lna.outputs import Outputs
from circuitwk.linear.lna.periodic import NoPeriodicState, Orbit, Path
from circuitwk.linear.lna.results import CycleProfile
from circuitwk.linear.lna.validity import Watch
from circuitwk.model.network import Link, Network
from circuitwk.support.errors import NoAnswerError
from circuitwk.support.frozen import Floats

_SECONDARY = 5e-7
"""The accuracy of shares and of the unregulated variance, which nothing differentiates."""
_PHASES = np.linspace(0, 1, 51)
_PHASES_CHECKED = 5
"""The approximation is checked at one in this many."""


@dataclass(frozen=True, eq=False)
class CycleAverages:
    """Over all species and then the `let` names. It is all that a result keeps."""

    network: Network
    means: Floats
    within: Floats
    """The average of the covariance at each phase."""
    between: Floats
    """The covariance of the means over the phases."""

    def place(self, name: str) -> int:
        return (*self.network.names, *(each.name for each in self.network.outputs)).index(name)

    def variances(self) -> Floats:
        return np.maximum(self.within.diagonal() + self.between.diagonal(), 0.0)

    def mean(self, name: str) -> float:
        return float(self.means[self.place(name)])

    def variance(self, name: str) -> float:
        return float(self.variances()[self.place(name)])

    def full_covariance(self) -> Floats:
        return self.within + self.between

    def joint_covariance(self, names: Sequence[str]) -> Floats:
        places = list(map(self.place, names))
        return self.full_covariance()[np.ix_(places, places)]

    def frequencies(self, *_: object) -> NoReturn:
        raise NoAnswerError(
            "With a cell cycle the fluctuations are not stationary, and the linear theory gives no "
            "spectra or autocovariances.",
            remedy="Use `simulate --stationary --correlation`.",
        )

    spectrum = cross_covariance = frequencies


class CycleFluctuations:
    """The covariance around an orbit. `near` is that of a similar circuit, as a first guess.

    Raises
    ------
    NoPeriodicState
    """

    def __init__(self, orbit: Orbit, near: "CycleFluctuations | None" = None) -> None:
        self.orbit, self.network = orbit, orbit.moments.network
        self._outputs = self.network.derived(Outputs)
        self._constants = self._outputs.constants(orbit.moments.values)
        self._identity = np.eye(len(orbit.birth))
        guess = near.at_birth if near else 0 * self._identity
        self.path = orbit.repeat(self._jacobian, self._diffusion, orbit.monodromy, guess)
        self.at_birth: Floats = self.path.first[1]
        times, weights = np.array(list(orbit.path.quadrature())).T
        values = np.array([self._quantities(time)[0] for time in times])
        means = weights @ values
        means[np.abs(means) < 1e-9 * (weights @ np.abs(values))] = 0.0
        apart = np.where(np.ptp(values, axis=0) > 1e-9 * np.abs(means), values - means, 0.0)
        between = (apart.T * weights) @ apart
        self.averages = CycleAverages(self.network, means, self._average(self.path), between)

    def _jacobian(self, time: float) -> Floats:
        return self.orbit.at(time).matrix

    def _diffusion(self, time: float) -> Floats:
        return self.orbit.moments.equations.diffusion(self.orbit.at(time).rates)

    def _quantities(self, time: float) -> tuple[Floats, Floats]:
        """The value and the gradient of each species and `let` name."""
        x, moments = self.orbit.counts(time), self.orbit.moments
        if not self._outputs.names:
            return x, self._identity
        values, gradients = self._outputs.at(self._constants, x, moments.clock(time))
        gradients[:, ~moments.reachable] = 0.0
        return np.append(x, values), np.vstack([self._identity, gradients])

    def gradient(self, name: str) -> Floats:
        """That of a species or a `let` name, halfway through the cycle."""
        return self._quantities(self.orbit.length / 2)[1][self.averages.place(name)]

    def _average(self, path: Path) -> Floats:
        """`let` names may jump with the phase, but the steps of a path never cross such a jump."""
        total: Floats = np.zeros(())
        for time, weight in path.quadrature():
            rows = self._quantities(time)[1] if self._outputs.names else None
            covariance = path(time)[1]
            total = total + weight * (covariance if rows is None else rows @ covariance @ rows.T)
        return total

    def profile(self) -> tuple[CycleProfile, Watch]:
        """The means and spreads from birth to just before division, and the checks on them."""
        orbit, watch, means, variances = self.orbit, Watch(self.network), [], []
        for number, time in enumerate(np.minimum(_PHASES, 1 - 1e-12) * orbit.length):
            (values, rows), covariance = self._quantities(time), self.path(time)[1]
            means.append(values)
            variances.append(((rows @ covariance) * rows).sum(axis=1))
            if number % _PHASES_CHECKED == 0:
                watch.check(orbit.moments, time, orbit.counts(time), covariance)
        spreads = np.sqrt(np.maximum(variances, 0.0))
        places = {n: self.averages.place(n) for n in (*self.network.visible, *self._outputs.names)}
        return CycleProfile(
            phase=_PHASES,
            mean={name: np.array(means)[:, k] for name, k in places.items()},
            sd={name: spreads[:, k] for name, k in places.items()},
            length=orbit.length,
        ), watch

    def shares(self, name: str) -> tuple[Share, ...]:
        """The sources of a variance: the reactions, noise terms, partition and the phase."""
        orbit, place, total = self.orbit, self.averages.place(name), self.averages.variance(name)
        if not 0 < total < np.inf:
            return ()

        def source(time: float) -> Floats:
            row = self._quantities(time)[1][place]
            return np.outer(row, row) / (orbit.length * total)

        start = 0 * self._identity
        path = orbit.repeat(
            self._jacobian, source, orbit.monodromy, start, backward=True, accuracy=_SECONDARY
        )
        parts = np.zeros(len(self.network.reactions))
        for time, weight in path.quadrature():
            by_reaction = orbit.moments.equations.noise_by_reaction
            parts += weight * orbit.length * by_reaction(orbit.at(-time).rates, path(time)[1])
        partition = path.last[1].diagonal() @ orbit.moments.partition_noise(orbit.before_division)
        return shares_by_source(
            self.network,
            parts,
            Share("partition", "partition", float(partition)),
            Share("phase", "phase", float(self.averages.between[place, place] / total)),
        )

    def _selected(self, links: Sequence[Link]) -> np.ndarray:
        """Which of the rates' derivatives are these links."""
        kinetics, index = self.orbit.moments.kinetics, self.network.index
        chosen = {(link.reaction, index[link.regulator]) for link in links}
        pairs = zip(kinetics.derivative_reaction, kinetics.derivative_species, strict=True)
        return np.array([pair in chosen for pair in pairs], dtype=bool)

    def variance_without(self, links: Sequence[Link], name: str) -> float | None:
        """With each regulator held, in that rate, at its mean for the phase. None if unstable."""
        orbit, kept, place = self.orbit, ~self._selected(links), self.averages.place(name)
        equations = orbit.moments.equations

        def jacobian(time: float) -> Floats:
            return equations.matrix(equations.terms(orbit.at(time).derivatives * kept))

        monodromy = orbit.monodromy_of(jacobian)
        if not orbit.multiplier(monodromy) < 1 - 1e-4:
            return None
        try:
            path = orbit.repeat(
                jacobian, self._diffusion, monodromy, 0 * self._identity, accuracy=_SECONDARY
            )
        except NoPeriodicState:
            return None
        return float((self._average(path) + self.averages.between)[place, place])

    def swing(self, links: Sequence[Link]) -> float:
        """The root mean square CV that the links' fluctuations give to their rates."""
        kinetics, chosen = self.orbit.moments.kinetics, self._selected(links)
        reactions, rows = np.unique(kinetics.derivative_reaction[chosen], return_inverse=True)
        rates, variances = np.zeros((2, len(reactions)))
        for time, weight in self.path.quadrature():
            here, gains = self.orbit.at(time), np.zeros((len(reactions), kinetics.size))
            gains[rows, kinetics.derivative_species[chosen]] = here.derivatives[chosen]
            rates += weight * here.rates[reactions]
            variances += weight * ((gains @ self.path(time)[1]) * gains).sum(axis=1)
        return float(np.sqrt(np.mean(variances[rates > 0] / rates[rates > 0] ** 2)))
