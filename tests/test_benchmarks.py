"""How the benchmark command judges and records rows. Nothing is timed here."""

import sys
from importlib import import_module
from types import SimpleNamespace

import pytest

from benchmarks import record
from benchmarks.__main__ import SUITES, main
from benchmarks.harness import Row

PAGE = record.PAGE.read_text(encoding="utf-8")


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.setattr(record, "PAGE", tmp_path / "page.md")
    record.PAGE.write_text(PAGE, encoding="utf-8")

    def run(ratio, *options, agrees=True):
        suite = SimpleNamespace(measure=lambda: [Row("Made up", "a peer", 1.0, ratio, agrees)])
        monkeypatch.setitem(sys.modules, "benchmarks.fit", suite)
        return main(["fit", *options])

    return run


def test_it_fails_on_a_disagreement_or_a_fall_of_a_third(run):
    assert (run(30, "--record"), run(20.1), run(19.9), run(90, agrees=False)) == (0, 0, 1, 1)


def test_recording_changes_one_line_and_never_takes_a_wrong_answer(run):
    run(10, "--record")
    run(30, "--record")
    run(90, "--record", agrees=False)
    before, line, after = record.PAGE.read_text(encoding="utf-8").partition(
        "| Made up | a peer | 1 s | 30 s | **30×** |  |  |\n"
    )
    assert line and before + after == PAGE


@pytest.mark.parametrize("name", SUITES)
def test_each_suite_has_a_table(name):
    assert callable(import_module(f"benchmarks.{name}").measure)
    assert all("×**" in line for line in record.recorded(PAGE, SUITES[name]).values())


def test_the_readme_quotes_the_record():
    readme = (record.PAGE.parent.parent / "README.md").read_text(encoding="utf-8")
    quoted = readme.split("| Times as fast |\n")[1].split("\n\n")[0].splitlines()[1:]
    assert quoted
    for title, work, ratio in (line.strip("| ").split(" | ") for line in quoted):
        recorded = record.recorded(PAGE, title)[work].split("**")[1].rstrip("×")
        assert float(ratio) == pytest.approx(float(recorded), rel=0.05), work
