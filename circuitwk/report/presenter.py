"""What `plot()`, `save()`, `print` and a notebook call. The imports are late for start-up time."""

import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Presenter:
    def figure(self, subject: object, path: str | os.PathLike[str] | None) -> "Figure":
        from circuitwk.report.plots import draw

        return draw(subject, path)

    def html(self, subject: object) -> str:
        from circuitwk.report.html import fragment

        return fragment(subject)

    def text(self, subject: object) -> str:
        from circuitwk.report.content import describe
        from circuitwk.report.terminal import as_text

        return as_text(describe(subject))

    def dataframe(self, subject: object) -> "DataFrame":
        from pandas import DataFrame

        from circuitwk.report.kinds import function, kind_of

        return DataFrame(function(kind_of(subject).columns)(subject))

    def save(self, subject: object, path: str | os.PathLike[str]) -> None:
        from circuitwk.report.saving import save

        save(subject, path)
