"""Real designs, beside lmSelect and another checkout of fastgms."""

import csv
import json
import os
import subprocess
import sys
import warnings

import numpy as np
import polars as pl

import fastgms as gms

from ..designs import regression
from .peers import Timing, r_peer, row, timed
from .regression import factors

PROVABLE = "ozone35 ozone44 student_por fls_growth music sdm_growth triazines hiv_3tc barro_lee"
TALL = "crime fred_md crime:1 fred_md:1 ames_frame"  # name:seed has lost a fifth of its rows
HARD = "gas_sensor boston103 ames solubility tecator residential"
WIDE = "lu2004 sp500_2010 gasoline trim32 cookie wheat triazines_quad liver_toxicity riboflavin"
WIDE_BASELINE_SECONDS = 10  # a version that never stalls would only use whatever it is given


def load(folder, name):
    name, _, seed = name.partition(":")
    table = pl.read_csv(f"{folder}/real/{name}.csv.gz", infer_schema_length=None)
    if seed:
        order = np.random.default_rng(int(seed)).permutation(len(table))
        table = table[np.sort(order[: len(table) * 4 // 5])]
    if name == "ames_frame":
        return table.drop("Sale_Price"), np.log(table["Sale_Price"].to_numpy())
    values = table.to_numpy().astype(float)
    return values[:, :-1].copy(), values[:, -1].copy()


def select(folder, name, time_limit):
    """A warm timing, whose value is the result as a dict."""
    X, y = load(folder, name)
    gms.select_variables(X, y, time_limit=0.1)
    found = timed(lambda: gms.select_variables(X, y, time_limit=time_limit))
    return Timing(found.seconds, found.value.to_dict(), found.value.exact)


def warm_up():
    for design in [(300, 90, 0.9, 20, 0, 0.3), (30, 300, 0.5, 2)]:
        gms.select_variables(*regression(*design), time_limit=1)


def by_baseline(args, name, time_limit):
    """The same in a process that imports fastgms from ``--baseline``."""
    script = "import sys; sys.path.insert(0, sys.argv[1]); import fastgms; del sys.path[0]; "
    script += f"from {__name__} import serve; serve()"
    command = [sys.executable, "-c", script, args.baseline, args.data, name, str(time_limit)]
    done = subprocess.run(list(map(os.fspath, command)), stdout=subprocess.PIPE, check=True)
    return Timing(*json.loads(done.stdout))


def serve():
    warnings.simplefilter("ignore")
    warm_up()
    json.dump(select(sys.argv[2], sys.argv[3], float(sys.argv[4])), sys.stdout)


def _known(args):
    path = args.data and args.data / "real" / "known.csv"
    if not path or not path.exists():
        print("the real designs are left out: --data names no folder with them", file=sys.stderr)
        return {}
    with path.open() as file:
        return {line["name"]: float(line["criterion"]) for line in csv.DictReader(file)}


def outcome(timing, known):
    found = timing.value
    words = "proved" if found["exact"] else f"gap {found['gap']:.2%}"
    if not found["exact"] and "proved_size" in found:
        words += f", proved size {found['proved_size']}"
    if known and abs(found["criterion"] / known - 1) > 1e-8:
        words += f", {found['criterion'] / known:.4f} times the known criterion"
    return words


def _rows(args, names, baseline_seconds=60, with_lmselect=True):
    if not (known := _known(args)):
        return
    warm_up()
    for name in names.split():
        X, y = load(args.data, name)
        work, ours = f"{name} {X.shape}", select(args.data, name, 60)
        notes = outcome(ours, known.get(name))
        if with_lmselect and isinstance(X, np.ndarray) and np.linalg.matrix_rank(X) == X.shape[1]:
            theirs = r_peer("lmSelect_ours", X, y, factors(*X.shape), args.cap)
            yield row(work, [ours], "lmSelect, our penalty", [theirs], notes)
        elif not args.baseline:
            yield row(work, [ours], notes=notes)
        if args.baseline:
            theirs = by_baseline(args, name, baseline_seconds)
            notes += f"; the baseline: {outcome(theirs, known.get(name))}"
            yield row(work, [ours], "baseline", [theirs], notes)


def real_provable(args):
    yield from _rows(args, PROVABLE)


def real_tall(args):
    yield from _rows(args, TALL)


def real_hard(args):
    yield from _rows(args, HARD)


def real_wide(args):
    yield from _rows(args, WIDE, WIDE_BASELINE_SECONDS, with_lmselect=False)


def real_quick(args):
    """Whether a short search already has the best model known."""
    warm_up()
    for name, known in _known(args).items():
        limit = 5 if name in WIDE.split() else 1
        ours = select(args.data, name, limit)
        yield row(f"{name}, {limit} s limit", [ours], notes=outcome(ours, known))


SECTIONS = {f.__name__: f for f in (real_provable, real_tall, real_hard, real_wide, real_quick)}
