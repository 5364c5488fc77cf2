"""What whole commands cost: against importing their libraries, and as circuits grow tenfold."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.harness import Row, pinned

LIBRARIES = (
    "lark, networkx, numpy, pint, rich.console, rich.table, scipy.integrate, scipy.linalg, "
    "scipy.optimize, sympy, typer"
)


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(*arguments: str, repeats: int = 5) -> Cost:
    """The least CPU time of several runs of Python with these arguments, and its peak memory."""

    def once() -> Cost:
        with subprocess.Popen([sys.executable, *arguments], stdout=subprocess.DEVNULL) as child:
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise RuntimeError(f"{arguments} failed")
        per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
        return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / per_megabyte)

    return min(once() for _ in range(repeats))


def command(*arguments: str, repeats: int = 5) -> Cost:
    return cost("-m", "circuitwk", *arguments, repeats=repeats)


def independent_genes(species: int) -> str:
    """A file that spells every reaction out, as an imported model would."""
    lines = ["time_unit [h]", "volume 1 [fL]", "target m0"]
    for k in range(species // 2):
        lines += [
            f"species m{k}, p{k}",
            f"param k{k} = {40 + k % 7} [nM/h]",
            f"-> m{k} @ k{k} * repress(p{k}, 20 [nM], 2)",
            f"m{k} -> @ 3 [1/h] * m{k}",
            f"m{k} -> m{k} + p{k} @ 10 [1/h] * m{k}",
            f"p{k} -> @ 1 [1/h] * p{k}",
        ]
    return "\n".join(lines)


def measure() -> list[Row]:
    linear = ("--exact", "none")
    with pinned(), tempfile.TemporaryDirectory() as folder:
        imports = cost("-c", f"import {LIBRARIES}")
        tetr = command("analyze", "tetr", *linear)
        # At the example's own speed so long a loop oscillates, which leaves no filter to find.
        stages = ("analyze", "cascade", *linear, "--set", "speed=1e5", "--set")
        cascade = command(*stages, "N=200", repeats=3)
        long = command(*stages, "N=2000", repeats=1)
        genes = {}
        for size in (200, 2000):
            file = Path(folder, f"genes{size}.cwk")
            file.write_text(independent_genes(size), encoding="utf-8")
            genes[size] = command("analyze", str(file), *linear, repeats=1)

    def row(work: str, against: str, ours: Cost, theirs: Cost) -> Row:
        return Row(work, against, ours.seconds, theirs.seconds, peak_megabytes=ours.megabytes)

    return [
        row("analyze tetr --exact none", "importing its libraries", tetr, imports),
        row("The same for a 200-stage cascade", "tetr", cascade, tetr),
        row("2,000 species in 1,000 genes", "200 species", genes[2000], genes[200]),
        # Dense matrix equations cost the cube of their size, and a cascade is one connected block.
        row("A 2,000-stage cascade", "200 stages", long, cascade),
    ]
