"""An imported model as the text of a circuit file, and the values on which that text rests."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from circuitwk.formats.notes import Notes
from circuitwk.formats.translate.source import Edit, Source
from circuitwk.formats.translate.text import Translator
from circuitwk.model.expression import ONE, Expr
from circuitwk.support.errors import Location


@dataclass(frozen=True)
class Translation:
    text: str
    places: tuple[Location, ...]
    """For each line, the place in the user's file that it stands for."""
    warnings: tuple[str, ...]
    losses: tuple[str, ...]
    """What the text cannot do without the model behind it."""
    edits: Mapping[str, Edit]
    consulted: frozenset[str]
    """The names whose values decided something about the text."""
    folded: frozenset[str]
    """Those of them whose values went into it as numbers."""
    signs: Mapping[str, float]
    """The sign of each parameter, which is all that it asks of the others."""
    scale: str
    """The name of the parameter that turns the model's units into molecules."""
    molecules: float
    """In the model's unit of amount, at its own volume."""
    amount: Expr
    """The same at any volume, from the circuit's parameters."""
    units: Mapping[str, Expr]
    """The same for the unit in which the file gives the start of each species."""
    paired: tuple[str, ...]
    """The species whose `X * (X - 1)` was read as a count of pairs."""

    def holds_for(self, edits: Mapping[str, Edit], values: Mapping[str, float]) -> bool:
        """Whether it also serves the model with these edits, which give these parameters."""
        changed = (n for n in {*edits, *self.edits} if edits.get(n) != self.edits.get(n))
        return all(name in values and name not in self.consulted for name in changed) and all(
            np.sign(values[name]) == sign for name, sign in self.signs.items() if name in values
        )


def translate(
    source: Source,
    file: str,
    notes: Notes,
    edits: Mapping[str, Edit],
    molecules: float | None = None,
) -> Translation:
    """Neither the source nor the notes change. `molecules` fixes those in a unit of amount."""
    notes = deepcopy(notes)
    translator = Translator(source.edited(edits), Path(file).name, notes, molecules)
    lines, quantities, scale = translator.lines(), translator.quantities, translator.scale
    constants = (
        n for n in quantities.all if n not in quantities.species and n not in quantities.lets
    )
    return Translation(
        text="\n".join(line for line, _ in lines),
        places=tuple(place or Location(file, 1) for _, place in lines),
        warnings=notes.brief(),
        losses=quantities.losses.brief(),
        edits=edits,
        signs={name: float(np.sign(quantities.start[name])) for name in constants},
        scale=scale.name,
        molecules=scale.molecules,
        amount=quantities.at_start(scale.amount.times(ONE)),
        units={name: scale.unit_of_start(name) for name in quantities.species},
        paired=tuple(scale.paired),
        consulted=quantities.behind(quantities.consulted | quantities.folded),
        folded=quantities.behind(quantities.folded),
    )
