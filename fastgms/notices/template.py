"""The catalogue's templates: Python's format strings, with a few more forms.

=======================  ==========================================================================
``{n:,}``, ``{name!r}``  As in `str.format`. A field that holds a notice gives that notice's text.
``{names!r:list}``       The items with commas between them: 100 at most, or 4 for ``list 4``.
``{problems:numbered}``  The items as sentences, "(1) first. (2) second": 100 at most.
``{n:#row|rows}``        The first form if ``n`` is 1 or has one item, and otherwise the second.
``{hint:?; {hint}|}``    The first form if the field is given, and otherwise the second, if any.
                         None, False and an empty text or list are not given; 0 is.
``{share:percent}``      A share as a percentage, to three digits.
``{i:row}``              A row of the data, which the command turns into a line of the file.
``{argument:keyword}``   The argument that the field names, in the caller's terms.
``{gap:as name}``        The argument ``name`` with the field as its value, in the caller's terms.
=======================  ==========================================================================

A fixed argument stands in backquotes, as `` `max_size` `` or `` `missing="drop"` `` do. Only the
template's own text is searched for those, so what the user wrote is never rewritten.
"""

import ast
import re
import string
from collections.abc import Iterator, Mapping
from typing import Any

from fastgms.notices.terms import Terms

_FORMATTER = string.Formatter()
_ARGUMENT = re.compile(r"`(\w+)(?:=([^`]+))?`")
_MOST_LISTED = 100


def filled(template: str, fields: Mapping[str, Any], terms: Terms) -> str:
    """The text of a template, with these fields, in these terms."""

    def argument(match: re.Match[str]) -> str:
        name, value = match.groups()
        return terms.setting(name, ast.literal_eval(value)) if value else terms.keyword(name)

    def field(value: Any, form: str, conversion: str | None) -> str:
        """The text of one field in one of the forms above."""
        kind, _, rest = form.partition(" ")
        if form.startswith("?"):
            absent = value is None or value is False or value in ("", ())
            return filled(_branches(form)[absent], fields, terms)
        if form.startswith("#"):
            count = len(value) if isinstance(value, tuple) else value
            return filled(_branches(form)[count != 1], fields, terms)
        if kind == "list":
            most = int(rest or _MOST_LISTED)
            shown = ", ".join(field(item, "", conversion) for item in value[:most])
            return shown + (f" and {len(value) - most:,} more" if len(value) > most else "")
        if kind == "numbered":
            items = enumerate(value[:_MOST_LISTED], 1)
            shown = ". ".join(f"({i}) {field(item, '', conversion)}" for i, item in items)
            return shown + ". ..." * (len(value) > _MOST_LISTED)
        if kind == "percent":
            return f"{100 * value:.3g}%"
        if kind == "row":
            return terms.row(value)
        if kind == "keyword":
            return terms.keyword(value)
        if kind == "as":
            return terms.setting(rest, value)
        if hasattr(value, "_render"):
            return value._render(terms)
        return format(_FORMATTER.convert_field(value, conversion), form)

    return "".join(
        _ARGUMENT.sub(argument, text)
        + (field(fields[name], form or "", conversion) if name else "")
        for text, name, form, conversion in _FORMATTER.parse(template)
    )


def _branches(form: str) -> tuple[str, str]:
    """The two sides of ``?first|second``. A bar inside a nested field does not divide them."""
    depth = 0
    for i, character in enumerate(form):
        depth += (character == "{") - (character == "}")
        if character == "|" and not depth:
            return form[1:i], form[i + 1 :]
    return form[1:], ""


def field_names(template: str, optional: bool = False) -> Iterator[tuple[str, bool]]:
    """Each use of a field, and whether that use can do without it."""
    for _, name, form, _ in _FORMATTER.parse(template):
        if name:
            is_test = bool(form and form.startswith("?"))
            yield name, optional or is_test
            if form and form[0] in "?#":
                yield from field_names(form[1:], optional or is_test)


def outline(template: str) -> str:
    """A template as Markdown for the manual: fields in italics, and optional words in brackets."""

    def field(name: str, form: str) -> str:
        if form.startswith("?"):
            return "\\[" + " / ".join(map(outline, filter(None, _branches(form)))) + "\\]"
        if form.startswith("#"):
            return outline(_branches(form)[1])
        if form.startswith("as "):
            return f"`{form[3:]}=`<var>{name}</var>"
        return ("row " if form == "row" else "") + f"<var>{name}</var>"

    return "".join(
        re.sub(r"(`[^`]*`)|([\[\]<*_|])", lambda m: m[1] or f"&#{ord(m[2])};", text)
        + (field(name, form or "") if name else "")
        for text, name, form, _ in _FORMATTER.parse(template)
    )
