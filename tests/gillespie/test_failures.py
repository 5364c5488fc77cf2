"""Runs that must stop, and what they say."""

import threading

import pytest

import circuitwk as cw
from circuitwk.exact.gillespie.transient import stepper
from circuitwk.support import progress

MODES = {"course": {"until": 1000, "runs": 8}, "stationary": {"stationary": True, "steps": 10**7}}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("values", "fault"),
    [
        ({"top": 35}, r"negative \(-.*\) at Y = 36"),
        ({"pole": 36}, "infinite at Y = 36"),
        ({"top": 36, "pole": 36}, "not a number at Y = 36"),
    ],
)
def test_a_bad_rate_is_named_with_its_line_and_state(either_kernel, simulate, mode, values, fault):
    circuit = cw.parse(
        "species X = 1, Y = 20\nmake: -> X @ (top - Y) / (pole - Y)\nX -> @ X\n"
        "-> Y @ 20\nY -> @ Y\nparam top = 500\nparam pole = 500"
    )
    with pytest.raises(cw.NoAnswerError, match=f"'make' on line 2 is {fault}, X = "):
        simulate(circuit.set(**values), **MODES[mode])


@pytest.mark.parametrize("mode", MODES)
def test_a_negative_constant_is_noticed(simulate, mode):
    with pytest.raises(cw.NoAnswerError, match=r"negative \(-2\) at X = 16"):
        simulate(
            "species X; param k = -2; -> X @ 20; X -> @ 2 * X; -> X @ k * (X > 15)", **MODES[mode]
        )


def test_an_exploding_population(simulate, monkeypatch):
    monkeypatch.setattr(stepper, "_FIRINGS_BEFORE_JUDGING", 2**22)
    text = "species X = 3; X -> 2 X @ X"
    with pytest.raises(cw.LimitError, match="explodes: 'X'"):
        simulate(text, until=100)
    assert simulate(text, until=15.5).mean["X"][-1] > 2**22


def test_growth_that_levels_off_is_no_explosion(simulate):
    text = "species X = 3, S = 8e6; X + S -> 2 X @ X * S / 8e6"
    assert simulate(text, until=100).mean["X"][-1] == 8_000_003


def test_a_run_that_could_never_finish(simulate):
    with pytest.raises(cw.LimitError, match="At that pace"):
        simulate("species X; -> X @ 1e12; X -> @ 2 * X", until=100)


@pytest.mark.parametrize(
    "options", [{"until": 1e9, "runs": 8}, {"stationary": True, "steps": 10**14}]
)
def test_long_work_returns_from_the_kernel_to_hear_an_interrupt(simulate, options):
    stop = threading.Event()

    def interrupt(task, _):
        if task == "Simulating":
            stop.set()

    with progress.stoppable(stop), progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        simulate("species X; -> X @ 20; X -> @ 2 * X", **options)
