"""The time of the whole paper on two cores, compiling included: python -m benchmarks.paper"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Row, pinned, show, timed

AIM_SECONDS = 300


def main() -> bool:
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
    row = Row("Every figure, from an empty cache", "five minutes", run.seconds, AIM_SECONDS, 1)
    return show("The paper, on two cores", [row])


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
