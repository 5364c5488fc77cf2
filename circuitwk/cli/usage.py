"""Says what a command line with a stray word was probably meant to be."""

import os
from typing import Any

from typer.core import TyperCommand, TyperGroup

import circuitwk as cw
from circuitwk.support.errors import InputError

_ASSIGNING = ("--set", "--vary")
_WITH_UNITS = (*_ASSIGNING, "--volume", "--until")


class Commands(TyperGroup):
    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        word = args[0]
        if word not in self.commands and not ctx.resilient_parsing:
            if word == "help":
                raise InputError("'help' is an option.", remedy="Write: circuitwk [COMMAND] --help")
            if os.path.isfile(word) or word in cw.examples():
                remedy = f"Put one first, as in: circuitwk analyze {word}"
                raise InputError(f"'{word}' is not a command.", remedy=remedy)
        return super().resolve_command(ctx, args)


class Command(TyperCommand):
    allow_extra_args = True

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)
        stray = super().parse_args(ctx, args)
        if stray and not ctx.resilient_parsing:
            remedy = _remedy(words, stray[0])
            raise InputError(f"'{stray[0]}' belongs to no option.", remedy=remedy)
        return stray


def _remedy(words: list[str], stray: str) -> str:
    for flag, value, word in zip(words, words[1:], words[2:], strict=False):
        if word != stray or flag not in _WITH_UNITS:
            continue
        if flag in _ASSIGNING and ("=" not in value or value.endswith("=")):
            return f"Write the name, '=' and the value as one word: {flag} {value.strip('=')}=..."
        if "=" not in word:
            return f'Quote a value that has a space in it: {flag} "{value} {word}"'
        if flag in _ASSIGNING:
            return f"Repeat the option for each name: {flag} {value} {flag} {word}"
    if "=" in stray:
        return f"To change a value, write: --set {stray}"
    return "A command reads one file. Quote a name or a value that has a space in it."
