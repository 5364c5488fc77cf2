"""The Lark parsers, each built when it is first needed."""

from functools import cache

from lark import Lark

from circuitwk.support.files import shipped


@cache
def parser(name: str) -> Lark:
    grammar = (shipped("grammars") / f"{name}.lark").read_text(encoding="utf-8")
    return Lark(grammar, parser="lalr", maybe_placeholders=True)
