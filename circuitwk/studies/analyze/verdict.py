"""The few sentences that open a report. Each takes all its numbers from one method."""

import math

from circuitwk.exact.results import Stationary
from circuitwk.linear.control.results import Diagnosis, Filter, Regulation
from circuitwk.linear.results import LinearStudy, count_stable
from circuitwk.studies.analyze.comparison import SOLVER_NAMES, judged, rare_events, with_error
from circuitwk.studies.analyze.living_cells import cycle_verdict, delay_sentences
from circuitwk.studies.analyze.regulation import (
    advice,
    lack_of_regulation,
    makes,
    without_regulation,
)
from circuitwk.support.words import listed, percent, significant

_WORTHWHILE = 0.98
_DRASTIC = 1000
_FAR_OFF = 1.25


def verdict(study: LinearStudy, exact: Stationary | None) -> str:
    """How noisy the target is, what its regulation achieves, and what would improve it."""
    if exact is not None and not exact.converged:
        exact = None
    if study.linear is None:
        sentences = [study.obstacle.explanation if study.obstacle else ""]
    elif study.cycle is not None:
        return cycle_verdict(study, exact)
    elif study.filter is None:
        sentences = _without_target(study)
    else:
        sentences = _with_target(study, study.filter, exact is not None)
    sentences += [delay_sentences(study), _exact(study, exact), rare_events(study, exact)]
    return " ".join(filter(None, sentences))


def missing_copy(study: LinearStudy) -> str:
    """A prompt for a conserved pool that is empty, as a promoter is if no copy was declared."""
    if study.circuit._network.events:
        return ""
    for law in study.graph.conservation_laws:
        names = [name for name in study.circuit.species if name in law.weights]
        idle = set(names) <= set(study.graph.cannot_affect_target)
        if law.total == 0 and min(law.weights.values()) > 0 and not idle:
            subject = f"{listed(names, 4)} {'starts' if len(names) == 1 else 'start'}"
            return (
                f"{subject} at 0, where {'it stays' if len(names) == 1 else 'they stay'}. If that "
                f"is a promoter, give it a copy: species {names[0]} = 1"
            )
    return ""


def _with_target(study: LinearStudy, found: Filter, checked: bool) -> list[str]:
    """A circuit of the paper's shape leads with the Wiener-Kolmogorov optimum."""
    regulation, noise = study.regulation, _noise(study, checked)
    if not found.fano:
        prompt = missing_copy(study)
        return [f"{noise}.", prompt and f"{prompt}."]
    if regulation is None:
        state = study.steady_state or {}
        if study.circuit.mediator and not makes(
            study.circuit, state, found.mediator or "", found.target
        ):
            return [f"{noise}.", _distance(found, None), _diagnosis(found, study)]
        return [f"{noise}.", lack_of_regulation(study)]
    leading = found if found.applies else regulation._filter
    delay_share = study.delay.share if study.delay else None
    if leading is None or leading.fano_wk is None:
        return [f"{noise}.", without_regulation(regulation), advice(regulation, delay_share)]
    if regulation.regulators == (leading.mediator,):
        remedies = _diagnosis(leading, study)
        if caution := _out_of_reach(leading, regulation):
            remedies = f"{remedies.removesuffix('.')}; {caution}."
    else:
        remedies = advice(regulation, delay_share)
    if regulation.fano_unregulated is None:
        return [
            f"{noise}.",
            _distance(leading, regulation),
            remedies,
            without_regulation(regulation),
        ]
    noise += f", against {significant(regulation.fano_unregulated, 3)} unregulated."
    return [noise, _distance(leading, regulation), remedies]


