"""What the site adds to the sources: a home page, the list of notices, and links in docstrings."""

import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

import fastgms.sklearn
from fastgms.notices.entries import FAMILIES, catalogue
from fastgms.notices.template import outline

ROOT = Path(__file__).parents[1]


def on_files(files, config):
    """README.md links to ``docs/page.md``, and the home page stands inside that folder."""
    text = (ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=text))
    return files


def on_page_markdown(markdown, **_):
    """Put a table for each family of the catalogue in place of its marker."""
    lines = []
    for family, about in FAMILIES.items() if "<!-- catalogue -->" in markdown else ():
        lines += ["", f"### {family}", "", f"{about}.", "", "| code | level | cause | remedy |"]
        lines += ["|---|---|---|---|"]
        lines += [
            f"| `{code}` | {entry.level} | {outline(entry.cause)} | "
            f"{outline(entry.remedy or entry.help)} |"
            for code, entry in sorted(catalogue().items())
            if code.partition(".")[0] == family
        ]
    return markdown.replace("<!-- catalogue -->", "\n".join(lines))


class Docstrings(griffe.Extension):
    """Show numpydoc's `name` as a link, and parameters as they are written."""

    def on_package(self, *, pkg, **kwargs):
        paths = re.findall(r"(?m)^::: (\S+)", (ROOT / "docs/reference.md").read_text("utf-8"))
        targets = {path.rpartition(".")[2]: path for path in reversed(paths)}

        def link(match):
            owner, dot, member = match[1].partition(".")
            return f"[{match[0]}][{targets[owner]}{dot}{member}]" if owner in targets else match[0]

        for docstring in _docstrings(pkg):
            docstring.value = re.sub(r"(?<!`)`([\w.]+)`(?!`)", link, docstring.value)
            if "Parameters\n" in docstring.value:
                _spell_out_options(docstring.parent)
            if docstring.parent.is_function or docstring.parent.is_class:
                _restore_parameters(docstring)


def _spell_out_options(member):
    """Give a regression's function or estimator the keywords that come from its specification."""
    if member.is_class and member.name in fastgms.sklearn.__all__:
        public = getattr(fastgms.sklearn, member.name)
        member.set_member("__init__", function := griffe.Function("__init__"))
    elif member.is_function and member.parent.is_module and "options" in member.parameters:
        public, function = getattr(fastgms, member.name), member
    else:
        return
    function.overloads, function.parameters = None, griffe.Parameters()
    for one in inspect.signature(public).parameters.values():
        kind = griffe.ParameterKind[one.kind.name.lower()]
        default = None if one.default is one.empty else repr(one.default)
        function.parameters.add(griffe.Parameter(one.name, kind=kind, default=default))


def _docstrings(parent):
    for member in parent.members.values():
        if not member.is_alias:
            if member.docstring:
                yield member.docstring
            yield from _docstrings(member)


def _restore_parameters(docstring):
    """Griffe reads ``array-like`` as a subtraction, and gives ``a, b`` the default of ``a``."""
    heads = re.findall(r"(?m)^(\w+(?:, \w+)*)(?: : (.*))?\n    \S", docstring.value)
    head_of = {name: head for head in reversed(heads) for name in head[0].split(", ")}
    for section in docstring.parsed if heads else ():
        if section.kind.value == "parameters":
            entries = {head_of[entry.name]: entry for entry in section.value}
            for (names, kind), entry in entries.items():
                entry.name, entry.annotation, entry.value = names, kind or None, None
            section.value = list(entries.values())
