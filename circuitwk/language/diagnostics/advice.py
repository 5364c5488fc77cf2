"""Says what a statement that does not parse was probably meant to be, and shows that form."""

import re
from collections.abc import Set
from contextlib import suppress

from circuitwk.language.units.parser import read_unit
from circuitwk.support.errors import InputError, Location, Problem, did_you_mean

FORMS = {
    "circuit": 'circuit "My circuit"',
    "time_unit": "time_unit [h]",
    "volume": "volume 1 [fL], or volume V with param V = 1 [fL]",
    "include": 'include "parts.cwk"',
    "param": 'param k = 2 [1/h] "description"',
    "species": 'species a = 5, b "description"',
    "let": "let total = a + 2 * b",
    "law": "law saturating(x, K) = x / (K + x)",
    "module": "module decay(x, k) { x -> @ k * x }",
    "cascade": "cascade u from r, 3 stages { ... }",
    "noise": "noise name on r: cv 0.2, lifetime 8",
    "cycle": "cycle phase: length 40, cv 0.1, keep off, on",
    "regulation": "regulation p on transcription",
    "observe": 'observe spots = m, or observe "Mean ch1" = gain * p, error 5',
    "at": "at 25: X = 50",
    "when": "when X > 30: X = 0",
    "target": "target r",
    "mediator": "mediator p",
}
_SYNONYMS = {
    **dict.fromkeys(("parameter", "parameters", "const", "constant", "par"), "param"),
    **dict.fromkeys(("var", "variable", "init"), "species"),
    **dict.fromkeys(("function", "def"), "law"),
    **dict.fromkeys(("model", "title", "name"), "circuit"),
    **dict.fromkeys(("import", "use"), "include"),
    **dict.fromkeys(("time", "timeunit", "time_units"), "time_unit"),
    "compartment": "volume",
}
_REACTION = "label: a + b -> c @ rate"
_WORD = r"[^\W\d]\w*"
_NUMBER = r"(?<![\w.])(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_ARROW = re.compile(r"<-{1,2}>|<=>|<>|-{1,2}>|={1,2}>|>>|[→⟶⇌⇄↔⇒]")
_DECIMAL_COMMA = re.compile(r"(?<![\w.])(\d+),(\d+)")
_LONGEST_ECHO = 300
_OTHER_SIGNS = {
    "&": "Write 'and'.",
    "|": "Write 'or'.",
    "!": "Write 'not', or '!=' for 'differs from'.",
    "%": "A comment starts with '#'. For a percentage, write 20 [%] or 0.2.",
    "'": 'Text stands in double quotes: "like this". A name cannot hold a prime.',
    "‘": 'Text stands in double quotes: "like this".',
    "\\": "To continue on the next line, put the expression in parentheses.",
    "$": "For a species that is held constant, use a parameter.",
    "?": "Write if(test, a, b).",
    "√": "Write sqrt(x).",
    "\ufffd": "The file's encoding is damaged here. Type it again, and save it as UTF-8.",
}

_NAME_FORM = "A name has letters, digits and '_', and does not start with a digit: EnvZ_P."
_HABITS = (
    # What stands before the place of failure, what stands after it, the cause and the remedy.
    (r"", r"\.[*/^]", "An operator takes no dot.", "Write '*', '/' or '^' alone."),
    (r"\b(np|numpy|math|Math)$", r"\.", "A function takes no prefix.", "Write exp(x) or log(x)."),
    (r"", r"~=", "This is not how 'differs from' is written.", "Write '!='."),
    (r"[@=].*", r"if\b.*\belse\b", "A choice is a function.", "Write if(test, a, b)."),
    (r"^(at|when)\b.*:.*", r"[-+*/]=", "An event assigns with '=' alone.", "Write: X = X + 1"),
    (r"^(species|param|let)\s[^=]*\w$", r"[-~:*.+']", "This cannot be a name.", _NAME_FORM),
    (r"^(species|param|let)\s([^=]*,)?\s*$", r"\d+[^\W\d]", "This cannot be a name.", _NAME_FORM),
    (r"^species\s[^=]*\w\s+$", _WORD, "Two names stand side by side.", "Put ',' between them."),
    (
        r"^(target|mediator)\s+\w+$",
        r",",
        "Only one species can have this role.",
        "Name one. The noise of every species is reported anyway.",
    ),
    (
        rf"^{_WORD}\(0\)\s*$",
        r"=",
        "A start is given where its species is declared.",
        "Write: species X = 5",
    ),
    (
        r"^\w+\s*$",
        r"-+\||⊣",
        "Repression is part of a rate, not a reaction.",
        "Write: -> Y @ k * repress(X, K, n)",
    ),
    (
        r"^$",
        r"[+*/][^*/@]*$",
        "A statement cannot start with an operator.",
        "To continue the line before, put the whole expression in parentheses.",
    ),
)

