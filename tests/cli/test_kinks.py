import numpy as np
import polars as pl
import pytest

import fastgms as gms
from fastgms.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
YEAR = np.arange(1980, 2020)
NOISE = np.random.default_rng(0).standard_normal((3, 40))
RATE = 50 * np.exp(-0.03 * np.maximum(YEAR - 2000, 0) + 0.01 * NOISE[0] + 0.3 * (YEAR == 1990))
TABLE = pl.DataFrame({"year": YEAR, "rate": RATE, "se": 1 + NOISE[1] ** 2, "z": NOISE[2]})
BOTH = pl.concat(
    TABLE.with_columns(sex=pl.lit(sex), rate=pl.col("rate") ** power)
    for sex, power in (("women", 1), ("men", 2))
)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--scale log --se se", {"scale": "log", "standard_errors": TABLE["se"]}),
        ("--outliers --noise ar1", {"outliers": True, "noise": "ar1"}),
        ("--covariates z --min-length 5", {"covariates": TABLE["z"], "min_length": 5}),
        ("--through 1975 50 --no-free-knots", {"through": (1975, 50), "free_knots": False}),
    ],
)
def test_flags_are_the_options(run, flags, options):
    done = run(TABLE.write_csv(), f"kinks --x year --column rate {flags}")
    expected = gms.select_kinks(RATE, YEAR, **options)
    assert done.result["criterion"] == pytest.approx(expected.criterion)
    np.testing.assert_allclose([float(row["fitted"]) for row in done.rows], expected.fitted)
    assert [i for i, row in enumerate(done.rows) if row.get("outlier") == "1"] == list(
        expected.outliers
    )


def test_groups_have_one_table_with_their_averages(run, tmp_path, capsys):
    line = "--x year --column rate --by sex --scale log --outliers"
    assert [r["knots"] for r in run(BOTH.write_csv(), f"kinks {line}").result] == [[2000]] * 2
    table = run(BOTH.write_csv(), f"kinks {line} --average 1990 2010").result
    assert [(r["group"], r["of"]) for r in table] == [
        (sex, of) for sex in ("women", "men") for of in ("piece", "piece", "average")
    ]
    alone = gms.select_kinks(RATE, YEAR, scale="log", outliers=True)
    assert [table[2][key] for key in ("percent", "low", "high")] == pytest.approx(
        alone.average_change(1990, 2010)
    )
    picture = tmp_path / "grid.png"
    assert main(["kinks", str(tmp_path / "table"), *line.split(), "--plot", str(picture)]) == 0
    header, _, second, *_ = map(str.split, capsys.readouterr().out.splitlines())
    assert header == ["sex", "start", "end", "slope", "percent", "low", "high"]
    assert second[-1] == f"{alone.effects()['high'][1]:+.2f}%"
    assert picture.stat().st_size


def test_places_may_be_dates(run):
    table = TABLE.with_columns(year=pl.date("year", 1, 1)).write_csv()
    line = "kinks --x year --column rate --outliers --average"
    assert run(table, f"{line} 2005-01-01 2015-01-01").result[-1]["end"] == "2015-01-01"
    assert "--average takes numbers, or dates" in run(table, f"{line} then now").err
    assert "dates" in run(table, f"{line} 2005 2015").err


def test_a_bad_error_is_named_by_its_line(run):
    table = TABLE.with_columns(se=pl.col("se") * (pl.col("year") != 1982)).write_csv()
    assert "at line 4 it is 0" in run(table, "kinks --x year --column rate --se se").err
