"""Typed facts that also read as the plain mapping in which they are saved."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from enum import Enum
from functools import cache
from types import NoneType, UnionType
from typing import Any, NamedTuple, Self, get_args, get_origin, get_type_hints


def saved_as(key: str) -> Any:
    """Declare a required field whose key in saved files, which cannot change, is not its name."""
    return field(metadata={"key": key})


@dataclass(frozen=True, eq=False)
class Record(Mapping[str, Any]):
    """A frozen dataclass that is also the mapping from its fields' keys to their plain values.

    A field that defaults to None is left out of the mapping while it is None.
    """

    @classmethod
    def of(cls, saved: Mapping[str, Any]) -> Self:
        """Build the record from its saved mapping.

        Raises ``KeyError`` for a missing field and ``TypeError`` for one of the wrong type.
        """
        if isinstance(saved, cls):
            return saved
        saved = _read(dict, saved, "the record")
        return cls(
            **{
                declared.name: _read(declared.type, saved[key], key)
                for key, declared in _fields_by_key(cls).items()
                if key in saved or declared.is_required
            }
        )

    def _has(self, key: str) -> bool:
        declared = _fields_by_key(type(self)).get(key)
        return declared is not None and not (declared.is_optional and getattr(self, declared.name) is None)

    def __iter__(self) -> Iterator[str]:
        return filter(self._has, _fields_by_key(type(self)))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: str) -> Any:
        if not self._has(key):
            raise KeyError(key)
        return _plain(getattr(self, _fields_by_key(type(self))[key].name))


class _Field(NamedTuple):
    name: str
    type: Any
    is_required: bool
    is_optional: bool
    """Whether it defaults to None."""


@cache
def _fields_by_key(record: type[Record]) -> dict[str, _Field]:
    hints = get_type_hints(record)
    return {
        item.metadata.get("key", item.name): _Field(
            item.name, hints[item.name], item.default is item.default_factory is MISSING, item.default is None
        )
        for item in fields(record)
    }


@cache
def _parts(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(kind) or kind, get_args(kind)


def _plain(value: Any) -> Any:
    if isinstance(value, Enum):
        return value.value
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _read(kind: Any, value: Any, name: str) -> Any:
    origin, inner = _parts(kind)
    if origin is UnionType:
        return (
            None if value is None else _read(next(one for one in inner if one is not NoneType), value, name)
        )
    if origin is Any:
        return value
    if issubclass(origin, Enum):
        return origin(value)
    if issubclass(origin, Mapping) and isinstance(value, Mapping):
        if issubclass(origin, Record):
            return origin.of(value)
        return {key: _read(inner[1], item, key) for key, item in value.items()} if inner else value
    if origin is list and isinstance(value, list | tuple):
        if set(map(type, value)) <= {inner[0]}:
            return list(value)
        # Strict JSON holds a number that is not finite as null.
        return [
            math.nan if one is None and inner[0] is float else _read(inner[0], one, name) for one in value
        ]
    if isinstance(value, (int, float) if origin is float else origin):
        return value
    raise TypeError(f"'{name}' is not of the type {origin.__name__}")
