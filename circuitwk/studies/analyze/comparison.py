"""Says whether an exact solver bears the linear theory out and, if not, why."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circuitwk.exact.results import Stationary
from circuitwk.linear.results import LinearStudy, count_stable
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
