import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.stats import poisson

import circuitwk as cw
from circuitwk.exact.results import Marginal, Stationary
from circuitwk.report.content import describe
from circuitwk.report.html import page
from circuitwk.studies.analyze.results import Comparison

pytestmark = pytest.mark.filterwarnings("error")

HOSTILE = "</title></pre><script>alert('x')</script> & $a_$"


class Parsed(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.elements, self.words, self.open = [], [], []
        self.preformatted = ""
        self.feed(markup)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag not in ("meta", "img"):
            self.open.append(tag)

    def handle_endtag(self, tag):
        assert self.open.pop() == tag

    def handle_data(self, data):
        if "pre" in self.open:
            self.preformatted += data
        if data.strip() and self.open[-1] != "style":
            self.words.append(data.strip())

    def values(self, attribute):
        return [attrs[attribute] for _, attrs in self.elements if attribute in attrs]

    @property
    def tags(self):
        return [tag for tag, _ in self.elements]


@pytest.fixture(scope="module")
def analysis():
    """TetR with a made-up simulation, which spares the time that compiling a solver takes."""
    linear = cw.analyze(cw.load("tetr").set(A=50), exact="none")
    counts = np.arange(90)
    moments = {"mean": 35.0, "variance": 18.0, "fano": 0.52, "mean_error": 0.1, "fano_error": 0.01}
    exact = Stationary(
        _circuit=linear.circuit,
        method="ssa",
        converged=True,
        seed=4321,
        marginals={"r": Marginal(counts, poisson.pmf(counts, 35))},
        **{key: {"r": value} for key, value in moments.items()},
    )
    comparison = Comparison(True, "They agree.")
    return replace(linear, exact=exact, comparison=comparison, seed=4321, warnings=("Take care.",))


@pytest.fixture(scope="module")
def markup(analysis):
    return page(analysis)


def test_the_page_has_every_picture(markup):
    parsed = Parsed(markup)
    assert parsed.values("aria-label") == [
        "Circuit",
        "Distance from the optimum",
        "The filter in time",
        "Spectra",
        "The filter in frequency",
        "The filter's lag",
        "Noise against swing",
        "Noise by source",
        "Sensitivities",
        "Distribution of r",
    ]
    assert parsed.tags.count("figcaption") == parsed.tags.count("svg")
    assert not parsed.open


def test_the_page_says_all_that_the_report_does_and_how_to_repeat_it(analysis, markup):
    words, text = Parsed(markup).words, Parsed(markup).text
    for section in describe(analysis).sections:
        assert section.title in words
        for block in section.blocks:
            cells = [block] if isinstance(block, str) else np.ravel(block.rows)
            assert {cell for cell in cells if cell} <= set(words)
    assert Parsed(markup).preformatted == analysis.circuit.text
    for expected in (analysis.verdict, "Take care."):
        assert expected in words
    for expected in ("A = 50 ng/mL.", "Seed 4321", f"circuitwk {cw.__version__}"):
        assert expected in text


def test_the_page_stands_alone(markup):
    parsed = Parsed(markup)
    ids = parsed.values("id")
    references = parsed.values("href") + re.findall(r"url\((.*?)\)", markup)
    assert len(ids) == len(set(ids))
    assert set(references) == {f"#{name}" for name in ids}
    assert not {"script", "link", "iframe", "object"} & set(parsed.tags)
    assert parsed.tags.count("style") == 1
    assert "://" not in markup
    assert len(markup.encode()) < 200_000


def test_the_page_is_the_same_every_time(analysis, markup, tmp_path):
    analysis.save(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text(encoding="utf-8") == markup


def test_users_text_stays_text():
    circuit = cw.parse(
        f"""circuit "{HOSTILE}"  # {HOSTILE}
        species X "<b>&amp;"
        param k = 5 "{HOSTILE}"
        -> X @ k
        X -> @ X"""
    )
    analysis = replace(cw.analyze(circuit, exact="none"), warnings=(HOSTILE,))
    for markup in (page(analysis), analysis._repr_html_(), circuit._repr_html_()):
        parsed = Parsed(markup)
        assert "script" not in parsed.tags
        assert parsed.words.count(HOSTILE) >= 2
    assert "<b>&amp;" in Parsed(page(analysis)).words


def test_a_long_cascade_has_its_two_species_form_and_its_matrix():
    parsed = Parsed(page(cw.analyze(cw.load("cascade").set(N=50), exact="none")))
    assert {"The whole G-matrix", "Effective responses", "Effective noises"} <= set(
        parsed.values("aria-label")
    )
    # Each of 50 stages adds the noise of p's own turnover, 2 × 10 × 20, times 10 / 1.
    start = parsed.words.index("Noise[row, p]") + 1
    assert parsed.words[start : start + 10] == [
        *("r", "-1.000", "-2.000", "40.00", "0"),
        *("p", "10.00", "-10.00", "0", "20,400"),
    ]
    assert {"48 more", "u_38"} <= set(parsed.words)


@pytest.mark.parametrize(
    ("text", "pictures"),
    [
        ("species X\n-> X @ 1", []),
        ("species X = 1\nX -> @ X\ntarget X", []),
        ("species X\n-> X @ 5\nX -> @ X", ["Noise by species"]),
        (
            "species X\n-> X @ 5\nX -> @ X\ntarget X",
            ["Noise by species", "Spectrum of X", "Noise by source"],
        ),
        (
            "species x = 9, y, z\n"
            + "".join(
                f"-> {a} @ 200 * repress({b}, 20, 8)\n{a} -> @ {a}\n" for a, b in ("xz", "yx", "zy")
            ),
            ["The oscillation, without noise"],
        ),
    ],
    ids=["runaway", "dies out", "no target", "no feedback", "oscillator"],
)
def test_the_page_shows_what_there_is(text, pictures):
    analysis = cw.analyze(cw.parse(text), exact="none")
    parsed = Parsed(page(analysis))
    assert parsed.values("aria-label") == ["Circuit", *pictures]
    assert analysis.verdict.split("`")[0].strip() in parsed.words
    assert not re.search(r"\b(None|nan|inf)\b", parsed.text)


def test_an_imported_model(outside):
    pytest.importorskip("libsbml")
    (file,) = (outside / "biomodels").glob("*Huang1996*")
    circuit = cw.load(file)
    parsed = Parsed(page(cw.analyze(circuit.with_roles(target="PP_K"), exact="none")))
    diagram = parsed.words[: parsed.words.index("Figure 1. Circuit.")]
    assert set(circuit.species) <= set(diagram)


def test_a_notebook_display_keeps_its_styles_to_itself(analysis):
    for subject in (analysis, analysis.exact, analysis.circuit, cw.check(analysis.circuit)):
        markup = subject._repr_html_()
        parsed = Parsed(markup)
        (style,) = re.findall(r"<style>(.*?)</style>", markup, re.S)
        selectors = ",".join(re.findall(r"([^{}]+)\{", style)).split(",")
        assert all(selector.strip().startswith(".cw-") for selector in selectors)
        assert not parsed.open and not parsed.values("id")
        assert {source[:22] for source in parsed.values("src")} == {"data:image/png;base64,"}
        assert all(parsed.values("alt"))
        assert describe(subject).lead in parsed.words


MEASURE = """<script>
const outside = (inner, outer) => inner.left < outer.left - 1 || inner.right > outer.right + 1
  || inner.top < outer.top - 1 || inner.bottom > outer.bottom + 1;
const box = (element) => element.getBoundingClientRect();
const pictures = [...document.querySelectorAll("svg")];
const clipped = pictures.flatMap((svg) => [...svg.querySelectorAll("text")]
  .filter((text) => outside(box(text), box(svg))).map((text) => text.textContent));
const root = document.documentElement;
document.title = [pictures.filter((svg) => box(svg).height > 100).length,
  root.scrollWidth <= root.clientWidth, performance.getEntriesByType("resource").length,
  ...clipped].join(" ");
</script>"""


def test_chromium_shows_and_prints_the_page(markup, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if browser is None:
        pytest.skip("Chromium is not installed")
    # The page forbids scripts, and this copy needs one to measure itself.
    allowed = markup.replace("default-src 'none'", "script-src 'unsafe-inline'")
    copy, printed = tmp_path / "page.html", tmp_path / "page.pdf"
    copy.write_text(allowed.replace("</body>", f"{MEASURE}</body>"), encoding="utf-8")
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        *(f"--user-data-dir={tmp_path / 'profile'}", "--window-size=1000,800"),
        *("--dump-dom", f"--print-to-pdf={printed}"),
    ]
    run = subprocess.run([browser, *flags, copy.as_uri()], capture_output=True, timeout=180)
    # Nine pictures, no sideways scrolling, nothing fetched and no label cut off.
    assert re.search(b"<title>(.*?)</title>", run.stdout)[1] == b"10 true 0"
    assert 3 <= len(re.findall(rb"/Type\s*/Page\b", printed.read_bytes())) <= 8
