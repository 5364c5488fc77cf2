"""Says whether an exact solver bears the linear theory out and, if not, why."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circuitwk.exact.results import Stationary
from circuitwk.linear.results import LinearStudy, count_stable
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import species_in
from circuitwk.model.graph import changed_by, upstream
from circuitwk.model.printing import reaction_name
from circuitwk.studies.analyze.results import Comparison
from circuitwk.support.words import percent, significant

SOLVER_NAMES = {"cme": "the master equation", "ssa": "Gillespie simulation"}

_AGREEMENT = 0.01
"""Relative differences below this are not worth a user's attention."""
_STANDARD_ERRORS = 4.0
"""Wide enough that chance seldom raises an alarm, even among a hundred species."""
_ROUGH = 0.1
_UNSEEN = 5e-4
"""A relative error that cannot change three significant digits by much."""
_NOTICEABLE_BEND = 1e-3


class _Gap(NamedTuple):
    """One quantity by both roads."""

    species: str
    quantity: str
    linear: float
    exact: float
    error: float

    @property
    def size(self) -> float:
        scale = max(abs(self.linear), abs(self.exact))
        return abs(self.exact - self.linear) / scale if scale else 0.0

    @property
    def extent(self) -> str:
        """How far off the linear value is, measured from the exact one."""
        low, high = sorted((abs(self.linear), abs(self.exact)))
        if high < 2 * low:
            return f"off by {percent((high - low) / abs(self.exact))}"
        return f"off by a factor of {significant(high / low, 2)}" if high < 100 * low else "far off"

    @property
    def real(self) -> bool:
        beyond_error = abs(self.exact - self.linear) > _STANDARD_ERRORS * self.error + 1e-9
        return beyond_error and self.size > _AGREEMENT

    def __str__(self) -> str:
        both = f"{significant(self.linear, 3)} linear, {significant(self.exact, 3)} exact"
        return f"the {self.quantity} of {self.species} is {both}"


def judged(exact: Stationary) -> Stationary:
    """The distribution that describes living cells: that before extinction, if there is one."""
    return (exact.surviving and exact.surviving._whole) or exact


def quoted(exact: Stationary, name: str) -> str:
    """A Fano factor with its method, and its error unless that is too small to show."""
    value = with_error(exact.fano[name], exact.fano_error[name], exact.method == "ssa")
    return f"{value} by {SOLVER_NAMES[exact.method]}"


def with_error(value: float | None, error: float | None, always: bool = False) -> str:
    shown = value is not None and error and (always or error > _UNSEEN * abs(value))
    return significant(value, 3) + (f" ± {significant(error, 2)}" if shown else "")


def rare_events(study: LinearStudy, exact: Stationary | None) -> str:
    """A sentence on extinction or switching, which the linear theory cannot see. Often empty."""
    if exact is None:
        return ""
    circuit = study.circuit
    if exact.surviving:
        lost, lifetime = " or ".join(exact.surviving._lost), exact.surviving.lifetime
        if not math.isfinite(lifetime):
            return (
                f"In the end {lost} dies out by chance, but only after a time too long to compute."
            )
        return (
            f"In the end {lost} dies out by chance, after {duration(circuit, lifetime)} on average."
        )
    states = enumerate(study.steady_states, 1)
    here = next((number for number, state in states if state.analysed), None)
    away = [switch for switch in exact.switching if switch.origin == here]
    if not away:
        return ""
    first = min(away, key=lambda switch: switch.mean)
    other = "the other state" if len(exact.switching) <= 2 else f"state {first.destination}"
    back = [
        s.mean for s in exact.switching if (s.destination, s.origin) == (here, first.destination)
    ]
    return f"Noise switches it to {other} after {duration(circuit, first.mean)} on average" + (
        f", and back after {significant(back[0], 3)}." if back else "."
    )


