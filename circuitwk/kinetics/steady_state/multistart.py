"""The search for steady states other than the one that the start leads to."""

from collections.abc import Iterator

import numpy as np

from circuitwk.kinetics.equations.rate_equations import CompatibilityClass
from circuitwk.kinetics.steady_state.attractor import follow
from circuitwk.kinetics.steady_state.fixed_point import FixedPoint
from circuitwk.kinetics.steady_state.newton import NewtonStep, newton
from circuitwk.kinetics.steady_state.uniqueness import has_one_state_at_most
from circuitwk.support.frozen import Floats

MOST_STATES = 32
_SEED = 1949
_WORK = 7e5
"""For the seeded starts, and as much again for what follows them."""


def escapes(point: FixedPoint) -> Iterator[Floats]:
    """Starts just off an unstable state, to either side along the mode that grows fastest."""
    if point.leading.real <= 0:
        return
    x, mode = point.counts, point.leading_mode()
    mode = mode * (np.abs(mode) > 1e-12)
    reach = 1e-2 / np.abs(mode / np.where(x > 0, x, 1.0)).max()
    for start in (x + reach * mode, x - reach * mode):
        if (start >= 0).all():
            yield start


def search(
    compatibility: CompatibilityClass, known: list[FixedPoint], extent: Floats
) -> list[FixedPoint]:
    """The known states, and then isolated ones with the same conserved totals.

    It is Newton's method from seeded starts, from between the states that those find, and the flow
    from each saddle. The effort falls as circuits grow, and nothing proves that the list is whole.
    """
    equations, kinetics = compatibility.equations, compatibility.equations.kinetics
    found = list(known)
    if known and (all(law.affine for law in kinetics.laws) or has_one_state_at_most(equations)):
        return found
    whole = _with_every_species(compatibility)

    def note(counts: Floats | None) -> None:
        if counts is None or len(found) >= MOST_STATES or any(p.same_as(counts) for p in found):
            return
        reached = not counts[~compatibility.reachable].any()
        point = FixedPoint(compatibility if reached else whole, counts)
        if point.character in ("stable", "unstable"):
            found.append(point)

    effort = int(np.clip(1500 // max(kinetics.size, 1), 2, min(12 + 4 * kinetics.size, 48)))
    typical = np.max([extent, *(point.counts for point in known)], axis=0)
    most_work = equations.allow(_WORK)
    for number, guess in enumerate(_guesses(whole, typical, effort)):
        if equations.work > most_work:
            break
        shift = np.abs(NewtonStep(whole, guess).response).diagonal().max(initial=0) * (number % 2)
        note(newton(whole, guess, 50, float(np.nan_to_num(shift))))
    pairs = [(a, b) for k, a in enumerate(found) for b in found[:k]]
    most_work = equations.allow(_WORK)
    for first, second in pairs[: effort // 2]:
        if equations.work > most_work:
            break
        note(newton(whole, np.sqrt(first.counts * second.counts)))
        for part in (0.5, 0.2, 0.8):
            note(newton(whole, first.counts + part * (second.counts - first.counts)))
    saddles = [p for p in found if p.character == "unstable" and p.leading.imag == 0]
    if sum(point.character == "stable" for point in found) <= len(saddles):
        for saddle in saddles[: effort // 8]:
            for start in escapes(saddle):
                attractor = follow(saddle.compatibility, start, most_work, saddle)
                note(attractor.point.counts if attractor.point else None)
    return found


def _with_every_species(compatibility: CompatibilityClass) -> CompatibilityClass:
    """The class as it would be with a little of each species that its totals leave room for."""
    if compatibility.reachable.all():
        return compatibility
    everything = CompatibilityClass(
        compatibility.equations, compatibility.start, np.ones(len(compatibility.start), dtype=bool)
    )
    weights = everything.weights
    empty = (everything.totals == 0) & (weights >= 0).all(axis=1)
    return CompatibilityClass(
        compatibility.equations, compatibility.start, ~weights[empty].any(axis=0)
    )


def _guesses(compatibility: CompatibilityClass, typical: Floats, number: int) -> Iterator[Floats]:
    """All high, all low, and then counts spread over many decades, scaled to the totals."""
    random = np.random.default_rng(_SEED)
    size, largest = len(typical), max(typical.max(initial=0.0), 1.0)
    own = np.maximum(typical, 1e-6 * largest)
    pools = [
        (row, total) for row, total in zip(compatibility.weights, compatibility.totals, strict=True)
    ]
    pools = [(row, total) for row, total in pools if total > 0 and (row >= 0).all()]
    for turn in range(number):
        if turn < 4:
            guess = own * 1e-3 if turn >= 2 else np.full(size, 1e4 * largest)
        else:
            centre = own if turn % 4 < 2 else largest * 10 ** random.uniform(-1, 2)
            guess = centre * 10 ** random.uniform(-3, 2.5, size)
        guess = guess * compatibility.reachable
        for row, total in pools * 3:
            guess[row > 0] *= total / (row @ guess)
        yield guess
