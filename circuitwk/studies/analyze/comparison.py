"""Says whether an exact solver bears the linear theory out and, if not, why."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circuitwk.exact.results import Stationary
from circuitwk.linear.results import LinearStudy, count_stable
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import Expr, species_in
from circuitwk.model.graph import changed_by, upstream
from circuitwk.model.network import Network
from circuitwk.model.printing import reaction_name
from circuitwk.studies.analyze.results import Comparison
from circuitwk.support.words import percent, significant

SOLVER_NAMES = {"cme": "the master equation", "ssa": "Gillespie simulation"}

_AGREEMENT = 0.01
"""Relative differences below this are not worth a user's attention."""
_STANDARD_ERRORS = 4.0
"""Wide enough that chance seldom raises an alarm, even among a hundred species."""
_ROUGH, _ROUNDING = 0.1, 1e-6
_UNSEEN = 5e-4
"""A relative error that cannot change three significant digits by much."""
_NOTICEABLE_BEND = 1e-3


class _Gap(NamedTuple):
    """One quantity by both methods."""

    name: str
    quantity: str
    linear: float
    exact: float
    error: float
    simulated: bool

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
    def relative_error(self) -> float:
        return self.error / abs(self.exact) if self.exact else 0.0

    @property
    def bound(self) -> float:
        """The largest relative difference that the exact value and its error allow."""
        return self.size + (2 if self.simulated else 1) * self.relative_error

    def beyond(self, least: float) -> bool:
        """Whether the difference is more than the error explains, and more than this share."""
        beyond_error = abs(self.exact - self.linear) > _STANDARD_ERRORS * self.error + 1e-9
        return beyond_error and self.size > least

    def stated(self, source: str, digits: int = 3) -> str:
        exact = with_error(self.exact, self.error, self.simulated, digits)
        both = f"{significant(self.linear, digits)} linear, {exact} {source}"
        return f"the {self.quantity} of {self.name} is {both}"

    def __str__(self) -> str:
        return self.stated("simulated" if self.simulated else "exact")


def judged(exact: Stationary) -> Stationary:
    """The distribution that describes living cells: that before extinction, if there is one."""
    return (exact.surviving and exact.surviving._whole) or exact


def quoted(exact: Stationary, name: str) -> str:
    """A Fano factor with its method, and its error unless that is too small to show."""
    value = with_error(exact.fano[name], exact.fano_error[name], exact.method == "ssa")
    return f"{value} by {SOLVER_NAMES[exact.method]}"


def with_error(
    value: float | None, error: float | None, always: bool = False, digits: int = 3
) -> str:
    """A value, down to the leading digit of its error if that is shown."""
    if value is None or not error or not (always or error > _UNSEEN * abs(value)):
        return significant(value, digits)
    if 0 < error < abs(value) < math.inf:
        places = math.floor(math.log10(abs(value))) - math.floor(math.log10(error))
        digits = max(digits, min(places + 1, 7))
    return f"{significant(value, digits)} ± {significant(error, 2)}"


def extinction(exact: Stationary) -> str:
    assert exact.surviving is not None
    when = "but only after a time too long to compute"
    if math.isfinite(exact.surviving.lifetime):
        when = f"after {duration(exact.circuit, exact.surviving.lifetime)} on average"
    return f"In the end {' or '.join(exact.surviving._lost)} dies out by chance, {when}."


def rare_events(study: LinearStudy, exact: Stationary | None) -> str:
    """A sentence on extinction or switching, which the linear theory cannot see. Often empty."""
    if exact is None:
        return ""
    if exact.surviving:
        return extinction(exact)
    circuit = study.circuit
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
    if study.linear is None:
        return Comparison(None, f"The linear theory does not apply, but {solver} does.")
    if exact.surviving is None and (lost := _lost(study, exact)):
        return Comparison(
            None,
            f"Sooner or later {lost} dies out by chance, and {solver} describes the time after "
            "that. The linear theory describes the time before, so they cannot be compared.",
        )
    spreads, means = _gaps(study, judged(exact))
    if not spreads and not means:
        return Comparison(None, f"{study.circuit.target} has no mean by one of the two methods.")
    before = " before extinction" if exact.surviving else ""
    after = f" {extinction(exact)}" if exact.surviving else ""
    # A sampling error is itself only an estimate, so a simulation gets the benefit of the doubt.
    least = _ROUNDING if study.linear.is_exact and exact.method == "cme" else _AGREEMENT
    if real := [g for g in spreads if g.beyond(least)] or [g for g in means if g.beyond(least)]:
        gap = max(real, key=lambda gap: gap.size)
        if study.linear.is_exact:
            return Comparison(
                False,
                f"Every rate is affine in the counts, so the linear theory is exact, and {solver} "
                f"is at fault: {gap.stated('by the solver', 7)}. Trust the linear value.",
            )
        cause = _cause(study, exact, gap.name)
        return Comparison(
            False, f"The linear theory is {gap.extent}{before}: {gap}. {cause}{after}"
        )
    gap = max(spreads or means, key=lambda gap: gap.bound)
    if gap.error > _ROUGH * abs(gap.exact) > 0:
        return Comparison(None, f"The result of {solver} is too rough to judge by: {gap}.")
    margin = f"to within {percent(_AGREEMENT)}"
    if gap.bound > _AGREEMENT:
        margin = f"within its {'sampling ' * gap.simulated}error of {percent(gap.relative_error)}"
        if gap.size > 2 * gap.relative_error:
            margin = f"to about {percent(gap.size)}"
    subject = "The linear theory"
    if study.linear.is_exact:
        subject += " is exact here, as every rate is affine in the counts. It"
    return Comparison(True, f"{subject} agrees with {solver}{before} {margin}: {gap}.{after}")


