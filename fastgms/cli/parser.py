"""The command's arguments."""

import argparse
import textwrap
from typing import Any, get_args

from fastgms import __version__
from fastgms.files.budgets import DEFAULT_BUDGETS
from fastgms.options import (
    AverageMethod,
    Censored,
    Cycle,
    DateOrder,
    DecimalMark,
    Estimator,
    KinkScale,
    NewMissing,
    Noise,
    Penalty,
    Prior,
    Scale,
    SearchMethod,
    SegmentModel,
    SubsetWeights,
    Unseen,
)

_COMMANDS = {
    "demo": ("demo", "select variables on the diabetes data", ["--plot demo.png"]),
    "variables": (
        "regression",
        "select the variables of a regression",
        [
            "houses.csv --target price",
            "houses.csv --target price --exclude id --force area --missing drop --json",
            "houses.csv --target price rent --by city",
            "houses.csv --formula 'log(price) ~ (area + age)**2 + C(zip)' --save model.json",
        ],
    ),
    "subsets": (
        "regression",
        "list the best variables of each size",
        ["houses.csv --target price --max-size 5 --output sizes.csv --plot sizes.png"],
    ),
    "average": (
        "regression",
        "average over all subsets: how sure is each variable",
        ["houses.csv --target price --exclude id --time-limit 2 --plot inclusion.png"],
    ),
    "estimator": (
        "regression",
        "choose among subsets, the Lasso and ridge",
        ["genes.csv --target y", "spectra.csv --target y --methods ridge pls --plot fit.png"],
    ),
    "ordered": (
        "regression",
        "select how many of the leading columns to keep",
        ["lags.csv --target y --columns lag1 lag2 lag3"],
    ),
    "models": (
        "regression",
        "select among models that you list",
        ["houses.csv --target price --model area --model area rooms"],
    ),
    "predict": (
        "predict",
        "score the rows of a file with a saved model",
        ["model.json new.csv --id parcel --unseen average --missing nan --output scored.csv"],
    ),
    "changepoints": (
        "changepoints",
        "find where a series changes",
        [
            "sensor.csv --column value --x time --model auto --plot fit.png",
            "copies.csv --column ratio --x position --by chromosome --outliers",
            "shops.csv --column rent --x time --by city --model auto --effects --fail-on rise",
        ],
    ),
    "kinks": (
        "kinks",
        "find the bends in a trend",
        [
            "climate.csv --column anomaly --x year",
            "rates.csv --column rate --x year --scale log --se se --by city --average 1905 1920",
        ],
    ),
    "nonzero": ("series", "find the non-zero means of a vector", ["scores.csv --column z"]),
    "signal": (
        "series",
        "fit piecewise polynomials at the right resolution",
        ["survey.csv --column depth --x east north", "image.npy --plot fit.png"],
    ),
    "compile": ("compile", "compile and store every kernel, as for a container", [""]),
    "reproduce": (
        "reproduce",
        "regenerate the paper's tables and figure",
        ["--quick", "--table 2 4"],
    ),
}
_LIST: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
_MANY: dict[str, Any] = {**_LIST, "metavar": "COLUMN"}


def _examples(*names: str, most: int = 4) -> str:
    lines = (
        f"fastgms {name} {line}".rstrip() for name in names for line in _COMMANDS[name][2][:most]
    )
    return "examples:\n" + textwrap.indent("\n".join(lines), "  ")


def _seconds(text: str) -> float | None:
    return None if text.lower() == "none" else float(text)


def _cap(text: str) -> int | str | None:
    return {"none": None, "auto": "auto"}[text] if text in ("none", "auto") else int(text)


def _periods(text: str) -> list[str | float]:
    parts = [] if text == "none" else [part.strip() for part in text.split(",")]
    return [float(part) if part.replace(".", "", 1).isdecimal() else part for part in parts]


_seconds.__name__, _cap.__name__ = "seconds", "cap"  # argparse names a type in its errors