def _exact(study: LinearStudy, exact: Stationary | None) -> str:
    target = study.circuit.target
    if exact is None or target is None or target not in exact.mean:
        return ""
    result, sampled = judged(exact), exact.method == "ssa"
    fano, cv = result.fano[target], result.cv[target]
    if fano is None or cv is None:
        return ""
    scope = ", before extinction" if exact.surviving else ", over all states" * bool(_where(study))
    mean = with_error(result.mean[target], result.mean_error[target], sampled)
    sentence = (
        f"By {SOLVER_NAMES[exact.method]}{scope}, {target} averages {mean}{_unit(study)} and "
        f"fluctuates by {percent(cv)}, a Fano factor of "
        f"{with_error(fano, result.fano_error[target], sampled)}."
    )
    if study.linear is None or study.linear.is_exact or _where(study):
        return sentence
    linear = study.linear.of(target)
    pairs = (
        (linear.fano, fano, result.fano_error[target]),
        (linear.mean, result.mean[target], result.mean_error[target]),
    )
    far = any(
        own and abs(own - value) - 3 * (error or 0.0) > (_FAR_OFF - 1) * min(own, value)
        for own, value, error in pairs
    )
    return sentence + " So the linear figures are only a rough guide here." * far


def _unit(study: LinearStudy) -> str:
    return " molecules" * (study.circuit.target in study.circuit.species)


def _where(study: LinearStudy) -> str:
    stable = count_stable(study.steady_states)
    return f"In one of {stable} stable states, " if stable > 1 else ""


def _without_target(study: LinearStudy) -> list[str]:
    assert study.linear is not None
    fanos = {name: fano for name, fano in study.linear.fano.items() if fano is not None}
    if any(fanos.values()):
        name = max(fanos, key=fanos.__getitem__)
        which = "the largest Fano factor is that" if len(fanos) > 1 else "the Fano factor"
        link = ":" if len(fanos) > 1 else " is"
        noise = f"{_where(study)}{which} of {name}{link} {significant(fanos[name], 3)}."
    elif fanos:
        noise = f"{_where(study)}every species settles at zero or a fixed count, so none is noisy."
    else:
        noise = f"{_where(study)}every species settles at zero, so none has a Fano factor."
    if not any(fanos.values()) and study.circuit._network.events:
        prompt = "Events are left out here: if one switches the circuit on, do that with --set."
    elif not all(fanos.get(name) for name in study.linear.fano) and missing_copy(study):
        prompt = f"{missing_copy(study)}."
    else:
        prompt = "Name a target, in the file or with --target, to judge its regulation."
    controlled = study.graph.under_negative_feedback
    feedback = f"{listed(controlled)}" if controlled else "no species"
    return [
        noise[0].upper() + noise[1:],
        f"Negative feedback acts on {feedback}.",
        prompt,
    ]


def _noise(study: LinearStudy, checked: bool) -> str:
    """The first sentence, without its full stop."""
    target = study.circuit.target
    assert study.linear is not None
    assert target is not None
    own, where = study.linear.of(target), _where(study)
    if own.fano is None or own.cv is None:
        if own.mean is None or own.variance is None:
            return (
                f"{where}{target} has a step or a corner here, so the linear theory gives no noise"
            )
        if own.variance > 0:
            return (
                f"{where}{target} has a mean of {significant(own.mean, 3)} and a standard "
                f"deviation of {significant(own.variance**0.5, 3)}, so it has no Fano factor"
            )
        level = significant(own.mean, 3) if own.mean else "zero"
        return f"{where}{target} settles at {level}{_unit(study)}, so it has no Fano factor"
    if checked and not study.linear.is_exact:
        where = f"{where[:-2]}, by the linear theory, " if where else "By the linear theory, "
    return (
        f"{where}{target} fluctuates by {percent(own.cv)} about {significant(own.mean, 3)}"
        f"{_unit(study)}, a Fano factor of {significant(own.fano, 3)}"
    )


