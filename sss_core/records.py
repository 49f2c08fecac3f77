"""Typed facts that also read as the plain mapping in which they are saved."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from types import NoneType, UnionType
from typing import Any, Self, get_args, get_origin, get_type_hints


@dataclass(frozen=True, eq=False)
class Record(Mapping[str, Any]):
    """A field that defaults to None is no key of the mapping while it is None."""

    @classmethod
    def of(cls, saved: Mapping[str, Any]) -> Self:
        """Raises ``KeyError`` for a missing field and ``TypeError`` for one of the wrong type."""
        if isinstance(saved, cls):
            return saved
        saved = _read(dict, saved, "the record")
        required = _required(cls)
        return cls(
            **{
                name: _read(kind, saved[name], name)
                for name, kind in _kinds(cls).items()
                if name in saved or name in required
            }
        )

    def _has(self, name: str) -> bool:
        return self.__dataclass_fields__[name].default is not None or getattr(self, name) is not None

    def _keys(self) -> list[str]:
        return list(filter(self._has, _kinds(type(self))))

    def __iter__(self) -> Iterator[str]:
        return iter(self._keys())

    def __len__(self) -> int:
        return len(self._keys())

    def __getitem__(self, key: str) -> Any:
        if key not in _kinds(type(self)) or not self._has(key):
            raise KeyError(key)
        return _plain(getattr(self, key))


@cache
def _kinds(record: type[Record]) -> dict[str, Any]:
    hints = get_type_hints(record)
    return {one.name: hints[one.name] for one in fields(record)}


@cache
def _required(record: type[Record]) -> set[str]:
    return {one.name for one in fields(record) if one.default is one.default_factory is MISSING}


@cache
def _parts(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    return get_origin(kind) or kind, get_args(kind)


def _plain(value: Any) -> Any:
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _read(kind: Any, value: Any, name: str) -> Any:
    origin, inner = _parts(kind)
    if origin is UnionType:
        return (
            None if value is None else _read(next(one for one in inner if one is not NoneType), value, name)
        )
    if origin is Any:
        return value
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
