"""What a release offered still works, and what users stored with it still opens.

Each folder here was written by `record.py` with one release. Nothing in them may be edited.
"""

import csv
import json
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import circuitwk as cw
from circuitwk.studies.analyze import crosscheck
from circuitwk.studies.sweep import migration
from tests.released import record

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/surface.json"))
PROSE = {"verdict", "explanation", "mediator_reason", "reason", "reasons", "warnings", "version"}
WORK = {"states", "steps", "replicas", "evaluations", "searches", "marginals", "error_bound"}
ERRORS = {"mean_error", "fano_error"}
GRID = {"after": [20, 30, 40, 50]}

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def read(file):
    return json.loads(file.read_text(encoding="utf-8"))


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def differences(then, now, tolerance, path="", values=True):
    """Each key that is gone or of another type, and each value that has changed."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key not in now:
                yield f"{path}.{key} is gone"
            else:
                fixed = values and key not in PROSE | WORK | ERRORS
                yield from differences(value, now[key], tolerance, f"{path}.{key}", fixed)
    elif isinstance(then, list) and isinstance(now, list):
        if values and len(now) != len(then):
            yield f"{path} had {len(then)} entries and has {len(now)}"
        for place, pair in enumerate(zip(then, now, strict=False)):
            yield from differences(*pair, tolerance, f"{path}[{place}]", values)
    elif isinstance(then, float) and isinstance(now, float):
        if values and not math.isclose(then, now, rel_tol=tolerance, abs_tol=tolerance / 100):
            yield f"{path} was {then} and is {now}"
    elif then != now and (values or type(then) is not type(now)):
        yield f"{path} was {then!r} and is {now!r}"


def test_names_arguments_and_flags_remain(release):
    then, now = read(release / "surface.json"), record.surface()
    for part in ("classes", "options"):
        for name, members in then[part].items():
            assert set(members) <= set(now[part][name]), name
    for name, parameters in then["functions"].items():
        present = now["functions"][name]
        assert all(each in present for each in parameters), name
        positional = [each for each in parameters if each[1].startswith("POSITIONAL")]
        assert present[: len(positional)] == positional, name
        added = [each for each in present if each not in parameters]
        assert all("inspect._empty" not in default for _, _, default in added), name


@pytest.mark.parametrize("name", record.ANSWERS)
def test_answers_keep_their_keys_and_values(release, name, command):
    recorded = read(release / f"{name}.answer.json")
    shutil.copy(release / "loop.cwk", ".")
    now = command(*recorded["command"].split(), "--json").json
    random = name.startswith("simulate")
    assert list(differences(recorded["answer"], now, 1e-5, values=not random)) == []
    for species, error in recorded["answer"].get("mean_error", {}).items() if random else ():
        assert abs(now["mean"][species] - recorded["answer"]["mean"][species]) <= 6 * error


@pytest.mark.parametrize("name", record.SAVED)
def test_saved_results_keep_their_layout(release, name, command):
    shutil.copy(release / "loop.cwk", ".")
    for suffix in ("csv", "npz"):
        assert command(*record.SAVED[name].split(), "--out", f"new.{suffix}").status == 0
    assert list(rows_of(Path("new.csv"))[0]) == list(rows_of(release / f"{name}.csv")[0])
    with np.load(release / f"{name}.npz") as then, np.load("new.npz") as now:
        for key in then:
            assert (now[key].ndim, now[key].dtype.kind) == (then[key].ndim, then[key].dtype.kind)
        assert now["names"].tolist() == then["names"].tolist()
        assert set(json.loads(then["metadata"].item())) <= set(json.loads(now["metadata"].item()))


@pytest.fixture
def sweep(release, tmp_path):
    """Resumes a copy of a half-finished file."""

    def resume(solver, circuit=None):
        out = tmp_path / "rows.csv"
        if not out.exists():
            shutil.copy(release / f"sweep-{solver}.csv", out)
        circuit = circuit or cw.load(release / "loop.cwk")
        return cw.sweep(circuit, GRID, exact=solver, out=out, workers=1), rows_of(out)

    return resume


@pytest.mark.parametrize("solver", record.SOLVERS)
def test_a_half_finished_sweep_resumes(release, solver, sweep, monkeypatch):
    solved, attempt = [], crosscheck.attempt

    def counting(study, *arguments, **options):
        solved.append(study.circuit.parameters["after"])
        return attempt(study, *arguments, **options)

    monkeypatch.setattr(crosscheck, "attempt", counting)
    found, rows = sweep(solver)
    before = rows_of(release / f"sweep-{solver}.csv")
    corrected = release.name == "v1" and solver in ("cme", "auto")
    assert found.resumed == (0 if corrected else 2)
    assert solved == ([] if solver == "none" else GRID["after"][found.resumed :])
    assert ("computed again" in " ".join(found.warnings)) == corrected
    assert [row["point"] for row in rows] == ["1", "2", "3", "4"]
    for old, new in zip(before, rows, strict=False):
        assert set(old) <= set(new) and new["regulation.swing"]
        for key in {"fano", "exact_fano", "seed"} & set(old):
            assert float(new[key]) == pytest.approx(float(old[key]), rel=1e-6)
    again, same = sweep(solver)
    assert (again.resumed, again.warnings, same) == (4, (), rows)


def test_the_sweep_of_another_circuit_is_left_alone(release, sweep, tmp_path):
    with pytest.raises(cw.InputError, match="another circuit"):
        sweep("none", cw.load(release / "loop.cwk").set(steps=21))
    assert (tmp_path / "rows.csv").read_bytes() == (release / "sweep-none.csv").read_bytes()


def test_the_sweep_of_a_later_version_is_left_alone(release, sweep, tmp_path):
    sweep("none")
    out = tmp_path / "rows.csv"
    out.write_bytes(re.sub(rb"r\d+\n", b"r99\n", out.read_bytes()))
    with pytest.raises(cw.InputError, match="later version"):
        sweep("none")


def test_an_interrupted_migration_changes_nothing(release, sweep, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(migration, "record_of", interrupt)
    monkeypatch.setattr(crosscheck, "attempt", interrupt)
    with pytest.raises(KeyboardInterrupt):
        sweep("ssa")
    assert [file.name for file in tmp_path.iterdir()] == ["rows.csv"]
    assert (tmp_path / "rows.csv").read_bytes() == (release / "sweep-ssa.csv").read_bytes()
