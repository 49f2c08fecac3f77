"""The base class of the typed records that also read as the plain mappings in which they are saved."""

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
        """Build the record from its saved mapping, ignoring any key that it does not declare.

        Raises ``KeyError`` for a missing field that has no default, ``TypeError`` for one of the wrong type,
        and ``ValueError`` for a value that its enumeration lacks.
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
        return declared is not None and not (declared.omits_none and getattr(self, declared.name) is None)

    def __iter__(self) -> Iterator[str]:
        return filter(self._has, _fields_by_key(type(self)))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, key: str) -> Any:
        if not self._has(key):
            raise KeyError(key)
        return _plain(getattr(self, _fields_by_key(type(self))[key].name))


class _Field(NamedTuple):
    """What is needed to read and write one field of a record."""

    name: str
    type: Any
    is_required: bool
    """Whether it has no default, so that a saved mapping must hold it."""
    omits_none: bool
    """Whether it defaults to None, and so is left out of the mapping while it is None."""


@cache
def _fields_by_key(record: type[Record]) -> dict[str, _Field]:
    """Return the fields of a record's class, by the keys under which they are saved."""
    hints = get_type_hints(record)
    return {
        item.metadata.get("key", item.name): _Field(
            item.name, hints[item.name], item.default is item.default_factory is MISSING, item.default is None
        )
        for item in fields(record)
    }


@cache
def _parts(kind: Any) -> tuple[Any, tuple[Any, ...]]:
    """Split an annotation into its class and its arguments: ``list[int]`` gives ``(list, (int,))``."""
    return get_origin(kind) or kind, get_args(kind)


def _plain(value: Any) -> Any:
    """Turn an enumeration into its value, and a record or other mapping into a dict of plain values.

    Anything else is returned as it is, so the items of a list are not converted.
    """
    if isinstance(value, Enum):
        return value.value
    return {key: _plain(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _read(kind: Any, value: Any, name: str) -> Any:
    """Return a saved value as the annotated type ``kind``, checking the items of lists and dicts too.

    A value of the wrong type raises a ``TypeError`` that quotes ``name``, or its key within a dict. A value
    that an enumeration lacks raises ``ValueError``. A union must be of one type and None. An integer is
    accepted for a float, and None in a list of floats becomes NaN.
    """
    origin, arguments = _parts(kind)
    if origin is UnionType:
        other_type = next(member for member in arguments if member is not NoneType)
        return None if value is None else _read(other_type, value, name)
    if origin is Any:
        return value
    if issubclass(origin, Enum):
        return origin(value)
    if issubclass(origin, Mapping) and isinstance(value, Mapping):
        if issubclass(origin, Record):
            return origin.of(value)
        return {key: _read(arguments[1], item, key) for key, item in value.items()} if arguments else value
    if origin is list and isinstance(value, list | tuple):
        if set(map(type, value)) <= {arguments[0]}:  # A short cut: every item has the right type already.
            return list(value)
        # Strict JSON holds a number that is not finite as null.
        return [
            math.nan if item is None and arguments[0] is float else _read(arguments[0], item, name)
            for item in value
        ]
    if isinstance(value, (int, float) if origin is float else origin):
        return value
    raise TypeError(f"'{name}' is not of the type {origin.__name__}")
