import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import circuitwk as cw
from circuitwk.studies.parallel import processes
from circuitwk.studies.parallel.processes import Processes

# Its tasks wait for as long as they are told to, and it has no guard against being imported.
SCRIPT = """
import time
from circuitwk.studies.parallel import processes

processes._PATIENCE_SECONDS = 0
start = processes._start

def announced():
    child = start()
    print(child.pid, flush=True)
    return child

processes._start = announced
list(processes.Processes(2).map(time.sleep, [600, 600]))
"""


@pytest.fixture
def started(monkeypatch):
    """The processes that get started."""
    children, start = [], processes._start
    monkeypatch.setattr(processes, "_start", lambda: children.append(start()) or children[-1])
    return children


@pytest.fixture
def elsewhere(monkeypatch):
    """Leaves all the work to other processes."""
    monkeypatch.setattr(processes, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(processes._Pool, "_work_here", lambda self: None)


def test_quick_work_starts_no_process(started):
    assert list(Processes(8).map(abs, range(-50, 0))) == list(range(50, 0, -1))
    assert started == []


def test_a_sweep_is_the_same_in_another_process(tetr, started, request):
    grid = {"A": "40:60:9", "B": [5, 10]}
    here = cw.sweep(tetr, grid, exact="cme", workers=1)
    request.getfixturevalue("elsewhere")
    assert cw.sweep(tetr, grid, exact="cme", workers=2).to_dict() == here.to_dict()
    assert [child.returncode is not None for child in started] == [True]


def test_an_error_comes_back(elsewhere):
    with pytest.raises(cw.InputError, match="no_such_example"):
        list(Processes(2).map(cw.load, ["no_such_example"]))


def test_the_task_of_a_dead_worker_is_done_again(elsewhere, started):
    results = Processes(3).map(time.sleep, [0.2] * 8)
    next(results)
    started[0].kill()
    assert len(list(results)) == 7


@pytest.mark.skipif(not os.path.isdir("/proc"), reason="needs /proc")
def test_workers_end_with_a_killed_script(tmp_path, until):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE
    ) as parent:
        status = Path(f"/proc/{int(parent.stdout.readline())}/status")
        until(lambda: "Threads:\t1\n" not in status.read_text())
        parent.kill()

    def gone():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    until(gone)
