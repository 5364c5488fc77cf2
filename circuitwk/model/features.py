"""The features that a circuit uses, and the back ends that can or cannot follow them.

A back end declares what it handles, and the rest is refused by name. So a feature that is added
here is refused everywhere until someone has taught a back end about it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from circuitwk.model.expression import uses_time
from circuitwk.model.network import Network
from circuitwk.model.printing import reaction_name
from circuitwk.support.errors import InputError, Location

Feature = Literal[
    "burst",
    "noise term",
    "event",
    "rate that depends on time",
    "delay in steps",
    "fixed delay",
    "cell cycle",
]


class Use(NamedTuple):
    """The first place where a circuit uses a feature."""

    name: str
    """That of the reaction, the noise term or the cycle, or empty."""
    location: Location | None


@dataclass(frozen=True)
class Backend:
    """What one solver or writer can follow."""

    name: str
    """As the subject of a sentence: "The master equation"."""
    handles: tuple[Feature, ...]
    leaves_out: tuple[Feature, ...] = ()
    """Features that have no part in its question, such as events in the long run."""
    remedies: Mapping[Feature, str] = field(default_factory=dict)

    def refusal(self, network: Network) -> InputError | None:
        """The error for the first feature of the network that this cannot follow, if any."""
        for feature, use in features_of(network).items():
            if feature not in (*self.handles, *self.leaves_out):
                article = "an" if feature[0] in "aeiou" else "a"
                where = f" ('{use.name}')" if use.name else ""
                message = f"{self.name} cannot follow {article} {feature}{where}."
                return InputError(message, use.location, self.remedies.get(feature))
        return None

    def require(self, network: Network) -> None:
        if error := self.refusal(network):
            raise error


def features_of(network: Network) -> Mapping[Feature, Use]:
    return network.derived(_first_uses)


def _first_uses(network: Network) -> dict[Feature, Use]:
    found: dict[Feature, Use] = {}
    for feature, use in _uses(network):
        found.setdefault(feature, use)
    return found


def _uses(network: Network) -> Iterator[tuple[Feature, Use]]:
    for reaction in network.undelayed:
        if reaction.bursts:
            yield "burst", Use(reaction_name(reaction), reaction.location)
        if uses_time(reaction.rate):
            yield "rate that depends on time", Use(reaction_name(reaction), reaction.location)
    for source in network.noise:
        yield "noise term", Use(source.name, source.location)
    for event in network.events:
        yield "event", Use("", event.location)
    for delay in network.delays:
        use = Use(reaction_name(delay.written), delay.location)
        yield "fixed delay" if delay.fixed else "delay in steps", use
    if network.cycle:
        yield "cell cycle", Use(network.cycle.name, network.cycle.location)
