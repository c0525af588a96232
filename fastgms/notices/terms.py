"""How a message names the things that the caller controls."""

import json


class Terms:
    """Python's spelling of arguments and rows. The command has a subclass that spells flags."""

    is_command = False

    def keyword(self, name: str) -> str:
        """An argument or a function, by its name in Python."""
        return name

    def setting(self, name: str, value: object) -> str:
        """An argument with a value to give it. The value ``...`` stands for any."""
        if isinstance(value, str):
            return f"{name}={json.dumps(value, ensure_ascii=False)}"
        return f"{name}={'...' if value is ... else value}"

    def row(self, index: int) -> str:
        """A row of the data, given its position from 0."""
        return f"row {index}"


PYTHON = Terms()
