"""Lets circuits and results draw themselves without importing the layer that draws.

The package's `__init__` installs the presenter, so imports still point one way.
"""

import os
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Presenter(Protocol):
    def figure(self, subject: object, path: str | os.PathLike[str] | None) -> "Figure": ...

    def html(self, subject: object) -> str: ...

    def text(self, subject: object) -> str: ...

    def dataframe(self, subject: object) -> "DataFrame": ...

    def save(self, subject: object, path: str | os.PathLike[str]) -> None: ...


class Displayable:
    """Gives an object `plot()`, a printed report and a notebook display."""

    _presenter: Presenter

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Draw this as a figure. A circuit draws its diagram.

        Parameters
        ----------
        path : str or path-like, optional
            A `.png`, `.svg` or `.pdf` file to save it in.

        Returns
        -------
        matplotlib.figure.Figure

        Raises
        ------
        InputError
            If the file has another ending, or cannot be written.
        """
        return Displayable._presenter.figure(self, path)

    def __str__(self) -> str:
        return Displayable._presenter.text(self)

    def _repr_html_(self) -> str:
        return Displayable._presenter.html(self)


def install(presenter: Presenter) -> None:
    Displayable._presenter = presenter
