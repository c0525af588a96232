"""Pickles of public classes: a format number and plain fields, under the public class name.

A private dataclass or named tuple in a field is stored as a dict, and is rebuilt from the field's
annotation. So classes can move or be renamed freely, while a change to any of their *fields*
needs a new format and a step in `migration`.
"""

import dataclasses
import sys
import typing
from functools import cache
from typing import Any, TypeVar

from fastgms.storage.migration import current_fields, stamped

Class = TypeVar("Class", bound=type)


def public(cls: Class) -> Class:
    """Name a class ``fastgms.<name>``, in pickles too."""
    cls.__module__ = "fastgms"
    setattr(sys.modules["fastgms"], cls.__name__, cls)  # where its annotations are now resolved
    return cls


class Stored:
    """A dataclass that pickles as versioned plain state."""

    def __getstate__(self) -> dict[str, Any]:
        return stamped(_flattened(type(self), vars(self)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(_rebuilt(type(self), current_fields(type(self), state)))
        self.__post_init__()

    def __post_init__(self) -> None:
        """Run once the fields are set, whether by the constructor or from a pickle."""


@cache
def _field_names(cls: Any) -> tuple[str, ...]:
    """The fields of a dataclass or a named tuple; none for any other type."""
    if dataclasses.is_dataclass(cls):
        return tuple(field.name for field in dataclasses.fields(cls))
    return getattr(cls, "_fields", ()) if isinstance(cls, type) else ()


def _record_in(hint: Any) -> type | None:
    """The private record class in an annotation such as ``tuple[Axis, ...] | None``."""
    if isinstance(hint, type) and _field_names(hint) and not issubclass(hint, Stored):
        return hint if hint.__module__.startswith("fastgms.") else None
    return next(filter(None, map(_record_in, typing.get_args(hint))), None)


@cache
def _records(cls: type) -> dict[str, type]:
    """The fields of ``cls`` that hold private records, and the class of each."""
    own = next(base for base in cls.__mro__ if base.__module__.partition(".")[0] == "fastgms")
    hints = typing.get_type_hints(own)
    return {name: record for name, hint in hints.items() if (record := _record_in(hint))}


def _flattened(cls: type, fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of an instance of ``cls``, with a dict in place of each private record."""

    def flatten(value: Any, record: type) -> Any:
        if isinstance(value, record):
            return _flattened(record, {name: getattr(value, name) for name in _field_names(record)})
        return value if value is None else tuple(flatten(item, record) for item in value)

    return fields | {name: flatten(fields[name], record) for name, record in _records(cls).items()}


def _rebuilt(cls: type, fields: dict[str, Any]) -> dict[str, Any]:
    """The inverse of `_flattened`: each such dict as the record that its annotation names."""

    def rebuild(value: Any, record: type) -> Any:
        if isinstance(value, dict):
            return record(**_rebuilt(record, value))
        return value if value is None else tuple(rebuild(item, record) for item in value)

    held = _records(cls).keys() & fields.keys()  # a field that came later has its default
    return fields | {name: rebuild(fields[name], _records(cls)[name]) for name in held}
