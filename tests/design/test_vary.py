import itertools

import numpy as np
import pytest

import circuitwk as cw
from circuitwk.studies.vary import read_axes, read_bounds


@pytest.mark.parametrize(
    ("name", "given", "values", "log"),
    [
        ("A", "0:0.3:4", [0, 0.1, 0.2, 0.3], False),
        ("A", " 0 : 2E2 : 3 ", [0, 100, 200], False),
        ("A", "10:0:3", [10, 5, 0], False),
        ("A", "5:5:1", [5], False),
        ("A", "1:8:4:log", [1, 2, 4, 8], True),
        ("A", "1:1000:4:LOG", [1, 10, 100, 1000], True),
        ("A", "−1:.5:2", [-1, 0.5], False),
        ("A", "1e-3,2e-3", [0.001, 0.002], False),
        ("A", "0:0.1 µg/mL:3", [0, 50, 100], False),
        ("A", "10:30 ng/mL:3", [10, 20, 30], False),
        ("B", "2,5,10", [2, 5, 10], False),
        ("B", "[2, 5,\u00a010]", [2, 5, 10], False),
        ("B", "“2; 5; 10;”", [2, 5, 10], False),
        ("B", "1,10,100", [1, 10, 100], True),
        ("B", 7, [7], False),
        ("B", range(1, 4), [1, 2, 3], False),
        ("B", np.array([2, 3]), [2, 3], False),
        ("V", ["60 fL", "0.6 pL"], [60, 600], False),
        ("V", "0.06:0.6:2 pL", [60, 600], False),
        ("volume", "1 fL:1 pL:4:log", [1, 10, 100, 1000], True),
    ],
)
def test_grids_as_people_type_them(tetr, name, given, values, log):
    (axis,) = read_axes(tetr, {name: given})
    assert (axis.name, axis.values.tolist(), axis.log) == (name, values, log)


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "which parameters"),
        ("A=1:2:3", "which parameters"),
        ({"thetta": [1]}, "Did you mean 'theta'"),
        ({"A": [1], " A": [2]}, "varied twice"),
        ({"A": []}, "no values"),
        ({"A": "0:200"}, "A=0:200:41"),
        ({"A": "0-200"}, "A=0:200:41"),
        ({"A": "0..200"}, "A=0:200:41"),
        ({"A": "0:200:0.5"}, "not a step"),
        ({"A": "0:200:1"}, "at least 2"),
        ({"A": "0,5:200:3"}, "0.5"),
        ({"A": "0:200:5:log"}, "above 0"),
        ({"A": [1, float("nan")]}, "finite"),
        ({"A": "1 h,2 h"}, "ng/mL"),
        ({"V": "6,60 pL"}, "ambiguous"),
    ],
)
def test_bad_grids_are_explained(tetr, vary, words):
    with pytest.raises(cw.InputError, match=words):
        cw.sweep(tetr, vary)


@pytest.mark.parametrize(
    "vary",
    [
        {"A": "0:1:1000000000000"},
        {"A": "0:1:1e99"},
        {"A": itertools.count()},
        {"A": "0:1:1000", "B": "1:2:1000"},
    ],
)
def test_huge_grids_are_refused(tetr, vary):
    with pytest.raises(cw.LimitError, match="250,000"):
        cw.sweep(tetr, vary)


def test_a_wide_table_is_refused():
    with pytest.raises(cw.LimitError, match="cells"):
        cw.sweep(cw.load("cascade").set(N=100), {"B": "1:2:300", "speed": "1:2:300"})


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((10, 200), (10, 200, True)),
        ("10:50", (10, 50, False)),
        ("0:200", (0, 200, False)),
        ("10:50:log", (10, 50, True)),
        ((1, 1000, "lin"), (1, 1000, False)),
        ("[10, 50]", (10, 50, False)),
        ("10 ng/mL:0.2 ug/mL", (10, 200, True)),
    ],
)
def test_bounds(tetr, given, expected):
    (bounds,) = read_bounds(tetr, {"A": given})
    assert (bounds.low, bounds.high, bounds.log) == expected


@pytest.mark.parametrize("given", ["10", "10:200:5", (200, 10), (5, 5), "0:10:log", None])
def test_bad_bounds(tetr, given):
    with pytest.raises(cw.InputError, match="'A'"):
        cw.optimize(tetr, {"A": given})


def test_the_volume_must_exist_and_have_one_name(tetr, poisson):
    with pytest.raises(cw.InputError, match="no volume"):
        cw.sweep(poisson, {"volume": [1, 2]})
    with pytest.raises(cw.InputError, match="two names"):
        cw.sweep(tetr, {"volume": [1, 2], "V": [3, 4]})
