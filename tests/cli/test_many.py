"""``fastgms variables`` with several targets, or with ``--by``."""

import json

import numpy as np
import polars as pl
import pytest

from fastgms.cli import main

rng = np.random.default_rng(0)
TABLE = pl.DataFrame(rng.standard_normal((62, 4)), list("uvyz")).with_columns(
    y=pl.col("y") + 5 * pl.col("u"),
    z=pl.col("z") + 5 * pl.col("v"),
    site=pl.Series(["b", "a"] * 30 + ["tiny"] * 2),
)


def test_each_model_is_that_of_a_run_of_its_own(run):
    done = run(TABLE.write_csv(), "variables --target y,z --by site")
    assert [r["group"] + r["target"] for r in done.result] == ["by", "bz", "ay", "az"]
    assert "not fitted: too few rows" in done.err
    assert "group 'tiny'" in done.err
    alone = run(TABLE.filter(site="a").write_csv(), "variables --target z --columns u v")
    assert done.result[3].keys() - alone.result.keys() == {"target", "group"}
    assert done.result[3]["coef"] == pytest.approx(alone.result["coef"])
    written = [float(row["residual_z"]) for row in done.rows[1:60:2]]
    assert written == pytest.approx([float(row["residual"]) for row in alone.rows])
    assert done.rows[-1]["fitted_y"] == ""


def test_a_missing_value_costs_one_target_and_is_told_by_its_line(run):
    table = TABLE.with_columns(TABLE["y"].clone().scatter(3, None))
    done = run(table.write_csv(), "variables --target y --target z")
    assert [(r["target"], r["names"]) for r in done.result] == [("z", ["v"])]
    assert "at line 5; pass --missing drop" in done.err
    assert run(table.write_csv(), "variables --target y --by y").status == 2


def test_the_file_may_follow_the_targets(tmp_path, capsys):
    TABLE.write_csv(path := str(tmp_path / "table.csv"))
    assert main(["variables", "--target", "y", path, "--json"]) == 0
    assert "target" not in json.loads(capsys.readouterr().out)
    assert main(["variables", "--target", "y", "z", path]) == 0
    overview = capsys.readouterr().out.splitlines()[1:3]
    assert [(line.split()[0], line.split()[-1]) for line in overview] == [("y", "u"), ("z", "v")]
