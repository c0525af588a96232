"""The public objects, found afresh so that a new one is held to the documentation's rules."""

import importlib
import inspect

MODULES = ("fastgms", "fastgms.theory", "fastgms.sklearn", "fastgms.data")


def _exported(module):
    if hasattr(module, "__all__"):
        return module.__all__
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_")
        and not inspect.ismodule(value)
        and getattr(value, "__module__", module.__name__) == module.__name__
    ]


def names():
    """Each public object by its full name, modules aside."""
    found = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, MODULES)
        for name in _exported(module)
    }
    modules = {name for name, value in found.items() if inspect.ismodule(value)}
    assert modules <= set(MODULES), "add the new public module to MODULES"
    return {name: value for name, value in found.items() if name not in modules}


def methods(cls):
    """The public methods that ``cls`` defines itself; scikit-learn adds some of its own."""
    return {
        name: method
        for name in vars(cls)
        if not name.startswith("_") or name == "__call__"
        if inspect.isroutine(method := getattr(cls, name, None))
        and method.__module__.startswith("fastgms")
    }
