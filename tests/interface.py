"""The public names, arguments and flags, as data.

    python -m tests.interface > tests/released.json

records them at a release, and `test_interface` holds later versions to that record.
"""

import argparse
import dataclasses
import importlib
import inspect
import json

from fastgms.cli.parser import build_parser

MODULES = ("fastgms", "fastgms.data", "fastgms.sklearn")


def _arguments(function):
    parameters = inspect.signature(function).parameters.values()
    return [
        f"{p.name} {p.kind.name}" + (f" = {p.default!r}" if p.default is not p.empty else "")
        for p in parameters
        if not p.name.startswith("_")
    ]


def _describe(name, value):
    if inspect.ismodule(value):
        members = getattr(value, "__all__", None) or [
            key for key, item in vars(value).items() if _home(item) == value.__name__
        ]
        for member in members:
            if not member.startswith("_"):
                yield from _describe(f"{name}.{member}", getattr(value, member))
    elif inspect.isclass(value):
        is_made_by_callers = "Parameters\n" in (value.__doc__ or "")
        yield name, _arguments(value) if is_made_by_callers else []
        own = [base for base in value.__mro__ if _home(base).startswith("fastgms")]
        for base in value.__mro__[1:]:
            if not base.__name__.startswith("_") and (base in own or _home(base) == "builtins"):
                yield f"{name} is a {base.__name__}", []
        for member in sorted({member for base in own for member in vars(base)}):
            if not member.startswith("_") or member in ("__add__", "__call__"):
                yield from _describe(f"{name}.{member}", getattr(value, member))
        for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
            if not field.name.startswith("_"):
                yield f"{name}.{field.name}", []
    else:
        yield name, _arguments(value) if inspect.isfunction(value) else []


def _home(value):
    return getattr(value, "__module__", None) or ""


def _flags(name, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, child in action.choices.items():
                yield from _flags(f"{name} {command}", child)
            continue
        for flag in action.option_strings or [action.dest]:
            yield f"{name} {flag}", [f"takes {action.nargs}", f"default {action.default!r}"]
            for choice in action.choices or ():
                yield f"{name} {flag} {choice}", []
            if not action.required:
                yield f"{name} {flag} is optional", []


def interface():
    described = [item for m in MODULES for item in _describe(m, importlib.import_module(m))]
    return dict([*described, *_flags("fastgms", build_parser())])


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
