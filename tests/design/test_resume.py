import csv
import os
import re
import signal
import subprocess
import sys

import pytest

import circuitwk as cw
from circuitwk.studies.analyze import crosscheck
from circuitwk.studies.sweep import blocks

GRID = {"k": "1:20:20"}


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def but_resumed(result):
    return {**result.to_dict(), "resumed": None}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "rows é.csv"


def test_the_file_is_a_plain_table(poisson, out, tmp_path):
    found = cw.sweep(poisson, {"g": [2, 0]}, out=out)
    good, bad = rows_of(out)
    assert (good["g"], good["status"], float(good["mean"])) == ("2", "ok", 5)
    assert (bad["status"], bad["fano"], bad["reason"]) == ("failed", "", found.rows[1].reason)
    found.save(tmp_path / "saved.csv")
    assert (tmp_path / "saved.csv").read_bytes() == out.read_bytes()


def test_a_parameter_may_have_the_name_of_a_column(out):
    circuit = cw.parse("param gain = 1\nspecies X\n-> X @ gain\nX -> @ X\ntarget X")
    cw.sweep(circuit, {"gain": [3]}, out=out)
    assert rows_of(out)[0]["at.gain"] == "3"


@pytest.mark.parametrize("part", [0.02, 0.37, 0.8, 1])
def test_a_torn_file_is_completed_on_the_same_branch(switch, out, part):
    grid = {"k": "12:5:15"}
    whole, complete = cw.sweep(switch, grid, out=out), out.read_bytes()
    torn = complete[: int(part * len(complete))]
    out.write_bytes(torn)
    again = cw.sweep(switch, grid, out=out)
    assert again.resumed == max(torn.count(b"\n") - 1, 0)
    assert out.read_bytes() == complete
    assert but_resumed(again) == but_resumed(whole)


def test_warm_starts_do_not_depend_on_a_resume(tetr, out):
    grid = {"A": "40:60:20"}
    whole, complete = cw.sweep(tetr, grid, exact="cme", out=out), out.read_bytes()
    out.write_bytes(b"".join(complete.splitlines(keepends=True)[:9]))
    assert but_resumed(cw.sweep(tetr, grid, exact="cme", out=out)) == but_resumed(whole)
    assert out.read_bytes() == complete


def test_only_missing_rows_are_simulated_and_with_the_stored_seed(poisson, out, monkeypatch):
    grid = {"k": [5, 6, 7]}
    whole = cw.sweep(poisson, grid, exact="ssa", out=out)
    header, first, _, third = out.read_bytes().splitlines(keepends=True)
    out.write_bytes(header + first + third)
    with pytest.raises(cw.InputError, match=f"seed {whole.seed}"):
        cw.sweep(poisson, grid, exact="ssa", out=out, seed=whole.seed + 1)
    solved, attempt = [], crosscheck.attempt

    def counting(study, *arguments, **options):
        solved.append(study.circuit.parameters["k"])
        return attempt(study, *arguments, **options)

    monkeypatch.setattr(crosscheck, "attempt", counting)
    assert but_resumed(cw.sweep(poisson, grid, exact="ssa", out=out)) == but_resumed(whole)
    assert solved == [6]


def test_a_finished_sweep_computes_nothing(poisson, out, monkeypatch):
    cw.sweep(poisson, GRID, out=out)
    monkeypatch.delattr(blocks, "rows_of")
    commented = cw.parse(f"# Moved down a line.\n{poisson.text}")
    assert "20 came from the output file" in " ".join(
        str(cw.sweep(commented, GRID, out=out)).split()
    )


@pytest.mark.parametrize(
    "other",
    [
        lambda c, out: cw.sweep(c.set(g=2), GRID, out=out),
        lambda c, out: cw.sweep(c.set(X=2), GRID, out=out),
        lambda c, out: cw.sweep(c.add("X -> @ X^2"), GRID, out=out),
        lambda c, out: cw.sweep(c, {"k": "1:21:21"}, out=out),
        lambda c, out: cw.sweep(c, {"g": "1:20:20"}, out=out),
        lambda c, out: cw.sweep(c, GRID, exact="cme", out=out),
    ],
    ids=["value", "start", "reaction", "grid", "parameter", "solver"],
)
def test_another_sweep_leaves_the_file_alone(poisson, out, other):
    cw.sweep(poisson, GRID, out=out)
    before = out.read_bytes()[:-5]
    out.write_bytes(before)
    with pytest.raises(cw.InputError, match="another circuit"):
        other(poisson, out)
    assert out.read_bytes() == before


