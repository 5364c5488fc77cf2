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
    """An immutable answer. Its fields without a leading underscore are its JSON keys.

    Attributes
    ----------
    seed : int or None
        The seed that repeats it. None if no random numbers were used.
    warnings : tuple of str
        Reasons for doubt, and what was left out. Python does not print them.
    """

    _circuit: Circuit
    seed: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def circuit(self) -> Circuit:
        """The circuit that this belongs to, with its parameters."""
        return self._circuit

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints.

        Returns
        -------
        dict
            Plain lists, numbers and text, with None for whatever is undefined.
        """
        return {**header(self._circuit), **public_fields(self)}

    def to_dataframe(self) -> "DataFrame":
        """The main numbers as a tidy table.

        Returns
        -------
        pandas.DataFrame
            With NaN for whatever is undefined.
        """
        return Displayable._presenter.dataframe(self)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write this result to a file, whole or not at all.

        Parameters
        ----------
        path : str or path-like
            Its ending chooses the format. Every result has `.json`, an analysis has `.html`, a
            sweep has `.csv`, and time courses and stationary results have `.csv` and `.npz`.

        Raises
        ------
        InputError
            If this result has no such format, or the file cannot be written.
        """
        Displayable._presenter.save(self, path)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._circuit.name!r}>"
