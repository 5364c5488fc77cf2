"""Histograms, autocovariances and spectra, from replicas that go on in real time once settled."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from circuitwk.exact.gillespie.codegen.program import for_samples
from circuitwk.exact.gillespie.histograms import histogram
from circuitwk.exact.gillespie.queues import Queues
from circuitwk.exact.gillespie.runs import Runs, Setup
from circuitwk.exact.gillespie.runtime.layout import by_run, tabulate
from circuitwk.exact.gillespie.stationary.mixing import Verdict
from circuitwk.exact.gillespie.stationary.replicas import Replicas
from circuitwk.exact.gillespie.transient.stepper import TimeStepper
from circuitwk.exact.hints import Hints
from circuitwk.exact.results import Correlation, Marginal
from circuitwk.support import progress
from circuitwk.support.executor import Executor
from circuitwk.support.frozen import Floats

_MOST_VALUES = 2**24  # In each of the two passes
_POINTS_IN_A_CORRELATION_TIME = 32
_CORRELATION_TIMES_IN_A_WINDOW = 64
_SHORTEST_WINDOW, _LONGEST_WINDOW = 256, 2**15
_SKETCH_SECONDS, _LEAST_SHARE_SKETCHED = 0.3, 0.05
_SHARE_SHOWN = 8  # Longer lags are mostly noise, and higher frequencies are aliased.


@dataclass(frozen=True, eq=False)
class Samples:
    marginals: Mapping[str, Marginal] = field(default_factory=dict)
    correlation: Correlation | None = None
    warnings: tuple[str, ...] = ()


def sample(
    replicas: Replicas,
    verdict: Verdict,
    hints: Hints,
    distributions: bool,
    correlation: bool,
    sketch: bool,
    executor: Executor,
) -> Samples:
    """Each of the two fires at most about as many reactions again as the moments took.

    With `sketch`, the histograms get only enough for a picture.
    """
    circuit = replicas.setup.circuit
    names, samples = circuit.species, Samples()
    setup = Setup.of(circuit, circuit._network.derived(for_samples), replicas.count)
    rows = np.concatenate([group.rows for group in replicas.groups])
    words = np.concatenate([by_run(group.streams) for group in replicas.groups])
    width = setup.kernel.width
    queues = Queues.joined([group.queues for group in replicas.groups])
    groups = [
        Runs(setup, tabulate(rows[part], width), tabulate(words[part], width), queues.of_runs(part))
        for part in (slice(k, k + width) for k in range(0, replicas.count, width))
    ]
    most = max(_SHORTEST_WINDOW, _MOST_VALUES // (replicas.count * setup.program.clock_row))
    # The replicas stopped at a firing, which favours busy states. A lead-in forgets that.
    lead = verdict.duration / 16
    if distributions:
        share, points = 1.0, min(most, max(2, replicas.firings // replicas.count))
        if sketch:
            seconds = max(replicas.firings, 1) * setup.kernel.seconds_per_firing
            share = min(1.0, max(_LEAST_SHARE_SKETCHED, _SKETCH_SECONDS / seconds))
            points = min(points, max(_SHORTEST_WINDOW, most // 8))
        times = share * np.linspace(lead, lead + verdict.duration, points)
        counts = np.concatenate(list(_observe(groups, times, executor))).astype(np.int64)
        samples = Samples({name: histogram(counts[..., k].ravel()) for k, name in enumerate(names)})
    if correlation and verdict.duration > 0.0:
        step, window = _window(verdict, hints, len(names), most)
        points = window * max(1, min(most, int(verdict.duration / step)) // window)
        paths = _observe(groups, lead + step * np.arange(points), executor)
        found = _correlation(paths, verdict.moments.mean[: len(names)], names, step, window)
        samples = replace(samples, correlation=found, warnings=_unresolved(found))
    return samples


def _observe(groups: list[Runs], times: Floats, executor: Executor) -> Iterator[Floats]:
    for done, states in enumerate(executor.map(_run, ((group, times) for group in groups)), 1):
        progress.report("Sampling", done / len(groups))
        yield states


def _run(task: tuple[Runs, Floats]) -> Floats:
    runs = task[0].copy()
    stepper = TimeStepper(runs, runs.setup.kernel.width, task[1]).finish()
    return stepper.states[..., : len(runs.setup.circuit.species)]


def _window(verdict: Verdict, hints: Hints, species: int, most: int) -> tuple[float, int]:
    """A sampling interval that resolves the fastest species, and points that span the slowest.

    A replica's mean over a time T has 2τ/T of the variance, which gives each correlation time τ.
    """
    moments = verdict.moments
    varies = moments.variance[:species] > 0.0
    shares = (moments.between / moments.variance)[:species][varies]
    scales = [*(0.5 * verdict.duration * shares[shares > 0.0]), hints.relaxation_time]
    known = [scale for scale in scales if scale] or [verdict.duration]
    span = min(verdict.duration, _CORRELATION_TIMES_IN_A_WINDOW * max(known))
    wanted = span * _POINTS_IN_A_CORRELATION_TIME / min(known)
    longest = min(_LONGEST_WINDOW, 1 << (most.bit_length() - 1))
    window = min(longest, max(_SHORTEST_WINDOW, 1 << math.ceil(wanted).bit_length()))
    return span / window, window


def _correlation(
    paths: Iterator[Floats], mean: Floats, names: tuple[str, ...], step: float, window: int
) -> Correlation:
    """Welch's estimate of the spectrum with a Hann taper, and unbiased lagged products."""
    shown, windows = window // _SHARE_SHOWN, 0
    taper = np.hanning(window + 1)[:-1, None]
    products, power = np.zeros((window + 1, len(names))), np.zeros((window // 2 + 1, len(names)))
    for path in paths:
        pieces = path.reshape(-1, window, len(names)) - mean
        products += (abs(np.fft.rfft(pieces, 2 * window, axis=1)) ** 2).sum(axis=0)
        power += (abs(np.fft.rfft(pieces * taper, axis=1)) ** 2).sum(axis=0)
        windows += len(pieces)
    lags, modes = np.arange(shown), np.arange(shown // 2)
    covariance = np.fft.irfft(products, axis=0)[:shown].T / (windows * (window - lags))
    spectrum = power[modes].T * step / (windows * (taper**2).sum())
    return Correlation(
        step * lags.astype(float),
        dict(zip(names, covariance, strict=True)),
        2.0 * np.pi * modes / (window * step),
        dict(zip(names, spectrum, strict=True)),
    )


def _unresolved(found: Correlation) -> tuple[str, ...]:
    fast = [name for name, curve in found.autocovariance.items() if curve[1] < 0.7 * curve[0]]
    if not fast:
        return ()
    others = f" and of {len(fast) - 1} more" if len(fast) > 1 else ""
    return (
        f"The simulated spectrum of '{fast[0]}'{others} is too high, because it changes faster "
        f"than the sampling interval of {found.lag[1]:.3g}. The autocovariance is not affected.",
    )
