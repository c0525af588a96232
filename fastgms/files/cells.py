"""Numbers and missing values as people write them."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache

import polars as pl

# In a text column only these are missing values: "none" or "-" may well be a category.
MISSING_TEXT = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "\\n")
_MISSING_WORDS = ("n.a.", "-nan", "nat", "none", "nil", "missing")
_MISSING_SIGNS = ("-", "--", ".", "..", "...", "?", "\u2013", "\u2014", "\u2026")
MISSING = MISSING_TEXT + _MISSING_WORDS + _MISSING_SIGNS
_NO_NUMBER = r"^(?::(?: ?[a-z]{1,3})?|\*{2,})$"  # Eurostat's colon and its flags; Fortran's stars
# Such as #DIV/0!, #NAME? and their translations, and LibreOffice's Err:502.
SPREADSHEET_ERROR = (
    "^(?:#[\u00a1\u00bf]?[A-Z\u00c0-\u00de\u0410-\u042f]"
    "[A-Z\u00c0-\u00de\u0410-\u042f/0_]+[!?]"
    "|#N/?[BDV]|#\u041d/\u0414|#GETTING_DATA|Err:5[0-9][0-9])$"
)
_MISSING_PATTERN = f"{SPREADSHEET_ERROR}|{_NO_NUMBER}"
SYMBOL = "[$\u20ac\u00a3\u00a5%]"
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
    (rf" ?{SYMBOL} ?", ""),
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


def marks_shown(cells: Iterable[str]) -> Counter[str]:
    """For each decimal mark, how many cells are numbers under it alone."""
    marks = (marks_of(cell) for cell in cells if "." in cell or "," in cell)
    return Counter(mark for mark in marks if len(mark) == 1)


def trimmed(cells: pl.Series) -> pl.Series:
    """Without padding, be it spaces or NULs, and with plain spaces for no-break ones."""
    cells = cells.str.replace_all("[\u00a0\u202f]", " ").str.strip_chars().str.strip_chars("\0 ")
    return cells.str.normalize("NFC").fill_null("")


def without_codes(column: pl.Series, na: Sequence[str], decimal: str = ".") -> pl.Series:
    """A column with nulls for the text in ``na``, and for its numbers however they are written."""
    is_text = column.dtype == pl.String
    if not na or not (is_text or column.dtype.is_numeric()):
        return column
    spelled = pl.Series(na, dtype=pl.String)
    codes = to_numbers(spelled, decimal).fill_null(to_numbers(spelled, ".")).drop_nulls()
    exact = pl.Float32 if column.dtype == pl.Float32 else pl.Float64
    is_code = column.cast(exact, strict=False).is_in(codes.cast(exact).implode()).fill_null(False)
    return blanked(column, is_code | column.is_in(spelled.implode()) if is_text else is_code)


def blanked(column: pl.Series, where: pl.Series) -> pl.Series:
    """A column of any type with nulls ``where`` a flag is true or null."""
    return pl.select(pl.when(~where).then(column)).to_series()


def missing_to_null(column: pl.Series, na: Sequence[str]) -> pl.Series:
    """Trimmed cells or typed values, with nulls for whatever stands for a missing number."""
    if column.dtype != pl.String:
        return column.fill_nan(None) if column.dtype.is_float() else column
    missing = column.str.to_lowercase().is_in(MISSING) | column.str.contains(_MISSING_PATTERN)
    return without_codes(blanked(column, missing), na)


def spread(cells: pl.Series, count: int = _KIND_SAMPLE) -> pl.Series:
    """Up to ``count`` of the cells that are present, from all over a column."""
    present = cells.drop_nulls()
    return present.gather_every(1 + len(present) // count)


def mostly_numbers(cells: pl.Series) -> bool:
    """Whether at least half of a spread sample of the cells are numbers."""
    seen = spread(cells)
    return 2 * sum(bool(marks_of(cell)) for cell in seen) >= len(seen)


def to_numbers(cells: pl.Series, decimal: str) -> pl.Series:
    """Cells as floats, null where one is no number. A currency or per cent sign is dropped."""
    plain = cells.cast(pl.Float64, strict=False)
    if decimal == "." and plain.null_count() == cells.null_count():
        return plain
    text = cells.str.normalize("NFKC").str.to_lowercase()
    for pattern, replacement in _REWRITES:
        text = text.str.replace_all(pattern, replacement.replace(r"\1", "${1}"))
    text = blanked(text, ~text.str.contains(PATTERNS[decimal]))
    text = text.str.replace_all("," if decimal == "." else ".", "", literal=True)
    text = text.str.replace_all(_SPACE, "").str.replace(",", ".").str.replace("d", "e")
    return text.cast(pl.Float64, strict=False)
