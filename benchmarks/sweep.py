"""What a sweep costs, on one core: python -m benchmarks sweep

The linear rows time whole commands, start-up included. The master-equation rows set a sweep, which
also does the linear theory, against a loop that assembles each matrix with NumPy and calls
`spsolve`, in one box fitted by hand to the sweep's range and accuracy.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import circuitwk as cw
from benchmarks.harness import Row, isolated, peak_megabytes, pinned, timed
from benchmarks.master import Box, scipy_fano

# For each volume: the values of A, and the least and greatest r and p that they need.
SWEEPS: dict[int, tuple[str, Box]] = {
    60: ("10:200:96", ((0, 102), (0, 176))),
    600: ("45:55:41", ((253, 472), (42, 275))),
}


def command_seconds(*arguments: str) -> float:
    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "circuitwk", *arguments]
            words = [word.replace("FOLDER", folder) for word in command]
            subprocess.run(words, check=True, capture_output=True, cwd=Path(__file__).parent.parent)

    with pinned():
        return timed(run, 3).seconds


def linear_rows() -> list[Row]:
    one = command_seconds("analyze", "tetr", "--exact", "none")
    sweep = ("sweep", "tetr", "--vary", "A=0:200:1000")
    outputs = {"": (), " with --json and --out": ("--json", "--out", "FOLDER/rows.csv")}
    return [
        Row(f"1,000 points{name}", "one `analyze`", command_seconds(*sweep, *flags), one)
        for name, flags in outputs.items()
    ]


def master_row(volume: int) -> Row:
    circuit, (grid, box) = cw.load("tetr").set(V=volume), SWEEPS[volume]
    first = timed(lambda: cw.sweep(circuit, {"A": grid}, exact="cme", workers=1))
    ours = timed(lambda: cw.sweep(circuit, {"A": grid}, exact="cme", workers=1), 2)
    megabytes, doses = peak_megabytes(), ours.value.axes[0].values
    theirs = timed(lambda: [scipy_fano(circuit.set(A=dose), box).value for dose in doses])
    return Row(
        f"Master equation, {len(doses)} points at {volume} fL",
        "a loop over spsolve",
        ours.seconds,
        theirs.seconds,
        agrees=np.allclose(ours.value.column("exact_fano"), theirs.value, rtol=2e-8, atol=0),
        compile_seconds=first.seconds - ours.seconds,
        peak_megabytes=megabytes,
    )


def measure() -> list[Row]:
    return [*linear_rows(), *(isolated(master_row, volume) for volume in SWEEPS)]
