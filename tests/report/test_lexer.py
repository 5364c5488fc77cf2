"""The lexer against the grammar, and circuit text in colour."""

import html
import itertools
import re
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lark import Token
from pygments.lexers import get_lexer_by_name, get_lexer_for_filename
from pygments.token import Keyword, Name

import circuitwk as cw
from circuitwk.language import example_text
from circuitwk.language.parsing.grammar import parser
from circuitwk.language.parsing.text import code_of
from circuitwk.report.html import markup, styles
from circuitwk.report.lexer import OPTION, CircuitLexer

KEYWORDS = {
    terminal.name: words
    for terminal in parser("circuit").terminals
    if (found := re.match(r"\(?([a-z_|]{2,})", terminal.pattern.value))
    and (words := found[1].split("|")) not in (["and"], ["or"], ["not"])
}
OPTIONS = "cv strength lifetime levels length keep efficiency error steps priority waits"
WORDS = [*itertools.chain(*KEYWORDS.values()), "stages", *OPTIONS.split()]
STATEMENTS = [
    'circuit "§"',
    'include "§.cwk"',
    "time_unit [h]",
    "time_unit §",
    "volume §",
    "volume .5 [fL]",
    'param § = 2 [1/h] "§", b = §',
    "species §, § = §",
    "let § = § * § + if(§ > 1 and not §, §, 2)",
    "law §(§, §) = § / §",
    "module §(§)",
    "cascade § from §, § stages",
    "cascade § from §, (§ + 1) stage",
    "noise § on §, §: cv §, lifetime = max(§, §), levels (§)",
    "noise § on §: strength 1, lifetime 2 [h]",
    "cycle §: length §, keep §, §, cv 0.1",
    "cycle §: length 1, keep §, §",
    "regulation §, § on §, §",
    "observe § = § + §, efficiency §",
    'observe "§" = §, error §',
    "at §, priority §, snapshot: § = §, § = 1",
    "when (§ > 1 and\n  § < 2), waits, cancellable: § = §",
    "target §",
    "mediator §",
    "§(§, §)",
    "§: § + 2 § -> § + geometric(§) § @ § after §, steps §",
    "§ <-> § @ §, §",
    "§ -> @ §² after 2 [min]",
    "-> § @ (§ +\n  §) after §",
    "-> § @ 2 [1/h] after §",
]


def offsets(text, kind):
    return {at for at, each, _ in CircuitLexer().get_tokens_unprocessed(text) if each is kind}


def by_the_grammar(statement):
    """Where the parser finds keywords, and where the names of options."""
    reader = parser("circuit").parse_interactive(statement)
    keywords = {token.start_pos for token in reader.exhaust_lexer() if token.type in KEYWORDS}
    tree = reader.feed_eof()
    options = [each.children[0] for each in tree.find_data("option")]
    if tree.data == "event":
        parts = [each for each in tree.children[2:] if not isinstance(each, Token)]
        options += [each.children[0] for each in parts if each.data == "name"]
    return keywords, {token.start_pos for token in options}


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_word_is_a_keyword_only_where_the_grammar_takes_it_so(statement):
    for word in ("x", *WORDS):
        text = statement.replace("§", word)
        assert (offsets(text, Keyword), offsets(text, OPTION)) == by_the_grammar(text), text


def test_those_statements_use_every_keyword_of_the_grammar():
    used = {word for text in STATEMENTS for word in re.findall(r"\w+", text)}
    assert len(KEYWORDS) >= 21
    assert set(WORDS) <= used


def test_examples_and_the_manual():
    texts = [example_text(name) for name in cw.examples()]
    for page in (Path(__file__).parents[2] / "docs").glob("*.md"):
        texts += re.findall(r"^```cwk\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    for text in texts:
        keywords, options, start = set(), set(), None
        code = code_of(text)
        for line in re.finditer(r"[^\n{}]*[^\s{}][^\n{}]*", code):
            start = line.start() if start is None else start
            statement = code[start : line.end()]
            if statement.count("(") == statement.count(")"):
                found = by_the_grammar(statement)
                keywords |= {start + at for at in found[0]}
                options |= {start + at for at in found[1]}
                start = None
        assert (offsets(text, Keyword), offsets(text, OPTION)) == (keywords, options), text


def test_labels_and_functions():
    text = "make: -> m @ repress(p, 2, 1) # param x"
    assert (offsets(text, Name.Label), offsets(text, Name.Function)) == ({0}, {13})
    assert offsets(text, Keyword) == set()


@given(st.lists(st.sampled_from([*WORDS, *' \n\t"“#[](){}:,@²<&µ1.（\r\0'])))
def test_any_text_comes_through_whole(pieces):
    text = "".join(pieces)
    assert "".join(each for *_, each in CircuitLexer().get_tokens_unprocessed(text)) == text


def test_pygments_finds_the_lexer():
    assert type(get_lexer_by_name("cwk")) is type(get_lexer_for_filename("a.cwk")) is CircuitLexer


def test_the_page_colours_text_and_keeps_it_text():
    text = 'circuit "</span><script>&amp;"\nmake: -> m @ f(1 [h]) < 2 after 1, steps 2 # </pre><b>'
    coloured = markup.circuit_text(text)
    inside = re.sub(r'<span class="[\w-]+">|</span>', "", coloured)[len("<pre>") : -len("</pre>")]
    assert "<" not in inside
    assert html.unescape(inside) == text
    classes = set(re.findall(r'class="([\w-]+)"', coloured))
    assert len(classes) == 7
    assert [name for name in classes if f".{name} " not in styles.PAGE] == []


def test_an_example_has_colour_only_in_a_terminal(command, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert command("examples", "tetr").out == example_text("tetr")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    shown = command("examples", "tetr").out
    assert "\x1b[1;34mparam\x1b[0m" in shown
    assert re.sub(r"\x1b\[[\d;]*m", "", shown) == example_text("tetr")
