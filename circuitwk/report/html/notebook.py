"""What a notebook shows of a circuit or a result."""

import base64

from circuitwk.report.content import describe
from circuitwk.report.document import Section
from circuitwk.report.html import markup, styles
from circuitwk.report.html.markup import element, wrap
from circuitwk.report.kinds import function, kind_of
from circuitwk.report.plots import draw
from circuitwk.report.plots.analysis import Pictures
from circuitwk.report.plots.sheet import Panel, alone, without_heading
from circuitwk.report.plots.style import Picture
from circuitwk.studies.analyze.results import Analysis

_OPEN_SECTIONS = 2


def fragment(subject: object) -> str:
    """The report under a picture or two. Later sections are folded, to keep the cell short."""
    report = describe(subject)
    parts = [
        element("h3", report.title),
        markup.paragraph(report.lead),
        markup.warnings(getattr(subject, "warnings", ())),
        wrap("div", _images(subject)),
        *(_folding(each, place < _OPEN_SECTIONS) for place, each in enumerate(report.sections)),
    ]
    style = wrap("style", [styles.SHARED, styles.NOTEBOOK])
    # The last two classes keep MathJax from reading a user's dollar signs.
    return wrap("div", [style, *parts], "cw-report cw-cell tex2jax_ignore mathjax_ignore")


def analysis_panels(analysis: Analysis) -> list[Panel]:
    pictures = Pictures(analysis)
    return [pictures.diagram.panel(), *pictures.scale()]


def _images(subject: object) -> list[str]:
    if entry := kind_of(subject).panels:
        panels = function(entry)(subject)
        return [_image(alone(panel), f"{panel.title}. {panel.caption}") for panel in panels]
    return [_image(without_heading(draw(subject)), f"A plot of this {type(subject).__name__}")]


def _image(figure: Picture, description: str) -> str:
    """PNG is the one kind of image that every notebook viewer lets through."""
    content, size = figure._repr_png_()
    source = f"data:image/png;base64,{base64.b64encode(content).decode()}"
    return f'<img alt="{markup.escape(description)}" width="{size["width"]}" src="{source}">'


def _folding(section: Section, unfolded: bool) -> str:
    inside = "\n".join([element("summary", section.title), *markup.blocks(section.blocks)])
    return f"<details{' open' if unfolded else ''}>{inside}</details>"
