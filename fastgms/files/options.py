"""The options that settle what a file leaves open, checked before anything is read."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from fastgms.errors import refusal
from fastgms.notices import Notice
from fastgms.options import Censored, DateOrder, check_choice, check_count, check_flag

DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_CHOICES = {"decimal": tuple(DECIMAL_MARKS), "date_order": DateOrder, "censored": Censored}
_CENTURIES = 1000, 9000


def as_texts(argument: str, value: Any, or_numbers: bool = False) -> tuple[str, ...]:
    """An option that is one string, several or None, as a tuple."""
    allowed = (str, numbers.Real) if or_numbers else (str,)
    is_one = isinstance(value, str | bytes) or not isinstance(value, Iterable)
    items = () if value is None else (value,) if is_one else tuple(value)
    if isinstance(value, dict) or not all(isinstance(item, allowed) for item in items):
        raise refusal("option.text", argument=argument, several=True, got=f"{value!r:.80}")
    return tuple(map(str, items))


@dataclass
class ReadOptions:
    """The keywords of `read_table` that describe the file, and what its caller adds to them."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    names: tuple[str, ...] = ()
    row_labels: bool | None = None
    skip_rows: int | None = None
    skip_footer: int = 0
    na: tuple[str, ...] = ()
    not_na: tuple[str, ...] = ()
    date_order: str | None = None
    century: int | None = None
    sheet: str | None = None
    transpose: bool = False
    unpivot: bool | None = None
    censored: str | None = None
    flags: bool = False
    missing_allowed: bool = False  # if so, a spreadsheet's error among text is a missing value
    x_type: str | None = None  # what an axis holds: "number", "date", "text", or None to guess
    expected: tuple[str, ...] = ()  # names that the caller has used, which help find the header
    # Gets each assumption and doubt, perhaps more than once and from another thread.
    tell: Callable[[Notice], None] = lambda _: None

    def __post_init__(self) -> None:
        """Check each option, and put it in the one form that the readers use."""
        for name in ("delimiter", "encoding", "sheet"):
            if not isinstance(value := getattr(self, name), str | None):
                raise refusal("option.text", argument=name, got=repr(value))
        for name in ("header", "row_labels", "transpose", "unpivot", "flags"):
            if (value := getattr(self, name)) is not None:
                setattr(self, name, check_flag(name, value))
        if self.delimiter is not None:
            self.delimiter = {**DELIMITERS, "\\t": "\t"}.get(self.delimiter, self.delimiter)
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        self.decimal = self.decimal and DECIMAL_MARKS[self.decimal]
        try:
            b"\n\0\0\0".decode("utf-8" if self.encoding is None else self.encoding, "ignore")
        except (LookupError, ValueError):
            raise refusal("option.encoding", encoding=self.encoding) from None
        if self.century is not None:
            self.century = check_count("century", self.century, *_CENTURIES)
        if self.skip_rows is not None:
            self.skip_rows = check_count("skip_rows", self.skip_rows)
        self.skip_footer = check_count("skip_footer", self.skip_footer)
        self.names = as_texts("names", self.names)
        self.na = as_texts("na", self.na, or_numbers=True)
        self.not_na = as_texts("not_na", self.not_na)
