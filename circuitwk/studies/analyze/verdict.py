"""The two or three sentences that open a report."""

import math
from collections.abc import Mapping

from circuitwk.exact.results import Stationary
from circuitwk.linear.control.results import Diagnosis, Filter
from circuitwk.linear.results import LinearStudy, count_stable
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import species_in
from circuitwk.model.graph import changed_by
from circuitwk.studies.analyze.comparison import SOLVER_NAMES
from circuitwk.support.words import listed, percent, significant

_WORTHWHILE = 0.98
_DRASTIC = 1000


def verdict(study: LinearStudy, exact: Stationary | None) -> str:
    """How noisy the target is, how far from the optimum, and what is wrong with the feedback."""
    if exact is not None and not exact.converged:
        exact = None
    if study.linear is None:
        sentences = [study.obstacle.explanation if study.obstacle else "", _exact(study, exact)]
    elif study.filter is None:
        sentences = _without_target(study)
    else:
        sentences = [_noise(study, exact), _distance(study.filter), _diagnosis(study)]
    return " ".join(filter(None, sentences))


def makes(circuit: Circuit, state: Mapping[str, float], maker: str, product: str) -> bool:
    """Whether one species makes another in proportion to its count, as an mRNA does a protein."""
    for reaction in circuit._network.reactions:
        moves, read = changed_by(reaction), species_in(reaction.rate)
        if moves.get(product, 0) > 0 and maker in read and maker not in moves:
            counts = {name: state.get(name, 1.0) for name in read}
            once, twice = (
                float(evaluate(reaction.rate, circuit._values, counts | {maker: k * counts[maker]}))
                for k in (1, 2)
            )
            if once > 0 and math.isclose(twice, 2 * once):
                return True
    return False


def _exact(study: LinearStudy, exact: Stationary | None) -> str:
    target = study.circuit.target
    if exact is None or target is None or exact.fano[target] is None:
        return ""
    return (
        f"By {SOLVER_NAMES[exact.method]}, {target} averages {significant(exact.mean[target], 3)} "
        f"molecules with a Fano factor of {significant(exact.fano[target], 3)}."
    )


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
        advice = "Events are left out here: if one switches the circuit on, do that with --set."
    else:
        advice = "Name a target, in the file or with --target, to compare it with the optimum."
    controlled = study.graph.under_negative_feedback
    feedback = f"{listed(controlled)}" if controlled else "no species"
    return [
        noise[0].upper() + noise[1:],
        f"Negative feedback acts on {feedback}.",
        advice,
    ]


def _noise(study: LinearStudy, exact: Stationary | None) -> str:
    assert study.filter is not None
    assert study.steady_state is not None
    target, fano = study.filter.target, study.filter.fano
    count = study.linear.of(target).mean
    if fano is None:
        return f"{_where(study)}{target} settles at zero molecules, so it has no Fano factor."
    spread = percent(math.sqrt(max(fano, 0.0) / count))
    sentence = (
        f"{_where(study)}{target} fluctuates by {spread} about {significant(count, 3)} molecules, "
        f"a Fano factor of {significant(fano, 3)}"
    )
    if exact is None or exact.fano[target] is None:
        return f"{sentence}."
    solver = SOLVER_NAMES[exact.method]
    joint = "; over all states it is" if _where(study) else " and"
    return (
        f"{sentence} in the linear theory{joint} {significant(exact.fano[target], 3)} by {solver}."
    )


def _distance(found: Filter) -> str:
    if found.fano is None:
        return ""
    if found.mediator is None:
        return found.mediator_reason
    if found.fano_wk is None:
        return found.reasons["fano_wk"]
    best = (
        f"The best linear feedback through {found.mediator} would leave "
        f"{significant(found.fano_wk, 3)}"
    )
    if found.fano_wk <= 1e-9 * found.fano:
        return f"{best}."
    ratio = found.fano / found.fano_wk
    if ratio >= 3:
        return f"{best}, so the circuit has {significant(ratio, 2)} times the optimum's noise."
    if ratio < 1.0005:
        return f"{best}, so the circuit is at the optimum."
    return f"{best}, so the circuit is {percent(ratio - 1)} above the optimum."


def _diagnosis(study: LinearStudy) -> str:
    found, state = study.filter, study.steady_state
    if not (found and state and found.diagnosis and found.mediator) or found.fano is None:
        return ""
    diagnosis = found.diagnosis
    match diagnosis.kind:
        case "no_feedback" if found.has_curves:
            return "The circuit does not feed this signal back."
        case "no_feedback":
            return f"{found.mediator} does not respond to {found.target}, so it closes no loop."
        case "positive":
            return f"The feedback is positive, which adds noise{_without_it(found)}."
        case "near_optimal" if not diagnosis.lag_limited:
            return f"The feedback is close to the best possible{_without_it(found)}."
        case "wrong_shape":
            return (
                "Neither gain nor delay is the main cause: the best filter weighs slow and fast "
                "fluctuations differently."
            )
    subject = "The feedback"
    if makes(study.circuit, state, found.mediator, found.target):
        subject = f"The link by which {found.mediator} makes {found.target}, and passes noise on,"
    return f"{subject} is {_remedies(found, diagnosis)}."


def _without_it(found: Filter) -> str:
    if found.fano_open_loop is None:
        return ""
    open_loop = significant(found.fano_open_loop, 3)
    return f"; with {found.mediator} held steady the Fano factor would be {open_loop}"


def _remedies(found: Filter, diagnosis: Diagnosis) -> str:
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
        gains.append(f"with no delay the best gain would give {significant(least, 3)}")
    return f"{fault}{': ' * bool(gains)}{', and '.join(gains)}"


def _multiple(factor: float) -> str:
    if factor < 1 / _DRASTIC:
        return "next to no"
    return "a far higher" if factor > _DRASTIC else f"{significant(factor, 2)} times the"
