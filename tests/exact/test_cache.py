"""Each load runs in a new process, since a process never loads one source twice."""

import os
import subprocess
import sys

import pytest

PROGRAM = '''
from circuitwk.exact.cache import load_module
module = load_module("""
from numba import njit
@njit("f8(f8)", cache=True)
def double(x):
    return 2 * x
""")
print(module.double(21.0), "cached" if module.double.stats.cache_hits else "compiled")
'''


def start(folder, **variables):
    environment = {**os.environ, "CIRCUITWK_CACHE": str(folder), **variables}
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate(timeout=120)[0].strip()


def test_an_entry_survives_a_race_is_reused_and_is_replaced_when_damaged(tmp_path):
    folder = tmp_path / "cache"
    racing = [start(folder), start(folder, NUMBA_CACHE_DIR=str(tmp_path / "numba"))]
    assert [output(process).split()[0] for process in racing] == ["42.0", "42.0"]
    (entry,) = folder.iterdir()
    assert output(start(folder, NUMBA_CACHE_DIR=str(tmp_path / "numba"))) == "42.0 cached"

    content = bytearray(entry.read_bytes())
    content[len(content) // 2] ^= 0xFF
    entry.write_bytes(content)
    assert output(start(folder)) == "42.0 compiled"
    assert output(start(folder)) == "42.0 cached"


def test_a_cache_that_cannot_be_written_does_no_harm(tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file" / "cache")) == "42.0 compiled"


@pytest.mark.parametrize("command", [["simulate", "tetr", "--until", "1"], ["solve", "tetr"]])
def test_without_the_compiler_the_solvers_say_why_not(command):
    done = subprocess.run(
        [sys.executable, "-m", "circuitwk", *command],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode and "NUMBA_DISABLE_JIT is set" in done.stderr
