"""From a formula to a scored file: constraints, the cost of building columns, and scoring."""

import itertools
import tempfile
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.data import example_file
from fastgms.subsets.search import expand, view

from ..designs import regression
from .peers import Timing, proofs, row, timed
from .real import load
from .scale import child

HOUSE_NUMBERS = "bedrooms bathrooms floors waterfront view condition grade yr_built lat long"
HOUSE_NUMBERS += " sqft_living sqft_lot"
HOUSES = f"log(price) ~ ({' + '.join(HOUSE_NUMBERS.split())})**2 + C(zipcode)"
MILLION = """
import numpy as np, polars as pl, fastgms as gms
rng = np.random.default_rng(0)
frame = pl.DataFrame({f"x{j}": rng.standard_normal(10**6) for j in range(22)})
y = frame["x0"] * frame["x1"] + rng.standard_normal(10**6)
assert len(gms.select_variables(frame, y, formula="(.)**2").coef) == 253
"""


def _warm(call):
    call()
    return timed(call, 3, 5)


def _without(module, name, value, call):
    with mock.patch.object(module, name, value):
        found = timed(call, 1)
    return Timing(found.seconds, found.value, found.value.exact)


def constraints(args):
    """Each search again with its constraints as a mere filter."""
    patients = gms.read_table(example_file("diabetes.csv"))
    select = partial(gms.select_variables, time_limit=args.cap)
    X, y = regression(500, 40, 0.8, 10)
    signs = dict(enumerate(np.random.default_rng(0).choice([-1, 1], 40).tolist()))
    links = expand, "split_on_a_link", lambda *_: (None, 0)
    searches = {
        "diabetes, 45 interactions": (
            partial(select, patients, formula="progression ~ (.)**2"),
            links,
        ),
        "(500, 40, 0.8, 10), random signs": (
            partial(select, X, y, signs=signs),
            (view, "with_signs_priced", lambda problem, _: problem),
        ),
        "the same, at most one of each four": (
            partial(select, X, y, at_most_one=np.arange(40).reshape(4, 10).T),
            links,
        ),
    }
    if args.data:
        houses = gms.read_table(args.data / "large" / "king_county.csv.gz")
        searches["king_county, 66 interactions and zipcode"] = (
            partial(select, houses, formula=HOUSES),
            links,
        )
    for name, (call, switch) in searches.items():
        ours = _warm(call)
        yield row(
            name, [ours], "constraints as a filter", [_without(*switch, call)], proofs([ours])
        )


def _by_hand(frame, y):
    """The products by polars, and then the same search."""
    pairs = itertools.combinations(frame.select(pl.col(pl.Float64)).columns, 2)
    products = [(pl.col(a) * pl.col(b)).alias(f"{a}:{b}") for a, b in pairs]
    return gms.select_variables(frame.with_columns(products), y, hierarchy=True)


def formula_columns(args):
    """A formula beside the same columns built by hand, and its memory."""
    for n, width in ((20_000, 10), (500_000, 16)):
        X, y = regression(n, width, 0.5, 4)
        frame, y = pl.DataFrame(X), y + X[:, 0] * X[:, 1]
        frame = frame.with_columns(kind=pl.Series(np.arange(n) % 20).cast(pl.String))
        ours = _warm(partial(gms.select_variables, frame, y, formula="(. - kind)**2 + kind"))
        theirs = _warm(partial(_by_hand, frame, y))
        same = set(ours.value.names) == set(theirs.value.names)
        work = f"a formula of {len(ours.value.coef)} columns on {n:,} rows"
        yield row(
            work, [ours], "built by hand", [theirs], "the same model" if same else "ANOTHER MODEL"
        )
    ours = child(MILLION, "")
    yield row(
        "253 columns on a million rows", [ours], notes=f"whole process; {ours.value / 1e9:.2f} GB"
    )


def scoring(args):
    """`fastgms predict` on copies of king_county, and cross-validation on ames_frame."""
    if not args.data:
        return
    from sklearn.model_selection import cross_val_score

    from fastgms.sklearn import SubsetRegressor

    houses = gms.read_table(args.data / "large" / "king_county.csv.gz")
    result, many = gms.select_variables(houses, formula=HOUSES), pl.concat([houses] * 47)
    with tempfile.TemporaryDirectory() as folder:
        model, rows, scored = (str(Path(folder, name)) for name in ("model", "rows", "scored"))
        result.save(model)
        many.with_row_index("id").write_csv(rows)
        line = ["predict", model, rows, "--id=id", "--output", scored]
        ours = child(f"from fastgms.cli import main; assert not main({line})", "")
        theirs = child("import fastgms as gms; gms.read_table(sys.argv[1])", rows)
        error = np.abs(pl.read_csv(scored)["predicted"].to_numpy() / result.predict(many) - 1).max()
    notes = f"whole processes; differs from predict by {error:.0e}"
    yield row(f"`fastgms predict`, {len(many):,} rows", [ours], "read_table", [theirs], notes)
    X, y = load(args.data, "ames_frame")
    folds = timed(partial(cross_val_score, SubsetRegressor(), X, y), 1)
    yield row(
        "five folds of ames_frame", [folds], notes=f"R-squared {folds.value.round(2).tolist()}"
    )


SECTIONS = {section.__name__: section for section in (constraints, formula_columns, scoring)}