def _add_reading(command: argparse.ArgumentParser) -> None:
    """FILE, and the flags that are the keywords of `read_table`."""
    formats = (
        "CSV, TSV or whitespace text, JSON, Parquet, Arrow, .npy, xlsx, Stata, SPSS or SAS, "
        "also gzipped or zipped; a folder of Parquet files; - for standard input"
    )
    command.add_argument("file", metavar="FILE", help=formats)
    add = command.add_argument_group("reading the file (guessed unless given)").add_argument
    add("--delimiter", metavar="CHAR", help="a character, or tab, comma, semicolon, pipe or space")
    add(
        "--decimal",
        choices=get_args(DecimalMark),
        metavar="point|comma",
        help="decimal mark",
    )
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--header", action=argparse.BooleanOptionalAction, help="whether the columns have names")
    add("--names", **_LIST, metavar="NAME", help="of all the columns, in place of a header")
    about = "whether the first column only labels the rows, as where R gives it no name"
    add("--row-labels", action=argparse.BooleanOptionalAction, help=about)
    add("--skip-rows", type=int, metavar="N", help="lines above the table")
    add("--skip-footer", type=int, default=0, metavar="N", help="lines below the table")
    add("--na", **_LIST, metavar="TEXT", help="more spellings of a missing value")
    about = "spellings, such as NA, that are a level in a text column, and not missing"
    add("--not-na", **_LIST, metavar="TEXT", help=about)
    add("--date-order", choices=get_args(DateOrder), help="for dates like 03/04/2020")
    about = "two-digit years lie in the hundred from this one, such as 1900"
    add("--century", type=int, metavar="YEAR", help=about)
    add("--sheet", metavar="NAME", help="of a workbook; or a member of a zip, or a key in JSON")
    add("--transpose", action="store_true", help="each row is a variable, named by its first cell")
    about = "whether columns that are named by years, dates or months become rows"
    add("--unpivot", action=argparse.BooleanOptionalAction, help=about)
    add("--censored", choices=get_args(Censored), help="what stands for a value such as <1")


def _add_search(command: argparse.ArgumentParser, has_penalty: bool) -> None:
    """The flags of the penalty, the time limit and the threads."""
    add = command.add_argument_group("criterion and search").add_argument
    if has_penalty:
        add("--penalty", choices=get_args(Penalty), default="bgh", help="default: bgh")
        add("--K", type=float, help="the constant of bgh or complexity (default: 1.1)")
        add("--K1", type=float, help="the first constant of kullback")
        add("--K2", type=float, help="the second constant of kullback")
    add(
        "--time-limit", type=_seconds, default=60.0, metavar="SECONDS", help="or none (default: 60)"
    )
    add("--n-jobs", type=int, metavar="THREADS", help="default: all cores")


