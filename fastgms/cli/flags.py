"""Every flag of the command, once. A flag is named after the option that it gives."""

import argparse
from typing import Any, NamedTuple, get_args

from fastgms import options


class Flag(NamedTuple):
    """The arguments of ``add_argument``, and the section of ``--help`` that lists the flag."""

    names: tuple[str, ...]
    settings: dict[str, Any]
    section: str = "options"


def flag(names: str, about: str | None, kind: Any = None, shown: Any = None, **more: Any) -> Flag:
    """``kind`` is a type, a ``Literal`` or a dict of settings. ``shown`` names the value."""
    if not isinstance(kind, dict):
        kind = {"choices": get_args(kind)} if get_args(kind) else {"type": kind}
    settings = {"help": about} | kind | ({"metavar": shown} if shown else {})
    return Flag(tuple(names.split()), settings | more)


def by_option(*flags: Flag, section: str = "options") -> dict[str, Flag]:
    """The flags by their ``dest``."""
    keys = (one.settings.get("dest") or one.names[0][2:].replace("-", "_") for one in flags)
    return {key: one._replace(section=section) for key, one in zip(keys, flags, strict=True)}


class BeforeFile(argparse.Action):
    """A list that FILE may follow. `parser.settle_file` takes it off again."""

    def __call__(self, parser: Any, namespace: Any, values: Any, _: Any = None) -> None:
        earlier = (self.dest == "target" and namespace.target) or []  # a repeated --target adds
        setattr(namespace, self.dest, earlier + values)
        if len(values) > 1:
            namespace.maybe_file = self.dest, len(earlier + values) - 1
            for action in parser._actions:
                action.required &= action.dest != "file"


