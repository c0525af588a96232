"""From a file and a formula to a saved model, and from that to a scored file."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import fastgms as gms
from fastgms.cli import main
from fastgms.files.budgets import ReadBudgets
from tests.marks import any_noise

pytestmark = [any_noise, pytest.mark.filterwarnings("ignore:.*looks like a missing value")]
RANDOM = np.random.default_rng(0)
N = 120
HOUSES = pd.DataFrame(
    {
        "id": [f"{i:04}" for i in range(N)],
        "area": RANDOM.uniform(50, 200, N).round(1),
        "age": RANDOM.integers(0, 90, N),
        "zip": np.repeat([101, 202, 303], N // 3),
        "roof": ["NA", "tile"] * (N // 2),
    }
)
HOUSES["price"] = np.exp(
    HOUSES["area"] * HOUSES["age"] / 9000
    + HOUSES["zip"] / 300
    + (HOUSES["roof"] == "NA")
    + RANDOM.normal(0, 0.05, N)
)
FORMULA = "log(price) ~ center(area) * age + C(zip) + roof"
TEXT = HOUSES.to_csv(index=False)


@pytest.fixture
def score(run, tmp_path, capsys):
    """Score some rows, in small blocks, with a model of the houses."""
    assert not run(
        TEXT, f"variables --formula '{FORMULA}' --not-na NA --save {tmp_path}/model.json"
    ).status

    def score(frame, *flags):
        frame.to_csv(tmp_path / "new.csv", index=False)
        status = main(
            ["predict", *(str(tmp_path / name) for name in ("model.json", "new.csv")), *flags],
            ReadBudgets(block_bytes=500),
        )
        return status, *capsys.readouterr()

    return score


@pytest.mark.parametrize("streamed", [False, True])
def test_a_formula_gives_the_librarys_model(run, streamed):
    done = run(
        TEXT, f"variables --formula '{FORMULA}' --not-na NA --force age:center(area)", streamed
    )
    expected = gms.select_variables(HOUSES, formula=FORMULA)
    assert done.result["coef"] == pytest.approx(expected.coef.tolist())
    assert [float(row["log(price)"]) for row in done.rows] == pytest.approx(np.log(HOUSES["price"]))
    assert [float(row["fitted"]) for row in done.rows] == pytest.approx(expected.fitted)


def test_constraints_have_flags(run):
    line = "variables --target price --exclude id roof --signs area=-1"
    line += " --requires zip age --at-most-one age area"
    assert run(TEXT, line).result["names"] == ["age", "zip"]
    assert run(TEXT, "subsets --formula 'price ~ area:age + area + age' --no-hierarchy").result[
        "models"
    ][1]["names"] == ["area:age"]
    assert run(TEXT, "estimator --formula 'price ~ .' --exclude id roof").status == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--target, or on the left"),
        ("--target price --formula 'price ~ age'", "--target, or on the left"),
        ("--formula 'price ~ exec(age)'", "--formula: 'exec(age)' is not allowed"),
        ("--formula 'price ~ log(age - 100)'", "no finite value at line 2"),
        ("--formula 'price ~ age' --by zip --inclusion", "--inclusion is for one model"),
        ("--target price --signs age", "area=1"),
    ],
)
def test_refusals(run, flags, message):
    assert message in run(TEXT, f"variables {flags}").err


def test_scores_keep_their_ids_and_their_order(score):
    rows = HOUSES.sample(frac=1, random_state=0).drop(columns="price")
    status, out, err = score(rows, "--id", "id")
    scored = pd.read_csv(io.StringIO(out), dtype={"id": str})
    assert (status, list(scored["id"])) == (0, list(rows["id"]))
    expected = gms.select_variables(HOUSES, formula=FORMULA).predict(rows)
    np.testing.assert_allclose(scored["predicted"], expected, rtol=1e-12)
    assert "120 rows scored, on the scale of log(price)" in err


def test_bad_rows_are_refused_by_line_or_counted_once(score, tmp_path):
    rows, output = HOUSES.copy(), tmp_path / "scored.csv"
    rows.loc[[5, 100], "zip"], rows.loc[110, "area"], rows.loc[[60, 119], "age"] = 999, np.nan, 5000
    status, _, err = score(rows, "--unseen", "average", "--output", str(output))
    assert (status, output.exists()) == (2, False)
    assert "at line 112, column 'center(area)'; --missing nan" in err
    assert "--unseen average" in score(rows, "--missing", "nan")[2]
    status, out, err = score(rows, "--unseen", "average", "--missing", "nan")
    assert pd.read_csv(io.StringIO(out))["predicted"].isna().tolist() == [
        i == 110 for i in range(N)
    ]
    assert "2 rows have a level of 'C(zip)'" in err
    assert "2 rows are far outside" in err
    assert "line 62" in err


def test_absent_columns_and_outputs_that_are_inputs(score, tmp_path):
    assert "lacks the columns 'area', 'zip'" in score(HOUSES.drop(columns=["area", "zip"]))[2]
    assert score(HOUSES, "--output", str(tmp_path / "model.json"))[0] == 2
    assert gms.load(tmp_path / "model.json").formula == FORMULA


def test_a_model_without_names_goes_by_position(score, tmp_path):
    result = gms.select_variables(
        X := HOUSES[["area", "age"]].to_numpy(), HOUSES["price"].to_numpy()
    )
    result.save(tmp_path / "model.json")
    out = score(HOUSES[["id", "area", "age"]], "--id", "id")[1]
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["predicted"], result.predict(X))
    assert "2 columns without names" in score(HOUSES)[2]


def test_effects_holes_and_dates_go_through_a_saved_model(tmp_path):
    row = np.arange(300)
    days = np.datetime64("2024-01-01") + row * 7 % 300
    x = np.where(row % 9, np.sin(row**2.0), np.nan)
    y = np.nan_to_num(x) + row % 7 + row * 7 % 300 / 50 + np.cos(row**2.0) / 9
    table = pl.DataFrame({"y": y, "x": x, "shop": row % 7, "day": days}).fill_nan(None)
    paths = {name: str(tmp_path / name) for name in ("all.csv", "late.csv", "m.json", "fit", "new")}
    table.write_csv(paths["all.csv"], date_format="%d.%m.%Y")
    table[290:].write_csv(paths["late.csv"])
    for flags in (["--target", "y", "--days", "day"], ["--formula", "y ~ x + days(day)"]):
        flags += ["--absorb", "shop", "--missing", "indicator", "--save", paths["m.json"]]
        assert main(["variables", paths["all.csv"], *flags, "--output", paths["fit"]]) == 0
        assert main(["predict", paths["m.json"], paths["late.csv"], "--output", paths["new"]]) == 0
        fitted = pl.read_csv(paths["fit"])["fitted"]
        np.testing.assert_allclose(fitted, y, atol=0.2)
        np.testing.assert_allclose(pl.read_csv(paths["new"])["predicted"], fitted[290:])


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize("blank", ["", "\n"], ids=["quick", "careful"])
@pytest.mark.parametrize(
    ("levels", "formula"),
    [
        (["north", "north ", " north"], "y ~ g"),
        (["a\u00a0b", "a b", "e\u0301"], "y ~ C(g)"),
        (["EU ", "US ", "AS "], 'y ~ I(g == "EU ") + I(g == "US ")'),
        (["NA", "EU", "AS"], 'y ~ I(g == "NA") + I(g == "EU")'),
        (["01", "1", "1.0"], "y ~ g"),
        ([2**53 + 1, 2**53 + 2, 2**53 + 4], "y ~ C(g)"),
        ([0.5, 1.0, 2.0], "y ~ C(g)"),
    ],
)
def test_the_command_scores_as_the_library_does(tmp_path, capsys, levels, formula, blank):
    table = pl.DataFrame({"g": levels * 20, "y": np.arange(60) % 3 * 10 + np.sin(range(60)) / 99})
    gms.select_variables(table, formula=formula).save(model := str(tmp_path / "model.json"))
    (tmp_path / "new").write_text(table[:3].write_csv() + blank, "utf-8")
    assert main(["predict", model, str(tmp_path / "new"), "--id", "g"]) == 0
    scored = pl.read_csv(capsys.readouterr().out.encode(), schema_overrides={"g": pl.String})
    assert scored["g"].to_list() == list(map(str, levels))
    assert scored["predicted"].to_list() == pytest.approx([0, 10, 20], abs=0.01)


def test_an_id_that_the_model_uses_is_copied_as_written(score):
    rows = HOUSES[:2].assign(area=["100.50", "0090"])
    scored = pd.read_csv(io.StringIO(score(rows, "--id", "area")[1]), dtype={"area": str})
    assert list(scored["area"]) == ["100.50", "0090"]
