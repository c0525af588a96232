"""The library's messages, with flags in place of Python spellings.

The flags come from the parser, so a new keyword is translated as soon as it has a flag.
"""

import argparse
import re
from collections.abc import Callable, Collection, Iterable

from fastgms.cli.terms import FlagTerms
from fastgms.inputs.cells import DATES_MEND
from fastgms.notices import Notice

_ALIASES = {"groups": "group", "weights": "model_weights"}  # where the command has that flag
_PHRASES = (
    (r"leave it out of X( \(--exclude on the command line\))?", "leave it out with --exclude"),
    (r"\bout of X\b", "out with --exclude"),
    (r" (of|in) X\b", ""),
    (r"\bX or y\b", "the table"),
    (r"\bX(?= (has|holds|must|lacks)\b)", "the table"),
    (r"\bor None\b", "or none"),
    (r"\bNone or (?=-1)", ""),
    (r" \(NaN\)", ""),
    (r"make it a missing value, and if not, rename it", "pass it to --na, and if not, to --not-na"),
    (re.escape(DATES_MEND), "--days uses it as a number of days, and --exclude leaves it out"),
    (r"\bor force it\b", "or --force it"),
)
# What the user wrote is quoted, and stays as it is.
_QUOTED = r"""(?<![\w=])(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)"""
_VALUE = r""""[^"]*"|'[^']*'|(?:True|False|None|-?\d+(?:\.\d+)?)(?!\w)|\.\.\.|(?![\w(\[])"""
_START, _END = r"(?<![\w./\\=-])", r"(?![\w=/\\-]|\.\w)"
_VERBS = r"(?=(?:\[\d+\])? (?:must|is|has|holds|lists|names|needs|takes)\b)"
_SPELLING = re.compile(
    rf"(?P<quoted>{_QUOTED})"
    rf"|{_START}(?P<keyword>[A-Za-z]\w*)=(?P<value>{_VALUE})"
    rf"|{_START}(?:gms\.|fastgms\.)?(?P<snake>[a-z][a-z0-9]*(?:_[a-z0-9]+)+)(?:\(\))?{_END}"
    rf"|(?:^|(?<=[;:] ))(?P<subject>[A-Za-z]\w*){_VERBS}"
    r"|(?:(?<=\bof )|(?<=\bbut )|(?<=\brescale )|(?<=\band )(?=y has)|(?<=\bby )(?=x\b))"
    rf"(?P<object>[xy]){_END}"
)


class Wording:
    """One run's translator. It also keeps the doubts about the file, for the result's notes."""

    def __init__(self, parser: argparse.ArgumentParser, command: str) -> None:
        (self._commands,) = (
            action.choices
            for action in parser._actions
            if isinstance(action, argparse._SubParsersAction)
        )
        self._flags = {
            action.dest: action
            for child in (*self._commands.values(), self._commands[command])
            for action in child._actions
            if action.option_strings
        }
        own = {action.dest: action for action in self._commands[command]._actions}
        self._flags |= {keyword: own[dest] for keyword, dest in _ALIASES.items() if dest in own}
        self.columns: Collection[str] = ()  # the table's, which notes list without quotes
        self.roles: dict[str, str] = {}  # the columns that are the library's x and y
        self.place: Callable[[int], str] | None = (
            None  # where a row of the library's is in the file
        )
        self.terms = FlagTerms(parser, command)
        self.doubts: list[str] = []
        self.settled: list[str] = []  # starts of the library's doubts that need no repeating

    def remarks(self, messages: Iterable[str]) -> list[str]:
        """Notes or warnings, less those that are settled."""
        return [self(text) for text in messages if not str(text).startswith(tuple(self.settled))]

    def _setting(self, action: argparse.Action, value: str) -> str | None:
        flags = action.option_strings
        if action.nargs != 0:
            word = {"None": "none", "...": ""}.get(value, value.strip("\"'"))
            return f"{flags[0]} {word}".rstrip()
        if isinstance(action, argparse.BooleanOptionalAction):
            return flags[value == "False"]
        return f"no {flags[0]}" if value == str(not action.const) else flags[0]

    def _translated(self, match: re.Match[str]) -> str | None:
        if keyword := match["keyword"]:
            action, value = self._flags.get(keyword), match["value"]
            dummy = keyword in self.columns and value[:1] not in "\"'"  # such as order=2
            return None if action is None or dummy else self._setting(action, value)
        name = match["snake"] or match["subject"] or match["object"]
        if name in self.roles:
            return f"column {self.roles[name]!r}"
        if not name or (name in self.columns and not re.match(_VERBS, match.string[match.end() :])):
            return None
        if name.startswith("select_"):
            short = name.removeprefix("select_")
            command = next((c for c in (short, short + "s") if c in self._commands), None)
            return command and f"fastgms {command}"
        action = self._flags.get(name)
        return action.option_strings[0] if action else None

    def __call__(self, message: str | Notice) -> str:
        if isinstance(message, Notice):
            self.terms.roles, self.terms.place = self.roles, self.place
            coded = message.code != "runtime.uncoded"
            return message._render(self.terms) if coded else self(message.text)
        for pattern, replacement in _PHRASES:
            message = re.sub(
                f"(?P<quoted>{_QUOTED})|{pattern}",
                lambda match, plain=replacement: match["quoted"] or plain,  # type: ignore[misc]
                message,
            )
        if place := self.place:
            message = re.sub(r"(?<= at )row (\d+)", lambda row: place(int(row[1])), message)
        message = _SPELLING.sub(lambda match: self._translated(match) or match[0], message)
        return re.sub(r"(--[\w-]+(?: \w+)?) \(\1(?: on the command line)?\)", r"\1", message)
