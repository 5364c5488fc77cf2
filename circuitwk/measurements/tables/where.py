"""`--where`: conditions that compare a column with a value. Nothing in them is evaluated."""

import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from circuitwk.measurements.tables import fields
from circuitwk.measurements.tables.columns import Columns
from circuitwk.support.errors import InputError, did_you_mean
from circuitwk.support.words import listed

_FORM = re.compile(r"""\s*("[^"]+"|'[^']+'|[^=<>]+?)\s*(==?|!=|<=|>=|<|>)(.*)""", re.S)
_ORDERS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    column: str
    sign: str
    value: str

    def __str__(self) -> str:
        return "".join(self)


def read_conditions(where: Any) -> list[Condition]:
    """From "COLUMN=VALUE", several of those, or a mapping from columns to a value or to several."""
    if isinstance(where, Mapping):
        return [
            Condition(str(column), "=", fields.tidy(fields.as_text(value)))
            for column, given in where.items()
            for value in (given if _is_collection(given) else [given])
        ]
    texts = where if _is_collection(where) else [] if where is None else [where]
    return [_read(str(text)) for text in texts]


def _is_collection(given: Any) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str)


def _read(text: str) -> Condition:
    found = _FORM.fullmatch(text)
    if found is None or (found[2] in _ORDERS and not fields.is_number(found[3])):
        raise InputError(
            f"Cannot read the condition '{text[:80]}'.",
            remedy='Write --where "COLUMN=VALUE". The other signs are !=, <, <=, > and >=.',
        )
    column, value = (re.sub(r"""^(["'])(.*)\1$""", r"\2", found[k].strip()) for k in (1, 3))
    return Condition(column, "=" if found[2] == "==" else found[2], fields.tidy(value))


def select(parts: Sequence[Columns], conditions: Sequence[Condition]) -> None:
    """Keep the rows that meet every condition. Equalities on one column are alternatives."""
    groups: dict[Any, list[Condition]] = {}
    for each in conditions:
        groups.setdefault(each.column if each.sign == "=" else each, []).append(each)
    kept = [np.ones(len(part.rows), bool) for part in parts]
    for group in groups.values():
        met = [[_meets(part, each) for part in parts] for each in group]
        for each, masks in zip(group, met, strict=True):
            if not any(mask.any() for mask in masks):
                raise _no_match(parts, each)
        for k, part in enumerate(parts):
            allowed = np.any([masks[k] for masks in met], axis=0)
            reason = f"not {' or '.join(map(str, group))}"
            part.left_out[reason] += int((kept[k] & ~allowed).sum())
            kept[k] &= allowed
    if not any(mask.any() for mask in kept):
        raise InputError(
            f"No row has {listed([str(each) for each in conditions])} together.",
            remedy="Leave out one of the conditions.",
        )
    for part, mask in zip(parts, kept, strict=True):
        part.keep(mask)


def _meets(part: Columns, condition: Condition) -> np.ndarray:
    column, sign, value = condition
    if sign in _ORDERS:
        return _ORDERS[sign](part.numbers(column), _number(value, ".") or 0.0)
    codes, texts = part.labels(column)
    mark, number = "," if part.marks == {","} else ".", _number(value, ".")
    same = [
        text == value or (number is not None and _number(text, mark) == number) for text in texts
    ]
    return np.array(same, bool)[codes] == (sign == "=")


def _number(text: str, mark: str) -> float | int | None:
    """Whole numbers stay exact, since long identifiers may differ in their last digit."""
    if text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)
    found = fields.readings(text)
    return found.get(mark, next(iter(found.values()), None))


def _no_match(parts: Sequence[Columns], condition: Condition) -> InputError:
    texts = list(dict.fromkeys(t for part in parts for t in part.labels(condition.column)[1] if t))
    close = did_you_mean(condition.value, texts) if fields.is_word(condition.value) else None
    known = listed([f"'{text[:40]}'" for text in texts], 12) or "nothing"
    return InputError(f"No row has {condition}.", remedy=close or f"That column holds {known}.")
