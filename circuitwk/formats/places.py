"""Finds the line of an Antimony file behind an element of the SBML that was made from it."""

import re
from typing import Any

from circuitwk.formats.native import antimony_code, line_of
from circuitwk.support.errors import Location

_NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_LABEL = re.compile(rf"\s*({_NAME})\s*(?:in\s+{_NAME}\s*)?:(?!=)")
_DEFINITION = re.compile(rf"({_NAME})\s*('\s*=|:?=(?![=>]))")
_UNLABELLED = {"_J": re.compile("->|=>"), "_E": re.compile(r"^\s*(at\b|@)")}


class AntimonyPlaces:
    def __init__(self, text: str, file: str) -> None:
        self._file, self._lines = file, text.split("\n")
        self._defined: dict[str, int] = {}
        """By name, with a prime after it for a rate rule."""
        self._mentioned: dict[str, int] = {}
        counts = dict.fromkeys(_UNLABELLED, 0)
        for number, line in enumerate(antimony_code(text).split("\n"), 1):
            for name in re.findall(_NAME, line):
                self._mentioned.setdefault(name, number)
            for statement in line.split(";"):
                kind = next((k for k, sign in _UNLABELLED.items() if sign.search(statement)), None)
                if label := _LABEL.match(statement):
                    self._defined[label[1]] = number
                elif kind:
                    self._defined[f"{kind}{counts[kind]}"] = number
                    counts[kind] += 1
                elif found := _DEFINITION.search(statement[:1000]):
                    self._defined[found[1] + "'" * found[2].startswith("'")] = number

    def find(self, element: Any) -> Location | None:
        while element is not None and not _key(element):
            element = element.getParentSBMLObject()
        if element is None:
            return None
        # A submodel's names are prefixed with its own and two underscores.
        key = _key(element)
        for name in (key, key.rpartition("__")[2]):
            if number := self._defined.get(name) or self._mentioned.get(name):
                return line_of(self._lines, self._file, number)
        return None


def _key(element: Any) -> str:
    """libSBML gives the variable as the id of a rule or an assignment."""
    return str(element.getId()) + "'" * (element.getElementName() == "rateRule")
