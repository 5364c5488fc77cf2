"""What a verdict says about delays and about the cell cycle."""

from circuitwk.exact.results import Stationary
from circuitwk.linear.lna.validity import varying_length
from circuitwk.linear.results import LinearFindings, LinearStudy
from circuitwk.model.circuit import Circuit
from circuitwk.studies.analyze.comparison import SOLVER_NAMES, duration, with_error
from circuitwk.support.words import listed, percent, significant

_NOTICEABLE = 0.01
"""The part of a variance that is worth a mention."""


def delay_cost(circuit: Circuit, found: LinearFindings) -> str:
    """What the delays add to the target's noise."""
    effect = found.delay
    if effect is None or effect.share is None:
        return ""
    several = len(effect.times) > 1
    subject = "The delays" if several else f"The delay of {duration(circuit, effect.times[0])}"
    ending, them = ("", "them") if several else ("s", "it")
    without = f"without {them} the Fano factor would be {significant(effect.fano_undelayed, 3)}"
    if abs(effect.share) < _NOTICEABLE:
        return f"{subject} change{ending} the noise of {circuit.target} by less than 1%."
    if effect.share < 0:
        return f"{subject} lower{ending} the noise of {circuit.target}: {without}."
    part = percent(effect.share) if effect.share < 0.995 else "nearly all"
    return f"{subject} cause{ending} {part} of the noise of {circuit.target}: {without}."


def ringing(circuit: Circuit, found: LinearFindings) -> str:
    swing = found.linear and found.linear.ringing
    if not swing:
        return ""
    return (
        f"Fluctuations ring with a period of {duration(circuit, swing.period)}, and fade over "
        f"{duration(circuit, swing.decay_time)}."
    )


def onset(circuit: Circuit, found: LinearFindings) -> str:
    """The delay at which the circuit starts to oscillate."""
    effect = found.delay
    if effect is None or effect.critical_factor is None or effect.critical_period is None:
        return ""
    if len(set(effect.times)) > 1:
        limit = f"{significant(effect.critical_factor, 3)} times the present delays"
    else:
        subject = "a delay" if len(effect.times) == 1 else "delays"
        limit = f"{subject} of {duration(circuit, effect.critical_factor * effect.times[0])}"
    verb = "would start" if found.stable else "starts"
    period = duration(circuit, effect.critical_period)
    return f"The circuit {verb} to oscillate at {limit}, with a period of {period}."


def delay_sentences(study: LinearStudy) -> str:
    """The cost of the delays, and how near they bring the circuit to oscillation, if they do."""
    if study.delay is None:
        return ""
    circuit, factor = study.circuit, study.delay.critical_factor
    near = factor is not None and factor < 3
    swings = f"{ringing(circuit, study)} {onset(circuit, study) if near else ''}".strip()
    return " ".join(filter(None, (delay_cost(circuit, study), swings)))


def cycle_verdict(study: LinearStudy, exact: Stationary | None) -> str:
    """How noisy the target is along a lineage, why, and what its regulation does."""
    assert study.linear is not None
    noise, target = study.linear, study.circuit.target
    if target is None:
        spreads = {name: cv for name, cv in noise.cv.items() if cv}
        if not spreads:
            return "Along a lineage every species settles at zero or a fixed count."
        name = max(spreads, key=spreads.__getitem__)
        most = " varies most," if len(spreads) > 1 else " varies"
        return (
            f"Along a lineage, {name}{most} by {percent(spreads[name])} of its mean. Name a "
            "target, in the file or with --target, to split its noise into reactions, partition "
            "and phase."
        )
    own = noise.of(target)
    if own.cv is None:
        mean = "no mean" if own.mean is None else f"a mean of {significant(own.mean, 3)}"
        return f"Along a lineage, {target} has {mean}, so it has no Fano factor."
    unit = "" if target in noise.outputs else " molecules"
    first = (
        f"Along a lineage, {target} varies by {percent(own.cv)} about "
        f"{significant(own.mean, 3)}{unit}, a Fano factor of {significant(own.fano, 3)}"
    )
    if exact is None or not exact.converged or exact.fano.get(target) is None:
        return " ".join(filter(None, [f"{first}.", _split(study), _regulation(study)]))
    fano = with_error(exact.fano[target], exact.fano_error[target], always=True)
    lengths = ", in which cycles vary in length," * bool(varying_length(study.circuit))
    simulated = (
        f"By {SOLVER_NAMES[exact.method]}{lengths} it averages "
        f"{significant(exact.mean[target], 3)}, with a Fano factor of {fano}."
    )
    sentences = f"{first} in the linear theory.", _split(study), simulated, _regulation(study)
    return " ".join(filter(None, sentences))


def cycle_parts(found: LinearFindings) -> dict[str, float]:
    """The target's variance in fractions, by the kind of source."""
    parts = dict.fromkeys(("reaction", "noise", "partition", "phase"), 0.0)
    for each in found.linear.shares if found.linear else ():
        parts[each.kind] += each.share
    return parts


def _split(study: LinearStudy) -> str:
    words = {
        "reaction": "the reactions",
        "noise": "the noise terms",
        "partition": "partition at division",
        "phase": "the change of its mean over the cycle",
    }
    parts = sorted(cycle_parts(study).items(), key=lambda part: -part[1])
    named = [f"{percent(part)} from {words[kind]}" for kind, part in parts if part >= _NOTICEABLE]
    return f"Its variance comes {listed(named, most=4)}." if named else ""


def _regulation(study: LinearStudy) -> str:
    found = study.regulation
    if found is None or found.fano is None:
        return ""
    subject, undefined = f"regulation by {listed(found.regulators)}", found.reasons["fano_best"]
    if found.fano_unregulated is None:
        return f"{found.reasons['fano_unregulated']} {undefined}"
    return (
        f"Without the {subject}, at the same mean, the linear Fano factor would be "
        f"{significant(found.fano_unregulated, 3)}. {undefined}"
    )