Advice = tuple[str, str] | None


def decimal_comma(at: Location) -> str | None:
    """A remedy, if a comma between digits in this stretch may be a decimal comma."""
    found = _DECIMAL_COMMA.search(at.text, at.column - 1, at.column - 1 + at.length)
    return f"If {found[0]} has a decimal comma, write {found[1]}.{found[2]}." if found else None


def explain(code: str, offset: int, expected: Set[str], at: Location) -> Problem:
    """The problem with a statement whose parse failed at `offset`."""
    before, after = code[:offset], code[offset:]
    if len(code) <= _LONGEST_ECHO:
        for rule in (_habit, _keyword, _comma, _reaction, _unit, _sign):
            if advice := rule(before, after):
                return Problem(advice[0], at, advice[1])
    first = code.split()[0]
    form = _REACTION if _ARROW.search(code) else FORMS.get(first)
    remedy = f"The form is: {form}" if form else f"A reaction is written: {_REACTION}"
    if not after.strip():
        if "NUMBER" in expected:
            remedy += "\n  To continue on the next line, put the expression in parentheses."
        return Problem("This statement ends too soon.", at, remedy)
    found = re.match(r"\w{1,30}|\S", after.lstrip())
    return Problem(f"'{found and found[0]}' is not expected here.", at, remedy)


def _habit(before: str, after: str) -> Advice:
    """Spellings from Python, MATLAB and the drawing board."""
    for behind, ahead, message, remedy in _HABITS:
        if re.match(ahead, after) and re.search(behind, before):
            return message, remedy
    return None


def _keyword(before: str, after: str) -> Advice:
    code = before + after
    if code.startswith("<") and not _ARROW.match(code):
        return "This looks like XML.", "End the name of an SBML file with .xml or .sbml."
    if code.startswith(("//", "/*", "%", "--")) and not _ARROW.match(code):
        return "This is not how a comment starts.", "Start it with '#'."
    if re.match(rf"d\s*\(?\[?{_WORD}\]?\)?\s*/\s*dt|{_WORD}'\s*=", code):
        return (
            "A rate equation does not say how noisy a species is.",
            "Write each gain and loss as a reaction: '-> X @ k' and 'X -> @ gamma * X'.",
        )
    found = re.match(rf"({_WORD})\s*(.*)", code, re.S)
    if not found:
        return None
    word, rest = found.groups()
    if word in FORMS:
        if rest[:1] in ("", ":", "=") and not _ARROW.search(rest):
            return f"This is not how '{word}' is written.", f"The form is: {FORMS[word]}"
        return None
    if _ARROW.search(code) or "@" in code:
        return None
    if rest.startswith(("=", ":=")):
        value = rest.lstrip(":= ").rstrip("; ")
        return (
            "A definition starts with a keyword.",
            f"Write 'param {word} = {value}', or start it with 'species' or 'let'.",
        )
    if word.lower() in FORMS:
        return "Keywords are written in lower case.", f"Write: {word.lower()} {rest}"
    if meant := _SYNONYMS.get(word.lower()):
        return f"'{word}' is not a keyword; '{meant}' is.", f"The form is: {FORMS[meant]}"
    if before.strip() == word and not rest.startswith(("+", "-", "<", "@")):
        remedy = did_you_mean(word, FORMS) or f"The keywords are {', '.join(FORMS)}."
        return f"'{word}' does not start a statement.", remedy
    return None


def _comma(before: str, after: str) -> Advice:
    for found in _DECIMAL_COMMA.finditer(before + after):
        if found.start() <= len(before) <= found.end():
            remedy = f"Write {found[1]}.{found[2]}"
            if len(found[2]) == 3 and found[1] != "0":
                remedy += f", or {found[1]}{found[2]} if the comma marks thousands"
            return "A number has a decimal point, and no comma.", remedy + "."
    return None