def _add_regression(name: str, add: Any) -> None:
    """The flags of the command ``name`` that has a response and candidate columns."""
    if name == "variables":
        about = "the response; several get a model each, among the other columns"
        add("--target", nargs="+", action=_BeforeFile, metavar="COLUMN", help=about)
        add("--by", metavar="COLUMN", help="one model for each value of this column")
    else:
        add(
            "--target",
            required=name in ("ordered", "models"),
            metavar="COLUMN",
            help="the response",
        )
    add("--no-intercept", dest="intercept", action="store_false", help="fit without a constant")
    if name == "models":
        add(
            "--model", nargs="*", action="append", required=True, metavar="COLUMN", help="one model"
        )
        about = "L for each model (default: the log of their number)"
        add("--model-weights", nargs="+", type=float, metavar="L", help=about)
        return
    add("--columns", **_MANY, help="the candidates, in this order (default: all others)")
    add("--exclude", **_MANY, help="leave these out")
    add("--force", **_MANY, help="keep these in every model")
    add("--categorical", **_MANY, help="treat these as text, even if they hold numbers")
    add("--days", **_MANY, help="use these dates as numbers: days since the earliest")
    about = f"columns that enter {'a subset ' * (name == 'estimator')}together; repeatable"
    add("--group", **_MANY | {"action": "append"}, help=about)
    add("--sample-weight", metavar="COLUMN", help="the rows' known relative precisions")
    add("--max-size", type=int, metavar="K", help="the most variables to select")
    if name == "variables":
        add("--order", **_MANY, help="columns by prior importance")
        add("--n-best", type=int, default=1, metavar="M", help="also list the runners-up")
        add(
            "--inclusion",
            action="store_true",
            help="add probabilities and intervals that allow for the selection",
        )
    if name in ("variables", "subsets"):
        add(
            "--weights",
            choices=get_args(SubsetWeights),
            default="default",
            help="linear is stricter",
        )
        add(
            "--method",
            choices=get_args(SearchMethod),
            default="auto",
            help="gray visits every subset",
        )
        about = "moves without a better model, where no proof is in reach; none uses all the time"
        add("--patience", type=_cap, default="auto", metavar="MOVES|auto|none", help=about)
        about = "stop once no model can be better by more than this share, such as 0.001"
        add("--gap-tolerance", type=float, default=0.0, metavar="SHARE", help=about)
    if name == "average":
        add(
            "--prior",
            choices=get_args(Prior),
            default="sizes",
            help="whether each size or each subset is equally likely",
        )
        add(
            "--g",
            type=float,
            help="Zellner's constant (default: the number of rows, or the fit's F if larger)",
        )
        add(
            "--method",
            choices=get_args(AverageMethod),
            default="auto",
            help="auto sums every subset if that fits the time",
        )
        add("--seed", type=int, default=0, help="default: 0")
    if name in ("variables", "subsets", "average"):
        add("--noise", choices=get_args(Noise), default="iid", help="ar1 is for rows in time order")
        add("--clusters", metavar="COLUMN", help="rows with one value of this share a random level")
    if name != "ordered":
        _add_terms(name, add)
    if name != "subsets":
        add("--save", metavar="FILE", help="write the model as JSON, for fastgms predict")
    if name == "estimator":
        about = f"any of {', '.join(get_args(Estimator))} (default: subset lasso ridge)"
        methods = {"choices": get_args(Estimator), "default": ("subset", "lasso", "ridge")}
        add("--methods", nargs="+", **methods, metavar="METHOD", help=about)
        about = "the elastic net's ridge terms, one path each (default: 0.01 0.1 1)"
        prices = {"type": float, "default": (0.01, 0.1, 1.0)}
        add("--l2-prices", nargs="+", **prices, metavar="PRICE", help=about)
        about = "for the search of subsets; or none (default: 1)"
        add("--subset-time", type=_seconds, default=1.0, metavar="SECONDS", help=about)
    if name != "ordered":
        add("--scheduler", metavar="ADDRESS", help="spread the search over this Dask cluster")


def _add_terms(name: str, add: Any) -> None:
    """The flags of a formula and of constraints. Under a formula, other flags name its terms."""
    add("--formula", metavar="TEXT", help="such as 'log(y) ~ (a + b)**2 + C(zip)'")
    about = "whether a:b needs a and b (default: with a formula)"
    add("--hierarchy", action=argparse.BooleanOptionalAction, help=about)
    if name != "estimator":
        lists = _MANY | {"action": "append"}
        add("--requires", **lists, help="a column, then those that it needs; repeatable")
        add("--at-most-one", **lists, help="columns that exclude each other; repeatable")
        add("--signs", **_LIST, metavar="COLUMN=1|-1", help="the sign of a coefficient")


def _add_predict(command: argparse.ArgumentParser) -> None:
    """The arguments of ``predict``."""
    add = command.add_argument
    add("model_file", metavar="MODEL", help="the JSON file that --save wrote")
    add(
        "--id",
        action="append",
        default=[],
        metavar="COLUMN",
        help="copy this column to the output; repeatable",
    )
    about = "for a level that the fit did not have: an error, no prediction, or the average"
    add("--unseen", choices=get_args(Unseen), default="raise", help=about)
    about = "for a missing value in a column that is needed: an error, or no prediction"
    add("--missing", choices=get_args(NewMissing), default="raise", help=about)
    add("--output", metavar="FILE", help="save the CSV here (default: standard output)")
    _add_reading(command)


