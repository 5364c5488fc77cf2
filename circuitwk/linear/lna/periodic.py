"""The state that repeats from one cell cycle to the next, by shooting.

Each pass integrates one cycle and divides. The monodromy matrix M, which carries a small change
from one birth to the next, then corrects the start: by Newton's method for the means, and by a
discrete Lyapunov equation for a covariance. M is only a product of exponentials over the steps, but
its error costs passes, not digits.
"""

import bisect
import functools
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import scipy.linalg

from circuitwk.kinetics.steady_state.obstacles import Obstacle
from circuitwk.linear.lna.moments import NO_MATRIX, Linearisation, MomentEquations, spreading
from circuitwk.linear.lna.stepping import Stalled, Stepper
from circuitwk.model.network import Network
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import checkpoint
from circuitwk.support.words import listed

_MOST_PASSES = 80
_MOST_EVALUATIONS = 60_000
_ROUGH = 1e-5
"""The tolerance of the first passes, whose only use is a better start."""
_TRACE = 1e-7
"""A mean count below this is what division has left of a species that nothing makes."""
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_MARGINAL = Obstacle(
    "marginal",
    "The periodic state is only marginally stable: nothing pulls a deviation back from one cell "
    "cycle to the next, so chance decides where the counts go. Use `simulate`.",
)


class NoPeriodicState(Exception):
    def __init__(self, obstacle: Obstacle) -> None:
        self.obstacle = obstacle


class Path:
    """A solution over one cycle, from the interpolants of its steps."""

    def __init__(self, stepper: Stepper, equation: Any, pieces: list[tuple[float, float]]) -> None:
        self.first = stepper.x, stepper.matrix
        self.edges, self._interpolants = [pieces[0][0]], []
        for piece in pieces:
            for step in stepper.steps(equation, *piece):
                self.edges.append(step.end)
                self._interpolants.append(step.interpolant())
        self.last = stepper.x, stepper.matrix

    def __call__(self, time: float) -> tuple[Floats, Floats]:
        step = bisect.bisect(self.edges, time, 1, len(self._interpolants)) - 1
        return self._interpolants[step](time)

    def quadrature(self) -> Iterator[tuple[float, float]]:
        """Times, and their weights in an average over the cycle."""
        edges = np.array(self.edges)
        halves, span = np.diff(edges)[:, None] / 2, edges[-1] - edges[0]
        times, weights = edges[:-1, None] + halves * (1 + _NODES), halves * _WEIGHTS / span
        return zip(times.ravel().tolist(), weights.ravel().tolist(), strict=True)


