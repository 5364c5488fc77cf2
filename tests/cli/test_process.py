"""What only a real process shows: signals, pipes, encodings and completion."""

import os
import subprocess
import sys

import pytest

from circuitwk.support.signs import encodable

CIRCUITWK = [sys.executable, "-m", "circuitwk"]


def run(*arguments, **environment):
    return subprocess.run(
        [*CIRCUITWK, *arguments], capture_output=True, env={**os.environ, **environment}
    )


def test_a_console_without_unicode_still_gets_the_report(complaints):
    done = run("analyze", "tetr", "--exact", "none", PYTHONIOENCODING="ascii")
    assert (done.returncode, complaints(done.stderr.decode())) == (0, [])
    assert "0.463" in done.stdout.decode("ascii")


def test_signs_that_the_encoding_lacks_are_spelled_in_ascii(tmp_path):
    file = tmp_path / "gene.cwk"
    text = "param κ = 2; species m, 蛋; -> m @ κ; m -> m + 蛋 @ m; m -> @ m; 蛋 -> @ 蛋; target 蛋"
    file.write_text(text.replace("; ", "\n"), encoding="utf-8")
    done = run("analyze", str(file), "--exact", "none", PYTHONIOENCODING="cp1252")
    report = (done.stdout + done.stderr).decode("cp1252")
    assert "?" not in report
    assert all(words in report for words in ("#####", "kappa", "\\u86cb"))
    assert encodable("a → b ± 10⁻⁴ µM, é", "ascii") == "a -> b +/- 10^-4 uM, e"
    assert encodable("a → b ± 1", "cp1252") == "a -> b ± 1"


def test_a_closed_pipe_is_not_an_error_message(complaints):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*CIRCUITWK, "check", "tetr"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert complaints(done.stderr.decode()) == []


@pytest.mark.parametrize(
    ("words", "offered"),
    [
        ("circuitwk ana", b"analyze"),
        ("circuitwk analyze tet", b"tetr"),
        ("circuitwk examples to", b"toggle"),
        ("circuitwk analyze tetr --exact c", b"cme"),
    ],
)
def test_the_shell_can_complete_commands_and_examples(words, offered):
    position = str(len(words.split()) - 1)
    done = run(_CIRCUITWK_COMPLETE="complete_bash", COMP_WORDS=words, COMP_CWORD=position)
    assert offered in done.stdout.split()
