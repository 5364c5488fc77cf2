"""A real scheduler and real worker processes, all on 127.0.0.1."""

import os
import re
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

import circuitwk as cw
from circuitwk.studies.parallel import cluster
from circuitwk.support import progress

distributed = pytest.importorskip("distributed")

LOOPBACK = "127.0.0.1"


@contextmanager
def scheduler():
    with distributed.LocalCluster(
        n_workers=0,
        host=LOOPBACK,
        scheduler_port=0,
        dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
    ) as running:
        yield running.scheduler_address


@contextmanager
def worker(address, folder):
    """With a folder and a kernel cache of its own, as if on another machine."""
    options = f"--host {LOOPBACK} --nthreads 1 --no-nanny --no-dashboard"
    command = [sys.executable, "-m", "distributed.cli.dask_worker", address, *options.split()]
    command += ["--dashboard-address", f"{LOOPBACK}:0", "--local-directory", folder]
    environment = {**os.environ, "CIRCUITWK_CACHE": str(folder)}
    with subprocess.Popen(command, cwd=folder, env=environment, stderr=subprocess.DEVNULL) as child:
        try:
            yield child
        finally:
            child.kill()


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    """A client of a cluster with one worker."""
    with (
        scheduler() as address,
        worker(address, tmp_path_factory.mktemp("worker")),
        distributed.Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=180)
        yield client