def seconds(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def cap(text: str) -> int | str | None:
    return {"none": None, "auto": "auto"}[text] if text in ("none", "auto") else int(text)


def periods(text: str) -> list[str | float]:
    parts = [] if text == "none" else [part.strip() for part in text.split(",")]
    return [float(part) if part.replace(".", "", 1).isdecimal() else part for part in parts]


SWITCH, EITHER = {"action": "store_true"}, {"action": argparse.BooleanOptionalAction}
LIST = {"nargs": "+", "action": "extend", "default": []}
COLUMN = {"metavar": "COLUMN"}
COLUMNS, SEVERAL = LIST | COLUMN, {"nargs": "+", "action": BeforeFile} | COLUMN
SETS = COLUMNS | {"action": "append"}
_DROPPING = "what to do with rows that have missing values"
_WEIGHTS = flag("--sample-weight", "the rows' known relative precisions", COLUMN)

READING = by_option(
    flag("--delimiter", "a character, or tab, comma, semicolon, pipe or space", str, "CHAR"),
    flag("--decimal", "decimal mark", options.DecimalMark, "point|comma"),
    flag("--encoding", "such as cp1251", str, "NAME"),
    flag("--header", "whether the columns have names", EITHER),
    flag("--names", "of all the columns, in place of a header", LIST, "NAME"),
    flag("--row-labels", "whether the first column only labels the rows, as in R", EITHER),
    flag("--skip-rows", "lines above the table", int, "N"),
    flag("--skip-footer", "lines below the table", int, "N", default=0),
    flag("--na", "more spellings of a missing value", LIST, "TEXT"),
    flag("--not-na", "spellings, such as NA, that are a level of text", LIST, "TEXT"),
    flag("--date-order", "for dates like 03/04/2020", options.DateOrder),
    flag("--century", "two-digit years lie in the hundred from this one", int, "YEAR"),
    flag("--sheet", "of a workbook; or a member of a zip, or a key in JSON", str, "NAME"),
    flag("--transpose", "each row is a variable, named by its first cell", SWITCH),
    flag("--unpivot", "whether columns named by years, dates or months become rows", EITHER),
    flag("--censored", "what stands for a value such as <1", options.Censored),
    flag("--flags", "letters after a number, as in 1.2 s, are flags and no units", SWITCH),
    section="reading the file (guessed unless given)",
)
OUTPUT = by_option(
    flag("--json", "print the result as JSON, and nothing else", SWITCH),
    flag("--plot", "save a picture, such as fit.png", str, "FILE"),
    flag("--output", "save fitted values and residuals as CSV", str, "FILE"),
    section="output",
)
LIMITS = by_option(
    flag("--time-limit", "or none (default: 60)", seconds, "SECONDS", default=60.0),
    flag("--n-jobs", "default: all cores", int, "THREADS"),
    section="criterion and search",
)
PENALTY = by_option(
    flag("--penalty", "default: bgh", options.Penalty, default="bgh"),
    flag("--K", "the constant of bgh or complexity (default: 1.1)", float),
    flag("--K1", "the first constant of kullback", float),
    flag("--K2", "the second constant of kullback", float),
    section="criterion and search",
)

CANDIDATES = by_option(
    flag("--target", "the response", COLUMN),
    flag("--columns", "the candidates, in this order (default: all others)", COLUMNS),
    flag("--exclude", "leave these out", COLUMNS),
    flag("--categorical", "treat these as text, even if they hold numbers", COLUMNS),
    flag("--days", "use these dates as numbers: days since the earliest", COLUMNS),
)
# A regression's command has each of these that its specification has, with the default from there.
REGRESSION = by_option(
    flag("--formula", "such as 'log(y) ~ (a + b)**2 + C(zip)'", str, "TEXT"),
    flag("--family", "binomial is for yes or no, and poisson for counts", options.Family),
    flag("--offset", "with a family, a known part of the log odds or log mean", COLUMN),
    flag("--no-intercept", "fit without a constant", {"action": "store_false"}, dest="intercept"),
    flag("--max-size", "the most variables to select", int, "K"),
    flag("--force", "keep these in every model", COLUMNS),
    flag("--group", "columns that enter a subset together; repeatable", SETS, dest="groups"),
    flag("--order", "columns by prior importance", COLUMNS),
    flag("--n-best", "also list the runners-up", int, "M"),
    flag("--ridge", "a price on squared standardised coefficients, such as 0.001", float),
    flag("--folds", "hold out so many random folds, or each value of a column", str, "K|COLUMN"),
    flag("--hierarchy", "whether a:b needs a and b (default: with a formula)", EITHER),
    flag("--requires", "a column, then those that it needs; repeatable", SETS),
    flag("--at-most-one", "columns that exclude each other; repeatable", SETS),
    flag("--signs", "the sign of a coefficient", LIST, "COLUMN=1|-1"),
    flag("--missing", f"{_DROPPING}; indicator keeps them", options.TableMissing),
    _WEIGHTS,
    flag("--noise", "ar1 is for rows in time order", options.Noise),
    flag("--clusters", "rows with one value of this share a random level", COLUMN),
    flag("--absorb", "each value of these has a fixed effect, in every model", COLUMNS),
    flag("--prior", "whether each size or each subset is equally likely", options.Prior),
    flag("--g", "Zellner's constant (default: the rows, or the fit's F if larger)", float),
    flag("--seed", "default: 0", int),
    flag("--methods", "default: subset lasso ridge", options.Estimator, nargs="+"),
    flag("--l2-prices", "the elastic net's (default: 0.01 0.1 1)", float, "PRICE", nargs="+"),
) | by_option(
    flag("--weights", "linear is stricter", options.SubsetWeights),
    flag("--method", "gray visits every subset", options.SearchMethod),
    flag("--patience", "moves without a better model, if no proof is near", cap, "MOVES|auto|none"),
    flag("--gap-tolerance", "stop once no model can be better by this share", float, "SHARE"),
    flag("--subset-time", "for the search of subsets; or none (default: 1)", seconds, "SECONDS"),
    flag(
        "--scheduler", "spread the search over this Dask cluster", str, "ADDRESS", dest="executor"
    ),
    section="criterion and search",
)
SAVE = by_option(
    flag("--save", "write the model as JSON, for fastgms predict", str, "FILE"), section="output"
)
VARIABLES = by_option(
    flag("--target", "the response; several get a model each, among the other columns", SEVERAL),
    flag("--by", "one model for each value of this column", COLUMN),
    flag("--inclusion", "add probabilities and intervals that allow for the selection", SWITCH),
    flag("--levels", "list every level of a factor", SWITCH),
) | by_option(flag("--report", "save a page for readers, as HTML", str, "FILE"), section="output")
SIZES = by_option(
    flag("--within", "show and save the smallest model this near the best", float, "SHARE")
)
SIZES |= SAVE | by_option(flag("--output", "the table as CSV", str, "FILE"), section="output")
AVERAGE = by_option(
    flag("--method", "auto sums if that fits the time", options.AverageMethod, default="auto"),
    section="criterion and search",
)
MODELS = by_option(
    flag("--target", "the response", COLUMN, required=True),
    flag("--model", "one model", COLUMN, nargs="*", action="append", required=True),
    flag("--model-weights", "L for each (default: the log of their number)", float, "L", nargs="+"),
    REGRESSION["intercept"],
)
PREDICT = by_option(
    flag("--id", "copy this column to the output; repeatable", COLUMN, action="append", default=[]),
    flag("--unseen", "for a level that the fit did not have", options.Unseen, default="raise"),
    flag("--missing", "for a missing value that is needed", options.NewMissing, default="raise"),
    flag("--output", "save the CSV here (default: standard output)", str, "FILE"),
)

_VALUES = by_option(
    flag("--column", "the values; not needed if there is only one", COLUMN),
    flag("--missing", _DROPPING, options.Missing, default="raise"),
)
_X_TYPE = flag("--x-type", "what --x holds (default: guessed)", {"choices": ("number", "date")})
_POOL = flag("--pool", "rows with the same --x are repeats, and not several series", SWITCH)
NONZERO = _VALUES | by_option(flag("--max-size", "default: n / log n", int, "K"))
SIGNAL = _VALUES | by_option(
    flag("--x", "the coordinates (default: an even grid)", COLUMNS),
    _X_TYPE,
    _POOL,
    flag("--grid", "the whole table is an image", SWITCH),
    _WEIGHTS,
    flag("--max-degree", "or none", cap, "R", default="auto"),
    flag("--max-dimension", "or none", cap, "D", default="auto"),
)
_SERIES = _VALUES | by_option(
    flag("--x", "numbers or dates, in any order; or date,time", COLUMN, nargs=1, default=[]),
    _X_TYPE,
    _POOL,
    flag("--by", "one series for each value of this column, or of a,b", COLUMN),
    flag("--outliers", "whether single points may be set aside (default: if needed)", EITHER),
    flag("--noise", "ar1 allows for autocorrelation (default: if needed)", options.Noise),
    _WEIGHTS,
)
CHANGEPOINTS = _SERIES | by_option(
    flag("--column", "the values, unless there is only one; several share their changes", SEVERAL),
    flag(
        "--x", "numbers or dates, in any order; date,time; or labels", COLUMN, nargs=1, default=[]
    ),
    flag("--x-type", "what --x holds (default: guessed)", {"choices": ("number", "date", "text")}),
    flag("--model", "mean is the paper's estimator", options.SegmentModel, default="auto"),
    flag("--scale", "where to look (default: linear, or the choice of auto)", options.Scale),
    flag(
        "--period",
        f"a season: rows, units of --x, 36h, {', '.join(get_args(options.Cycle))}; a,b; or none",
        periods,
    ),
    flag("--covariates", "each segment is a regression on these", COLUMNS),
    flag("--n-changes", "the number of changes, if it is known", int, "Q"),
    flag("--max-changes", "default: n / log n", int, "Q"),
    flag("--min-length", "the fewest rows in a segment", int, "N", default=1),
    flag("--min-share", "of the total variance, which each change must explain", float, "SHARE"),
    flag("--min-effect", "drop smaller changes; such as 2.5 or 5%%", str, "SIZE"),
    flag("--effects", "print one table of the changes, largest percentage first", SWITCH),
    flag(
        "--fail-on",
        "exit with status 3 if a recent change went this way, and has not been undone",
        {"choices": ("rise", "fall", "change")},
    ),
    flag("--recent", "what is recent, such as 50 or 7d (default: 20 rows)", str, "ROWS|TIME"),
)
KINKS = _SERIES | by_option(
    flag("--scale", "log gives each piece a percent change", options.KinkScale, default="linear"),
    flag("--se --standard-errors", "these give the weights", COLUMN, dest="standard_errors"),
    flag("--covariates", "added to the line, with the same coefficients throughout", COLUMNS),
    flag("--through", "a point that the line must pass through", str, ("X", "Y"), nargs=2),
    flag("--n-kinks", "the number of kinks, if it is known", int, "Q"),
    flag("--max-kinks", "default: n / log n", int, "Q"),
    flag("--min-length", "the fewest steps of x in a piece", int, "N", default=1),
    flag("--min-end-length", "the same in the first and the last piece", int, "N"),
    flag("--free-knots", "whether knots may lie between values of x (default: yes)", EITHER),
    flag("--grid", "where knots are searched for (default: data)", options.Grid),
    flag("--max-level", "knots lie on a dyadic grid of 2^J parts", int, "J"),
    flag("--effects", "print only a table of the pieces, as --by does", SWITCH),
    flag("--average", "add the average change over this span", str, ("START", "END"), nargs=2),
)

PROCESSES = by_option(flag("--n-jobs", "default: all cores", int, "PROCESSES"))
DEMO = by_option(flag("--save", "write the example files there", str, "FOLDER"))
REPRODUCE = PROCESSES | by_option(
    flag("--table", "default: all, 1 to 7", int, "N", nargs="+", choices=range(1, 8)),
    flag("--quick", "a small subset, in seconds", SWITCH),
    flag("--no-lasso", "skip the slow Lasso rows", {"action": "store_false"}, dest="lasso"),
    flag("--seed", "default: 0", int, default=0),
)
