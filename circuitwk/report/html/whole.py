"""The page on an analysis: one file, with no script and nothing to fetch."""

import itertools
from collections.abc import Iterator, Sequence

from circuitwk.report.content import analysis as titles
from circuitwk.report.content import describe, living_cells
from circuitwk.report.content.regulation import REGULATION
from circuitwk.report.document import Section
from circuitwk.report.html import appendix, markup, styles
from circuitwk.report.html.figures import figure
from circuitwk.report.html.markup import element, wrap
from circuitwk.report.plots.analysis import Pictures
from circuitwk.report.plots.living_cells import cycle, memory
from circuitwk.report.plots.sheet import Panel
from circuitwk.studies.analyze.results import Analysis
from circuitwk.support.progress import checkpoint
from circuitwk.support.version import VERSION

_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def page(analysis: Analysis) -> str:
    report, pictures = describe(analysis), Pictures(analysis)
    numbers = itertools.count(1)
    overview = [
        pictures.diagram.panel(),
        *(pictures.scale() or pictures.species()),
        *pictures.orbit(),
    ]
    panels = {
        titles.NOISE: pictures.spectrum() + ([] if analysis.delay else memory(analysis)),
        REGULATION: pictures.trade_off(),
        living_cells.CYCLE: cycle(analysis),
        living_cells.DELAYS: memory(analysis),
        appendix.FILTER: pictures.filter(),
        titles.SOURCES: pictures.sources(),
        titles.TUNING: pictures.sensitivities(),
        titles.EXACT: pictures.distributions(),
        titles.RESPONSE: pictures.matrix(),
        appendix.REDUCTION: pictures.reduction(),
    }
    heading = [element("h1", report.title), markup.paragraph(report.lead, "verdict")]
    body = [
        wrap("header", [*heading, markup.warnings(analysis.warnings)]),
        wrap("div", _figures(overview, numbers), "row"),
        *(
            _section(section, panels.get(section.title, ()), numbers)
            for section in _sections(analysis, report.sections)
        ),
        wrap(
            "section", [element("h2", "Circuit text"), markup.circuit_text(analysis.circuit.text)]
        ),
        element("footer", _signature(analysis)),
    ]
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        element("title", f"{report.title}: noise analysis"),
        wrap("style", [styles.SHARED, styles.PAGE]),
    ]
    inside = f"{wrap('head', head)}\n{wrap('body', [wrap('main', body, 'cw-report')])}"
    return f'<!DOCTYPE html>\n<html lang="en">\n{inside}\n</html>\n'


def _sections(analysis: Analysis, shared: Sequence[Section]) -> list[Section]:
    """The terminal report's sections, with the page's own among them."""
    leading = (titles.NOISE, titles.STATES, titles.OPTIMUM)
    cut = max((k for k, each in enumerate(shared, 1) if each.title in leading), default=0)
    every = (
        *shared[:cut],
        appendix.filter_view(analysis),
        *shared[cut:],
        appendix.reduction(analysis),
        appendix.settings(analysis),
    )
    return [section for section in every if section and section.blocks]


def _section(section: Section, panels: Sequence[Panel], numbers: Iterator[int]) -> str:
    """A single figure stands beside the text, and several stand under it."""
    text, figures = markup.blocks(section.blocks), _figures(panels, numbers)
    if len(figures) == 1:
        parts = [wrap("div", [wrap("div", text), *figures], "row")]
    else:
        parts = [
            *text,
            *(wrap("div", figures[k : k + 2], "row") for k in range(0, len(figures), 2)),
        ]
    return wrap("section", [element("h2", section.title), *parts])


def _figures(panels: Sequence[Panel], numbers: Iterator[int]) -> list[str]:
    checkpoint()
    return [figure(panel, next(numbers)) for panel in panels]


def _signature(analysis: Analysis) -> str:
    seed = (
        "No seed: no random numbers were used" if analysis.seed is None else f"Seed {analysis.seed}"
    )
    return (
        f"Made by circuitwk {VERSION}. {seed}. The method follows Hinczewski and Thirumalai, "
        "“Noise control in gene regulatory networks with negative feedback”."
    )