def _gaps(study: LinearStudy, exact: Stationary) -> tuple[list[_Gap], list[_Gap]]:
    """In the Fano factors, or the variance of a `let` name that has none, and in the means."""
    assert study.linear is not None
    circuit, simulated = study.circuit, exact.method == "ssa"
    spreads, means = [], []
    for name in (circuit.target,) if circuit.target else circuit.species:
        linear, variance = study.linear.of(name), exact.variance.get(name, math.nan)
        if linear.mean is None or not math.isfinite(variance):
            continue
        if linear.fano is not None and (fano := exact.fano[name]) is not None:
            error = exact.fano_error[name] or 0.0
            spreads.append(_Gap(name, "Fano factor", linear.fano, fano, error, simulated))
        elif linear.variance and name not in circuit.species:
            # That is the error of a Gaussian sample's variance, given that of its mean.
            error = math.sqrt(2 * variance) * exact.mean_error[name]
            spreads.append(_Gap(name, "variance", linear.variance, variance, error, simulated))
        error = exact.mean_error[name]
        means.append(_Gap(name, "mean", linear.mean, exact.mean[name], error, simulated))
    return spreads, means


def _upstream(network: Network, name: str) -> set[str]:
    return set().union(*(upstream(network, each) for each in species_in(network.quantity(name))))


def _lost(study: LinearStudy, exact: Stationary) -> str | None:
    """A species that matters here, and that the exact long run lacks though the theory has it."""
    assert study.linear is not None
    circuit = study.circuit
    if study.linear.is_exact or count_stable(study.steady_states) > 1:
        return None
    relevant = _upstream(circuit._network, circuit.target) if circuit.target else circuit.species
    means = study.linear.mean.items()
    return next((n for n, mean in means if n in relevant and mean >= 1 and not exact.mean[n]), None)


def _cause(study: LinearStudy, exact: Stationary, name: str) -> str:
    assert study.linear is not None
    circuit, network = study.circuit, study.circuit._network
    if count_stable(study.steady_states) > 1 and exact.surviving is None:
        return "It describes one stable state, while the exact process visits the others too."
    relevant = _upstream(network, name)
    for other, count in study.linear.mean.items():
        if other in relevant and count > 0 and judged(exact).mean[other] < 1e-9 * count:
            return f"Sooner or later {other} dies out by chance, which the rate equations miss."
    if network.cycle and float(evaluate(network.cycle.cv, circuit._values)) > 0:
        return "It gives every cell cycle the mean length, while the simulated lengths vary."
    state = {**study.linear.mean, **study.noise_means}
    spread = {key: math.sqrt(max(value, 0.0)) for key, value in study.linear.variance.items()}
    curves = [
        (f"the rate of '{reaction_name(reaction)}'", reaction.rate)
        for reaction in network.undelayed
        if not relevant.isdisjoint(changed_by(reaction))
    ]
    bend, what, driver = _most_bent(
        circuit, [*curves, (name, network.quantity(name))], state, spread
    )
    if bend > _NOTICEABLE_BEND:
        shown = with_error(state[driver], spread[driver], always=True)
        return (
            f"It takes {'formulas' if what == name else 'rates'} to be straight lines, but "
            f"{driver} has {shown} molecules, and over that range {what} is curved."
        )
    return (
        "It neglects products of fluctuations, and that counts are whole numbers which stop at "
        "zero. Both matter when fluctuations are not small beside the means."
    )


def _most_bent(
    circuit: Circuit,
    curves: list[tuple[str, Expr]],
    state: Mapping[str, float],
    spread: Mapping[str, float],
) -> tuple[float, str, str]:
    """The one that departs most from a line within one standard deviation of one species."""
    worst = (0.0, "", "")
    for what, expr in curves:
        read = {name: state[name] for name in species_in(expr)}
        for name in read:
            step = min(spread.get(name, 0.0), read[name])
            counts = {**read, name: read[name] + np.array([-step, 0.0, step])}
            low, middle, high = evaluate(expr, circuit._values, counts, phase=0.5, continuous=True)
            if middle > 0 and math.isfinite(low + middle + high):
                worst = max(worst, (abs(low + high - 2 * middle) / middle, what, name))
    return worst
