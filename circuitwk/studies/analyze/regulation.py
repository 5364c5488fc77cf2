"""What a verdict says about the regulation, or about the lack of any."""

import math
from collections.abc import Mapping

import networkx as nx

from circuitwk.linear.control.advice import WIDEST_SWING, WORTHWHILE, Trial
from circuitwk.linear.control.results import Regulation
from circuitwk.linear.results import LinearStudy
from circuitwk.model.circuit import Circuit
from circuitwk.model.evaluate import evaluate
from circuitwk.model.expression import species_in
from circuitwk.model.graph import Loop, changed_by
from circuitwk.support.words import listed, percent, significant

_MULTIPLES = {2.0: "twice", 0.5: "half", 0.25: "a quarter", 0.1: "a tenth"}
_INTEGRAL = (
    "The circuit has integral control: a lasting extra supply or loss of the target leaves its "
    "mean unchanged. Weigh that against the noise."
)


def named_links(found: Regulation) -> str:
    """Such as "the regulation of 'transcription' by p"."""
    reactions = listed([f"'{name}'" for name in found.reactions], 3)
    return f"the regulation of {reactions} by {listed(found.regulators, 3)}"


def without_regulation(found: Regulation) -> str:
    """How noisy the target would be with the links cut."""
    if found.fano is None:
        return ""
    if found.fano_unregulated is None:
        reason = found.reasons["fano_unregulated"]
        return reason.replace("the regulation", named_links(found), 1)
    ratio = found.fano / found.fano_unregulated if found.fano_unregulated else 1.0
    if abs(ratio - 1) < 0.01:
        effect = "it hardly matters"
    elif ratio > 1:
        effect = f"it adds {percent(ratio - 1)} to the variance"
    else:
        effect = (
            f"it removes {percent(1 - ratio) if ratio > 0.005 else 'nearly all'} of the variance"
        )
    return (
        f"Without {named_links(found)} the Fano factor would be "
        f"{significant(found.fano_unregulated, 3)} at the same mean, so {effect}."
    )


def advice(found: Regulation, delay_share: float | None) -> str:
    """Whether to make the regulation stronger, faster or better informed, and what each gives.

    `delay_share` is the part of the target's variance that delays cause.
    """
    tried, fano, best, floor = found._advice, found.fano, found.fano_best, found.fano_floor
    if tried is None or fano is None or best is None or not found.swing:
        return "The regulated rates do not respond at this steady state." * (found.swing == 0)
    sentences = [_steepness(tried.change)] if tried.change else []
    integral = [_INTEGRAL] * tried.integral
    if found.swing > 1:
        pulses = (
            f"The regulated rate swings by {percent(found.swing)}, more than its mean, so the "
            "linear theory is only a guide."
        )
        return " ".join([*sentences, pulses, *integral])
    least = f"the best linear regulator with this swing ({percent(found.swing)}) would leave"
    least += f" {significant(best, 3)}"
    useless = floor is not None and floor > 0.98 * (found.fano_unregulated or math.inf)
    share = abs(delay_share or 0.0)
    costly = share > 1 - WORTHWHILE  # Such a delay has a sentence of its own.
    # The best regulator may also be gentler, and what that gains is no matter of timing.
    gentler = tried.change.fano if tried.change and tried.change.factor < 1 else fano
    if tried.harmful and not useless:
        sentences.append(f"To lower the noise it needs another kind of response: {least}.")
    elif best < WORTHWHILE * gentler and not useless:
        remedy = "average its signal for longer" if tried.jittery else "act faster"
        if len(found.reactions) > 1:
            remedy = "be better timed, and better shared between its reactions"
        sentences.append(f"It should {'also ' * bool(sentences)}{remedy}: {least}.")
    elif not (useless or costly):
        sentences.append(f"Better timing would gain little{' more' * (gentler < fano)}: {least}.")
    if floor is not None and floor > (0.6 if tried.change else 0.3) * best:
        limit = (
            f"with the present signal from {listed(found.regulators, 3)}, no linear control of "
            f"{'this rate' if len(found.reactions) == 1 else 'these rates'} can leave less than "
            f"{significant(floor, 3)}"
        )
        if tried.fano_unseen >= 0.8 * floor:
            sentences.append(f"To go much further it must be better informed: {limit}.")
        elif not costly:
            cause = "a shorter delay, or " * (share > 1e-6) + "a more direct hold on the target"
            sentences.append(f"To go much further it needs {cause}: {limit}.")
    if found.swing > WIDEST_SWING:
        sentences.append("At so wide a swing the linear theory is only a guide.")
    return " ".join([*sentences, *integral])


def multiple(factor: float) -> str:
    return _MULTIPLES.get(factor, f"{factor:,g} times")


