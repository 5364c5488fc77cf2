"""From XML text to a libSBML document, refusing what is unsafe or would be read in part."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

import libsbml

from circuitwk.formats import limits, native
from circuitwk.formats.notes import Notes
from circuitwk.support.errors import CircuitwkError, InputError, LimitError, Location

_DECLARATION = re.compile(r"\A(\s*)(?:<\?xml[^>]*\?>)?")
_MATHML = "http://www.w3.org/1998/Math/MathML"
_FREE_FORM = ("annotation", "notes", "message", "math")
_OPERATORS = ("apply", "piecewise", "lambda")
_OPERATOR_SIGN = re.compile(r"[-+*/^(,]")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(?!core)(\w+)")
_NUMBERS = {
    "integer": re.compile(r"[-+]?[0-9]+"),
    "real": re.compile(r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[-+]?[0-9]+)?|inf|nan)", re.I),
}
_CUT_SHORT = (expat.errors.XML_ERROR_NO_ELEMENTS, expat.errors.XML_ERROR_UNCLOSED_TOKEN)
_RESAVE = "Correct the file, or save it again from the tool that made it."

Finder = Callable[[Any], Location | None]


class Document:
    """A model as libSBML reads it, and where its elements are in the user's file."""

    def __init__(self, text: str, file: str, notes: Notes, find: Finder | None = None) -> None:
        """`find` is for a text that was made from the file, whose own lines mean nothing."""
        self.file, self._find = file, find
        # The text is decoded already, whatever encoding it declares.
        text = _DECLARATION.sub(r'<?xml version="1.0" encoding="UTF-8"?>\1', text)
        self._lines = [] if find else text.split("\n")
        scan = _Scan(self, text)
        self._read(text, scan, notes)
        if scan.tags["submodel"]:
            text, self._lines = native.flatten_submodels(text, file), []
            notes.add("The submodels were flattened into one model, with prefixed names.")
            self._read(text, _Scan(self, text), notes)
        if self._document.getLevel() == 1 and not self._document.setLevelAndVersion(2, 4, False):
            raise InputError(f"'{file}' is Level 1 SBML that cannot be upgraded.", None, _RESAVE)
        self.model = self._document.getModel()

    def _read(self, text: str, scan: "_Scan", notes: Notes) -> None:
        self._check_packages(scan.packages, notes)
        self._document = libsbml.readSBMLFromString(text)
        self._check_errors(scan, notes)

    def line(self, number: int) -> Location | None:
        if not 1 <= number <= len(self._lines):
            return None
        text = self._lines[number - 1].strip()[:200]
        return Location(self.file, number, 1, len(text), text)

    def place(self, element: Any) -> Location | None:
        return self._find(element) if self._find else self.line(element.getLine())

    def _check_packages(self, packages: dict[str, bool], notes: Notes) -> None:
        for package, required in packages.items():
            # Submodels are flat by now, and a distribution is refused where a formula draws on it.
            if required and package not in ("comp", "distrib"):
                raise InputError(
                    f"'{self.file}' needs the SBML package '{package}', which is not supported.",
                    remedy="Export the model as core SBML, with species and reactions.",
                )
            if package != "comp":
                notes.add("What these SBML packages add to the model is left out: {}.", package)

    def _check_errors(self, scan: "_Scan", notes: Notes) -> None:
        document = self._document
        errors = [document.getError(k) for k in range(document.getNumErrors())]
        errors = [error for error in errors if error.isError() or error.isFatal()]
        for error in errors:
            if _loses_content(error) or document.getModel() is None:
                message = " ".join(error.getMessage().split())
                message = message if len(message) < 300 else f"{message[:100]} … {message[-180:]}"
                raise InputError(
                    f"'{self.file}' is not valid SBML: {message}", self.place(error), _RESAVE
                )
        if document.getModel() is None:
            raise InputError(f"'{self.file}' holds no SBML model.", None, _RESAVE)
        if errors:
            self._check_nothing_skipped(scan)
        notes.add(
            "These SBML validation errors were forgiven, as they do not touch the kinetics: {}.",
            *(f"{error.getErrorId()} ({error.getShortMessage().rstrip('.')})" for error in errors),
        )

    def _check_nothing_skipped(self, scan: "_Scan") -> None:
        kept = _Scan(self, libsbml.writeSBMLToString(self._document)).core
        for tag in scan.core - kept:
            if not tag.startswith("listOf") and tag not in ("annotation", "notes"):
                raise InputError(
                    f"A <{tag}> in '{self.file}' is not where or what SBML expects, "
                    "and the model would be read without it.",
                    remedy=_RESAVE,
                )


def _loses_content(error: Any) -> bool:
    if error.isFatal() or error.getCategory() == libsbml.LIBSBML_CAT_MATHML_CONSISTENCY:
        return True
    unreadable = re.search(
        r"must be (of the data type |an? )'?(double|boolean)", error.getMessage()
    )
    return error.getErrorId() == libsbml.XMLAttributeTypeMismatch or bool(unreadable)


