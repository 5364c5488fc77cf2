"""The worked example, with fewer points in each figure and shorter searches."""

import ast
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import circuitwk as cw
from examples.paper import bounds, doses, extrinsic, forms, search, steps, volumes
from examples.paper.__main__ import FIGURES, main

ROOT = Path(__file__).parents[2]
OPTIMUM = 2 / (1 + 11**0.5)


@pytest.fixture
def drawn(monkeypatch, capsys, tmp_path):
    """Draws a figure through the command line, and gives our printed values by quantity."""
    for module in (doses, volumes):
        monkeypatch.setattr(module, "DOSES", np.array([0, 7.5, 8, 50]))
        monkeypatch.setattr(module, "BURSTS", {10: "blue"})
    monkeypatch.setattr(volumes, "EXACT_DOSES", [50])
    monkeypatch.setattr(steps, "PLATEAUS", (1e3, 1e4))
    monkeypatch.setattr(steps, "RATIOS", [0.2])
    monkeypatch.setattr(search, "EVALUATIONS", 20)
    monkeypatch.setattr(forms, "CUBIC_STARTS", 1)
    monkeypatch.setattr(bounds, "ProcessPoolExecutor", lambda **_: ThreadPoolExecutor(1))
    monkeypatch.setattr(bounds, "BURST_RATIOS", [10])
    monkeypatch.setattr(bounds, "CELLS", {6: ("blue", 5)})
    monkeypatch.setattr(extrinsic, "CASES", extrinsic.CASES[:1])
    monkeypatch.setattr(extrinsic, "EXACT_DOSES", (extrinsic.BEST_DOSE,))
    monkeypatch.setattr(extrinsic, "PRECISION", 0.01)

    def draw(name):
        main([name, "--out", str(tmp_path)])
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        lines = capsys.readouterr().out.splitlines()
        assert max(map(len, lines)) <= 80
        return {line[:60].strip(): float(line.split()[-1]) for line in lines[3:]}

    return draw


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("filters", {"linear Fano factor at A = 54": 0.4973, "Wiener-Kolmogorov optimum": 0.4633}),
        ("doses", {"B = 10: A with the matching gain": 51.84}),
        ("volumes", {"B = 10: that Fano factor": 0.5197}),
        ("steps", {"Fano factor at Gamma_0 = 1000": 0.4830}),
        ("cascade", {"N = 3: B_eff": 2.5, "N = 3: optimum with the fastest stages": 0.6967}),
        ("shapes", {"TetR at A = 50: exact Fano factor": 0.5231}),
    ],
)
def test_printed_values(drawn, name, expected):
    printed = drawn(name)
    assert {quantity: printed[quantity] for quantity in expected} == expected


@pytest.mark.parametrize(("name", "searches"), [("forms", 2), ("bounds", 1)])
def test_searches_end_between_tetr_and_the_optimum(drawn, name, searches):
    assert [OPTIMUM < fano < 0.5197 for fano in drawn(name).values()] == [True] * searches


def test_extrinsic_noise(drawn):
    printed = {key.split(": ")[1]: value for key, value in drawn("extrinsic").items()}
    assert (printed["linear Fano factor at A = 62.7"], printed["optimum"]) == (0.9194, 0.8988)
    # A large cell is nearly linear. The margin is four standard errors, and Poisson noise is off
    # by more than eight.
    nearly_linear = pytest.approx(0.9194, rel=4 * extrinsic.PRECISION)
    assert printed["simulated at A = 62.7, 600 fL"] == nearly_linear
    assert nearly_linear != 1.0


def test_an_unknown_figure(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["figure9", "--out", str(tmp_path)])
    assert "choose from filters" in capsys.readouterr().err


def test_only_the_public_interface_is_used():
    for file in (ROOT / "examples" / "paper").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                assert not node.module.startswith("circuitwk"), file
            elif isinstance(node, ast.Import):
                assert not any(each.name.startswith("circuitwk.") for each in node.names), file
            elif isinstance(node, ast.Attribute):
                assert node.attr == "__doc__" or not node.attr.startswith("_"), file
                assert getattr(node.value, "id", "") != "cw" or node.attr in cw.__all__, file


def test_the_page_shows_every_figure():
    page = (ROOT / "docs" / "paper.md").read_text(encoding="utf-8")
    assert [name for name in FIGURES if f"(paper/{name}.png)" not in page] == []
