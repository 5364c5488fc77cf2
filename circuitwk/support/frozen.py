"""Read-only containers for results, and their conversion to strict JSON values."""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
V = TypeVar("V")
_CONTAINERS = dict, np.ndarray


class FrozenMap(Mapping[str, V]):
    """A read-only mapping that, unlike MappingProxyType, can be pickled for a worker."""

    __slots__ = ("_items",)

    def __init__(self, items: Mapping[str, V]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __repr__(self) -> str:
        return repr(self._items)


class Frozen:
    """A base for frozen dataclasses that makes their dicts and arrays read-only too."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, _CONTAINERS):
                object.__setattr__(self, name, _freeze(value))


def _freeze(value: Any) -> Any:
    if isinstance(value, dict):
        return FrozenMap({key: _freeze(item) for key, item in value.items()})
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value


def jsonable(value: Any) -> Any:
    """Plain dicts, lists, strings and numbers, with None in place of NaN and infinity.

    A dataclass gives its `to_dict()` if it has one, else its public fields.
    """
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return jsonable(value.tolist())
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else public_fields(value)


def public_fields(record: Any) -> dict[str, Any]:
    """The JSON form of those fields of a dataclass whose names have no leading underscore."""
    names = (field.name for field in dataclasses.fields(record))
    return {name: jsonable(getattr(record, name)) for name in names if name[0] != "_"}