@dataclass
class _Open:
    tag: str
    free_form: bool
    operands: int = 0
    number: str = ""
    """The kind of number that it must hold, if any."""


class _Scan:
    """One pass over the XML, before libSBML sees it, which stops at anything past a limit."""

    def __init__(self, document: Document, text: str) -> None:
        self.tags: Counter[str] = Counter()
        self.core: Counter[str] = Counter()
        """The elements that make up the model itself."""
        self.packages: dict[str, bool] = {}
        """Each package that is declared, and whether the model needs it."""
        self._document = document
        self._elements = 0
        self._open: list[_Open] = []
        self._operands = 0
        self._digits: list[str] = []
        self._parser = parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self._doctype
        parser.StartElementHandler = self._start
        parser.EndElementHandler = self._end
        parser.CharacterDataHandler = self._characters
        try:
            parser.Parse(text.encode(errors="replace"), True)
        except expat.ExpatError as error:
            cause = expat.ErrorString(error.code)
            if cause in _CUT_SHORT:
                cause = "it ends too early, as a file does that was copied in part"
            raise InputError(
                f"'{document.file}' is not well-formed XML: {cause}.",
                document.line(error.lineno),
                _RESAVE,
            ) from None

    def _refuse(self, cause: str, remedy: str, kind: type[CircuitwkError] = InputError) -> None:
        place = self._document.line(self._parser.CurrentLineNumber)
        raise kind(f"'{self._document.file}' {cause}.", place, remedy)

    def _doctype(self, _: str, system: str | None, public: str | None, subset: int) -> None:
        if system or public or subset:
            self._refuse(
                "has a DOCTYPE, whose XML entities could expand without end or read other files",
                "SBML needs none: delete it, and write out any entity that it defines.",
            )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        space, _, tag = name.rpartition(" ")
        if not self._open:
            self._root(tag, attributes)
        self._check_limits(attributes)
        inside = bool(self._open) and self._open[-1].free_form
        if tag == "externalModelDefinition":
            source = next((v for k, v in attributes.items() if k.endswith("source")), "")
            self._refuse(
                f"refers to the external model '{source[:80]}', "
                "and circuitwk reads only the file that is named",
                "Flatten the model in the tool that made it.",
            )
        if not inside:
            self.tags[tag] += 1
            if not _PACKAGE.match(space):
                self.core[tag] += 1
        number = attributes.get("type", "real") if tag == "cn" and space == _MATHML else ""
        self._open.append(_Open(tag, inside or tag in _FREE_FORM, number=number))

    def _characters(self, text: str) -> None:
        if self._open[-1].number:
            self._digits.append(text)

    def _end(self, _: str) -> None:
        closed = self._open.pop()
        self._operands -= closed.operands
        if closed.number:
            self._check_number(closed.number, "".join(self._digits).strip())
            self._digits.clear()

    def _check_number(self, kind: str, text: str) -> None:
        """libSBML reads as far as it can, and takes the integer '2.5' or the real '2,5' for 2."""
        if kind not in _NUMBERS or _NUMBERS[kind].fullmatch(text):
            return
        if not any(outer.tag in ("annotation", "notes") for outer in self._open):
            self._refuse(
                f"has '{text[:40]}' in a formula, where it declares a number of type {kind}",
                'Write a fraction as <cn> 2.5 </cn>, with a point and without type="integer".',
            )

    def _root(self, tag: str, attributes: dict[str, str]) -> None:
        if tag != "sbml":
            self._refuse(f"is XML but not SBML: it starts with <{tag[:40]}>", "Export it as SBML.")
        if attributes.get("level") not in ("1", "2", "3") or not attributes.get("version"):
            self._refuse("does not say which Level (1 to 3) and Version of SBML it is", _RESAVE)
        for name, value in attributes.items():
            if name.endswith(" required") and not name.startswith(
                "http://www.sbml.org/sbml/level2"
            ):
                known = _PACKAGE.match(name)
                self.packages[known[1] if known else name.split()[0]] = value in ("true", "1")

    def _check_limits(self, attributes: dict[str, str]) -> None:
        self._elements += 1
        if self._open and self._open[-1].tag in _OPERATORS:
            self._open[-1].operands += 1
            self._operands += 1
        # Level 1 writes a formula as text.
        operands = self._operands + len(_OPERATOR_SIGN.findall(attributes.get("formula", "")))
        for amount, limit, what in (
            (self._elements, limits.XML_ELEMENTS, "XML elements"),
            (len(self._open) + 1, limits.XML_DEPTH, "levels of nesting"),
            (operands, limits.OPERANDS, "operands in a formula"),
        ):
            if amount > limit:
                remedy = "Remove its annotations, or break long formulas into assignment rules."
                self._refuse(f"passes the limit of {limit:,} {what}", remedy, LimitError)
