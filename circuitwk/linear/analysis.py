"""The linear theory of one circuit, from its steady state to its filter."""

from dataclasses import replace

import numpy as np

from circuitwk.kinetics.equations.rate_equations import Equations
from circuitwk.kinetics.steady_state import calibration
from circuitwk.kinetics.steady_state.continuation import branch_of, resume
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.obstacles import rate_of
from circuitwk.kinetics.steady_state.search import (
    SteadyStateSearch,
    compatibility_class,
    find_steady_states,
    pick,
)
from circuitwk.linear.control import signed_graph
from circuitwk.linear.control.wiener_filter import describe_filter
from circuitwk.linear.lna.decomposition import variance_shares
from circuitwk.linear.lna.sensitivities import rank_parameters
from circuitwk.linear.lna.stationary import Fluctuations
from circuitwk.linear.results import (
    LinearNoise,
    LinearStudy,
    Obstacle,
    Sensitivity,
    SolverHints,
    SteadyState,
)
from circuitwk.model.circuit import Circuit
from circuitwk.support.errors import LimitError, NoAnswerError
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import report
from circuitwk.support.words import listed

_INACCURATE = Obstacle(
    "marginal",
    "The covariance could not be computed accurately: the steady state is barely stable, or the "
    "rates span too many decades.",
)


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
    target, mediator = circuit.target, circuit.mediator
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
    slopes = point.rate_derivatives if point else signed_graph.typical_slopes(region, found.extent)
    wires = signed_graph.wiring(region.equations.kinetics, slopes, target)

    noise, described = None, None
    ranked: tuple[Sensitivity, ...] = ()
    if point is not None and landscape.obstacle is None:
        full = spreads[0]
        variances = full.variances()
        influence = full.influence(network.index[target]) if target else None
        noise = _noise(point, full, variances, influence)
        found.warnings += _doubts(point, variances)
        if target is not None and influence is not None:
            if thorough:
                report("Finding the optimal filter")
            described = describe_filter(point, full, wires, (target, mediator), thorough)
            if thorough and described.fano:
                ranked, partial = rank_parameters(circuit, point, full, influence)
                found.warnings += partial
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
    stable = [each for each in found.states if each.stable]
    stable.sort(key=lambda each: each is not found.point)
    spreads = tuple(Fluctuations(each) for each in stable)
    obstacle = found.obstacle
    if obstacle is None and not spreads[0].trusted:
        obstacle = _INACCURATE
    landscape = SolverHints(
        circuit=circuit,
        obstacle=obstacle,
        stable_states=tuple(each.counts for each in stable),
        relaxation_time=found.period or (spreads[0].relaxation_time if spreads else None),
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
    names = point.equations.kinetics.network.visible
    shown = point.response[: len(names), : len(names)]
    rows: dict[str, dict[str, float]] = {name: {} for name in names}
    for row, column in np.argwhere(shown).tolist():
        rows[names[row]][names[column]] = float(shown[row, column])
    return rows


def _noise(
    point: FixedPoint, full: Fluctuations, variances: Floats, influence: Floats | None
) -> LinearNoise:
    names = point.equations.kinetics.network.visible
    rows = list(zip(names, variances.tolist(), point.counts.tolist(), strict=False))
    return LinearNoise(
        variance={name: variance for name, variance, _ in rows},
        fano={name: variance / mean if mean else None for name, variance, mean in rows},
        relaxation_time=full.relaxation_time,
        shares=() if influence is None else variance_shares(point, influence),
        _fluctuations=full,
    )


def _doubts(point: FixedPoint, variances: Floats) -> list[str]:
    network = point.equations.kinetics.network
    doubts = [
        f"The {rate_of(network, reaction)} has a step or a corner within two standard deviations "
        f"of the steady state of {network.names[species]}. The linear theory does not see it."
        for reaction, species in point.equations.switching(point.counts, 2 * np.sqrt(variances))[:3]
    ]
    curved = np.zeros(len(variances), dtype=bool)
    for law in point.equations.kinetics.laws:
        curved[law.species] |= not law.affine
    wide = curved & (variances > point.counts * np.maximum(point.counts, 2))
    if names := [name for name, flag in zip(network.visible, wide, strict=False) if flag]:
        doubts.append(
            f"The standard deviation of {listed(names)} exceeds the steady count, and the rates "
            "are not linear over that range. The linear noise may be far off."
        )
    if point.uncertainty > 1e-5:
        doubts.append(
            "The rates span so many decades that rounding may change the linear noise by "
            f"{point.uncertainty:.0e} of its value."
        )
    return doubts
