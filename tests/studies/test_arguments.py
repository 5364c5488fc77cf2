import numpy as np
import pytest

import circuitwk as cw

DECAY = "time_unit [h]\nspecies X = 3\nX -> @ X"


@pytest.mark.parametrize(
    ("study", "arguments", "cause"),
    [
        (cw.analyze, {"exact": "cm"}, "Did you mean 'cme'"),
        (cw.analyze, {"seed": -1}, "0 or more"),
        (cw.analyze, {"workers": 0}, "1 or more"),
        (cw.simulate, {}, "either an end time or"),
        (cw.simulate, {"until": 1, "stationary": True}, "not both"),
        (cw.simulate, {"until": float("nan")}, "later than 0"),
        (cw.simulate, {"until": 1, "runs": 2.5}, "whole number"),
        (cw.simulate, {"until": 1, "points": 1}, "2 or more"),
        (cw.simulate, {"until": 1, "steps": 100}, "no meaning for a time course"),
        (cw.simulate, {"stationary": True, "precision": 5}, "between 0 and 1"),
        (cw.simulate, {"times": [1], "until": 2}, "no meaning for a list of times"),
        (cw.simulate, {"stationary": True, "start": "stationary"}, "no meaning for a stationary"),
        (cw.solve, {"times": [0, 2, 2]}, "must increase, but 2 follows 2"),
        (cw.solve, {"times": "0,,1"}, "cannot hold ''"),
        (cw.solve, {"times": [-1, 1]}, "cannot hold -1"),
        (cw.solve, {"times": []}, "later than 0"),
        (cw.solve, {"until": 1, "start": "steady"}, "'start' cannot be"),
        (cw.solve, {"method": "lna"}, "use `analyze`"),
        (cw.solve, {"until": 1, "method": "lna", "distributions": True}, "no meaning"),
        (cw.solve, {"points": 5}, "no meaning for a stationary"),
        (cw.solve, {"tolerance": 0}, "between 0 and 1"),
        (cw.generate, {"solver": "ode"}, "ssa, cme"),
    ],
)
def test_bad_arguments_are_named(study, arguments, cause):
    with pytest.raises(cw.InputError, match=cause):
        study(cw.parse(DECAY), **arguments)


def test_a_name_is_not_a_circuit():
    with pytest.raises(cw.InputError, match="load"):
        cw.analyze("tetr")


def test_no_grid_point_is_lost_or_blurred():
    assert cw.solve(cw.parse(DECAY), until=0.3, points=4).time.tolist() == [0, 0.1, 0.2, 0.3]


def test_listed_times_may_have_units_and_need_not_hold_zero():
    found = cw.solve(cw.parse(DECAY), times="30 min, 2")
    assert found.time == pytest.approx([0.5, 2])
    assert found.mean["X"] == pytest.approx(3 * np.exp(-found.time))


def test_an_end_time_may_have_a_unit():
    assert cw.solve(cw.parse(DECAY), until="30 min", points=2).time[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("study", [cw.simulate, cw.solve])
def test_a_rate_that_depends_on_time_is_never_frozen(study):
    assert study(cw.parse("species X\n-> X @ 2e4 * time"), until=0.3).mean["X"][-1] > 700
