"""Generated modules, run where circuitwk cannot be imported."""

import subprocess
import sys

import circuitwk as cw

WITHOUT_US = """
import runpy, sys
sys.modules["circuitwk"] = None
module = runpy.run_path("solver.py", run_name="solver")
module["show"](module["simulate"](steps=16_000_000, seed=2))
"""
CIRCUIT = """
circuit "ends a docstring \'\'\' and a line \\ κ"
species κ, np
make: -> geometric(3) κ @ 5 * repress(np, 1e9, 2.5)
κ -> @ κ
-> np @ 4
np -> @ np
noise slow on make: cv 0.5, lifetime 3
let both = κ + 2 * np
"""


def table_from(folder, *arguments):
    command = [sys.executable, "-X", "utf8", "-W", "error", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", timeout=600)
    assert (done.returncode, done.stderr) == (0, "")
    (_, *keys), *rows = map(str.split, done.stdout.splitlines())
    return {name: dict(zip(keys, map(float, row), strict=True)) for name, *row in rows}


def assert_row(row, mean, fano):
    assert abs(row["mean"] - mean) < 4.5 * row["mean_error"] < 0.03 * mean
    assert abs(row["fano"] - fano) < 4.5 * row["fano_error"] < 0.03 * fano


def test_the_script_prints_the_moments(command, tmp_path):
    done = command("generate", "tetr", "--set", "A=50", "--solver", "ssa", "--out", "solver.py")
    assert done.status == 0
    assert_row(table_from(tmp_path, "solver.py")["r"], 34.634220, 0.5231443)


def test_a_module_needs_nothing_of_ours(either_kernel, tmp_path):
    source = cw.generate(cw.parse(CIRCUIT), solver="ssa")
    (tmp_path / "solver.py").write_text(source, encoding="utf-8")
    table = table_from(tmp_path, "-c", WITHOUT_US)
    variance = 15 * (1 + 3) + (15 * 0.5) ** 2 * 3 / 4
    assert list(table) == ["κ", "np", "both"]
    assert_row(table["κ"], 15, variance / 15)
    assert_row(table["both"], 23, (variance + 16) / 23)
