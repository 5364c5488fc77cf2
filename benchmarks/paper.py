"""The time of the whole paper on two cores, compiling included: python -m benchmarks paper"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Row, pinned, timed
from benchmarks.startup import LIBRARIES, cost


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory(prefix="circuitwk-benchmark-") as folder, pinned(2):
        run = timed(
            lambda: subprocess.run(
                [sys.executable, "-m", "examples.paper", "--out", folder],
                cwd=Path(__file__).parent.parent,
                env={**os.environ, "CIRCUITWK_CACHE": str(Path(folder, "kernels"))},
                stdout=subprocess.DEVNULL,
                check=True,
            )
        )
    imports = cost("-c", f"import {LIBRARIES}").seconds
    work = "Every figure, from an empty cache"
    return [Row(work, "importing our libraries 100 times", run.seconds, 100 * imports)]
