"""Long-run moments, from many replicas that run for a set length or to a set precision."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from circuitwk.exact.gillespie.backends import STATIONARY_BACKEND
from circuitwk.exact.gillespie.codegen.program import Program, for_averages
from circuitwk.exact.gillespie.runs import SMALLER_VOLUME, Setup
from circuitwk.exact.gillespie.runtime.averages import BATCHES, fano_factors, standard_error
from circuitwk.exact.gillespie.stationary import budget
from circuitwk.exact.gillespie.stationary.mixing import Verdict, judge
from circuitwk.exact.gillespie.stationary.replicas import Replicas, reported_columns
from circuitwk.exact.gillespie.stationary.sampling import Samples, sample
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Stationary, by_pair
from circuitwk.model.circuit import Circuit
from circuitwk.model.network import Network
from circuitwk.support.errors import LimitError
from circuitwk.support.executor import SERIAL, Executor
from circuitwk.support.frozen import Floats

MOST_STEPS = 10**15
_ERRORS_FROM_ZERO = 5.0
MOST_COVARIED = 8
"""The names between which covariances are found. Each pair is a little more work at each step."""


def simulate_stationary(
    circuit: Circuit,
    hints: Hints,
    *,
    seed: int,
    steps: int | None = None,
    precision: float | None = None,
    distributions: bool = False,
    correlation: bool = False,
    sketch: bool = False,
    executor: Executor = SERIAL,
) -> Stationary:
    """Time averages after a burn-in, with events left out.

    `steps` is the number of firings in all. `precision` is the relative standard error at which
    to stop, of the target's Fano factor or else of every species'; `steps` is then a ceiling.
    With `sketch`, the `distributions` are quick and rough.
    """
    STATIONARY_BACKEND.require(circuit._network)
    setup = Setup.of(circuit, _program(circuit._network, circuit.target, circuit.mediator))
    hints = budget.with_schedule(circuit, hints)
    first = _first_steps(circuit, hints, steps, precision)
    count, share = budget.replica_count(circuit, hints, first), budget.sampled_share(circuit, hints)
    replicas = Replicas(setup, seed, count, share, executor)
    with np.errstate(all="ignore"):
        each = max(BATCHES, -(-first // replicas.count))
        replicas.extend([(each + k) // BATCHES for k in range(BATCHES)])
        verdict = judge(replicas, hints)
        if steps is None or precision is not None:
            verdict = _go_on(replicas, hints, verdict, steps, precision)
        samples = Samples()
        if distributions or correlation:
            samples = sample(replicas, verdict, hints, distributions, correlation, sketch, executor)
        return _result(replicas, verdict, samples, seed, precision)


def _program(network: Network, target: str | None, mediator: str | None) -> Program:
    """With the covariances of the target, the mediator, and then the first other names."""
    plain = network.derived(for_averages)
    columns = reported_columns(plain)
    names = dict.fromkeys(name for name in (target, mediator, *columns) if name in columns)
    return _covarying(plain, tuple(sorted([columns[name] for name in names][:MOST_COVARIED])))


@lru_cache(maxsize=32)
def _covarying(program: Program, columns: tuple[int, ...]) -> Program:
    return replace(program, covaried=columns)


def _first_steps(circuit: Circuit, hints: Hints, steps: int | None, precision: float | None) -> int:
    if steps is not None:
        if steps > MOST_STEPS:
            raise LimitError(f"The limit is {MOST_STEPS:.0e} steps.", remedy="Ask for fewer.")
        return steps if precision is None else min(steps, budget.useful_steps(circuit, hints))
    useful = budget.useful_steps(circuit, hints)
    if budget.stationary_seconds(circuit, hints, useful) > budget.LONGEST_UNASKED_SECONDS:
        raise LimitError(
            f"A stationary run needs about {useful:.1e} firings, which would take hours or more.",
            remedy=f"{SMALLER_VOLUME} To run it anyway, give the number of steps.",
        )
    return useful if precision else budget.default_steps(circuit, hints)


def _go_on(
    replicas: Replicas, hints: Hints, verdict: Verdict, steps: int | None, precision: float | None
) -> Verdict:
    """Lengthen the run until it has mixed and is precise enough, or plainly never will."""
    circuit = replicas.setup.circuit
    ceiling = steps or budget.LONGEST_UNASKED_SECONDS / replicas.setup.kernel.seconds_per_firing
    patience = budget.default_steps(circuit, hints) * (8 if hints.relaxation_time else 2)
    while not replicas.stopped.any():
        done = replicas.firings
        if verdict.doubts:
            wanted = 2.0 * done if 2 * done <= patience else 0.0
        elif precision and (error := _relative_error(circuit, verdict)) > precision:
            wanted = 1.1 * done * min(error / precision, 1e9) ** 2
            # An early estimate is rough, so only a long run may declare the goal out of reach.
            wanted = 0.0 if not steps and wanted > ceiling and done > patience else wanted
        else:
            break
        count = len(replicas.batches) // (2 if len(replicas.batches) == BATCHES else 1)
        length = done // (count * replicas.count)
        more = min(
            BATCHES - count,
            math.ceil((wanted - done) / (length * replicas.count)),
            int((ceiling - done) / (length * replicas.count)),
        )
        if more < 1:
            break
        if len(replicas.batches) == BATCHES:
            replicas.coarsen()
        replicas.extend([length] * more)
        verdict = judge(replicas, hints)
    return verdict


def _relative_error(circuit: Circuit, verdict: Verdict) -> float:
    """Of the target's Fano factor, or its variance if it has none; else of every species."""
    moments = verdict.moments
    fano, error = fano_factors(moments)
    columns = reported_columns(circuit._network.derived(for_averages))
    if circuit.target in columns:
        rows = [row := columns[circuit.target]]
        unsigned = (
            not moments.mean[row] > _ERRORS_FROM_ZERO * standard_error(moments.mean_terms)[row]
        )
        if unsigned and circuit.target not in circuit.species:
            fano, error = moments.variance, standard_error(moments.variance_terms)
    else:
        rows = [columns[name] for name in circuit.species]
    return max((float(error[row] / fano[row]) for row in rows if fano[row] > 0.0), default=0.0)


