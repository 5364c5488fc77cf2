"""The linear theory of one circuit, from its steady state to its filter."""

from dataclasses import replace

import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations, compatibility_class
from circuitwk.kinetics.steady_state import calibration
from circuitwk.kinetics.steady_state.continuation import branch_of, resume
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.search import (
    SteadyStateSearch,
    find_steady_states,
    pick,
)
from circuitwk.linear.control import signed_graph
from circuitwk.linear.control.regulation import describe_control
from circuitwk.linear.cycle_analysis import calibrate_cycle, locate_cycle, study_cycle
from circuitwk.linear.lna import validity
from circuitwk.linear.lna.decomposition import Share, ranked_shares
from circuitwk.linear.lna.delays import delay_effect, judge_stability
from circuitwk.linear.lna.outputs import Outputs
from circuitwk.linear.lna.results import LinearNoise, Moments, Ringing
from circuitwk.linear.lna.sensitivities import rank_parameters
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.linear.results import (
    LinearStudy,
    Obstacle,
    Sensitivity,
    SolverHints,
    SteadyState,
)
from circuitwk.model.circuit import Circuit
from circuitwk.model.features import Backend
from circuitwk.support.errors import InputError, LimitError, NoAnswerError
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import report

_INACCURATE = Obstacle(
    "marginal",
    "The covariance could not be computed accurately: the steady state is barely stable, or the "
    "rates span too many decades.",
)
_TOO_LONG = Obstacle(
    "marginal",
    "The covariance could not be computed accurately: a fixed delay is too long beside the fastest "
    "reactions that it acts on. Write it in steps, as in 'after T, steps 20', or use `simulate`.",
)


BACKEND = Backend(
    "The linear theory",
    ("burst", "noise term", "delay in steps", "fixed delay", "cell cycle"),
    ("event", "rate that depends on time"),
)
"""A rate that still reads the time is an obstacle. With a cell cycle, see `CYCLE_BACKEND` too."""


@np.errstate(all="ignore")
def study(
    circuit: Circuit,
    *,
    state: int | None = None,
    thorough: bool = True,
    near: LinearStudy | None = None,
) -> LinearStudy:
    """Analyse the steady state that the start leads to, or the one numbered `state`.

    With `near`, the study of a similar circuit, its branch of steady states is followed instead.
    A study that is not `thorough` leaves out the search for other states, the other mediators,
    the diagnosis and the sensitivities. Odd dynamics give an `obstacle`, never an error.
    """
    BACKEND.require(circuit._network)
    if circuit._network.cycle:
        if state is not None:
            raise InputError(
                "A circuit with a cell cycle has no steady states to choose from.",
                remedy="Leave the choice out. The declared counts decide where it settles.",
            )
        return study_cycle(circuit, thorough)
    target = circuit.target
    if thorough:
        report("Finding steady states")
    region = compatibility_class(circuit)
    if near is not None and near._branch is not None:
        found = resume(circuit, region, near._branch)
    else:
        found = find_steady_states(
            circuit, region, searching=thorough or state is not None, start=region.start
        )
        if state is not None:
            pick(found, state)
    branch = branch_of(found.point) if found.point else None
    landscape, spreads = _landscape(circuit, found)
    circuit, point, network = landscape.circuit, found.point, circuit._network
    piecewise = network.derived(Outputs).piecewise & {target} if not landscape.obstacle else ()
    for name in validity.cornered(spreads[0], circuit._values, piecewise) if piecewise else ():
        if not spreads[0].variance(name):
            landscape = replace(landscape, obstacle=validity.stepped_target(name))
    slopes = point.rate_derivatives if point else signed_graph.typical_slopes(region, found.extent)
    wires = signed_graph.wiring(region.equations.kinetics, slopes, target)

    noise, described, regulation = None, None, None
    ranked: tuple[Sensitivity, ...] = ()
    if point is not None and landscape.obstacle is None:
        full = spreads[0]
        adjoint = full.adjoint(target) if target else None
        noise = _noise(circuit, point, full, adjoint)
        found.warnings += validity.doubts(circuit, point, full)
        if target is not None and adjoint is not None:
            if thorough:
                report("Finding the optimal filter")
            described, regulation = describe_control(circuit, point, full, wires, thorough)
            if thorough and described.fano:
                ranked, partial = rank_parameters(circuit, point, full, adjoint)
                found.warnings += partial
    effect = None
    if thorough and network.delays:
        effect = delay_effect(circuit, point, noise.of(target).fano if noise and target else None)
    states = tuple(
        SteadyState(_by_name(circuit, each.counts), each.stable, each is point)
        for each in found.states
    )
    return LinearStudy(
        steady_state=_by_name(circuit, point.counts) if point else None,
        stable=_stability(point, landscape.obstacle),
        steady_states=states,
        obstacle=landscape.obstacle,
        response=_response(point) if point and point.stable is not None else None,
        linear=noise,
        filter=described,
        regulation=regulation,
        delay=effect,
        graph=signed_graph.feedback(wires, region),
        sensitivities=ranked,
        noise_means={s.name: circuit._values[s.mean] for s in network.noise if circuit._calibrated},
        jumped=found.jumped,
        warnings=tuple(found.warnings),
        _landscape=landscape,
        _fluctuations=spreads,
        _branch=branch,
    )


