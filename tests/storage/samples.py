"""One object of each stored class, and what it answers.

    python -m tests.storage.samples FOLDER

writes their pickles and answers with whichever fastgms is importable. Run it once for each new
format, into ``format<N>``; the folders of earlier formats are never written again.
"""

import dataclasses
import datetime
import json
import pickle
import sys
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

import fastgms as gms
from fastgms.sklearn import BGHRegressor, SubsetRegressor

N_ROWS = 40
ROW = np.arange(N_ROWS)
NOISE = np.sin(np.arange(8 * N_ROWS) ** 2.0).reshape(8, N_ROWS)  # the same under any NumPy
X = NOISE[:5].T
FRAME = pl.DataFrame({"a": X[:, 0], "b": X[:, 1], "soil": ["clay", "sand", "silt", "clay"] * 10})
Y = 3 * X[:, 1] + 2.0 * (ROW % 4 == 1) + 0.3 * NOISE[5]
START = datetime.datetime(2020, 3, 1, tzinfo=ZoneInfo("Europe/Paris"))
DAYS = [START + datetime.timedelta(days=day) for day in range(N_ROWS)]
PLACES = NOISE[:2].T
INCOMPLETE = FRAME.with_columns(a=np.where(ROW == 7, np.nan, X[:, 0]))  # a is never selected
COLUMNS = np.vstack([X.T, Y])
FORMULA = "(center(b) + soil)**2 + a + poly(a, 2)"
# What each sample predicts on.
NEW = {
    "variables": X,
    "variables_frame": FRAME,
    "variables_ordered": X,
    "variables_by_size": X,
    "variables_formula": FRAME,
    "variables_absorbed": INCOMPLETE,
    "variables_binomial": FRAME,
    "average": FRAME,
    "kinks": DAYS,
    "changepoints_season": DAYS,
    "changepoints_spread": ROW,
    "signal": PLACES,
    "signal_grid": [[0.1, 0.7], [0.6, 0.2]],
    "regressor": X,
    "estimator": FRAME,
    "regressor_bgh": X,
}


def samples():
    steps = NOISE[6] + 5 * (ROW >= 17)
    auto = gms.select_changepoints(steps + ROW + 9 * (ROW == 5), model="auto")
    # Earlier formats were written by versions that did not count the changes set aside.
    kept = [one for one in auto.notices if one.code != "model.changes_set_aside"]
    return {
        "variables": gms.select_variables(X, Y, n_best=2, force=[4]),
        "variables_frame": gms.select_variables(FRAME, Y),
        "variables_ordered": gms.select_ordered(X, Y),
        "variables_by_size": gms.best_subsets(gms.reduce_rows([(X, Y)]))[2],
        "changepoints": gms.select_changepoints(steps, DAYS, model="mean"),
        "changepoints_auto": dataclasses.replace(auto, notices=tuple(kept)),
        "changepoints_season": gms.select_changepoints(
            np.exp(steps + 3 * (ROW % 7 == 2)), DAYS, model="mean", scale="log", period="week"
        ),
        "changepoints_spread": gms.select_changepoints(
            NOISE[6] * 30 ** (ROW >= 17), model="spread"
        ),
        "kinks": gms.select_kinks(np.abs(ROW - 20) + 0.3 * NOISE[6], DAYS, max_level=3),
        "kinks_rates": gms.select_kinks(
            np.exp(np.abs(ROW - 20) / 9 + X[:, 0] + 0.03 * NOISE[6] + (ROW == 9)),
            scale="log",
            outliers=True,
            noise="iid",
            covariates=X[:, 0],
            through=(20, 1),
            max_kinks=2,
        ),
        "signal": gms.select_signal(4 * PLACES[:, 0] + 0.3 * NOISE[6], PLACES),
        "signal_grid": gms.select_signal(steps.reshape(8, 5)),
        "nonzero": gms.select_nonzero(NOISE[6] + 9 * (ROW == 3)),
        "model": gms.select_model(Y, [X[:, :1], X[:, :2], X], 1.0),
        "model_rss": gms.select_rss([9.0, 3.0, 2.9], [1, 2, 3], 1.0, N_ROWS),
        "reduced": gms.reduce_rows([(X, Y)]),
        "reduced_frame": gms.reduce_rows([(FRAME, Y)]),
        "reduced_incomplete": gms.reduce_rows([(INCOMPLETE, Y)], missing="drop"),
        "reduced_moments": gms.reduce_moments(np.cov(COLUMNS), N_ROWS, COLUMNS.mean(axis=1)),
        "variables_nested_notice": gms.select_variables(INCOMPLETE, Y, missing="drop"),
        "variables_formula": gms.select_variables(
            FRAME, Y, formula=FORMULA, signs={"a": -1}, force=["poly(a, 2)"]
        ),
        "variables_absorbed": gms.select_variables(
            INCOMPLETE, Y, absorb="soil", missing="indicator", force=["a"]
        ),
        "variables_binomial": gms.select_variables(FRAME, Y + 6 * NOISE[7] > 2, family="binomial"),
        "average": gms.average_models(FRAME[:, 1:], Y, g=N_ROWS, signs={"b": 1}),
        "regressor": SubsetRegressor(penalty=gms.BGH(K=1.5), max_size=3).fit(X, Y),
        "subsets": gms.best_subsets(FRAME, Y),
        "estimator": gms.select_estimator(FRAME, Y, methods=["subset", "elastic_net", "pls"]),
        "fitted": gms.select_fitted(Y, {"b": 3 * X[:, 1], "y": Y}, [X[:, :2], X], 1.0),
        "regressor_bgh": BGHRegressor(methods=["lasso", "ridge"]).fit(X, Y),
    }


def answers(name, sample):
    found = {"prediction": sample.predict(NEW[name]).tolist()} if name in NEW else {}
    if isinstance(sample, gms.Reduced):
        more = gms.reduce_rows([(FRAME if sample.names else X, Y + NOISE[7])])
        result = gms.select_variables(sample + more)
    else:
        result = getattr(sample, "result_", sample)
    if hasattr(result, "fitted"):
        found["fitted"], found["residuals"] = result.fitted.tolist(), result.residuals.tolist()
    return found | {"fields": result.to_dict()}


def main(folder):
    folder.mkdir()
    made = samples()
    for name, sample in made.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(sample))
    # The oldest protocols name classes in another way.
    (folder / "all.protocol0").write_bytes(pickle.dumps(made, 0))
    lines = (f"{json.dumps(name)}: {json.dumps(answers(name, made[name]))}" for name in made)
    (folder / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