class _BeforeFile(argparse.Action):
    """A list that FILE may follow. `settle_file` takes it off again."""

    def __call__(self, parser: Any, namespace: Any, values: Any, _: Any = None) -> None:
        earlier = (self.dest == "target" and namespace.target) or []  # a repeated --target adds
        setattr(namespace, self.dest, earlier + values)
        if len(values) > 1:
            namespace.maybe_file = self.dest, len(earlier + values) - 1
            for action in parser._actions:
                action.required &= action.dest != "file"


def settle_file(args: argparse.Namespace) -> argparse.Namespace:
    """Take FILE back from a list of columns that swallowed it, as in ``--target y FILE``."""
    if getattr(args, "file", "") is None:
        flag, place = args.maybe_file
        args.file = getattr(args, flag).pop(place)
    return args


def _add_changepoints(add: Any) -> None:
    """The flags that only ``changepoints`` has."""
    about = "a level or a line in each segment; auto is for real series, and says what it chose"
    add("--model", choices=get_args(SegmentModel), default="mean", help=about)
    about = "where to look for changes (default: linear, or the choice of auto)"
    add("--scale", choices=get_args(Scale), help=about)
    about = (
        f"a season: rows, units of --x, 36h, {', '.join(get_args(Cycle))}; several as a,b; or none"
    )
    add("--period", type=_periods, help=about)
    add("--covariates", **_MANY, help="each segment is a regression on these")
    add("--n-changes", type=int, metavar="Q", help="the number of changes, if it is known")
    add("--max-changes", type=int, metavar="Q", help="default: n / log n")
    add("--min-length", type=int, default=1, metavar="N", help="the fewest rows in a segment")
    about = "of the total variance, which each change must explain; such as 0.01"
    add("--min-share", type=float, metavar="SHARE", help=about)
    about = "print one table of the changes and their sizes, largest percentage first"
    add("--effects", action="store_true", help=about)
    add("--min-effect", metavar="SIZE", help="drop smaller changes; such as 2.5 or 5%%")
    about = "exit with status 3 if a recent change went this way, and has not been undone"
    add("--fail-on", choices=("rise", "fall", "change"), help=about)
    add("--recent", metavar="ROWS|TIME", help="what is recent, such as 50 or 7d (default: 20 rows)")


def _add_kinks(add: Any) -> None:
    """The flags that only ``kinks`` has."""
    about = "log gives each piece a percent change"
    add("--scale", choices=get_args(KinkScale), default="linear", help=about)
    about = "the values' standard errors, which give the weights"
    add("--se", "--standard-errors", dest="standard_errors", metavar="COLUMN", help=about)
    add("--covariates", **_MANY, help="added to the line, with the same coefficients throughout")
    add("--through", nargs=2, metavar=("X", "Y"), help="a point that the line must pass through")
    add("--n-kinks", type=int, metavar="Q", help="the number of kinks, if it is known")
    add("--max-kinks", type=int, metavar="Q", help="default: n / log n")
    add("--min-length", type=int, default=1, metavar="N", help="the fewest steps of x in a piece")
    about = "whether knots may lie between values of x (default: yes; for logs, if that pays)"
    add("--free-knots", action=argparse.BooleanOptionalAction, help=about)
    about = "where knots are searched for (default: data, unless --max-level is given)"
    add("--grid", choices=("data", "dyadic"), help=about)
    add("--max-level", type=int, metavar="J", help="knots lie on a dyadic grid of 2^J parts")
    about = "print only a table of the pieces, as --by does"
    add("--effects", action="store_true", help=about)
    about = "add the average change over this span to that table"
    add("--average", nargs=2, metavar=("START", "END"), help=about)


