"""The subcommands: what each is for, which flags it has, and its examples."""

import argparse
import dataclasses
import textwrap
from typing import Any, NamedTuple

from fastgms import __version__
from fastgms.cli import flags
from fastgms.cli.flags import LIMITS, OUTPUT, PENALTY, READING, Flag
from fastgms.files.budgets import DEFAULT_BUDGETS, ReadBudgets
from fastgms.regression import spec

_FORMATS = (
    "CSV, TSV or whitespace text, JSON, Parquet, Arrow, .npy, xlsx, Stata, SPSS or SAS, "
    "also gzipped or zipped; a folder of Parquet files; - for standard input"
)
_PRINTING = {name: OUTPUT[name] for name in ("json", "plot")}
_ON_A_FILE = PENALTY | LIMITS | OUTPUT | READING


class Command(NamedTuple):
    """``module`` has a function of the command's name. ``examples`` are one to a line."""

    module: str
    about: str
    flags: dict[str, Flag]
    examples: str = ""


def _regression(kind: type[spec.Spec], own: dict[str, Flag]) -> dict[str, Flag]:
    """The command's ``own`` flags, and one for each option of its specification."""
    defaults = {field.name: field.default for field in dataclasses.fields(kind)}
    found = {
        name: one._replace(settings={"default": defaults[name]} | one.settings)
        for name, one in flags.REGRESSION.items()
        if name in defaults
    }
    shared = _ON_A_FILE if "penalty" in defaults else LIMITS | OUTPUT | READING
    return flags.CANDIDATES | own | found | shared | own


COMMANDS = {
    "demo": Command(
        "demo", "select variables on the diabetes data", flags.DEMO | _PRINTING, "--plot demo.png"
    ),
    "variables": Command(
        "regression",
        "select the variables of a regression",
        _regression(spec.SelectSpec, flags.VARIABLES | flags.SAVE),
        """houses.csv --target price
        houses.csv --target price --exclude id --force area --missing drop --json
        houses.csv --target price rent --by city
        houses.csv --formula 'log(price) ~ (area + age)**2 + C(zip)' --save model.json""",
    ),
    "subsets": Command(
        "regression",
        "list the best variables of each size",
        _regression(spec.SizesSpec, flags.SIZES),
        "houses.csv --target price --max-size 5 --output sizes.csv --plot sizes.png",
    ),
    "importance": Command(
        "regression",
        "share out the R-squared among the variables",
        {n: f for n, f in _regression(spec.ImportanceSpec, {}).items() if n != "plot"}
        | {"output": flags.SIZES["output"]},
        "houses.csv --target price --exclude id --output shares.csv",
    ),
    "average": Command(
        "regression",
        "average over all subsets: how sure is each variable",
        _regression(spec.AverageSpec, flags.AVERAGE | flags.SAVE),
        "houses.csv --target price --exclude id --time-limit 2 --plot inclusion.png",
    ),
    "estimator": Command(
        "regression",
        "choose among subsets, the Lasso and ridge",
        _regression(spec.EstimatorSpec, flags.SAVE),
        """genes.csv --target y
        spectra.csv --target y --methods ridge pls --plot fit.png""",
    ),
    "ordered": Command(
        "regression",
        "select how many of the leading columns to keep",
        _regression(spec.PenalisedSpec, flags.SAVE),
        "lags.csv --target y --columns lag1 lag2 lag3",
    ),
    "models": Command(
        "regression",
        "select among models that you list",
        flags.MODELS | _ON_A_FILE,
        "houses.csv --target price --model area --model area rooms",
    ),
    "predict": Command(
        "predict",
        "score the rows of a file with a saved model",
        flags.PREDICT | READING,
        "model.json new.csv --id parcel --unseen average --missing nan --output scored.csv",
    ),
    "changepoints": Command(
        "changepoints",
        "find where a series changes",
        flags.CHANGEPOINTS | _ON_A_FILE,
        """sensor.csv --column value --x time --model auto --plot fit.png
        copies.csv --column ratio --x position --by chromosome --outliers
        shops.csv --column rent --x time --by city --model auto --effects --fail-on rise""",
    ),
    "kinks": Command(
        "kinks",
        "find the bends in a trend",
        flags.KINKS | _ON_A_FILE,
        """climate.csv --column anomaly --x year
        rates.csv --column rate --x year --scale log --se se --by city --average 1905 1920""",
    ),
    "nonzero": Command(
        "series",
        "find the non-zero means of a vector",
        flags.NONZERO | _ON_A_FILE,
        "scores.csv --column z",
    ),
    "signal": Command(
        "series",
        "fit piecewise polynomials at the right resolution",
        flags.SIGNAL | _ON_A_FILE,
        """survey.csv --column depth --x east north
        image.npy --plot fit.png""",
    ),
    "compile": Command("compile", "compile the kernels that have no code yet", flags.PROCESSES),
    "reproduce": Command(
        "reproduce",
        "regenerate the paper's tables and figure",
        flags.REPRODUCE | _PRINTING,
        """--quick
        --table 2 4""",
    ),
}


def examples(*names: str, most: int | None = None) -> str:
    lines = (
        f"fastgms {name} {line.strip()}".rstrip()
        for name in names
        for line in COMMANDS[name].examples.split("\n")[:most]
    )
    return "examples:\n" + textwrap.indent("\n".join(lines), "  ")


def settle_file(args: argparse.Namespace) -> argparse.Namespace:
    """Take FILE back from a list of columns that swallowed it, as in ``--target y FILE``."""
    if getattr(args, "file", "") is None:
        flag, place = args.maybe_file
        args.file = getattr(args, flag).pop(place)
    return args


def build_parser(budgets: ReadBudgets = DEFAULT_BUDGETS) -> argparse.ArgumentParser:
    """The parser of every command. It sets ``run`` to the command's module and function."""
    style: dict[str, Any] = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    style["allow_abbrev"] = False
    about = "Exact Gaussian model selection with an unknown variance."
    parser = argparse.ArgumentParser("fastgms", None, about, examples(*COMMANDS, most=1), **style)
    parser.add_argument("--version", action="version", version=f"fastgms {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, (module, about, own, _) in COMMANDS.items():
        texts: dict[str, Any] = {"help": about, "description": about, "epilog": examples(name)}
        command = subparsers.add_parser(name, **texts, **style)
        command.set_defaults(run=(module, name), budgets=budgets)
        if name == "predict":
            command.add_argument("model_file", metavar="MODEL", help="the file that --save wrote")
        if "delimiter" in own:
            command.add_argument("file", metavar="FILE", help=_FORMATS)
            command.usage = f"%(prog)s {'MODEL ' * (name == 'predict')}FILE [options]"
        titles = dict.fromkeys(one.section for one in _ON_A_FILE.values())  # the file's come last
        sections: dict[str, Any] = {title: command.add_argument_group(title) for title in titles}
        for names, settings, section in own.values():
            sections.get(section, command).add_argument(*names, **settings)
    return parser
