"""Slips on the command line get their cause and their cure."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("tetr", "circuitwk analyze tetr"),
        ("gene.cwk", "circuitwk analyze gene.cwk"),
        ("help", "--help"),
        ("analyse tetr", "'analyze'"),
        ("check gene.txt", "Did you mean 'gene.cwk'?"),
        ("check my gene.cwk", "Quote a name"),
        ("check tetr A=50", "--set A=50"),
        ("check tetr --set A 50", "--set A=..."),
        ("check tetr --set A = 50", "--set A=..."),
        ("check tetr --set A=50 B=2", "--set A=50 --set B=2"),
        ("check tetr --set A=50,B=2", "its own option"),
        ("check tetr --set A=1_000", "Write a number"),
        ("check tetr --set V=0.6 pL", '--set "V=0.6 pL"'),
        ("check tetr --set volume=6", "--volume"),
        ("check tetr --volume 6 fL", '--volume "6 fL"'),
        ("simulate tetr --until 2 h", '--until "2 h"'),
        ("sweep tetr --vary A=1,2 B=2,5", "--vary A=1,2 --vary B=2,5"),
    ],
)
def test_a_slip_is_refused_with_its_cure(command, line, remedy):
    Path("gene.cwk").write_text("species X\n-> X @ 1\n")
    done = command(*line.split())
    assert (done.status, done.out) == (2, "")
    assert remedy in done.err