def test_a_killed_worker_loses_nothing(running, tetr, tmp_path):
    grid = {"A": "0:200:150", "B": [2, 10]}
    local = cw.sweep(tetr, grid, out=tmp_path / "local.csv", workers=1)
    with worker(running.scheduler.address, tmp_path) as doomed:
        running.wait_for_workers(2, timeout=180)
        heard = []

        def kill_midway(task, fraction):
            heard.append(fraction)
            if fraction > 0.2:
                doomed.kill()

        with progress.listening(kill_midway):
            remote = cw.sweep(tetr, grid, out=tmp_path / "remote.csv", client=running)
        assert doomed.wait(60) != 0
    assert heard == sorted(set(heard))
    assert (tmp_path / "remote.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()
    assert remote.to_dict() == local.to_dict()


def test_simulations_equal_the_local_ones(running, poisson):
    for study in (
        lambda **where: cw.simulate(poisson, until=2, runs=300, seed=5, **where),
        lambda **where: cw.sweep(poisson, {"k": [3, 4]}, exact="ssa", seed=5, **where),
    ):
        assert study(client=running).to_dict() == study(workers=1).to_dict()


def test_a_search_by_address_equals_the_local_one(running, command):
    words = ("optimize", "tetr", "--vary", "A=10:200", "--json")
    assert command(*words, "--scheduler", running.scheduler.address).json == command(*words).json


def test_a_fit_by_address_equals_the_local_one(running, command, tmp_path):
    (tmp_path / "gene.cwk").write_text("param k = 1\nspecies m\n-> m @ k\nm -> @ m\n")
    (tmp_path / "cells.csv").write_text("n\n3\n5\n4\n8\n2\n2\n")
    words = ("fit", "gene.cwk", "cells.csv", "--observe", "n = m", "--free", "k=0.1:50", "--json")
    with distributed.get_task_stream(running) as tasks:
        remote = command(*words, "--scheduler", running.scheduler.address).json
    assert tasks.data
    assert remote["best"]["k"] == pytest.approx(4, rel=1e-4)
    assert remote == command(*words, "--workers", 1).json


def test_a_worker_with_another_version(running, poisson, monkeypatch):
    monkeypatch.setattr(cluster, "VERSION", "0.0.0")
    with pytest.raises(cw.InputError, match=f"circuitwk {cw.__version__}, not 0.0.0"):
        cw.sweep(poisson, {"k": [1]}, client=running)


def test_a_worker_with_another_python_gets_no_work(running, poisson, monkeypatch):
    def pretend(dask_worker):
        dask_worker.true_versions = dask_worker.handlers["versions"]
        dask_worker.handlers["versions"] = lambda **_: {"host": {"python": "3.8.10.final.0"}}

    def restore(dask_worker):
        dask_worker.handlers["versions"] = dask_worker.true_versions

    running.run(pretend)
    monkeypatch.setattr(running, "submit", lambda *_, **__: pytest.fail("Work was sent."))
    try:
        with pytest.raises(cw.InputError, match=r"worker at .* runs Python 3\.8, and this is"):
            cw.sweep(poisson, {"k": [1]}, client=running)
    finally:
        running.run(restore)


def test_the_last_worker_dies_with_a_finished_result(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_NEXT_WORKER_SECONDS", 0)
    with (
        scheduler() as address,
        worker(address, tmp_path) as doomed,
        distributed.Client(address, set_as_default=False) as client,
    ):
        client.wait_for_workers(1, timeout=180)
        workers, finished = cluster.Cluster(client), client.submit(bytes, 1)
        assert finished.result() == bytes(1)
        fetch = type(finished).result

        def fetch_too_late(future):
            doomed.kill()
            doomed.wait()
            return fetch(future)

        monkeypatch.setattr(type(finished), "result", fetch_too_late)
        with pytest.raises(cw.NoAnswerError, match="no workers"):
            workers.collect(finished)


def test_a_lost_scheduler_gives_one_error_and_no_traceback(tmp_path):
    def start(module, *words, **streams):
        return subprocess.Popen([sys.executable, "-m", module, *words], cwd=tmp_path, **streams)

    options = f"--host {LOOPBACK} --port 0 --no-dashboard --dashboard-address {LOOPBACK}:0"
    with start(
        "distributed.cli.dask_scheduler", *options.split(), stderr=subprocess.PIPE
    ) as doomed:
        try:
            log = (re.search(rb"Scheduler at:\s*(\S+)", line) for line in doomed.stderr)
            address = next(filter(None, log))[1].decode()
            with worker(address, tmp_path):
                with distributed.Client(address, set_as_default=False) as client:
                    client.wait_for_workers(1, timeout=180)
                words = f"sweep tetr --vary A=0:200:90000 --out a.csv --scheduler {address}"
                with start("circuitwk", *words.split(), stderr=subprocess.PIPE, text=True) as sweep:
                    while not (tmp_path / "a.csv").exists() and sweep.poll() is None:
                        time.sleep(0.1)
                    doomed.kill()
                    said = sweep.communicate(timeout=180)[1]
        finally:
            doomed.kill()
    error, remedy, *more = (line for line in said.splitlines() if not line.endswith(" s)"))
    assert more == []
    assert error.startswith("error: The connection to the cluster's scheduler is closed")
    assert "Connect again" in remedy


def test_a_worker_without_circuitwk(running, poisson):
    first_import = "circuitwk.support.version"

    def hide():
        sys.modules[first_import] = None

    def restore():
        del sys.modules[first_import]

    running.run(hide)
    try:
        with pytest.raises(cw.InputError, match="no working circuitwk"):
            cw.sweep(poisson, {"k": [1]}, client=running)
    finally:
        running.run(restore)


def test_a_cluster_with_no_workers(poisson, monkeypatch):
    monkeypatch.setattr(cluster, "_FIRST_WORKER_SECONDS", 0)
    with scheduler() as address, pytest.raises(cw.NoAnswerError, match="no workers"):
        cw.sweep(poisson, {"k": [1]}, client=address)


def test_a_closed_client(running, poisson):
    client = distributed.Client(running.scheduler.address, set_as_default=False)
    client.close()
    with pytest.raises(cw.NoAnswerError, match="closed"):
        cw.sweep(poisson, {"k": [1]}, client=client)


def test_an_unreachable_scheduler(command, monkeypatch, tmp_path):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.3)
    with socket.socket() as held:  # bound but not listening, so nothing else can take the port
        held.bind((LOOPBACK, 0))
        address = f"tcp://{LOOPBACK}:{held.getsockname()[1]}"
        done = command("sweep", "tetr", "--vary", "A=1", "--out", "a.csv", "--scheduler", address)
    assert done.status == 2
    assert f"Cannot reach a Dask scheduler at '{address}'" in done.err
    assert not (tmp_path / "a.csv").exists()


@pytest.mark.parametrize("client", ["", "two words", 8786])
def test_what_is_no_client(poisson, client):
    with pytest.raises(cw.InputError, match="address"):
        cw.sweep(poisson, {"k": [1]}, client=client)


def test_without_the_extra(poisson, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cw.InputError, match=r'pip install "\.\[cluster\]"'):
        cw.sweep(poisson, {"k": [1]}, client="anything")
