"""The stationary linear noise approximation: covariances and spectra about a steady state."""

import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg

from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.linalg.lyapunov import TRUSTED_RESIDUAL, Lyapunov
from circuitwk.linalg.resolvent import Complexes, Resolvent, propagate, spanning_frequencies
from circuitwk.linear.lna.outputs import Outputs, variances_along
from circuitwk.linear.lna.pade import DelayLines
from circuitwk.model.evaluate import evaluate
from circuitwk.model.network import Network
from circuitwk.support.frozen import Floats, Integers
from circuitwk.support.progress import checkpoint

_MOST_PADE_STATES = 1024
_HIGHEST_ORDER = 512
_FINE_ORDER = 128
"""The order for correlations, which have corners at the delays and so converge slowly."""
_VISIBLE_SWING = 0.01
"""The part of a variance that a ringing mode must still hold after half a period, or a delay."""


class _Answer(NamedTuple):
    """What one order of the Padé form gives. An unstable system has no variances."""

    eigenvalues: Complexes
    variances: Floats | None
    covariance: Floats | None


class Fluctuations:
    """The solution of A C + C Aᵀ + D = 0.

    The state is the species that move freely, `moving`, and then the Padé states of any fixed
    delays. It keeps only arrays, so that a result can be sent between processes.
    """

    def __init__(self, point: FixedPoint, values: Mapping[str, float]) -> None:
        kinetics = point.equations.kinetics
        self.network: Network = kinetics.network
        self.counts, self.moving, self.link = point.counts, point.moving, point.link
        self._moves = kinetics.move_reaction, kinetics.move_species, point.equations.steps
        outputs = self.network.derived(Outputs)
        self._outputs = {name: place for place, name in enumerate(outputs.names)}
        self.output_means, self._gradients = outputs.at(outputs.constants(values), point.counts)
        times = (evaluate(delay.time, values) for delay in self.network.delays)
        self._longest = float(max(times, default=0.0))
        self.lines: DelayLines | None = None
        self.order = 1
        self.pade_error = self.correlation_error = 0.0
        """Estimates of what a higher order would change in a variance, and in a correlation."""
        if any(delay.fixed and point.rates[delay.reaction] > 0 for delay in self.network.delays):
            self.lines = DelayLines(
                point.equations, point.rates, point.rate_derivatives, self.moving, self.link
            )
            self._one_step = point.matrix
            self.modes = self._raise_order(self.lines, point.spread(self.moving))
            self.modes = np.append(self.modes, np.linalg.eigvals(point.absent[1]))
        else:
            self.matrix, self.scale = point.matrix, point.spread(self.moving)
            self.noise = among(point.equations.diffusion(point.rates), self.moving)
            self.lyapunov, self.modes = point.lyapunov, point.eigenvalues
            self._solve()
        self._variances: dict[str, float] = {}
        self.stable = self.lyapunov.stable
        self.trusted = self.lyapunov.residual < TRUSTED_RESIDUAL and self.pade_error < 1e-2
        rates = -self.modes.real
        self.relaxation_time = float(1 / rates.min()) if len(rates) else None

    def _solve(self) -> None:
        self.covariance = self.lyapunov.covariance(self.noise)
        spread = np.sqrt(np.abs(self.covariance.diagonal()))
        if not self.lyapunov.residual < 1e-10 and np.isfinite(spread).all():
            self.scale = np.maximum(spread, 1e-4 * self.scale)
            self.lyapunov = Lyapunov(self.matrix, self.scale)
            self.covariance = self.lyapunov.covariance(self.noise)

    def _at_order(self, lines: DelayLines, scale: Floats, order: int) -> _Answer:
        self.order, self.scale = order, np.append(scale, lines.scale(order))
        self.matrix, self.noise = lines.extend(self._one_step, order)
        self.lyapunov = Lyapunov(self.matrix, self.scale)
        if not self.lyapunov.stable:
            return _Answer(self.lyapunov.eigenvalues, None, None)
        self._solve()
        shown = len(self.network.visible)
        covariance = self.full_covariance()[:shown, :shown]
        variances = np.append(covariance.diagonal(), np.nan_to_num(self.output_variances()))
        return _Answer(self.lyapunov.eigenvalues, variances, covariance)

    def _raise_order(self, lines: DelayLines, scale: Floats) -> Complexes:
        """Double the order until the answer stops moving, and give the true eigenvalues.

        Those are the ones that two orders agree on. The rest belong to the Padé form.
        """
        highest = min(_HIGHEST_ORDER, max(_MOST_PADE_STATES // len(lines.times), 4))
        new, change = self._at_order(lines, scale, 4 if highest >= 8 else 2), np.inf
        while 2 * self.order <= highest:
            old, new, before = new, self._at_order(lines, scale, 2 * self.order), change
            if old.variances is None or new.variances is None:
                leading = [each.eigenvalues[each.eigenvalues.real.argmax()] for each in (old, new)]
                agreed = old.variances is new.variances
                change = abs(leading[0] / leading[1] - 1) if agreed else np.inf
                self.correlation_error = 0.0
            else:
                assert old.covariance is not None
                assert new.covariance is not None
                spread = np.sqrt(np.abs(new.covariance.diagonal())) + 1e-100
                floor = 1e-7 * np.append(spread**2, self._gradients**2 @ np.abs(self.variances()))
                change = np.nanmax(np.abs(new.variances - old.variances) / (new.variances + floor))
                moved = np.abs(new.covariance - old.covariance) / np.outer(spread, spread)
                self.correlation_error = float(moved.max())
            if change < 1e-8 and (self.correlation_error < 1e-6 or self.order >= _FINE_ORDER):
                break
        # A mode of rate λ sees the delay only once n² exceeds λT. Until then, changes grow with n.
        unseen = np.abs(self._one_step.diagonal()).max() * lines.times.max() / self.order**2
        self.pade_error = float(change * (max(unseen, 1.0) if change > before else 1.0))
        gaps = np.abs(new.eigenvalues[:, None] - old.eigenvalues).min(axis=1)
        true = (gaps < 1e-3 * np.abs(new.eigenvalues)) | (new.eigenvalues.real >= 0)
        return new.eigenvalues[true] if true.any() else new.eigenvalues

    @property
    def delayed(self) -> bool:
        """Whether the state includes Padé states."""
        return self.lines is not None

    @property
    def memory(self) -> float | None:
        """How long a start is felt: the relaxation time, or a delay if that is longer."""
        return max(self.relaxation_time or 0.0, self._longest) or None

    @property
    def leading(self) -> complex:
        """The eigenvalue of the mode that decays most slowly, or grows fastest."""
        return complex(self.modes[self.modes.real.argmax()]) if len(self.modes) else -np.inf

    def variances(self) -> Floats:
        """Those of all species."""
        free = len(self.moving)
        if self.link is None:
            return self.covariance.diagonal()[:free]
        return variances_along(self.link, self.covariance[:free, :free])

    def output_variances(self) -> Floats:
        """Those of the `let` names."""
        if not self._outputs:
            return np.zeros(0)
        free = len(self.moving)
        return variances_along(self._among_moving(self._gradients), self.covariance[:free, :free])

    def full_covariance(self) -> Floats:
        """That of all species."""
        free = self.covariance[: len(self.moving), : len(self.moving)]
        return free.copy() if self.link is None else self.link @ free @ self.link.T

    def joint_covariance(self, names: Sequence[str]) -> Floats:
        """That of some species and `let` names."""
        rows = np.array([self.row(name) for name in names])
        return rows @ self.covariance @ rows.T

    def mean(self, name: str) -> float:
        """That of a species or a `let` name."""
        if name in self._outputs:
            return float(self.output_means[self._outputs[name]])
        return float(self.counts[self.network.index[name]])

    def variance(self, name: str) -> float:
        if name not in self._variances:
            row = self.row(name)
            self._variances[name] = max(float(row @ self.covariance @ row), 0.0)
        return self._variances[name]

    def gradient(self, quantity: str | int) -> Floats:
        """That of a name, or of the species at a position, over all species."""
        if isinstance(quantity, str) and quantity in self._outputs:
            return self._gradients[self._outputs[quantity]]
        place = self.network.index[quantity] if isinstance(quantity, str) else quantity
        unit = np.zeros(len(self.counts))
        unit[place] = 1.0
        return unit

    def _among_moving(self, gradients: Floats) -> Floats:
        if self.link is None:
            return gradients
        return np.where(self.link.any(axis=1), gradients, 0.0) @ self.link

    def row(self, quantity: str | int) -> Floats:
        """Its fluctuation, as a combination of the state."""
        row = self._among_moving(self.gradient(quantity))
        return row if self.lines is None else np.pad(row, (0, len(self.matrix) - len(row)))

    def inputs(self, reactions: Integers) -> Floats:
        """A column for each of these reactions: what one more firing does to the state."""
        reaction, species, steps = self._moves
        whole = np.zeros((len(self.counts), len(reactions)))
        move, column = np.nonzero(reaction[:, None] == reactions)
        np.add.at(whole, (species[move], column), steps[move])
        columns = np.zeros((len(self.matrix), len(reactions)))
        columns[: len(self.moving)] = whole[self.moving]
        if self.lines is not None:
            line, column = np.nonzero(self.lines.entries[:, None] == reactions)
            columns[:, column] = self.lines.inputs(self.order)[:, line]
        return columns

    def adjoint(self, quantity: str | int) -> Floats:
        """The adjoint Λ over the state, such that this variance is Σ Λ · D."""
        return self.lyapunov.adjoint(self.row(quantity))

    def noise_by_reaction(self, point: FixedPoint, weights: Floats) -> Floats:
        """Each reaction's part of Σ weights · D. A fixed delay's exit adds only its bursts."""
        free, lines = len(self.moving), self.lines
        among_species = embedded(weights[:free, :free], self.moving, len(self.counts))
        if lines is None:
            return point.equations.noise_by_reaction(point.rates, among_species)
        parts = point.equations.noise_by_reaction(lines.prompt_rates, among_species)
        inputs = lines.inputs(self.order)
        parts[lines.entries] = lines.rates * (inputs * (weights @ inputs)).sum(axis=0)
        parts[lines.entries] += lines.rates * (weights.diagonal()[:free] @ lines.burst_variance)
        return parts

    def ringing(self) -> complex | None:
        """The slowest eigenvalue that makes some species' autocovariance swing visibly."""
        modes = self.modes[self.modes.imag > -self.modes.real]
        if not len(modes):
            return None
        variances = self.variances()
        shown = np.flatnonzero(variances[: len(self.network.visible)] > 0)
        rows = (
            np.array([self.row(k) for k in shown.tolist()]).reshape(-1, len(self.scale))
            * self.scale
        )
        scaled = self.matrix * (self.scale / self.scale[:, None])
        start = np.cos(np.arange(len(scaled)))
        for mode in modes[np.argsort(-modes.real)][:3]:
            with warnings.catch_warnings(action="ignore"):  # Inverse iteration is near singular.
                factors = scipy.linalg.lu_factor(scaled - mode * (1 + 1e-9) * np.eye(len(scaled)))
            right, left = (scipy.linalg.lu_solve(factors, start, trans) for trans in (0, 1))
            loading = rows / self.scale @ self.covariance @ (left / self.scale) / (left @ right)
            part = 2 * np.abs(rows @ right * loading) / variances[shown]
            if (
                part * np.exp(mode.real * max(np.pi / mode.imag, self._longest)) > _VISIBLE_SWING
            ).any():
                return complex(mode)
        return None

    def frequencies(self) -> Floats:
        if self.lines is None:
            return spanning_frequencies(self.lyapunov.eigenvalues)
        return spanning_frequencies(np.append(self.modes, -1 / self.lines.times))

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.matrix, self.scale)

    def spectrum(self, name: str, omega: Floats) -> Floats:
        row = self.row(name)
        if self.lines is None:
            gains = self._resolvent.rows(row[None], omega)[:, 0]
            return np.maximum(((gains @ self.noise) * gains.conj()).sum(axis=1).real, 0.0)
        scale, power = self.scale[: len(self.moving)], np.full(len(omega), np.nan)
        for place in np.flatnonzero(np.isfinite(omega)):
            checkpoint()
            matrix, noise = self.lines.at_frequency(self._one_step, omega[place])
            shifted = -1j * omega[place] * np.eye(len(scale)) - matrix * (scale / scale[:, None])
            gain = np.linalg.solve(shifted.T, row[: len(scale)] * scale) / scale
            power[place] = max((gain @ noise @ gain.conj()).real, 0.0)
        return power

    @cached_property
    def _for_correlations(self) -> tuple[Floats, Floats, Floats]:
        """A, the spreads and C, at a finer order if there are fixed delays."""
        if self.lines is None:
            return self.matrix, self.scale, self.covariance
        affordable = 2 * (_MOST_PADE_STATES // (4 * len(self.lines.times)))
        order = max(self.order, min(_FINE_ORDER, affordable))
        matrix, noise = self.lines.extend(self._one_step, order)
        scale = np.append(self.scale[: len(self.moving)], self.lines.scale(order))
        return matrix, scale, Lyapunov(matrix, scale).covariance(noise)

    def cross_covariance(self, first: str, second: str, lag: Floats) -> Floats:
        """⟨δfirst(t) δsecond(t + lag)⟩."""
        matrix, scale, covariance = self._for_correlations
        early, late = np.zeros((2, len(matrix)))
        early[: len(self.matrix)], late[: len(self.matrix)] = self.row(first), self.row(second)
        if first == second:
            return propagate(matrix, scale, late, covariance @ early, np.abs(lag))
        after = propagate(matrix, scale, late, covariance @ early, lag)
        return np.where(lag < 0, propagate(matrix, scale, early, covariance @ late, -lag), after)


def among(matrix: Floats, species: Integers) -> Floats:
    return matrix[species][:, species]


def embedded(matrix: Floats, species: Integers, size: int) -> Floats:
    """The inverse of `among`, with zeros elsewhere."""
    whole = np.zeros((size, size))
    whole[species[:, None], species] = matrix
    return whole
