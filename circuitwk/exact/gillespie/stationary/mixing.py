"""Where the burn-in of a stationary run ends, and whether what follows can be believed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from circuitwk.exact.gillespie.runs import spoken
from circuitwk.exact.gillespie.runtime.averages import (
    Batch,
    Pooled,
    burn_in,
    disagreeing,
    joined,
    pooled,
    still_drifting,
)
from circuitwk.exact.gillespie.stationary.budget import BURN_IN, variance_from_rare_reactions
from circuitwk.exact.gillespie.stationary.replicas import Replicas, quantities_at
from circuitwk.exact.hints import Hints
from circuitwk.model.circuit import Circuit
from circuitwk.support.frozen import Floats

_LONGER = "Ask for more steps."
_FEWEST_VISITORS = 4
_MOST_SHARE_UNSEEN = 0.02


@dataclass(frozen=True, eq=False)
class Verdict:
    moments: Pooled
    duration: float
    """The mean time that a replica covered after its burn-in."""
    doubts: tuple[str, ...]
    """Each reason why the run has not converged."""


def judge(replicas: Replicas, hints: Hints) -> Verdict:
    if replicas.stopped.all():
        return _all_stopped(replicas)
    species = len(replicas.setup.circuit._initial)
    counts = [
        Batch(s.elapsed, s.mean[:, :species], s.squares[:, :species]) for s in replicas.batches
    ]
    start = burn_in(counts, BURN_IN * (hints.relaxation_time or 0.0))
    kept = joined(replicas.batches[start:])
    moments, duration = pooled(kept), float(kept.elapsed.mean())
    if replicas.stopped.any():
        doubts = [
            f"{replicas.stopped.sum()} of {replicas.count} replicas reached an absorbing state, in "
            "which no reaction can fire, and the others may follow. These averages cover only "
            "the time before absorption. Follow a time course instead."
        ]
    else:
        doubts = list(_doubts(replicas, hints, counts[start:], moments, duration))
    return Verdict(moments, duration, tuple(doubts))


def _all_stopped(replicas: Replicas) -> Verdict:
    """Each replica stays for ever where it is, so those states are the long-run distribution."""
    ends = quantities_at(replicas.setup, np.concatenate([group.rows for group in replicas.groups]))
    moments = pooled(Batch(np.ones((len(ends), 1)), ends, np.zeros_like(ends)))
    doubt = (
        "Every replica reached an absorbing state, in which no reaction can fire. These are the "
        "moments of the final states. Follow a time course to see the way there."
    )
    return Verdict(moments, 0.0, (doubt,))


def _doubts(
    replicas: Replicas, hints: Hints, kept: Sequence[Batch], moments: Pooled, duration: float
) -> Iterator[str]:
    circuit = replicas.setup.circuit
    names = circuit._network.names
    drift, apart = still_drifting(kept), disagreeing(moments)[: len(names)]
    relaxation = hints.relaxation_time or 0.0
    if drift.any():
        yield (
            f"The run has not settled: {listed(circuit, drift)} still drifted at its end. Ask for "
            "more steps; if that does not help, the circuit has no stationary state."
        )
    elif apart.any():
        yield (
            f"The replicas have not mixed: they disagree about {listed(circuit, apart)}, so each "
            f"has seen only part of the distribution. {_LONGER}"
        )
    elif duration < BURN_IN * relaxation:
        yield (
            f"The run is too short to have mixed: each replica covered a time of {duration:.3g}, "
            f"and the slowest relaxation takes {relaxation:.3g}. {_LONGER}"
        )
    elif hints.covariances:
        yield from _unseen(replicas, hints, moments.variance[: len(names)], duration)
    if not visits_all(replicas.ends[-len(kept) :], hints.stable_states):
        yield (
            f"The circuit has {len(hints.stable_states)} stable states, and the replicas have not "
            "mixed between them: these averages describe the part that the start leads to. The "
            "master equation can weigh all of them."
        )


def _unseen(replicas: Replicas, hints: Hints, variance: Floats, duration: float) -> Iterator[str]:
    """Fluctuations that the linear theory expects, and that error bars cannot know about."""
    circuit = replicas.setup.circuit
    frozen = (variance == 0.0) & (np.diag(hints.covariances[0]) > 1e-15) & _can_change(replicas)
    rare = variance_from_rare_reactions(circuit, hints, duration * replicas.count)
    missed = rare > _MOST_SHARE_UNSEEN * variance + 1e-15
    if frozen.any():
        yield (
            f"{listed(circuit, frozen)} never changed, although the linear theory expects "
            "fluctuations. They are too rare for a run of this length, or have died out."
        )
    elif missed.any():
        yield (
            f"Part of the noise in {listed(circuit, missed)} comes from reactions that fire only a "
            f"few times in a run of this length, so the errors may be far too small. {_LONGER}"
        )


def _can_change(replicas: Replicas) -> np.ndarray:
    program = replicas.setup.program
    moved = {row for change in program.changes for row in change}
    moved |= {place.burst.species for place in program.bursts}
    return np.array([row in moved for row in range(len(program.variables))])


def visits_all(ends: Sequence[Floats], stable_states: Sequence[Floats]) -> bool:
    """Whether several replicas were seen close to each stable state.

    Distances are between square roots of counts, in which Poisson noise has one size everywhere.
    """
    if len(stable_states) < 2:
        return True
    centres, seen = np.sqrt(np.abs(stable_states)), np.sqrt(ends)
    for k, centre in enumerate(centres):
        towards = np.delete(centres, k, axis=0) - centre
        along = (seen - centre) @ towards.T / (towards**2).sum(axis=1)
        if (along < 0.25).all(axis=2).any(axis=0).sum() < _FEWEST_VISITORS:
            return False
    return True


def listed(circuit: Circuit, chosen: np.ndarray) -> str:
    """The first few of these species, for a sentence."""
    names = list(dict.fromkeys(spoken(circuit._network, int(k)) for k in np.flatnonzero(chosen)))
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