def test_a_changed_include_is_another_circuit(out, tmp_path):
    (tmp_path / "main.cwk").write_text(
        'include "law.cwk"\nparam k = 1\nspecies X\n-> X @ k\nX -> @ loss(X)'
    )
    (tmp_path / "law.cwk").write_text("law loss(x) = x")
    cw.sweep(cw.load(tmp_path / "main.cwk"), GRID, out=out)
    (tmp_path / "law.cwk").write_text("law loss(x) = 2 * x")
    with pytest.raises(cw.InputError, match="another circuit"):
        cw.sweep(cw.load(tmp_path / "main.cwk"), GRID, out=out)


@pytest.mark.parametrize("content", [b"my,data\n1,2\n", b"k", b"\xff\x00\x01"])
def test_an_unrelated_file_is_left_alone(poisson, out, content):
    out.write_bytes(content)
    with pytest.raises(cw.InputError, match="not the output of a sweep"):
        cw.sweep(poisson, GRID, out=out)
    assert out.read_bytes() == content


def test_a_spreadsheets_copy_is_resumed(poisson, out):
    whole = cw.sweep(poisson, GRID, out=out)
    header, *rows = out.read_text().splitlines()
    lines = [header, *rows[8::-1], "," * header.count(","), ""]
    out.write_bytes("\r\n".join(lines).encode("utf-8-sig"))
    again = cw.sweep(poisson, GRID, out=out)
    assert again.resumed == 9
    assert but_resumed(again) == but_resumed(whole)


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (lambda text: text.replace(",", ";").encode(), "saved again"),
        (lambda text: text.encode("utf-16"), "saved again"),
        (lambda text: re.sub(r"(\.\d\d)\d+", r"\1", text).encode(), "line 2 .* rounded"),
    ],
    ids=["semicolons", "utf-16", "two decimals"],
)
def test_a_spoilt_copy_is_refused_with_its_cause(tetr, out, saved, words):
    cw.sweep(tetr, {"A": [5, 50]}, out=out)
    out.write_bytes(before := saved(out.read_text()))
    with pytest.raises(cw.InputError, match=words):
        cw.sweep(tetr, {"A": [5, 50]}, out=out)
    assert out.read_bytes() == before


def test_a_target_that_moves_with_a_cascade_is_resumed(out):
    circuit = cw.load("cascade").with_roles(target="u")
    cw.sweep(circuit, {"N": [1, 4]}, out=out)
    assert cw.sweep(circuit, {"N": [1, 4]}, out=out).resumed == 2


def test_a_repeated_row_is_refused(poisson, out):
    cw.sweep(poisson, GRID, out=out)
    out.write_bytes(out.read_bytes() + out.read_bytes().splitlines(keepends=True)[3])
    with pytest.raises(cw.InputError, match="Line 22"):
        cw.sweep(poisson, GRID, out=out)


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals and file locks")
def test_ctrl_c_and_then_the_same_command(command, tetr, out, until):
    words = ["sweep", "tetr", "--vary", "A=0:200:2000", "--out", str(out), "--workers", "1"]
    with subprocess.Popen([sys.executable, "-m", "circuitwk", *words]) as running:
        until(lambda: out.exists() and len(rows_of(out)) > 0)
        running.send_signal(signal.SIGSTOP)
        os.waitpid(running.pid, os.WUNTRACED)
        second = command(*words)
        running.send_signal(signal.SIGINT)
        running.send_signal(signal.SIGCONT)
    assert (second.status, running.returncode) == (2, 130)
    assert "Another sweep" in second.err
    assert len(rows_of(out)) < 2000
    assert command(*words).status == 0
    assert [int(row["point"]) for row in rows_of(out)] == list(range(1, 2001))
