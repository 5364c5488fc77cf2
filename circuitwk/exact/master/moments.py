"""The species and `let` names as functions of the state, and their moments."""

import numpy as np

from circuitwk.exact.master.statespace.chain import Chain
from circuitwk.exact.master.statespace.rows import totals
from circuitwk.exact.results import Marginal
from circuitwk.model.evaluate import evaluate
from circuitwk.model.network import Network
from circuitwk.support.frozen import Floats, Integers


def reported(network: Network) -> dict[str, int]:
    """The names that results show, and the row of each in `observe`."""
    outputs = {output.name: row for row, output in enumerate(network.outputs, len(network.names))}
    return {name: network.index[name] for name in network.visible} | outputs


def observe(chain: Chain, states: Integers, time: float = np.nan) -> Floats:
    """A row for every species and then every `let` name, with a column for each state."""
    network = chain.network
    table = np.empty((len(network.names) + len(network.outputs), len(states)))
    table[: len(network.names)] = states[:, :-1].T
    counts = dict(zip(network.names, table, strict=False))
    for row, output in enumerate(network.outputs, len(network.names)):
        table[row] = evaluate(output.value, chain.values, counts, time)
    return table


def moments(table: Floats, probability: Floats, negligible: float) -> tuple[Floats, Floats]:
    """Means and variances. NaN where a value is undefined with more than negligible probability."""
    with np.errstate(all="ignore"):
        defined = np.isfinite(table)
        base = table[:, [np.argmax(probability)]]  # So that a constant has no variance at all.
        shifts = table - base
        missing = np.zeros(len(table))
        if not defined.all():
            shifts[~defined] = 0
            missing[~defined @ probability > negligible] = np.nan
        offset = shifts @ probability + missing
        shifts -= offset[:, None]
        return base[:, 0] + offset, np.square(shifts, out=shifts) @ probability


def marginal(counts: Integers, probability: Floats) -> Marginal:
    """The distribution of one count, from its value and the probability in each state."""
    lowest = counts.min()
    summed = totals(counts - lowest, probability)
    return Marginal(lowest + np.arange(len(summed)), summed)


def undefined_warnings(names: list[str]) -> list[str]:
    return [
        f"'{name}' is infinite or not a number in some states that occur, so it has no mean."
        for name in names
    ]
