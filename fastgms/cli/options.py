"""From flags to what the library takes: an open table, a cluster, and shared keywords."""

import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import fastgms as gms
from fastgms.cli.flags import READING
from fastgms.errors import refusal
from fastgms.files.formats import open_table
from fastgms.files.options import ReadOptions
from fastgms.files.source import Source
from fastgms.files.table import FileTable
from fastgms.runtime.control import Control
from fastgms.runtime.extras import require


@contextmanager
def table_of(args: Namespace, *expected: str | None) -> Iterator[FileTable]:
    """Open FILE as its flags say. ``expected`` are the names of columns that other flags use."""
    options = ReadOptions(
        **{flag: getattr(args, flag) for flag in READING if flag != "names"},
        names=args.names[0].split(",") if len(args.names) == 1 else args.names,
        missing_allowed=getattr(args, "missing", "raise") != "raise",
        x_type=getattr(args, "x_type", None),
        expected=tuple(filter(None, expected)),
        tell=args.messages.tell,
    )
    file, name = (sys.stdin.buffer, "standard input") if args.file == "-" else (args.file, None)
    with Source(file, args.budgets, name) as source:
        yield open_table(source, options)


def search_options(args: Namespace) -> dict[str, Any]:
    """The penalty, the time limit and the threads, checked, as keywords of any selector."""
    Control(args.time_limit, args.n_jobs, None)  # bad values fail before any reading
    limits = {"time_limit": args.time_limit, "n_jobs": args.n_jobs}
    if "penalty" not in args:
        return limits
    constants = {
        name: value for name in ("K", "K1", "K2") if (value := vars(args)[name]) is not None
    }
    kinds = {
        "bgh": (gms.BGH, "K"),
        "complexity": (gms.Complexity, "K"),
        "kullback": (gms.Kullback, "K1 K2"),
    }
    kind, takes = kinds.get(args.penalty, (None, ""))
    if stray := [name for name in constants if name not in takes.split()]:
        raise refusal("option.constant_of_another_penalty", argument=stray[0], penalty=args.penalty)
    return limits | {"penalty": kind(**constants) if kind else args.penalty}


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    try:
        client = require("distributed", "dask").Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise refusal("option.scheduler", address=address, reason=error) from None
    with client:
        yield client
