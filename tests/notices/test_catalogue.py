"""The catalogue and the source agree: each code is used, with the fields that its words need."""

import ast
from pathlib import Path

import pytest

import fastgms
from fastgms.notices.entries import FAMILIES, catalogue
from fastgms.notices.template import outline

SOURCE = Path(fastgms.__file__).parent
NODES = [
    (path.relative_to(SOURCE), node)
    for path in sorted(SOURCE.rglob("*.py"))
    for node in ast.walk(ast.parse(path.read_text("utf-8")))
]


def is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def looks_like_a_code(node):
    family, dot, name = node.value.partition(".") if is_text(node) else ("", "", "")
    return family in FAMILIES and dot and name.isidentifier()


def test_the_source_uses_every_code_and_no_other():
    assert {node.value for _, node in NODES if looks_like_a_code(node)} == set(catalogue())


def test_every_call_gives_the_fields_that_its_code_needs():
    calls = [
        (path, node)
        for path, node in NODES
        if isinstance(node, ast.Call) and node.args and looks_like_a_code(node.args[0])
        if getattr(node.func, "id", None) in ("notice", "refusal")
    ]
    assert len(calls) > 100
    for path, call in calls:
        entry, given = catalogue()[call.args[0].value], {word.arg for word in call.keywords}
        needed = {name for name, optional in entry.fields.items() if not optional}
        assert None in given or needed <= given, f"{path}:{call.lineno}"  # None is for **fields
        assert call.func.id == "notice" or entry.level == "error", f"{path}:{call.lineno}"


def test_no_error_or_warning_is_made_from_plain_text():
    classes = {name for name in fastgms.__all__ if name.endswith(("Error", "Warning"))}
    plain = [
        f"{path}:{node.lineno}"
        for path, node in NODES
        if isinstance(node, ast.Call) and node.args
        if getattr(node.func, "id", getattr(node.func, "attr", None)) in {*classes, "warn"}
        if is_text(node.args[0]) or isinstance(node.args[0], ast.JoinedStr)
    ]
    assert not plain


@pytest.mark.parametrize("family", FAMILIES)
def test_entries_have_a_level_and_can_be_listed_in_the_manual(family):
    for code, entry in catalogue().items():
        if code.startswith(f"{family}."):
            assert entry.level in ("error", "warning", "note"), code
            assert not set("{}|") & set(outline(entry.cause) + outline(entry.remedy)), code


def test_every_error_and_warning_has_a_remedy_or_states_a_rule():
    for code, entry in catalogue().items():
        states_a_rule = any(word in entry.cause for word in ("must", "need", "takes"))
        assert entry.level == "note" or entry.remedy or entry.help or states_a_rule, code
