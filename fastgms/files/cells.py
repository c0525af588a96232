"""Numbers and missing values as people write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import polars as pl

# In a text column only these are missing values: "none" or "-" may well be a category.
MISSING_TEXT = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n")
_MISSING_WORDS = ("n.a.", "-nan", "nat", "none", "nil", "missing")
MISSING = (
    *MISSING_TEXT,
    *_MISSING_WORDS,
    "-",
    "--",
    ".",
    "..",
    "?",
    "\u2013",
    "\u2014",
    "...",
    "\u2026",
)
_NO_NUMBER = r"^(?::(?: ?[a-z]{1,3})?|\*{2,})$"  # Eurostat's colon and its flags; Fortran's stars
# Such as #DIV/0!, #NAME? and their translations, and LibreOffice's Err:502.
SPREADSHEET_ERROR = (
    "^(?:#[\u00a1\u00bf]?[A-Z\u00c0-\u00de\u0410-\u042f]"
    "[A-Z\u00c0-\u00de\u0410-\u042f/0_]+[!?]"
    "|#N/?[BDV]|#\u041d/\u0414|#GETTING_DATA|Err:5[0-9][0-9])$"
)
_MISSING_PATTERN = f"{SPREADSHEET_ERROR}|{_NO_NUMBER}"
_SYMBOL = "[$\u20ac\u00a3\u00a5%]"
_LONGEST_VALUE = 400  # characters; any float fits, written out in full
_KIND_SAMPLE = 200  # cells that decide whether a column holds numbers
_SPACE = "[ '\u2019]"


def _pattern(decimal: str) -> str:
    """A regular expression for numbers with this decimal mark, and any thousands separator."""
    point, group = re.escape(decimal), re.escape("," if decimal == "." else ".")
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:{group}[0-9]{{3}})+|(?:{_SPACE}[0-9]{{3}})+)"
    plain = rf"(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+)(?:[ed][-+]?[0-9]+)?"
    return rf"^[-+]?(?:{plain}|{grouped}(?:{point}[0-9]*)?)$"


PATTERNS = {decimal: _pattern(decimal) for decimal in ".,"}
_COMPILED = {decimal: re.compile(pattern) for decimal, pattern in PATTERNS.items()}
# Each is a pattern and its replacement, in a syntax that both `re` and polars read.
_REWRITES = (
    ("\u2212", "-"),
    (rf" ?{_SYMBOL} ?", ""),
    (r"^\((.+)\)$", r"-\1"),
    (r"^([0-9.,].*)-$", r"-\1"),
)
_BARE = re.compile(r"-?[0-9.,]+")  # which none of those changes
_DATE = re.compile(
    r"^(\d{1,4}[-/.]\d{1,2}([-/.]\d{1,4})?|\d{1,2}[- ][a-z]{3,9}\.?[-, ]+\d{2,4}"
    r"|\d{4}[- ]?[qmwsh]\d\d?|(jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)-\d\d"
    r"|[a-z]{3,9}\.?[- ](\d{1,2},? )?\d{4})([ t]\d{1,2}:.*)?$"
)


@lru_cache(maxsize=1 << 14)
def marks_of(cell: str) -> str:
    """The decimal marks under which a cell is a number: "", ".", "," or both."""
    if not _BARE.fullmatch(cell):
        cell = unicodedata.normalize("NFKC", cell).strip().lower()
        for pattern, replacement in _REWRITES:
            cell = re.sub(pattern, replacement, cell)
    return "".join(mark for mark, pattern in _COMPILED.items() if pattern.match(cell))


def is_missing(cell: str, extra: Sequence[str] = ()) -> bool:
    return cell.lower() in MISSING or cell in extra or bool(re.match(_MISSING_PATTERN, cell))


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, as opposed to a name."""
    return len(cell) < _LONGEST_VALUE and bool(marks_of(cell) or _DATE.match(cell.lower()))


class Evidence(NamedTuple):
    """Counts of cells that are numbers under one decimal mark only; one that reads both ways."""

    point: int
    comma: int
    doubtful: str | None

    @property
    def mark(self) -> str | None:
        return None if self.point == self.comma == 0 else "." if self.point >= self.comma else ","


def evidence_of(cells: Iterable[str]) -> Evidence:
    """What these cells show about the decimal mark."""
    marks = [(marks_of(cell), cell) for cell in cells if "." in cell or "," in cell]
    counts = [sum(found == mark for found, _ in marks) for mark in ".,"]
    doubtful = sorted(
        (cell for found, cell in marks if len(found) == 2), key=lambda c: "," not in c
    )
    return Evidence(counts[0], counts[1], doubtful[0] if doubtful else None)


def trimmed(cells: pl.Series) -> pl.Series:
    """Without padding, be it spaces or NULs, and with plain spaces for no-break ones."""
    cells = cells.str.replace_all("[\u00a0\u202f]", " ").str.strip_chars().str.strip_chars("\0 ")
    return cells.str.normalize("NFC").fill_null("")


def spelled_as(cells: pl.Series, spellings: Sequence[str], extra: Sequence[str]) -> pl.Series:
    """Which trimmed cells are one of ``spellings`` in any case, or exactly one of ``extra``."""
    return cells.str.to_lowercase().is_in(list(spellings)) | cells.is_in(list(extra))


def missing_to_null(cells: pl.Series, extra: Sequence[str]) -> pl.Series:
    """Trimmed cells, with nulls for whatever stands for a missing number."""
    missing = spelled_as(cells, MISSING, extra) | cells.str.contains(_MISSING_PATTERN)
    return cells.set(missing.fill_null(True), None)


def mostly_numbers(cells: pl.Series) -> bool:
    """Whether at least half of a spread sample of the cells that are present are numbers."""
    present = cells.drop_nulls()
    seen = present.gather_every(1 + len(present) // _KIND_SAMPLE).to_list()
    return 2 * sum(bool(marks_of(cell)) for cell in seen) >= len(seen)


def to_numbers(cells: pl.Series, decimal: str) -> pl.Series:
    """Cells as floats, null where one is no number. A currency or per cent sign is dropped."""
    if (
        decimal == "."
        and (plain := cells.cast(pl.Float64, strict=False)).null_count() == cells.null_count()
    ):
        return plain
    text = cells.str.normalize("NFKC").str.to_lowercase()
    for pattern, replacement in _REWRITES:
        text = text.str.replace_all(pattern, replacement.replace(r"\1", "${1}"))
    text = text.set(~text.str.contains(PATTERNS[decimal]).fill_null(False), None)
    text = text.str.replace_all("," if decimal == "." else ".", "", literal=True)
    text = text.str.replace_all(_SPACE, "").str.replace(",", ".").str.replace("d", "e")
    return text.cast(pl.Float64, strict=False)


def symbols_of(cells: pl.Series) -> list[str]:
    """The currency or per cent signs in a column of numbers; "" stands for none."""
    return sorted(cells.drop_nulls().str.extract(f"({_SYMBOL})").fill_null("").unique())