class Orbit:
    """The means over a cycle, in the periodic state that `start` leads to.

    Raises
    ------
    NoPeriodicState
    """

    def __init__(
        self,
        network: Network,
        values: Mapping[str, float],
        start: Floats,
        monodromy: Floats | None = None,
    ) -> None:
        self.moments = MomentEquations(network, values, start)
        self.length = self.moments.length
        self.pieces = self.moments.pieces(0.0, self.length, start)
        self._latest: tuple[float, Linearisation] | None = None
        try:
            self._shoot(start, monodromy)
            present = np.maximum(self.birth, self.before_division) > _TRACE
            survivors = MomentEquations(network, values, self.birth * present)
            self.lost = np.flatnonzero(self.moments.reachable & ~survivors.reachable)
            if len(self.lost):
                self.moments = survivors
                self._shoot(self.birth * survivors.reachable, None)
        except Stalled as stall:
            raise NoPeriodicState(self.moments.explain(stall)) from None

    def counts(self, time: float) -> Floats:
        return np.maximum(self.path(time)[0], 0.0)

    def at(self, time: float) -> Linearisation:
        if self._latest is None or self._latest[0] != time:
            self._latest = time, self.moments.at(time, self.counts(time))
        return self._latest[1]

    def monodromy_of(self, jacobian: Callable[[float], Floats]) -> Floats:
        live = self.moments.reachable
        product, edges = np.diag(live * 1.0), np.array(self.path.edges)
        similar = np.outer(live / self.scale, live * self.scale)
        for middle, width in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), strict=True):
            product = scipy.linalg.expm(jacobian(middle) * similar * width) @ product
        return (self.moments.staying * self.scale)[:, None] * product / self.scale

    @functools.cached_property
    def _conserved(self) -> Floats:
        """A row for each total that neither the reactions nor division can change."""
        moments = self.moments
        laws = moments.kinetics.conserved(moments.firing)
        halved = laws[:, (moments.staying < 1) & moments.reachable]
        kept = scipy.linalg.null_space(halved.T).T @ laws if halved.size else laws
        return np.vstack([kept, np.eye(len(moments.staying))[~moments.reachable]])

    def axes(self) -> tuple[Floats, Floats]:
        """Columns for the directions in which the counts can change, and rows that read them."""
        live, basis = self.moments.reachable, np.eye(len(self.scale))
        if len(self._conserved):
            rows = self._conserved * self.scale
            basis = scipy.linalg.null_space(rows / np.abs(rows).max(axis=1)[:, None], 1e-12)
            basis[~live] = 0.0
            basis[np.abs(basis) < 1e-13] = 0.0
        return basis * self.scale[:, None], basis.T / self.scale

    def multiplier(self, monodromy: Floats) -> float:
        """The factor by which the slowest mode shrinks in one cycle."""
        columns, rows = self.axes()
        if not np.isfinite(monodromy).all():
            return np.inf
        return float(np.abs(np.linalg.eigvals(rows @ monodromy @ columns)).max(initial=0.0))

    def _shoot(self, x: Floats, monodromy: Floats | None) -> None:
        moments, before, births = self.moments, np.inf, []
        self.__dict__.pop("_conserved", None)
        rough = monodromy is None
        for _ in range(_MOST_PASSES):
            checkpoint()
            rough = rough and before > 0.03
            stepper = Stepper(x, NO_MATRIX, _ROUGH if rough else 1e-10, np.full(len(x), 1e-12))
            self.path, self._latest = Path(stepper, moments, self.pieces), None
            self.birth, self.before_division = x, np.maximum(self.path.last[0], 0.0)
            after = self.before_division * moments.staying
            self.scale = np.sqrt(np.maximum(self.before_division, 1e-3))
            births.append(after)
            change = (np.abs(after - x) / (after + x + 1e-2 * _TRACE)).max()
            if change < 0.3 and (monodromy is None or change > 0.2 * before):
                monodromy = self.monodromy_of(lambda time: self.at(time).matrix)
            step, before = after - x, change
            stable = monodromy is not None and self.multiplier(monodromy) < 1 - 1e-9
            if stable and monodromy is not None:
                columns, rows = self.axes()
                shrinking = np.eye(len(rows)) - rows @ monodromy @ columns
                newton = columns @ np.linalg.solve(shrinking, rows @ step)
                settled = np.abs(newton) <= 1e-8 * self.before_division + 1e-2 * _TRACE
                if settled.all() and not rough:
                    self.monodromy = monodromy
                    return
                if change < 1e-9 or (x + newton > -1e-3 * x - _TRACE).all():
                    step = newton
            elif (
                change < 1e-7
                and not rough
                and monodromy is not None
                and self.multiplier(monodromy) < 1 + 1e-4
            ):
                raise NoPeriodicState(_MARGINAL)
            elif change < 1e-6 and not rough:  # Noise would leave an unstable state.
                columns = self.axes()[0]
                step = step + 0.01 * columns @ np.cos(np.arange(columns.shape[1]) * 2.0)
            x = np.maximum(x + step, 0.0)
            if moments.evaluations > _MOST_EVALUATIONS or x.max() > 1e40:
                break
        raise NoPeriodicState(_unsettled(moments.network, np.array(births), before))

    def repeat(
        self,
        jacobian: Callable[[float], Floats],
        source: Callable[[float], Floats],
        monodromy: Floats,
        start: Floats,
        *,
        backward: bool = False,
        accuracy: float = 3e-8,
    ) -> Path:
        """The periodic solution of dX/dt = A X + X Aᵀ + Q, with the noise of partition.

        `backward` solves the adjoint equation from division to birth, and its time runs that way.
        """
        columns, rows = self.axes()
        staying, pieces, floor = self.moments.staying, self.pieces, np.full(len(start), 1e-11)
        added, advance = np.diag(self.moments.partition_noise(self.before_division)), monodromy
        equation = _MatrixEquation(jacobian, source)
        if backward:
            pieces = [(-end, -begin) for begin, end in reversed(pieces)]
            equation = _MatrixEquation(lambda t: jacobian(-t).T, lambda t: source(-t))
            added, advance = 0 * added, (monodromy * staying / staying[:, None]).T
            columns, rows, floor = rows.T, columns.T, floor / self.scale**2
        reduced, before = rows @ advance @ columns, np.inf
        for number in range(_MOST_PASSES):
            tolerance = _ROUGH if number == 0 and not start.any() else accuracy / 30
            try:
                stepper = Stepper(np.zeros(0), start, tolerance, floor * tolerance / 1e-9)
                path = Path(stepper, equation, pieces)
            except Stalled:
                break
            after = path.last[1] * np.outer(staying, staying) + added
            step = rows @ (after - start) @ rows.T
            step = scipy.linalg.solve_discrete_lyapunov(reduced, step) if len(step) else step
            step = columns @ (step + step.T) @ columns.T / 2
            spread = np.sqrt(np.abs(after.diagonal()) + 1e6 * floor)
            change = (np.abs(step) / np.outer(spread, spread)).max()
            if tolerance != _ROUGH and (change < accuracy or 0.5 * before < change < 1e-5):
                return path
            start, before = start + step, change
        raise NoPeriodicState(
            Obstacle(
                "marginal",
                "The covariance over the cell cycle could not be computed accurately: the periodic "
                "state is barely stable, or the rates span too many decades. Use `simulate`.",
            )
        )


