"""From flags to the keywords that the selectors share."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import fastgms as gms
from fastgms.runtime.control import Control
from fastgms.runtime.extras import require


def search_options(args: Namespace) -> dict[str, Any]:
    constants = {
        name: value for name in ("K", "K1", "K2") if (value := getattr(args, name)) is not None
    }
    kinds = {
        "bgh": (gms.BGH, "K"),
        "complexity": (gms.Complexity, "K"),
        "kullback": (gms.Kullback, "K1 K2"),
    }
    kind, takes = kinds.get(args.penalty, (None, ""))
    if stray := [name for name in constants if name not in takes.split()]:
        raise gms.InputError(f"--{stray[0]} does not go with --penalty {args.penalty}")
    Control(args.time_limit, args.n_jobs, None)  # bad values fail before any reading
    penalty = kind(**constants) if kind else args.penalty
    return {"penalty": penalty, "time_limit": args.time_limit, "n_jobs": args.n_jobs}


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        client = require("distributed", "dask").Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise gms.InputError(f"--scheduler {address}: cannot connect ({error})") from None
    with client:
        yield client