def _covariance(program: Program, variance: Floats) -> dict[str, dict[str, float]]:
    """From the variances of sums: 2 Cov(a, b) = Var(a + b) - Var(a) - Var(b)."""
    matrix = np.diag(variance[list(program.covaried)])
    sums = variance[len(variance) - len(program.pairs) :]
    for (a, b), together in zip(program.pairs, sums, strict=True):
        i, j = program.covaried.index(a), program.covaried.index(b)
        most = np.sqrt(variance[a] * variance[b])
        matrix[i, j] = matrix[j, i] = np.clip(
            (together - variance[a] - variance[b]) / 2, -most, most
        )
    names = [name for name, k in reported_columns(program).items() if k in program.covaried]
    return by_pair(names, matrix)


def _result(
    replicas: Replicas, verdict: Verdict, samples: Samples, seed: int, precision: float | None
) -> Stationary:
    circuit, columns = replicas.setup.circuit, reported_columns(replicas.setup.program)
    moments, doubts = verdict.moments, verdict.doubts
    if precision and not doubts and (error := _relative_error(circuit, verdict)) > precision:
        doubts = (
            f"The run ended at a relative error of {error:.2g}, short of the precision of "
            f"{precision:g}, which would take about {min(error / precision, 1e99) ** 2:.2g} times "
            "as many steps.",
        )

    def named(values: np.ndarray) -> dict[str, float]:
        return {name: float(values[column]) for name, column in columns.items()}

    def defined(values: np.ndarray) -> dict[str, float | None]:
        return {name: x if math.isfinite(x) else None for name, x in named(values).items()}

    fano, fano_error = fano_factors(moments)
    mean_error, spread = standard_error(moments.mean_terms), np.sqrt(moments.variance)
    # Replicas with no choice of reaction are all alike. Their error is an unfinished cycle.
    alike = (mean_error < 1e-9 * spread) & ~replicas.stopped.any()
    edge = 4 * len(replicas.setup.program.changes) * replicas.count / max(replicas.firings, 1)
    mean_error = np.where(alike, edge * np.minimum(spread, abs(moments.mean)), mean_error)
    fano_error = np.where(alike, edge * abs(fano), fano_error)
    # A scarce species that appeared n times may come in pairs once in n, and never be seen to.
    fano_error = np.maximum(fano_error, abs(fano) * (mean_error / moments.mean) ** 2)
    unseen = np.zeros(len(fano))
    species = len(circuit._initial)
    unseen[:species] = budget.unseen_share(
        circuit, moments.mean[:species], verdict.duration * replicas.count
    )
    unseen[spread == 0.0] = 0.0
    mean_error = np.hypot(mean_error, unseen * moments.mean)
    fano_error = np.hypot(fano_error, unseen * fano)
    return Stationary(
        _circuit=circuit,
        seed=seed,
        warnings=(*doubts, *_without_average(circuit, named(moments.mean)), *samples.warnings),
        method="ssa",
        mean=named(moments.mean),
        variance=named(moments.variance),
        fano=defined(fano),
        mean_error=named(mean_error),
        fano_error=defined(fano_error),
        covariance=_covariance(replicas.setup.program, moments.variance),
        converged=not doubts,
        steps=replicas.firings,
        replicas=replicas.count,
        marginals=samples.marginals,
        correlation=samples.correlation,
    )


def _without_average(circuit: Circuit, means: dict[str, float]) -> Iterator[str]:
    for output in circuit._network.outputs:
        if output.name not in means:
            yield f"'{output.name}' depends on time, so it has no long-run average."
        elif not math.isfinite(means[output.name]):
            yield f"'{output.name}' is infinite or undefined in some states, so it has no average."