def _steepness(change: Trial) -> str:
    fano = significant(change.fano, 3)
    if change.factor == 0:
        return "Make it weaker, or remove it."
    gives = f"a response {multiple(change.factor)} as steep would give {fano}"
    if change.factor < 1:
        return f"Make it weaker: {gives}."
    if change.swing > WIDEST_SWING:
        return (
            f"Stronger regulation may help: {gives}, but with a swing of {percent(change.swing)}, "
            "which a real rate may not follow."
        )
    return f"Make it stronger: {gives}."


def lack_of_regulation(study: LinearStudy) -> str:
    """What acts on a target that nothing regulates."""
    circuit, target = study.circuit, study.circuit.target
    assert study.filter is not None
    for loop in study.graph.loops:
        if len(loop.species) == 1 and _limits_itself(study, name := loop.species[0]):
            return (
                f"{name} copies itself, and its growth per molecule falls as its count rises, "
                "which is what holds its level. To judge that control, write the inhibitor as a "
                "species of its own."
            )
    if positive := [loop for loop in study.graph.loops if loop.sign > 0]:
        balance = " on balance" * (len(positive) < len(study.graph.loops))
        link = _responsive_link(circuit, study.steady_state or {}, positive[0])
        hint = f' To compare it with the circuit without that feedback, add --regulation "{link}".'
        return (
            f"The feedback on {target} is positive{balance}, so it sustains fluctuations instead "
            f"of correcting them.{hint * bool(link)}"
        )
    sentence = (
        f"No negative feedback or incoherent feed-forward path regulates {target}, so there is no "
        "filter or regulation to judge."
    )
    if inhibition := _nearest_inhibition(study):
        return f"{sentence} {_naming(circuit, *inhibition)}"
    reason = study.filter.mediator_reason
    return reason if "binding and conversion" in reason else sentence


def _limits_itself(study: LinearStudy, name: str) -> bool:
    """Whether a species is copied from itself, under copy-number control."""
    state, values = dict(study.steady_state or {}), study.circuit._values
    own = [
        each
        for each in study.circuit._network.undelayed
        if name in dict(each.reactants) and state.keys() >= {*species_in(each.rate)}
    ]
    if not (state.get(name) and any(each.change.get(name, 0) > 0 for each in own)):
        return False

    def growth(factor: float) -> list[float]:
        counts = state | {name: factor * state[name]}
        return [
            each.change.get(name, 0) * float(evaluate(each.rate, values, counts)) / factor
            for each in own
        ]

    return sum(growth(1.01)) < sum(growth(1.0)) - 1e-9 * sum(map(abs, growth(1.0)))


def _responsive_link(circuit: Circuit, state: Mapping[str, float], loop: Loop) -> str:
    """The first step of a loop that is more than one species making the next."""
    reactions = circuit._network.undelayed
    for source, made in zip(loop.species, (*loop.species[1:], loop.species[0]), strict=True):
        reading = (reactions[position] for position in circuit._network.making(made))
        reaction = next((each for each in reading if source in species_in(each.rate)), None)
        if reaction and not makes(circuit, state, source, made):
            return f"{source} on {reaction.label or made}"
    return ""


def _naming(circuit: Circuit, inhibitor: str, inhibited: str) -> str:
    """How to have an inhibition judged. Only a reaction that makes a species can go by its name."""
    reactions = circuit._network.undelayed
    acting = (
        r for r in reactions if inhibited in changed_by(r) and inhibitor in species_in(r.rate)
    )
    names = (r.label or inhibited * (inhibited in r.made) for r in acting)
    name = next(filter(None, names), "")
    first = "" if name else "label its reaction and "
    option = f'--regulation "{inhibitor} on {name or "LABEL"}"'
    return f"{inhibitor} inhibits {inhibited}; to judge that link anyway, {first}add {option}."


def _nearest_inhibition(study: LinearStudy) -> tuple[str, ...]:
    """The inhibitor and what it inhibits, if there are any upstream of the target."""
    graph = nx.DiGraph((each.target, each.source) for each in study.graph.influences)
    if study.circuit.target not in graph:
        return ()
    distance = nx.single_source_shortest_path_length(graph, study.circuit.target)
    found = [
        (distance[each.target], each.source, each.target)
        for each in study.graph.influences
        if each.sign < 0 and distance.get(each.target, math.inf) < distance.get(each.source, 0)
    ]
    return min(found)[1:] if found else ()


def makes(circuit: Circuit, state: Mapping[str, float], maker: str, product: str) -> bool:
    """Whether one species makes another in proportion to its count, as an mRNA does a protein."""
    for reaction in circuit._network.undelayed:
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