class _MatrixEquation:
    def __init__(self, jacobian: Callable[[float], Floats], source: Callable[[float], Floats]):
        self._jacobian, self._source = jacobian, source

    def derivative(self, time: float, x: Floats, matrix: Floats) -> tuple[Floats, Floats]:
        return x, spreading(self._jacobian(time), matrix) + self._source(time)

    def jacobian(self, time: float, x: Floats) -> Floats:
        return self._jacobian(time)


def _unsettled(network: Network, births: Floats, change: float) -> Obstacle:
    """Why the counts at birth, a row for each cycle, did not come to repeat."""
    late = births[len(births) // 2 :, : len(network.visible)]
    steps = np.diff(late, axis=0)
    moving = np.abs(steps).max(axis=0, initial=0.0) > 1e-4 * late.max(axis=0) + _TRACE
    growing = moving & (steps > 0).all(axis=0)
    if len(steps) > 2 and (growing := growing & (steps[-1] >= 0.999 * steps[0])).any():
        names = tuple(np.array(network.visible)[growing].tolist())
        return Obstacle(
            "runaway",
            f"There is no periodic state: {listed(names)} {'grow' if len(names) > 1 else 'grows'} "
            "from one cell cycle to the next without limit. Add a removal that can keep up, or "
            "follow the growth with `simulate --until`.",
            names,
        )
    swinging = moving & (steps > 0).any(axis=0) & (steps < 0).any(axis=0)
    if swinging.any() and change > 1e-3:
        names = tuple(np.array(network.visible)[swinging].tolist())
        return Obstacle(
            "oscillates",
            f"The circuit oscillates out of step with the cell cycle: at birth, {listed(names)} "
            f"{'differ' if len(names) > 1 else 'differs'} from one cycle to the next. The linear "
            "theory needs a state that repeats with each cycle; use `simulate`.",
            names,
        )
    if (falling := moving & (steps < 0).all(axis=0)).any():
        names = tuple(np.array(network.visible)[falling].tolist())
        return Obstacle(
            "not_found",
            f"No periodic state was reached: {listed(names)} kept falling from one cell cycle to "
            "the next. If division dilutes a gene, list all its states after 'keep'.",
            names,
        )
    return Obstacle(
        "not_found",
        "No stable state was found that repeats with each cell cycle. Try another start, or use "
        "`simulate`.",
    )
