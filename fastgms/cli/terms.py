"""The command's terms for notices: flags for keywords, columns for x and y, and lines for rows."""

import argparse
import shlex

from fastgms.notices import Terms
from fastgms.numerics.arrays import Ints

_WORDS = {"X": "the table", "None": "none"}
_OTHER_NAMES = {"weights": "model_weights"}  # where the command has that flag


class FlagTerms(Terms):
    """The flags come from the parser, so a new keyword is spelled as soon as it has a flag."""

    is_command = True

    def __init__(self, parser: argparse.ArgumentParser, command: str) -> None:
        (choice,) = (one for one in parser._actions if isinstance(one, argparse._SubParsersAction))
        self._commands = choice.choices
        children = *self._commands.values(), self._commands[command]  # its own flags win
        self._flags = {a.dest: a for child in children for a in child._actions if a.option_strings}
        own = {action.dest: action for action in self._commands[command]._actions}
        self._flags |= {keyword: own[dest] for keyword, dest in _OTHER_NAMES.items() if dest in own}
        self.roles: dict[str, str] = {}  # the columns that are the library's x and y
        self._places: tuple[str, Ints] | None = None

    def locate(self, places: Ints, are_lines: bool) -> None:
        """From now on, name each row that the library was given by its place in the file."""
        self._places = "line" if are_lines else "row", places

    def keyword(self, name: str) -> str:
        """The column in that role, the command for that function, or the flag for that keyword."""
        if name in self.roles:
            return f"column {self.roles[name]!r}"
        short = name.removeprefix("select_")
        for command in (short, short + "s") if short != name else ():
            if command in self._commands:
                return f"fastgms {command}"
        flag = self._flags.get(name)
        return flag.option_strings[0] if flag else _WORDS.get(name, name)

    def setting(self, name: str, value: object) -> str:
        """A flag with its values, quoted for a shell. A keyword without a flag stays as it is."""
        if (action := self._flags.get(name)) is None:
            return super().setting(name, value)
        flags = action.option_strings
        if isinstance(action, argparse.BooleanOptionalAction):
            return flags[value is False]
        if action.nargs == 0:
            return flags[0] if value == action.const else f"no {flags[0]}"
        values = () if value is ... else value if isinstance(value, tuple) else (value,)
        return shlex.join([flags[0], *("none" if one is None else str(one) for one in values)])

    def row(self, index: int) -> str:
        if self._places is None:
            return super().row(index)
        unit, places = self._places
        return f"{unit} {places[index]}"
