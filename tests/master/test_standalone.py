import runpy
import subprocess
import sys

import pytest

import circuitwk as cw

WITHOUT_CIRCUITWK = """
import runpy, sys
sys.modules["circuitwk"] = None
runpy.run_path(sys.argv[1], run_name="__main__")
"""


def test_the_script_prints_the_moments_without_circuitwk(command):
    done = command("generate", "tetr", "--set", "A=50", "--solver", "cme", "--out", "solver.py")
    assert done.status == 0
    arguments = [sys.executable, "-W", "error::UserWarning", "-c", WITHOUT_CIRCUITWK, "solver.py"]
    printed = subprocess.run(arguments, capture_output=True, text=True, check=True).stdout
    mean, _, fano = next(line.split()[1:] for line in printed.splitlines() if line[:2] == "r ")
    assert (float(mean), float(fano)) == pytest.approx((34.634220, 0.5231443), rel=1e-7)


def test_the_module_handles_fates_bursts_valleys_and_awkward_names(parse, tmp_path):
    choice = "S -> np @ S; S -> @ 3 * S; np -> np + geometric(0.5) κ @ 2 * np; κ -> @ κ"
    valley = "-> X @ 1 + 100 * step(X - 16.5); X -> @ X"
    circuit = parse(f"circuit \"'''\"; species S = 1, np, κ, X; {choice}; {valley}; let c = 3 * κ")
    file = tmp_path / "solver.py"
    file.write_text(cw.generate(circuit, solver="cme"), encoding="utf-8")
    found = runpy.run_path(str(file))["solve"]()
    assert found.probability.sum() == pytest.approx(1)
    assert (found.mean["c"], found.variance["κ"]) == pytest.approx((0.75, 0.5625))
    assert found.mean["X"] == pytest.approx(101)
