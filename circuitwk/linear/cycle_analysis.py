"""The linear theory of a dividing cell, which has a periodic state but no steady one."""

from collections.abc import Iterator

import numpy as np

from circuitwk.kinetics.equations.rate_equations import compatibility_class
from circuitwk.kinetics.steady_state import calibration, obstacles
from circuitwk.kinetics.steady_state.obstacles import Obstacle
from circuitwk.linear.control import signed_graph
from circuitwk.linear.control.links import regulating_links
from circuitwk.linear.control.regulation import regulation_of
from circuitwk.linear.control.results import Regulation
from circuitwk.linear.lna import validity
from circuitwk.linear.lna.course import declared_start
from circuitwk.linear.lna.cycles import CycleFluctuations
from circuitwk.linear.lna.outputs import Outputs
from circuitwk.linear.lna.periodic import NoPeriodicState, Orbit
from circuitwk.linear.lna.results import LinearNoise, Moments
from circuitwk.linear.lna.sensitivities import ranked, rounded
from circuitwk.linear.results import LinearStudy, Sensitivity, SolverHints
from circuitwk.model.circuit import Circuit
from circuitwk.model.conservation import named_laws
from circuitwk.model.features import Backend
from circuitwk.support.errors import CircuitwkError, InputError, LimitError, NoAnswerError
from circuitwk.support.frozen import Floats
from circuitwk.support.progress import report
from circuitwk.support.words import listed

CYCLE_BACKEND = Backend(
    "The linear theory of a cell cycle",
    ("burst", "noise term", "rate that depends on time", "delay in steps", "cell cycle"),
    ("event",),
    {"fixed delay": "Write it in steps, as in 'after T, steps 10', or use `simulate`."},
)
MOST_SPECIES = 200
_NO_OPTIMUM = "The optimum is not defined with a cell cycle: the fluctuations are not stationary."
_STEP = 2e-4
_WORK = 40_000
"""The evaluations of a small circuit's rates that the sensitivities may take."""


def _orbit(circuit: Circuit, near: Orbit | None = None) -> tuple[Circuit, Orbit]:
    """The circuit with its noise terms calibrated on the cycle's mean production, and its orbit."""
    network = circuit._network
    CYCLE_BACKEND.require(network)
    if len(network.species) > MOST_SPECIES:
        raise LimitError(
            f"With a cell cycle the linear theory handles up to {MOST_SPECIES} species, the steps "
            f"of delays included, and this circuit has {len(network.species):,}.",
            remedy="Shorten the circuit, or use `simulate`.",
        )
    if obstacle := obstacles.time_dependent(network):
        raise NoPeriodicState(obstacle)
    start = calibration.at_source_means(circuit, near.birth if near else declared_start(circuit)[0])
    guess = near.monodromy if near and circuit._calibrated else None
    orbit = Orbit(network, circuit._values, start, guess)
    if circuit._calibrated:
        return circuit, orbit
    circuit = calibration.calibrated_by(circuit, orbit.moments.equations, _averages(orbit)[0])
    return circuit, Orbit(
        network, circuit._values, calibration.at_source_means(circuit, orbit.birth)
    )


def _averages(orbit: Orbit) -> tuple[Floats, Floats]:
    """The rates and their derivatives, averaged over the cycle."""
    points = [(orbit.at(time), weight) for time, weight in orbit.path.quadrature()]
    return (
        np.sum([weight * here.rates for here, weight in points], axis=0),
        np.sum([weight * here.derivatives for here, weight in points], axis=0),
    )


def _relaxation_time(orbit: Orbit) -> float | None:
    """Where nothing outlives a cycle, the multiplier underflows, and the mean Jacobian serves."""
    columns, rows = orbit.axes()
    if not len(rows):
        return None
    if (multiplier := orbit.multiplier(orbit.monodromy)) > 1e-100:
        return orbit.length / -float(np.log(multiplier))
    equations = orbit.moments.equations
    jacobian = rows @ equations.matrix(equations.terms(_averages(orbit)[1])) @ columns
    return 1 / max(-float(np.linalg.eigvals(jacobian).real.max()), 230 / orbit.length)