def duration(circuit: Circuit, time: float) -> str:
    return f"{significant(time, 3)} {circuit.time_unit or 'time units'}"


def compare(study: LinearStudy, exact: Stationary) -> Comparison:
    """Judge by the target's Fano factor and mean, or by every species' if there is no target."""
    solver = SOLVER_NAMES[exact.method]
    if not exact.converged:
        return Comparison(None, f"The result of {solver} did not converge; see the warnings.")
    if study.linear is None or study.steady_state is None:
        return Comparison(None, f"The linear theory does not apply, but {solver} does.")
    target = study.circuit.target
    fanos, means = [], []
    for name in (target,) if target else study.circuit.species:
        linear_fano, exact_fano = study.linear.fano[name], exact.fano[name]
        if linear_fano is not None and exact_fano is not None:
            error = exact.fano_error[name] or 0.0
            fanos.append(_Gap(name, "Fano factor", linear_fano, exact_fano, error))
        fixed = study.steady_state[name]
        means.append(_Gap(name, "mean", fixed, exact.mean[name], exact.mean_error[name]))
    real = [gap for gap in fanos if gap.real] or [gap for gap in means if gap.real]
    if real:
        gap = max(real, key=lambda gap: gap.size)
        cause = _cause(study, exact, gap.species)
        return Comparison(False, f"The linear theory is {gap.extent}: {gap}. {cause}")
    gap = max(fanos or means, key=lambda gap: gap.size)
    if gap.error > _ROUGH * abs(gap.exact) > 0:
        spread = f"{gap} ± {significant(gap.error, 2)}"
        return Comparison(None, f"The result of {solver} is too rough to judge by: {spread}.")
    margin = percent(_AGREEMENT) if gap.size <= _AGREEMENT else "the sampling error"
    return Comparison(True, f"The linear theory agrees with {solver} to within {margin}: {gap}.")


def _cause(study: LinearStudy, exact: Stationary, name: str) -> str:
    assert study.linear is not None
    assert study.steady_state is not None
    if count_stable(study.steady_states) > 1:
        return "It describes one stable state, while the exact process visits the others too."
    relevant = upstream(study.circuit._network, name)
    for other, count in study.steady_state.items():
        if other in relevant and count > 0 and exact.mean[other] < 1e-9 * count:
            return f"Sooner or later {other} dies out by chance, which the rate equations miss."
    state = {**study.steady_state, **study.noise_means}
    spread = {key: math.sqrt(max(value, 0.0)) for key, value in study.linear.variance.items()}
    bend, reaction, driver = _most_bent_rate(study, state, spread, relevant)
    if bend > _NOTICEABLE_BEND:
        return (
            f"It takes rates to be straight lines, but {driver} has "
            f"{significant(state[driver], 3)} ± {significant(spread[driver], 2)} molecules, "
            f"and over that range the rate of '{reaction}' is curved."
        )
    return (
        "It neglects products of fluctuations, and that counts are whole numbers which stop at "
        "zero. Both matter when fluctuations are not small beside the means."
    )


def _most_bent_rate(
    study: LinearStudy, state: Mapping[str, float], spread: Mapping[str, float], relevant: set[str]
) -> tuple[float, str, str]:
    """The rate that departs most from a line within one standard deviation of one species."""
    circuit = study.circuit
    worst = (0.0, "", "")
    for reaction in circuit._network.reactions:
        if relevant.isdisjoint(changed_by(reaction)):
            continue
        read = {name: state[name] for name in species_in(reaction.rate)}
        for name in read:
            step = min(spread.get(name, 0.0), read[name])
            counts = {**read, name: read[name] + np.array([-step, 0.0, step])}
            low, middle, high = evaluate(reaction.rate, circuit._values, counts, continuous=True)
            if middle > 0 and math.isfinite(low + middle + high):
                bend = abs(low + high - 2 * middle) / middle
                worst = max(worst, (bend, reaction_name(reaction), name))
    return worst
