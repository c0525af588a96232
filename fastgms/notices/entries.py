"""The catalogue: for each code, its level and the templates of its cause and its remedy.

A code is ``family.name``. The files of ``catalogue/`` only sort the codes by topic, so a code can
move between them. Programs depend on codes and on their fields: add new ones, and rename none.
"""

import tomllib
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import resources

from fastgms.notices.template import field_names

FAMILIES = {
    "option": "An argument or a flag that cannot be used as given",
    "data": "What the rows and columns hold",
    "file": "Reading and writing files",
    "model": "Whether the model and its penalty suit the data",
    "search": "Why a search has no proof",
    "runtime": "The installation, compilation and stored objects",
    "part": "Clauses that stand in a field of another notice",
}


@dataclass(frozen=True)
class Entry:
    """The words of one code, as templates. A message is its cause, a semicolon and its remedy.

    A cause that states a rule, such as "must be at least 0", needs no remedy. One that is too plain
    for the message goes in ``help``, which only the manual shows. ``command_remedy`` is for the few
    cases where the command's way out is not Python's with flags for keywords.
    """

    cause: str
    remedy: str = ""
    help: str = ""
    command_remedy: str | None = None
    level: str = "error"

    @cached_property
    def fields(self) -> dict[str, bool]:
        """The name of each field, and whether it may be left out."""
        optional: dict[str, bool] = {}
        for template in (self.cause, self.remedy, self.command_remedy or ""):
            for name, is_optional in field_names(template):
                optional[name] = optional.get(name, True) and is_optional
        return optional


@cache
def catalogue() -> dict[str, Entry]:
    """Every entry by its code. It is read on first use, since most calls have nothing to say."""
    entries: dict[str, Entry] = {}
    for file in resources.files("fastgms.notices").joinpath("catalogue").iterdir():
        families = tomllib.loads(file.read_text("utf-8")) if file.name.endswith(".toml") else {}
        for family, named in families.items():
            for name, words in named.items():
                code = f"{family}.{name}"
                assert code not in entries, f"{code} is in two files of the catalogue"
                entries[code] = Entry(**{"level": "note"} | words if family == "part" else words)
    return entries