def _hints(circuit: Circuit, full: CycleFluctuations) -> SolverHints:
    """The state and the covariance are those of newborn cells."""
    orbit = full.orbit
    return SolverHints(
        circuit=circuit,
        stable_states=(orbit.birth,),
        covariances=(full.at_birth,),
        relaxation_time=max(_relaxation_time(orbit) or 0.0, orbit.length),
        extent=np.maximum(orbit.before_division, full.averages.means[: len(orbit.birth)]),
    )


def locate_cycle(circuit: Circuit) -> SolverHints:
    """Hints for a simulation, which follows more than this theory does."""
    try:
        circuit, orbit = _orbit(circuit)
        return _hints(circuit, CycleFluctuations(orbit))
    except NoPeriodicState as failure:
        return SolverHints(circuit=circuit, obstacle=failure.obstacle)
    except CircuitwkError:
        return SolverHints(circuit=circuit)


def calibrate_cycle(circuit: Circuit) -> Circuit:
    try:
        return _orbit(circuit)[0]
    except (NoPeriodicState, InputError) as failure:
        why = "The linear theory, which finds that, cannot follow a fixed delay with a cycle."
        why = failure.obstacle.explanation if isinstance(failure, NoPeriodicState) else why
        source = next(each for each in circuit._network.noise if each.strength is not None)
        raise NoAnswerError(
            f"The strength of '{source.name}' is measured against the mean production over a cell "
            f"cycle. {why}",
            source.location,
            f"Give it a cv instead: noise {source.name} on {source.species}: cv 0.2, lifetime ...",
        ) from None


def study_cycle(circuit: Circuit, thorough: bool) -> LinearStudy:
    """The averages over time along one lineage, in the periodic state that the start leads to."""
    network, target = circuit._network, circuit.target
    if thorough:
        report("Following the cell cycle")
    try:
        circuit, orbit = _orbit(circuit)
        full = CycleFluctuations(orbit)
        shares = full.shares(target) if target else ()
    except NoPeriodicState as failure:
        return _failed(circuit, failure.obstacle)
    (profile, watch), averages, moments = full.profile(), full.averages, orbit.moments
    outputs, start = network.derived(Outputs), declared_start(circuit)[0]
    if target in watch.stepped and not profile.sd[target].any():
        return _failed(circuit, validity.stepped_target(target))
    unknown = watch.stepped.keys() - {target}
    watch.stepped = {name: None for name in watch.stepped if name == target}
    phases = [moments.clock(time) for time in np.array(orbit.path.edges[1:]) * (1 - 1e-9)]
    noise = LinearNoise.from_moments(
        averages,
        averages.means,
        averages.variances(),
        outputs={
            name: Moments.of(
                averages.mean(name), np.nan if name in unknown else averages.variance(name)
            )
            for name in outputs.names
        },
        is_exact=target not in outputs.curved
        and not validity.varying_length(circuit)
        and all(
            validity.first_order(moments.equations.at(*clock), moments.firing, start)
            for clock in phases
        ),
        relaxation_time=_relaxation_time(orbit),
        shares=shares,
        _target=target,
    )
    derivatives = _averages(orbit)[1]
    wires = signed_graph.wiring(moments.kinetics, derivatives, target)
    warnings = [*validity.varying_length(circuit), *watch.warnings(), *_lost(circuit, orbit, start)]
    if any(loop.sign > 0 for loop in wires.loops):
        warnings.append(
            "Positive feedback may allow other periodic states, which were not looked for. The "
            "linear noise is that around the one that the start leads to."
        )
    found: tuple[Sensitivity, ...] = ()
    if thorough and target and noise.of(target).fano:
        found = ranked(_sensitivities(circuit, full, warnings))
    return LinearStudy(
        stable=True,
        linear=noise,
        regulation=_regulation(circuit, full, derivatives, noise.of(target)) if target else None,
        cycle=profile,
        graph=signed_graph.feedback(wires, compatibility_class(circuit)),
        sensitivities=found,
        noise_means={source.name: circuit._values[source.mean] for source in network.noise},
        jumped=False,
        warnings=tuple(warnings),
        _landscape=_hints(circuit, full),
    )


