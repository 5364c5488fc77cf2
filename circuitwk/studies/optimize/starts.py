"""Where the local searches start: the circuit's own values, and promising points far apart."""

from typing import Any

import numpy as np

from circuitwk.studies import arguments
from circuitwk.studies.optimize.descent import Objective
from circuitwk.support import progress
from circuitwk.support.errors import LimitError
from circuitwk.support.frozen import Floats

MOST_STARTS = 1000
_STARTS = 4
_SAMPLES_PER_START = 4
_SAMPLES_PER_PARAMETER = 16
_APART = 0.15


def number_of_starts(asked: Any) -> int:
    starts = _STARTS if asked is None else arguments.whole("starts", asked)
    if starts > MOST_STARTS:
        message = f"{starts:,} starts are more than the limit of {MOST_STARTS:,}."
        raise LimitError(message, remedy="Ask for fewer.")
    return starts


def choose_starts(quick: Objective[Any], own: Floats, most: int, seed: int) -> list[Floats]:
    """Up to `most` positions, `own` first. `quick` ranks the candidates, and need not be exact."""
    chosen = [own]
    if most == 1:
        return chosen
    evaluator, size = quick.evaluator(), len(own)
    samples = _scattered(_SAMPLES_PER_START * most + _SAMPLES_PER_PARAMETER * size, size, seed)
    ranks: list[tuple[float, float]] = []
    for sample in samples:
        progress.report("Choosing where to start", len(ranks) / len(samples))
        ranks.append(evaluator.trial(sample).rank)
    usable = [k for k, rank in enumerate(ranks) if np.isfinite(rank[1])] or range(len(ranks))
    apart = min(_APART, 0.5 / most)
    best, *rest = (samples[k] for k in sorted(usable, key=ranks.__getitem__))
    chosen.append(best)
    for sample in rest:
        if len(chosen) < most and np.abs(sample - chosen).max(axis=1).min() > apart:
            chosen.append(sample)
    return chosen


def _scattered(count: int, size: int, seed: int) -> Floats:
    """A Latin hypercube: along each axis, one point in each of `count` equal strata."""
    random = np.random.default_rng(seed)
    strata = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return (strata + random.random((count, size))) / count
