import pickle

import pytest

from circuitwk.support.errors import InputError, Location, printable
from circuitwk.support.files import check_output, csv_text, replacing


def test_an_error_shows_its_place_and_survives_a_trip_to_a_worker():
    error = InputError("No 'gama'.", Location("a.cwk", 12, 8, 4, "X -> @ gama * X"), "Fix it.")
    assert str(pickle.loads(pickle.dumps(error))).splitlines() == [
        "a.cwk:12:8: No 'gama'.",
        "  12 | X -> @ gama * X",
        "     |        ^^^^",
        "  Fix it.",
    ]


def test_the_caret_follows_a_long_line():
    error = InputError("Here.", Location("a.cwk", 1, 301, 1, "a" * 300 + "!" + "b" * 300))
    _, excerpt, caret = str(error).splitlines()
    assert excerpt[caret.index("^")] == "!"
    assert len(excerpt) <= 80


def test_terminal_controls_are_disarmed():
    assert printable("a\x1b[2Jb\u202ec") == "a\ufffd[2Jb\ufffdc"


def test_a_failed_write_leaves_the_old_file_and_no_scrap(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() == "old"


@pytest.mark.parametrize(("name", "cause"), [("a.txt", "Cannot tell"), ("no/a.csv", "not exist")])
def test_hopeless_output_paths_are_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name, (".csv",))


def test_csv_text_is_never_a_formula():
    assert [csv_text(x) for x in ("=1+1", " @x", "r")] == ["'=1+1", "' @x", "r"]
