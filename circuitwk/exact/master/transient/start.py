"""The distribution with which a time course begins."""

import math
from typing import NamedTuple

import numpy as np

from circuitwk.exact.hints import Hints
from circuitwk.exact.master.statespace.chain import Chain, make_chain, poisson_law
from circuitwk.exact.master.statespace.size import first_guess, too_large
from circuitwk.exact.master.stationary.adaptive_truncation import AdaptiveTruncation
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.support.frozen import Floats, Integers


class Start(NamedTuple):
    states: Integers
    probability: Floats
    error: float
    """The summed error of the probabilities."""
    warnings: tuple[str, ...] = ()


def declared_start(chain: Chain, loss: float, most: int) -> Start:
    """The starting counts, with each noise source drawn from its stationary law."""
    states, probability = chain.start()[None], np.ones(1)
    for source in chain.network.noise:
        mean, fano = chain.values[source.mean], float(evaluate(source.fano, chain.values))
        if len(states) * math.sqrt(mean * fano) * 10 > most:
            raise too_large(f"more states for the noise term '{source.name}'", most)
        counts, chances = _source_law(mean, fano)
        states = np.repeat(states, len(counts), axis=0)
        states[:, chain.network.index[source.name]] = np.tile(counts, len(probability))
        probability = np.outer(probability, chances).ravel()
        kept = probability > loss / len(probability) / len(chain.network.noise)
        states, probability = states[kept], probability[kept]
    return Start(states, probability, max(0.0, 1 - float(probability.sum())))


def _source_law(mean: float, fano: float) -> tuple[Integers, Floats]:
    """Poisson, or with a Fano factor above 1 the negative binomial law, from its term ratios."""
    if fano <= 1:
        return poisson_law(mean)
    counts = np.arange(int(mean + 10 * math.sqrt(mean * fano) + 50 * fano))
    ratios = (mean + (fano - 1) * counts[:-1]) / (fano * counts[1:])
    logarithms = np.append(0.0, np.cumsum(np.log(ratios)))
    chances = np.exp(logarithms - logarithms.max())
    return counts, chances / chances.sum()


def stationary_start(circuit: Circuit, hints: Hints, tolerance: float, most: int) -> Start:
    """The long run of a circuit whose rates are constant. Its error is an estimate."""
    chain = make_chain(circuit)
    guess = first_guess(chain, hints, tolerance)
    found = AdaptiveTruncation(chain, guess, tolerance, most, math.inf).solve(None)
    states = np.pad(found.truncation.counts, ((0, 0), (0, 1))).astype(np.int64)
    return Start(states, found.truncation.probability, found.error, found.warnings)
