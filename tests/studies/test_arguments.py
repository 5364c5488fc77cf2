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


def test_an_end_time_may_have_a_unit():
    assert cw.solve(cw.parse(DECAY), until="30 min", points=2).time[-1] == pytest.approx(0.5)


@pytest.mark.parametrize("study", [cw.simulate, cw.solve])
def test_a_rate_that_depends_on_time_is_never_frozen(study):
    with pytest.raises(cw.InputError, match="depends on time"):
        study(cw.parse("species X\n-> X @ 2 * time"), until=3)
