"""Runs every example in the manual, a page at a time in an empty folder."""

import re
import shlex
from pathlib import Path

import pytest

import circuitwk as cw

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
NEEDS = {"libsbml": (".xml", ".ant"), "distributed": ("distributed",)}


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def run_circuit(text):
    if named := re.match(r"# (\S+\.cwk)\b", text):
        Path(named[1]).write_text(text, encoding="utf-8")
    cw.parse(text, file=named[1] if named else "<text>")


def run_line(line, command):
    words = shlex.split(line, comments=True)[1:]
    target = None
    if ">" in words:
        *words, _, target = words
    done = command(*words)
    assert done.status == 0, f"{line}\n{done.err}"
    if target:
        Path(target).write_text(done.out, encoding="utf-8")
    return done.out


def assert_excerpt(shown, printed):
    """Each line that the page shows was really printed, apart from "…" for lines left out."""
    lines = printed.splitlines()
    assert [line for line in shown.splitlines() if line.strip() != "…" and line not in lines] == []


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(kind in ("cwk", "python", "sh") for kind, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_examples_run(page, command, capsys):
    namespace, printed = {}, ""
    for kind, text in blocks(page):
        if kind in ("python", "sh"):
            for module, signs in NEEDS.items():
                if any(sign in text for sign in signs):
                    pytest.importorskip(module)
        if kind == "cwk":
            run_circuit(text)
        elif kind == "antimony" and (named := re.match(r"(?:#|//) (\S+\.ant)\b", text)):
            Path(named[1]).write_text(text, encoding="utf-8")
        elif kind == "python":
            exec(compile(text, page.name, "exec"), namespace)
            printed = capsys.readouterr().out
        elif kind == "sh":
            lines = text.replace("\\\n", " ").splitlines()
            printed = "".join(run_line(x, command) for x in lines if x.startswith("circuitwk "))
        elif kind == "output":
            assert_excerpt(text, printed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