def _reaction(before: str, after: str) -> Advice:
    code = before + after
    arrow = _ARROW.search(code)
    if not arrow:
        if "@" in code:
            return "This reaction has no arrow from left to right.", f"The form is: {_REACTION}"
        return None
    left, right = code[: arrow.start()].strip(), code[arrow.end() :].strip()
    both = arrow[0][0] in "<⇌⇄↔"
    ours = "<->" if both else "->"
    if "@" in right:
        if arrow[0] in ("->", "<->") or arrow[0] in "→⟶⇌⇄↔":
            return _sides(before, after)
        return f"The arrow is written '{ours}'.", f"Write: {left} {ours} {right}".replace("  ", " ")
    rates = "forward, backward" if both else "rate"
    if found := re.fullmatch(r"([^,]+|\(.*\)),([^,]*)", left):  # Catalyst
        left, rates = found[2].strip(), _mass_action(found[1])
    elif found := re.fullmatch(r"([^;]*);\s*(\S.*?);?", right, re.S):  # Antimony
        right, rates = found[1].strip(), rates if both else found[2]
    elif found := re.fullmatch(r"([^,:]*)[,:](.+)", right):
        right, rates = found[1].strip(), _mass_action(found[2])
    form = f"{left} {ours} {right.rstrip(';')}".strip()
    return "A reaction needs '@' before its rate.", f"Write: {form} @ {rates}"


def _mass_action(constants: str) -> str:
    """Rate constants, as other tools list them, in our form."""
    listed = re.fullmatch(r"\s*\(?([\w.,\s-]+)\)?\s*", constants)
    if not listed:
        return "rate"
    return ", ".join(f"mass_action({part.strip()})" for part in listed[1].split(","))


def _sides(before: str, after: str) -> Advice:
    if "@" in before:
        return None
    if _ARROW.match(after) and _ARROW.search(before):
        return "A reaction has one arrow.", "Write each step on its own line, with its own rate."
    if re.search(r"(geometric|poisson)\s*\(", before) and not _ARROW.search(before):
        return "A burst can only be a product.", "Write: -> geometric(b) p @ rate"
    if re.search(rf"{_WORD}\s+$", before) and re.match(_WORD, after):
        return (
            "Two names stand side by side.",
            "Put '+' between species and ':' after a label. A coefficient is a number: 2 X.",
        )
    return None


def _unit(before: str, after: str) -> Advice:
    number = re.search(rf"({_NUMBER})\s*$", before)
    if after.startswith("["):
        if "]" not in after:
            return "This bracket is never closed.", "End the unit with ']'."
        if not re.search(r"[\w)\]⁰-⁹]\s*$", before):
            return "Square brackets hold a unit.", "For the count of a species, write its name."
        return "A unit stands straight after a number.", f"Multiply instead: (...) * 1 {after}"
    if not number:
        return None
    if found := re.match(r"(?i)x\s*10\s*\^\s*([+-]?\d+)", after):
        return "A product is written with '*'.", f"Write {number[1]}e{found[1]}."
    if unit := _leading_unit(after):
        remedy = f"Write {number[1]} [{unit}]."
        if re.fullmatch(_WORD, unit):
            remedy += f" If '{unit}' is a name, write {number[1]} * {unit}."
        return "A unit stands in square brackets.", remedy
    if after[:1].isdigit():
        return "A number cannot hold a space.", "Write its digits together."
    return None


def _leading_unit(text: str) -> str | None:
    """The longest run of words at the start that reads as a unit."""
    words = re.split(r'["“,:@]', text)[0].split()
    for length in range(min(len(words), 6), 0, -1):
        candidate = " ".join(words[:length])
        with suppress(InputError):
            if read_unit(candidate).powers:
                return re.sub(r"^\(([^()]*)\)$", r"\1", candidate)
    return None


def _sign(before: str, after: str) -> Advice:
    sign = after[:1]
    if sign == ";":
        return "Statements are not ended by ';'.", "Remove it, and write one statement a line."
    if sign in ('"', "“", "”", "„") and not re.search('["“”]', after[1:]):
        return "This quotation is never closed.", 'End it with " on the same line.'
    if before.endswith("/") and sign in ("/", "*"):
        return "This is not how a comment starts.", "Start it with '#'."
    if sign in _OTHER_SIGNS:
        return f"The sign {sign} has no meaning here.", _OTHER_SIGNS[sign]
    if found := re.match(r"(and|or|not)\b", after):
        if not re.search(r"[@=(]", before):
            return f"'{found[0]}' is reserved.", "Choose another name. A list takes commas."
    elif found := re.match(r"(AND|OR|NOT|And|Or|From|FROM|On|ON|Stages|STAGES)\b", after):
        return "Keywords are written in lower case.", f"Write '{found[0].lower()}'."
    if sign == "=" and (before.count("(") > before.count(")") or re.match("when[^:]*$", before)):
        return "A single '=' does not compare.", "Write '==' to compare; arguments take no names."
    if sign in ("<", ">") and re.search("[<>]", _ARROW.sub("", before)):
        return "Comparisons cannot be chained.", "Write: a < x and x < b"
    if (
        re.search(r"[@=]", before)
        and re.search(r"[\w)\]]\s*$", before)
        and re.match(r"[\w(]", after)
    ):
        return "An operator is missing here.", "Write '*' for a product, and quote a description."
    return None
