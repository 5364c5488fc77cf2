import pytest

from circuitwk.support.words import counted, listed, percent, significant


@pytest.mark.parametrize(
    ("value", "digits", "text"),
    [
        (0.5010558, 3, "0.501"),
        (1.0, 3, "1.00"),
        (0.99996, 4, "1.000"),
        (-47.388895, 4, "-47.39"),
        (123456.7, 3, "123,457"),
        (6.022e23, 2, "6.0e23"),
        (2.5e-4, 2, "2.5e-4"),
        (0.0, 4, "0"),
        (None, 4, "–"),
        (float("nan"), 4, "–"),
    ],
)
def test_figure(value, digits, text):
    assert significant(value, digits) == text


def test_percent():
    assert [percent(x) for x in (0.0422, 0.0999, 1.234, 1e-7)] == ["4.2%", "10%", "123%", "<0.01%"]


def test_counts_and_lists():
    assert counted(1, "run") == "1 run"
    assert counted(1200, "quantity") == "1,200 quantities"
    assert counted(2, "species") == "2 species"
    assert [listed(list(x), 3) for x in ("a", "ab", "abcde")] == [
        "a",
        "a and b",
        "a, b, c and 2 more",
    ]