def _add_series(name: str, command: argparse.ArgumentParser) -> None:
    """The flags of the command ``name`` that fits a series or an image."""
    add = command.add_argument
    about = "the values; not needed if there is only one"
    if name == "changepoints":
        about += ". Several share their changes"
        add("--column", nargs="+", action=_BeforeFile, metavar="COLUMN", help=about)
    else:
        add("--column", metavar="COLUMN", help=about)
    if name == "signal":
        add("--x", **_MANY, help="the coordinates (default: an even grid)")
        add("--grid", action="store_true", help="the whole table is an image")
        add("--sample-weight", metavar="COLUMN", help="the rows' known relative precisions")
        add("--max-degree", type=_cap, default="auto", metavar="R", help="or none")
        add("--max-dimension", type=_cap, default="auto", metavar="D", help="or none")
    elif name == "nonzero":
        command.set_defaults(x=[])
        add("--max-size", type=int, metavar="K", help="default: n / log n")
    else:
        about = "numbers or dates, in any order" + "; or text labels" * (name == "changepoints")
        add("--x", nargs=1, default=[], metavar="COLUMN", help=about)
    if name != "nonzero":
        types = ("number", "date", "text")[: 2 + (name == "changepoints")]
        add("--x-type", choices=types, help="what --x holds (default: guessed)")
    if name in ("changepoints", "kinks"):
        add("--by", metavar="COLUMN", help="one series for each value of this column, or of a,b")
        add("--outliers", action="store_true", help="let single points be set aside")
        add(
            "--noise", choices=get_args(Noise), default="iid", help="ar1 allows for autocorrelation"
        )
        add("--sample-weight", metavar="COLUMN", help="the rows' known relative precisions")
        (_add_kinks if name == "kinks" else _add_changepoints)(add)


def _add_reproduce(add: Any) -> None:
    """The flags that choose among the paper's tables."""
    add(
        "--table",
        nargs="+",
        type=int,
        choices=range(1, 8),
        metavar="N",
        help="default: all, 1 to 7",
    )
    add("--quick", action="store_true", help="a small subset, in seconds")
    add("--no-lasso", dest="lasso", action="store_false", help="skip the slow adaptive Lasso rows")
    add("--seed", type=int, default=0, help="default: 0")
    add("--n-jobs", type=int, metavar="PROCESSES", help="default: all cores")


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command. It sets ``run`` to the command's module and function."""
    style: dict[str, Any] = {
        "formatter_class": argparse.RawDescriptionHelpFormatter,
        "allow_abbrev": False,
    }
    parser = argparse.ArgumentParser(
        prog="fastgms",
        description="Exact Gaussian model selection with an unknown variance.",
        epilog=_examples(*_COMMANDS, most=1),
        **style,
    )
    parser.add_argument("--version", action="version", version=f"fastgms {__version__}")
    parser.set_defaults(budgets=DEFAULT_BUDGETS)
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module, about, _) in _COMMANDS.items():
        command = subparsers.add_parser(
            name, help=about, description=about, epilog=_examples(name), **style
        )
        command.set_defaults(run=(module, name))
        if module == "regression":
            _add_regression(name, command.add_argument)
        elif module in ("series", "changepoints", "kinks"):
            _add_series(name, command)
        elif module == "reproduce":
            _add_reproduce(command.add_argument)
        elif module == "demo":
            command.add_argument("--save", metavar="FOLDER", help="write the example files there")
        elif module == "predict":
            _add_predict(command)
            continue
        elif module == "compile":
            command.add_argument(
                "--n-jobs", type=int, metavar="PROCESSES", help="default: all cores"
            )
            continue
        add = command.add_argument_group("output").add_argument
        add("--json", action="store_true", help="print the result as JSON, and nothing else")
        add("--plot", metavar="FILE", help="save a picture, such as fit.png")
        if module in ("regression", "series", "changepoints", "kinks"):
            what = "the table of sizes" if name == "subsets" else "fitted values and residuals"
            add("--output", metavar="FILE", help=f"save {what} as CSV")
            if name != "models":
                about, choices = "what to do with rows that have missing values", ["raise", "drop"]
                if module == "regression":
                    about += "; level makes a level of those in text, and drops the others"
                    choices.append("level")
                command.add_argument("--missing", choices=choices, default="raise", help=about)
            _add_reading(command)
            _add_search(command, name != "average")
    return parser