@np.errstate(all="ignore")
def locate(circuit: Circuit) -> SolverHints:
    """Where the rate equations go, as hints for an exact solver. There may be none."""
    if circuit._network.cycle:
        return locate_cycle(circuit)
    try:
        region = compatibility_class(circuit)
    except LimitError:
        return SolverHints(circuit=circuit)
    found = find_steady_states(circuit, region, searching=True, start=region.start)
    landscape, spreads = _landscape(circuit, found)
    return replace(landscape, covariances=tuple(each.full_covariance() for each in spreads))


@np.errstate(all="ignore")
def calibrate(circuit: Circuit) -> Circuit:
    """Give each `strength` noise source its mean, from the production at the steady state."""
    if circuit._calibrated:
        return circuit
    if circuit._network.cycle:
        return calibrate_cycle(circuit)
    region = compatibility_class(circuit)
    found = find_steady_states(circuit, region, searching=False, start=region.start)
    if found.point is None or found.point.character == "bad_rate":
        source = next(source for source in circuit._network.noise if source.strength is not None)
        why = f" {found.obstacle.explanation}" if found.obstacle else ""
        raise NoAnswerError(
            f"The strength of '{source.name}' is measured against a steady state.{why}",
            source.location,
            f"Give it a cv instead: noise {source.name} on {source.species}: cv 0.2, lifetime ...",
        )
    return calibration.calibrated_at(circuit, found.point)


def _landscape(
    circuit: Circuit, found: SteadyStateSearch
) -> tuple[SolverHints, tuple[Fluctuations, ...]]:
    """Calibrate the noise sources, moving `found` to the new circuit, and find the covariances."""
    if not circuit._calibrated and found.point and found.point.character != "bad_rate":
        circuit = calibration.calibrated_at(circuit, found.point)
        equations, analysed = Equations.of(circuit), found.states.index(found.point)
        found.states = [calibration.moved_to(circuit, equations, each) for each in found.states]
        found.point = found.states[analysed]
        if found.extent is not None:
            found.extent = calibration.at_source_means(circuit, found.extent)
    solved = judge_stability(circuit, found)
    stable = [each for each in found.states if each.stable]
    stable.sort(key=lambda each: each is not found.point)
    spreads = tuple(solved.get(each) or Fluctuations(each, circuit._values) for each in stable)
    obstacle = found.obstacle
    if obstacle is None and not spreads[0].trusted:
        obstacle = _TOO_LONG if spreads[0].pade_error > 1e-3 else _INACCURATE
    landscape = SolverHints(
        circuit=circuit,
        obstacle=obstacle,
        stable_states=tuple(each.counts for each in stable),
        relaxation_time=found.period or (spreads[0].memory if spreads else None),
        extent=found.extent,
    )
    if obstacle is not None and not all(each.trusted for each in spreads):
        spreads = ()
    return landscape, spreads


def _stability(point: FixedPoint | None, obstacle: Obstacle | None) -> bool | None:
    if point is not None:
        return point.stable
    return False if obstacle and obstacle.kind in ("oscillates", "runaway") else None


def _by_name(circuit: Circuit, values: Floats) -> dict[str, float]:
    return dict(zip(circuit.species, values.tolist(), strict=False))


def _response(point: FixedPoint) -> dict[str, dict[str, float]]:
    """A delayed reaction acts on its products here, however late."""
    equations, kinetics = point.equations, point.equations.kinetics
    names, response = kinetics.network.visible, point.response.copy()
    for delay in kinetics.network.delays:
        moves = kinetics.move_reaction == delay.exits[-1]
        reads = kinetics.derivative_reaction == delay.reaction
        places = kinetics.move_species[moves, None], kinetics.derivative_species[reads]
        np.add.at(response, places, np.outer(equations.steps[moves], point.rate_derivatives[reads]))
    shown = response[: len(names), : len(names)]
    rows: dict[str, dict[str, float]] = {name: {} for name in names}
    for row, column in np.argwhere(shown).tolist():
        rows[names[row]][names[column]] = float(shown[row, column])
    return rows


def _noise(
    circuit: Circuit, point: FixedPoint, full: Fluctuations, adjoint: Floats | None
) -> LinearNoise:
    outputs, target = circuit._network.derived(Outputs), circuit.target
    shares: tuple[Share, ...] = ()
    if adjoint is not None and (parts := full.noise_by_reaction(point, adjoint)).sum() > 0:
        shares = ranked_shares(point, parts / parts.sum())
    variances = dict(zip(outputs.names, full.output_variances().tolist(), strict=True))
    stepped = validity.cornered(full, circuit._values, outputs.piecewise - {target})
    variances |= dict.fromkeys(stepped, np.nan)
    mode, compatibility = full.ringing(), point.compatibility
    return LinearNoise.from_moments(
        full,
        point.counts,
        full.variances(),
        outputs={name: Moments.of(full.mean(name), each) for name, each in variances.items()},
        is_exact=target not in outputs.curved
        and validity.first_order(point.equations, compatibility.firing, compatibility.start),
        relaxation_time=full.relaxation_time,
        ringing=None if mode is None else Ringing(2 * np.pi / mode.imag, -1 / mode.real),
        shares=shares,
        _target=target,
    )