def _regulation(
    circuit: Circuit, full: CycleFluctuations, derivatives: Floats, own: Moments
) -> Regulation | None:
    """The links are found from the average signs. A cut one sees its regulator's periodic mean."""
    target = str(circuit.target)
    links = regulating_links(circuit, derivatives, full.gradient(target))
    if not links:
        return None
    figures: dict[str, float | str] = dict.fromkeys(("fano_best", "fano_floor"), _NO_OPTIMUM)
    if own.fano is None or own.mean is None:
        figures |= dict.fromkeys(("fano", "fano_unregulated"), f"{target} has no Fano factor.")
    else:
        cut = full.variance_without(links, target)
        unstable = "With the regulation cut, the circuit has no stable periodic state."
        figures |= {
            "fano": own.fano,
            "fano_unregulated": unstable if cut is None else cut / own.mean,
        }
    swing = full.swing(links)
    figures["swing"] = swing if np.isfinite(swing) else "The regulated reactions do not fire."
    held = {link: full.averages.mean(link.regulator) for link in links}
    return regulation_of(circuit, held, full.averages.mean(target), figures)


def _failed(circuit: Circuit, obstacle: Obstacle) -> LinearStudy:
    compatibility = compatibility_class(circuit)
    equations = compatibility.equations.at(0.0, 0.5)
    derivatives = equations.rate_derivatives(np.maximum(compatibility.start, 1.0))
    wires = signed_graph.wiring(equations.kinetics, derivatives, circuit.target)
    return LinearStudy(
        stable=False if obstacle.kind in ("oscillates", "runaway") else None,
        obstacle=obstacle,
        graph=signed_graph.feedback(wires, compatibility),
        jumped=False,
        warnings=(),
        _landscape=SolverHints(circuit=circuit, obstacle=obstacle),
    )


def _lost(circuit: Circuit, orbit: Orbit, start: Floats) -> list[str]:
    names = [circuit.species[k] for k in orbit.lost if k < len(circuit.species) and start[k] > 0]
    if not names:
        return []
    network = circuit._network
    kept = set(network.cycle.keep if network.cycle else ())
    laws = network.derived(named_laws)
    pooled = {name for law in laws if set(law) & kept & set(names) for name in law}
    if forgotten := [name for name in circuit.species if name in pooled - kept]:
        return [
            f"The lineage loses {listed(names)}: division can take it while it is in the form "
            f"{listed(forgotten)}. List every state of a promoter after 'keep'."
        ]
    return [
        f"Nothing replaces {listed(names)} as fast as division and removal take it, so the lineage "
        "loses it. List a gene or a promoter after 'keep' in the cycle statement."
    ]


def _sensitivities(
    circuit: Circuit, full: CycleFluctuations, warnings: list[str]
) -> Iterator[Sensitivity]:
    """Each takes a few more cycles, from this state. A parameter that sets a start is left out."""
    target, size = str(circuit.target), len(full.orbit.birth)
    names = [name for name, value in circuit.parameters.items() if 0 < abs(value) < np.inf]
    logarithms = np.log([full.averages.mean(target), full.averages.variance(target)])
    work = 0.0
    for number, name in enumerate(names):
        if work > _WORK:
            warnings.append(f"Sensitivities cover only {number} of the {len(names)} parameters.")
            return
        report("Ranking the parameters", number / len(names))
        try:
            if _sets_a_kept_start(circuit, name):
                continue
            changed = circuit._nudged({name: circuit.parameters[name] * np.exp(_STEP)})
            orbit = _orbit(changed, full.orbit)[1]
            averages = CycleFluctuations(orbit, full).averages
        except (CircuitwkError, NoPeriodicState):
            continue
        work += orbit.moments.evaluations * (1 + (size / 12) ** 2)
        moved = np.log([averages.mean(target), averages.variance(target)])
        mean, variance = (moved - logarithms) / _STEP
        if abs(mean) + abs(variance) < 0.1 / _STEP:  # Beyond that it is a step, or not a number.
            yield Sensitivity(name, rounded(variance - mean, 3), rounded(mean, 3))


def _sets_a_kept_start(circuit: Circuit, name: str) -> bool:
    cycle, index = circuit._network.cycle, circuit._network.index
    if cycle is None or not cycle.keep:
        return False
    try:
        doubled = circuit._nudged({name: 2 * circuit.parameters[name]})._initial
    except CircuitwkError:
        return False
    return any(doubled[index[kept]] != circuit._initial[index[kept]] for kept in cycle.keep)
