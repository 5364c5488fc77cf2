"""What to say about a name that nothing declares."""

import re
from collections.abc import Sequence

from circuitwk.language.expansion.names import BUILT_IN, Names
from circuitwk.language.parsing.syntax import Name
from circuitwk.support.errors import Problem, did_you_mean

_ELSEWHERE = {
    "t": "The clock is called 'time'.",
    "pi": "It is not built in. Add: param pi = 3.141592653589793",
    "previous": "It has a meaning only inside a cascade; pass it to a law or a module.",
    "stage": "It has a meaning only inside a cascade; pass it to a law or a module.",
}
_EMPTY = ("null", "none", "nothing", "empty", "emptyset", "nil", "sink", "source", "φ", "ϕ", "ø")
_TIME_UNITS = ("s", "sec", "min", "h", "hr", "hour", "day")
_FUNCTIONS_ELSEWHERE = {
    "ln": "The natural logarithm is log(x).",
    "log10": "Write log(x) / log(10).",
    "log2": "Write log(x) / log(2).",
    "pow": "Write x^n.",
    "hill": "Write activate(x, K, n) or repress(x, K, n).",
    "heaviside": "Write step(x).",
    "piecewise": "Write if(test, a, b).",
    **dict.fromkeys(("geometric", "poisson"), "A burst is a product: -> geometric(b) p @ rate"),
}
_LIBRARY = 'For a shipped part, add: include "parts.cwk"'


def unknown_name(name: Name, known: Sequence[str], names: Names, as_species: bool) -> Problem:
    text = name.text
    declare = f"Declare it: species {text}"
    if not as_species:
        declare = f"Declare it with 'param {text} = ...' or 'species {text}'."
    before = name.at.text[: name.at.column - 1].rstrip()
    if as_species and text.lower() in _EMPTY:
        remedy = "For nothing, leave the side empty, or write 0 or ∅."
    elif text in _TIME_UNITS and (number := re.search(r"([\d.]+(e-?\d+)?)\s*/$", before[-40:])):
        remedy = f"If it is a unit, it stands in square brackets: {number[1]} [1/{text}]"
    elif text in names.laws or text in BUILT_IN:
        remedy = f"As a function, it needs its arguments: {text}(...)"
    elif text in _ELSEWHERE and not as_species:
        remedy = _ELSEWHERE[text]
    else:
        remedy = " ".join(filter(None, (did_you_mean(text, known), declare)))
        remedy = remedy.replace("? Declare", "? If not, declare")
    return Problem(f"'{text}' is not declared.", name.at, remedy)


def unknown_function(name: Name, names: Names) -> Problem:
    text = name.text
    if text in names.modules:
        return Problem(f"'{text}' is a module.", name.at, "Use it on a line of its own.")
    if text in names.values:
        return Problem(
            f"'{text}' is not a function.", name.at, f"To multiply, write {text} * (...)."
        )
    remedy = _FUNCTIONS_ELSEWHERE.get(text.lower()) or did_you_mean(text, [*names.laws, *BUILT_IN])
    remedy = remedy or f"Define it with 'law {text}(x) = ...'. {_LIBRARY}"
    return Problem(f"There is no function or law '{text}'.", name.at, remedy)


def unknown_module(name: Name, names: Names) -> Problem:
    text = name.text
    if text in names.laws or text in BUILT_IN:
        return Problem(f"'{text}' is not a module.", name.at, "Use it in a rate, after '@'.")
    remedy = did_you_mean(text, names.modules)
    remedy = remedy or f"Define it with 'module {text}(...) {{ ... }}'. {_LIBRARY}"
    return Problem(f"There is no module '{text}'.", name.at, remedy)
