"""Samples of the model file. ``python -m tests.storage.models FOLDER`` writes a version's, once."""

import functools
import json
import sys
from pathlib import Path

import numpy as np
import polars as pl

import fastgms as gms
from tests.storage.samples import DAYS, FRAME, INCOMPLETE, ROW, X, Y

WITH_MISSING = FRAME.with_columns(kind=FRAME["soil"].clone().scatter(ROW[1::4], None), code=ROW % 3)
FORMULA = "center(b) * soil + bs(a, df=4) + ns(b, df=2) + poly(a * b, 2) + C(code) + log(a + 2)"
NEW = {"array": X, "frame": WITH_MISSING, "formula": WITH_MISSING, "ridge": FRAME}
DATED = INCOMPLETE.with_columns(day=pl.Series(DAYS), plot=ROW % 5)
NEW["effects"] = NEW["counts"] = DATED  # from version 2


@functools.cache
def results():
    terms = [term.strip() for term in FORMULA.replace("b) * soil", "b):soil").split(" + ")[:-2]]
    return {
        "array": gms.select_variables(X, Y),
        "frame": gms.select_variables(WITH_MISSING.drop("soil"), Y, missing="level"),
        "formula": gms.select_variables(
            WITH_MISSING, Y, formula=FORMULA, force=[*terms, "log(a + 2)"]
        ),
        "ridge": gms.select_estimator(FRAME, Y, methods="ridge"),
        "counts": gms.select_variables(
            DATED, np.exp(Y / 3).round(), formula="b", family="poisson", offset="plot"
        ),
        "effects": gms.select_variables(
            DATED,
            Y,
            formula="a + b + days(day) + C(weekday(day))",
            force=["a", "days(day)", "C(weekday(day))"],
            absorb=["soil", "plot"],
            missing="indicator",
        ),
    }


def main(folder):
    folder.mkdir()
    for name, result in results().items():
        result.save(folder / f"{name}.json")
    answers = {name: result.predict(NEW[name]).tolist() for name, result in results().items()}
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
