"""The commands, their JSON keys and their exit statuses, which scripts rely on."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

import circuitwk as cw

COMMANDS = "analyze check simulate solve sweep optimize generate convert examples".split()  # noqa: SIM905
EVERY_RESULT = {"schema", "version", "parameters", "seed", "warnings"}
MOMENTS = {"method", "mean", "variance", "fano", "fano_error"}
BIRTH_DEATH = "species X\nparam k = 20\n-> X @ k\nX -> @ X\ntarget X\n"


def write(text, name="circuit.cwk"):
    Path(name).write_text(text, encoding="utf-8")
    return name


def rows(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_analyze_json_is_the_python_result(command, complaints):
    done = command("analyze", "tetr", "--set", "A=50", "--json")
    assert (done.status, complaints(done.err)) == (0, [])
    found = done.json
    assert found == cw.analyze(cw.load("tetr").set(A=50)).to_dict()
    assert found.keys() >= EVERY_RESULT | {"steady_state", "stable", "response", "linear"}
    assert (found["schema"], found["parameters"]["A"], found["stable"]) == (1, 50, True)
    assert found["response"]["r"]["p"] == pytest.approx(-11.809089, abs=5e-7)
    assert found["linear"].keys() >= {"variance", "fano"}
    assert found["exact"].keys() >= MOMENTS
    assert found["filter"].keys() >= {
        *("target", "mediator", "fano_open_loop", "fano", "fano_wk", "fano_lvp"),
        *("burst_ratio", "gain", "gain_opt"),
    }


def test_options_change_the_circuit(command):
    def analysed(*options):
        return command("analyze", "tetr", "--exact", "none", "--json", *options).json

    by_set, by_volume = analysed("--set", "V=0.6 pL"), analysed("--volume", "600 fL")
    assert by_set["steady_state"] == pytest.approx({"r": 380.46738, "p": 122.86645})
    assert by_volume["steady_state"] == pytest.approx(by_set["steady_state"])
    swapped = analysed("--target", "p", "--mediator", "r")["filter"]
    assert (swapped["target"], swapped["mediator"]) == ("p", "r")


@pytest.mark.parametrize("name", cw.examples())
def test_reports_fit_80_columns_and_have_no_escapes_when_piped(command, name):
    for arguments in (("analyze", name, "--exact", "none", "--symbolic"), ("check", name)):
        out = command(*arguments).out
        assert out.startswith(cw.load(name).name[:40])
        assert max(map(len, out.splitlines())) <= 80
        assert "\x1b" not in out
        assert " \n" not in out


def test_users_text_is_not_markup(command):
    title = "[bold red]x[/] :smile: [/nope] <b>"
    file = write(f'circuit "{title}"\nspecies Y "[link=a]b"\n{BIRTH_DEATH}')
    assert command("analyze", file, "--exact", "none").out.startswith(title)
    assert "[link=a]b" in command("check", file).out


def test_check_gives_the_whole_propensity(command):
    file = write("species X = 100000\n2 X -> @ mass_action(1)")
    assert "X * (X - 1)" in command("check", file).out
    assert (
        command("check", file, "--json").json["reactions"][0]["propensity_at_start"] == 9999900000
    )


def test_a_printed_example_is_a_working_file(command):
    assert "tetr" in command("examples").out
    file = write(command("examples", "tetr").out, "my circuit é.cwk")
    assert command("check", file, "--json").json == command("check", "tetr", "--json").json


def test_a_runaway_has_no_steady_state_but_has_a_time_course(command):
    file = write("species X\n-> X @ 1")
    done = command("analyze", file, "--json")
    assert (done.status, done.json["linear"], done.json["filter"]) == (1, None, None)
    assert "X" in done.json["verdict"]
    for arguments in (("solve", file), ("simulate", file, "--stationary")):
        refused = command(*arguments)
        assert (refused.status, refused.out) == (1, "")
        assert "X" in refused.err
    course = command("solve", file, "--until", 3, "--points", 4, "--json").json
    assert course["mean"]["X"] == pytest.approx([0, 1, 2, 3], abs=1e-6)


def test_a_demanded_solver_that_cannot_run_fails_after_the_report(command):
    done = command("analyze", "cascade", "--set", "N=30", "--exact", "cme", "--json")
    assert (done.status, done.json["exact"]) == (1, None)
    assert done.json["filter"]["fano_wk"] > 0
    assert "simulate" in done.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("analyze", "tter"), "tetr"),
        (("analyze", "tetr", "--set", "A"), "--set A=50"),
        (("analyze", "tetr", "--set", "a=5"), "Did you mean 'A'"),
        (("analyze", "tetr", "--target", "R"), "Did you mean 'r'"),
        (("analyze", "tetr", "--mediator", "r"), "both the target and the mediator"),
        (("analyze", "tetr", "--state", "2"), "state"),
        (("analyze", "tetr", "--html", "nowhere/x.html"), "does not exist"),
        (("analyze", "tetr", "--plot", "x.jpeg"), ".png"),
        (("simulate", "tetr"), "--until"),
        (("simulate", "tetr", "--until", "1", "--runs", "many"), "not a number"),
        (("solve", "tetr", "--joint"), "--out"),
        (("examples", "nothing"), "tetr"),
    ],
)
def test_bad_input_is_status_2_with_a_message_and_no_file(command, arguments, cause):
    done = command(*arguments)
    assert (done.status, done.out) == (2, "")
    assert cause in done.err
    assert list(Path().iterdir()) == []


def test_time_courses_are_saved_as_tidy_csv_and_npz(command):
    run = ("simulate", write(BIRTH_DEATH), "--until", 2, "--points", 5, "--runs", 3, "--seed", 4)
    found = command(*run, "--json", "--out", "summary.csv").json
    assert found.keys() >= EVERY_RESULT | {"time", "mean", "sd"}
    assert [float(row["mean"]) for row in rows("summary.csv")] == found["mean"]["X"]
    command(*run, "--trajectories", "--out", "runs.csv")
    command(*run, "--trajectories", "--out", "runs.npz")
    with np.load("runs.npz") as archive:
        assert json.loads(str(archive["metadata"]))["seed"] == 4
        assert archive["trajectories"][0].mean(axis=0) == pytest.approx(found["mean"]["X"])
        values = archive["trajectories"].ravel().tolist()
    assert [int(row["value"]) for row in rows("runs.csv")] == values


def test_distributions_are_saved(command):
    file = write(BIRTH_DEATH)
    found = command("solve", file, "--set", "k=2", "--json", "--out", "p.csv").json
    assert found.keys() >= EVERY_RESULT | MOMENTS
    assert float(rows("p.csv")[0]["probability"]) == pytest.approx(math.exp(-2))
    command("solve", "tetr", "--joint", "--out", "joint.csv")
    mean = sum(int(row["r"]) * float(row["probability"]) for row in rows("joint.csv"))
    assert mean == pytest.approx(36.339483, abs=5e-7)
    done = command(
        "simulate", file, "--stationary", "--steps", "1e6", "--seed", 1, "--out", "h.csv"
    )
    assert "seed 1" in done.out
    assert sum(float(row["probability"]) for row in rows("h.csv")) == pytest.approx(1)


def test_generate_writes_what_python_returns(command):
    done = command("generate", "tetr", "--solver", "cme", "--out", "solver.py", "--json")
    assert done.json.keys() >= EVERY_RESULT
    assert Path("solver.py").read_text("utf-8") == cw.generate(cw.load("tetr"), solver="cme")


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example(command, name):
    assert f"  circuitwk {name} " in command(name, "--help").out.split("Example:")[1]


def test_version(command):
    assert command("--version").out == f"circuitwk {cw.__version__}\n"


def test_the_report_cautions_where_the_mediator_makes_the_target(command):
    def report(*roles):
        return " ".join(command("analyze", "tetr", "--exact", "none", *roles).out.split())

    caution = "not this circuit without its regulation"
    assert caution in report("--target", "p", "--mediator", "r")
    assert caution not in report()
