"""Every public function and class has its sections, and examples that run as they stand."""

import doctest
import inspect
import re

import pytest

from tests import public

CLASSES = {name: value for name, value in public.names().items() if inspect.isclass(value)}
FUNCTIONS = {
    name: value for name, value in public.names().items() if callable(value) and name not in CLASSES
} | {
    f"{owner}.{name}": method
    for owner, cls in CLASSES.items()
    for name, method in public.methods(cls).items()
}
DOCUMENTED = FUNCTIONS | CLASSES
ORDER = ["Parameters", "Attributes", "Returns", "Raises", "Warns", "Notes", "Examples"]


def sections(value):
    """The text under each heading. A docstring that is only inherited does not count."""
    _, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(value.__doc__ or ""))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The names that a section describes: each entry needs an indented line under it."""
    heads = re.findall(r"(?m)^(\S.*)\n    \S", section)
    return [name for head in heads for name in head.partition(" : ")[0].split(", ")]


def parameters(value):
    return [name for name in inspect.signature(value).parameters if name != "self"]


def attributes(cls):
    """The properties and fields of a class, with those of its bases that are not public."""
    own = [name for name, member in vars(cls).items() if isinstance(member, property)]
    own += inspect.get_annotations(cls)
    hidden = (base for base in cls.__bases__ if base.__module__.startswith("fastgms."))
    return own + [n for base in hidden if base not in CLASSES.values() for n in attributes(base)]


def faults(value):
    """What a docstring lacks.

    A function without parameters has no Parameters, and no bad input to list under Raises. An
    exception takes only a message, so it needs only Examples. A class that callers make lists its
    Parameters, and one that they only receive lists its Attributes.
    """
    found, needed, listed = sections(value), {"Examples"}, {}
    if not inspect.isclass(value):
        listed["Parameters"] = parameters(value)
        needed |= {"Parameters", "Returns", "Raises"} if parameters(value) else {"Returns"}
        if inspect.signature(value).return_annotation is None:
            needed.remove("Returns")
        if "warn" in inspect.unwrap(value).__code__.co_names:
            needed.add("Warns")
    elif "Parameters" in found:
        listed["Parameters"] = parameters(value)
    elif not issubclass(value, Exception):
        needed.add("Attributes")
        listed["Attributes"] = [name for name in attributes(value) if not name.startswith("_")]

    problems = [f"no {title}" for title in sorted(needed - found.keys())]
    if list(found) != [title for title in ORDER if title in found]:
        problems.append("sections unknown or out of order")
    for title, text in found.items():
        if title != "Notes" and not (">>> " in text if title == "Examples" else entries(text)):
            problems.append(f"empty {title}")
    for title, names in listed.items():
        described = entries(found.get(title, ""))
        problems += [f"{title} lacks {name}" for name in names if name not in described]
        problems += [f"{title} has a stray {name}" for name in described if name not in names]
    return problems


@pytest.mark.parametrize("name", DOCUMENTED)
def test_sections(name):
    assert not faults(DOCUMENTED[name])


@pytest.mark.parametrize("name", DOCUMENTED)
def test_examples(name):
    """Parsed here, because doctest's finder skips classes whose ``__module__`` was changed."""
    test = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__ or "", {}, name, None, 0)
    report = []
    failed, attempted = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not failed, "".join(report)
    assert attempted == len(test.examples), "an example is skipped"
    assert any(example.want for example in test.examples), "no example shows its output"


def test_every_kind_of_public_object_is_found():
    some = "select_kinks BGH BGH.__call__ Reduced.merge Result.plot InputError theory.phi"
    some += " data.load_diabetes sklearn.Regressor.fit"
    assert {f"fastgms.{name}" for name in some.split()} <= DOCUMENTED.keys()


def test_a_bare_function_is_at_fault():
    def select_new(y):
        """Select something."""

    expected = ["no Examples", "no Parameters", "no Raises", "no Returns", "Parameters lacks y"]
    assert faults(select_new) == expected


def test_a_renamed_parameter_is_at_fault():
    def phi(value): ...

    phi.__doc__ = FUNCTIONS["fastgms.theory.phi"].__doc__
    assert faults(phi) == ["Parameters lacks value", "Parameters has a stray x"]
