"""A circuit: a network, a value for each of its parameters, and a start."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

from circuitwk.model.network import Link, Network
from circuitwk.support.display import Displayable
from circuitwk.support.errors import InputError
from circuitwk.support.frozen import Frozen


class Origin(Protocol):
    """The statements behind a circuit. Only they know what a change means for units and cascades.

    An origin holds all included text and can be pickled, so a worker needs no files.
    """

    def set(self, circuit: "Circuit", values: Mapping[str, float | str]) -> "Circuit": ...

    def nudge(self, circuit: "Circuit", values: Mapping[str, float]) -> "Circuit": ...

    def with_fixed_scale(self) -> "Origin": ...

    def with_volume(self, circuit: "Circuit", volume: str) -> "Circuit": ...

    def add(self, circuit: "Circuit", text: str) -> "Circuit": ...

    def cut(self, circuit: "Circuit", held: Mapping[Link, float]) -> "Circuit": ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Circuit(Frozen, Displayable):
    """An immutable circuit, made by `load` or `parse`. Each method returns a changed copy.

    Attributes
    ----------
    name : str
        Its title, or else the name of its file.
    text : str
        The circuit as written, without changes made by `set`.
    time_unit : str or None
        The unit of all times and rates in its results. None if it has no units.
    parameters : mapping of str to float
        Each parameter's value, in the unit that it was declared in.
    warnings : tuple of str
        What was doubtful in the text, or had to be decided in an import.
    """

    name: str
    text: str
    time_unit: str | None
    parameters: Mapping[str, float]
    warnings: tuple[str, ...] = ()

    # The fields below are shared between circuitwk's own packages, and are not public.
    _network: Network
    _values: Mapping[str, float]
    """Every parameter, hidden ones too, in molecules and the time unit."""
    _initial: tuple[float, ...]
    """The starting counts, in the order of the network's species."""
    _unrounded: Mapping[str, float]
    """The starts that were rounded to make `_initial`, as they were before."""
    _volume: float | None = None
    """In litres."""
    _origin: Origin
    _target: str | None = None
    _mediator: str | None = None
    _regulation: tuple[str, ...] = ()
    """Each in the form "a, b on x, y". They replace the text's own."""
    _calibrated: bool = True
    """False while the mean of a `strength` noise source is still a placeholder of 1."""
    _views: tuple[Callable[["Circuit"], "Circuit"], ...] = ()
    """What has been done to the written network, such as holding its clock. A change redoes it."""

    @property
    def species(self) -> tuple[str, ...]:
        """The names of the species, without the hidden ones of noise terms and delays."""
        return self._network.visible

    @property
    def units(self) -> Mapping[str, str]:
        """The declared unit of each parameter that has one."""
        return {p.name: p.unit for p in self._network.parameters if p.unit and not p.hidden}

    @property
    def target(self) -> str | None:
        """The species or `let` name whose noise matters, if one has been named."""
        name = self._target or self._network.target
        return name and self._network.resolve(name, "target")

    @property
    def mediator(self) -> str | None:
        """The species through which feedback acts, if one has been named."""
        name = self._mediator or self._network.mediator
        if name is None or (self._mediator is None and name == self.target):
            return None
        return self._network.resolve(name, "mediator")

    @property
    def _links(self) -> tuple[Link, ...]:
        """The regulating links that the user has named, which may be none."""
        chosen = (self._network.links(*_sides(text)) for text in self._regulation)
        return tuple(dict.fromkeys(sum(chosen, ()))) or self._network.regulation

    def set(
        self, values: Mapping[str, float | str] | None = None, /, **named: float | str
    ) -> "Circuit":
        """Change parameters or starting counts, as in `set(A=50, V="0.6 pL")`.

        Parameters
        ----------
        values : mapping, optional
            New values by name, for names that Python does not allow as keywords: `{"lambda": 2}`.
        **named : float or str
            A number is read in the declared unit. Text may name another unit of the same kind.

        Returns
        -------
        Circuit
            A copy, in which derived parameters have followed.

        Raises
        ------
        InputError
            If a name is unknown, a unit is of the wrong kind, or a value is out of its range.
        LimitError
            If a cascade or a delay would have too many stages.
        """
        changes = {**(values or {}), **named}
        return self._origin.set(self, changes)._with_views() if changes else self

    def with_volume(self, volume: str) -> "Circuit":
        """Change the volume at fixed concentrations. Bare counts, such as one gene, stay.

        Parameters
        ----------
        volume : str
            With its unit, such as "1 fL".

        Returns
        -------
        Circuit

        Raises
        ------
        InputError
            If this is no positive volume, or the circuit has no volume to change.
        """
        return self._origin.with_volume(self, volume)._with_views()

    def with_roles(
        self,
        *,
        target: str | None = None,
        mediator: str | None = None,
        regulation: str | Sequence[str] | None = None,
    ) -> "Circuit":
        """Choose the target, the mediator or the regulation, in place of the circuit's own.

        Parameters
        ----------
        target : str, optional
            The species or `let` name whose noise matters.
        mediator : str, optional
            The species through which feedback acts.
        regulation : str or sequence of str, optional
            The links to judge, as regulators on reactions: "p on transcription".

        Returns
        -------
        Circuit

        Raises
        ------
        InputError
            If a name is unknown, the target is also the mediator, or a regulator is not in the
            rate of its reaction.
        """
        if target is None and mediator is None and not regulation:
            return self
        texts = (regulation,) if isinstance(regulation, str) else tuple(regulation or ())
        chosen = replace(
            self,
            _target=target or self._target,
            _mediator=mediator or self._mediator,
            _regulation=tuple(" on ".join(map(", ".join, _sides(text))) for text in texts)
            or self._regulation,
        )
        _ = chosen._links
        if chosen.mediator is not None and chosen.target == chosen.mediator:
            raise InputError(
                f"'{chosen.target}' cannot be both the target and the mediator.",
                remedy="The mediator is another species, which carries feedback to the target.",
            )
        return chosen

    def add(self, *statements: str) -> "Circuit":
        """Add statements of the circuit language: species, laws, reactions or any other.

        Parameters
        ----------
        *statements : str
            They are checked together, so a name may be declared after its use.

        Returns
        -------
        Circuit

        Raises
        ------
        InputError
            If the circuit would have a mistake.
        LimitError
            If it would be too large.
        """
        return self._origin.add(self, "\n".join(statements))._with_views()

    def _with_fixed_scale(self) -> "Circuit":
        """For a search in which counts matter: `set` then keeps an import's molecules per unit."""
        return replace(self, _origin=self._origin.with_fixed_scale())

    def _nudged(self, values: Mapping[str, float]) -> "Circuit":
        """`set`, for a derivative: an import keeps its reactions and its scale, or else refuses."""
        return self._origin.nudge(self, values)._with_views()

    def _viewed(self, view: Callable[["Circuit"], "Circuit"]) -> "Circuit":
        return view(replace(self, _views=(*self._views, view)))

    def _with_views(self) -> "Circuit":
        circuit = self
        for view in self._views:
            circuit = view(circuit)
        return circuit

    def __repr__(self) -> str:
        size = f"{len(self.species)} species, {len(self._network.undelayed)} reactions"
        return f"<Circuit {self.name!r}: {size}>"


def _sides(regulation: str) -> tuple[list[str], list[str]]:
    """The regulators and the reactions in "a, b on x, y"."""
    names = r"[^\s,]+(?:\s*,\s*[^\s,]+)*"
    found = re.fullmatch(rf"\s*({names})\s+on\s+({names})\s*", str(regulation))
    if found is None:
        raise InputError(
            f"Cannot read the regulation '{regulation}'.",
            remedy='Name the regulators and the labels of their reactions: "p on transcription".',
        )
    regulators, reactions = (re.split(r"\s*,\s*", side) for side in found.groups())
    return regulators, reactions
