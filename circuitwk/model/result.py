"""What every result has."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from circuitwk.model.circuit import Circuit
from circuitwk.support.display import Displayable
from circuitwk.support.frozen import Frozen, jsonable, public_fields
from circuitwk.support.version import SCHEMA, VERSION

if TYPE_CHECKING:
    from pandas import DataFrame


def header(circuit: Circuit) -> dict[str, Any]:
    """The JSON keys that say what was computed on, and by which version."""
    return {
        "schema": SCHEMA,
        "version": VERSION,
        "circuit": circuit.name,
        "time_unit": circuit.time_unit,
        "parameters": jsonable(circuit.parameters),
        "units": dict(circuit.units),
    }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Frozen, Displayable):
    """An immutable answer. Its fields without a leading underscore are its JSON keys."""

    _circuit: Circuit
    seed: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def circuit(self) -> Circuit:
        return self._circuit

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints: plain values, with None for whatever is undefined."""
        return {**header(self._circuit), **public_fields(self)}

    def to_dataframe(self) -> "DataFrame":
        """The main numbers as a tidy pandas table, with NaN for whatever is undefined."""
        return Displayable._presenter.dataframe(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result, whole or not at all, in the format that the name's suffix asks for.

        Every result has `.json`, an analysis has `.html`, and solver output has `.csv` and `.npz`.
        """
        Displayable._presenter.save(self, path)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._circuit.name!r}>"
