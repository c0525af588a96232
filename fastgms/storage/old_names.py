"""The names by which pickles of format 1 know their classes. Later formats use the public names.

A private class has a stand-in, which holds the data until its owner takes them as plain fields.
"""

import sys
from collections import namedtuple
from types import ModuleType
from typing import Any

_GONE_MODULES = """changepoints changepoints.result kinks kinks.result variables variables.board
variables.encoding variables.profile variables.reduction variables.result"""
_TUPLES = {
    "Profile": "dimension rss lower factor unit",
    "Pieces": "box recurrence coef",
    "Problem": "columns noise starts factor place per_size tolerance n",
    "Sketch": "problem whole base_rank unit",
}
_OBJECTS = {"Axis": "values zone", "UnitMap": "origin width blur"}
_OBJECTS |= {"Encoding": "sources levels baseline"}


class StandIn:
    _fields: tuple[str, ...]


def old_class(name: str) -> Any:
    """The class that format 1 calls by this name, in whatever module."""
    if fields := (_TUPLES | _OBJECTS).get(name):
        bases = (namedtuple("Fields", fields),) if name in _TUPLES else ()
        return type(name, (*bases, StandIn), {"_fields": tuple(fields.split())})
    if not name[0].isupper():
        raise AttributeError(name)
    return getattr(sys.modules["fastgms"], name)


def answer_to_gone_modules() -> None:
    for name in _GONE_MODULES.split():
        module = sys.modules[f"fastgms.{name}"] = ModuleType(f"fastgms.{name}", __doc__)
        vars(module)["__getattr__"] = old_class
