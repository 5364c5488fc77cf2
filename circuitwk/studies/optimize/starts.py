"""Where the local searches start: the circuit's own values, and promising points far apart."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from circuitwk.studies.optimize.objective import Evaluator, Problem
from circuitwk.support import progress
from circuitwk.support.frozen import Floats

_SAMPLES_PER_START = 4
_SAMPLES_PER_PARAMETER = 16
_APART = 0.15


def choose_starts(problem: Problem, own: Mapping[str, float], most: int, seed: int) -> list[Floats]:
    """Up to `most` positions. The candidates are ranked by the linear theory, which is quick."""
    chosen = [problem.position(own)]
    if most == 1:
        return chosen
    quick = replace(problem, exact=False)
    evaluate, size = Evaluator(quick), len(problem.bounds)
    samples = _scattered(_SAMPLES_PER_START * most + _SAMPLES_PER_PARAMETER * size, size, seed)
    ranks: list[tuple[float, float]] = []
    for sample in samples:
        progress.report("Choosing where to start", len(ranks) / len(samples))
        ranks.append(quick.rank(evaluate(quick.at(sample))))
    usable = [k for k, rank in enumerate(ranks) if np.isfinite(rank[1])] or range(len(ranks))
    apart = min(_APART, 0.5 / most)
    best, *rest = (samples[k] for k in sorted(usable, key=ranks.__getitem__))
    chosen.append(best)
    for sample in rest:
        if len(chosen) < most and np.abs(sample - chosen).max(axis=1).min() > apart:
            chosen.append(sample)
    return chosen


def _scattered(count: int, size: int, seed: int) -> Floats:
    """A Latin hypercube: along each axis, one point in each of `count` equal stretches."""
    random = np.random.default_rng(seed)
    strata = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (strata + random.random((count, size))) / count