def _distance(found: Filter, regulation: Regulation | None) -> str:
    """How far the circuit is from the optimum, which is the floor where control acts late."""
    if found.fano is None or found.fano_wk is None:
        return found.reasons["fano_wk"]
    optimum, floor = found.fano_wk, regulation.fano_floor if regulation else None
    best = (
        f"The best linear feedback through {found.mediator} would leave {significant(optimum, 3)}"
    )
    if floor is not None and _WORTHWHILE * floor > optimum:
        best += f" if it acted at once, and {significant(floor, 3)} as late as it acts"
        optimum = floor
    if optimum <= 1e-9 * found.fano:
        return f"{best}."
    ratio = found.fano / optimum
    if ratio >= 3:
        return f"{best}, so the circuit has {significant(ratio, 2)} times the optimum's noise."
    if ratio < 1.0005:
        return f"{best}, so the circuit is at the optimum."
    return f"{best}, so the circuit is {percent(ratio - 1)} above the optimum."


def _diagnosis(found: Filter, study: LinearStudy) -> str:
    diagnosis = found.diagnosis
    if diagnosis is None or found.fano is None:
        return ""
    match diagnosis.kind:
        case "no_feedback" if found.has_curves:
            return "The circuit does not feed this signal back."
        case "no_feedback":
            return f"{found.mediator} does not respond to {found.target}, so it closes no loop."
        case "positive":
            return f"The feedback is positive, which adds noise{_without_it(found)}."
        case "near_optimal" if not diagnosis.lag_limited:
            return (
                "The feedback is close to the best possible; to do better, "
                f"{found.mediator} must be better informed about {found.target}."
            )
        case "wrong_shape":
            return (
                "Neither gain nor delay is the main cause: the best filter weighs slow and fast "
                "fluctuations differently."
            )
    instant = "no delay"
    if study.delay is not None:  # Taking the written delays away would not be enough.
        instant += f" and {found.mediator} responding at once,"
    return f"The feedback is {_remedies(found, diagnosis, instant)}."


def _out_of_reach(found: Filter, regulation: Regulation) -> str:
    """A caution where the advised gain would swing the rate by more than its mean."""
    diagnosis, loop = found.diagnosis, regulation._loop
    if not (diagnosis and loop and diagnosis.kind in ("too_weak", "too_slow")):
        return ""
    factor = diagnosis.gain_factor or 0.0
    if factor < 1 or (diagnosis.fano_rescaled or 0.0) >= _WORTHWHILE * (found.fano or 0.0):
        return ""
    swing = loop.trial(factor)[1]
    if not 1 < swing < math.inf:
        return ""
    return f"but the higher gain would swing the rate by {percent(swing)}, so expect less"


def _without_it(found: Filter) -> str:
    if found.fano_open_loop is None:
        return ""
    open_loop = significant(found.fano_open_loop, 3)
    return f"; with {found.mediator} held steady the Fano factor would be {open_loop}"


def _remedies(found: Filter, diagnosis: Diagnosis, instant: str) -> str:
    """The main fault, any second one, and what curing each would give."""
    assert found.fano is not None
    factor, rescaled = diagnosis.gain_factor, diagnosis.fano_rescaled
    fault, gains = diagnosis.kind.replace("_", " "), []
    if diagnosis.kind == "near_optimal":
        fault = "close to the best possible with this signal, but the signal is too slow"
    elif factor is not None and rescaled is not None:
        if diagnosis.kind != "too_slow" or rescaled < _WORTHWHILE * found.fano:
            gain = f"gain from {found.mediator} to {found.target}"
            gains.append(f"{_multiple(factor)} {gain} would give {significant(rescaled, 3)}")
        if diagnosis.kind != "too_slow":
            fault += ", and also too slow" * diagnosis.lag_limited
        elif gains:
            fault += f", and too {'weak' if factor > 1 else 'strong'} for its speed"
        else:
            gains.append("a change of gain alone would hardly help")
    least = diagnosis.fano_without_delay
    if diagnosis.lag_limited and least is not None and rescaled is not None and least < rescaled:
        gains.append(f"with {instant} the best gain would give {significant(least, 3)}")
    return f"{fault}{': ' * bool(gains)}{', and '.join(gains)}"


def _multiple(factor: float) -> str:
    if factor < 1 / _DRASTIC:
        return "next to no"
    return "a far higher" if factor > _DRASTIC else f"{significant(factor, 2)} times the"
