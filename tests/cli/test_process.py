"""What only a real process shows: signals, pipes, encodings and completion."""

import os
import subprocess
import sys

import pytest

CIRCUITWK = [sys.executable, "-m", "circuitwk"]


def run(*arguments, **environment):
    return subprocess.run(
        [*CIRCUITWK, *arguments], capture_output=True, env={**os.environ, **environment}
    )


def test_a_console_without_unicode_still_gets_the_report(complaints):
    done = run("analyze", "tetr", "--exact", "none", PYTHONIOENCODING="ascii")
    assert (done.returncode, complaints(done.stderr.decode())) == (0, [])
    assert "0.463" in done.stdout.decode("ascii")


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
