import json

import numpy as np
import polars as pl
import pytest

import fastgms as gms
from fastgms.cli import main

T = np.arange(120)
NOISE = np.random.default_rng(0).standard_normal((3, 120))
TABLE = pl.DataFrame(
    {
        "t": T,
        "a": NOISE[0] + 8 * (T >= 50) + 20 * (T == 9),
        "b": NOISE[1] - 8 * (T >= 51),
        "z": NOISE[2],
        "w": 1 + T % 2,
        "site": np.where(T == 0, "lone", np.where(T % 2, "odd", "even")),
    }
)


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize(
    ("flags", "y", "options"),
    [
        ("a --model auto", "a", {"model": "auto"}),
        ("a --outliers --min-share 0.02", "a", {"outliers": True, "min_share": 0.02}),
        ("a b --model trend --n-changes 2", ["a", "b"], {"model": "trend", "n_changes": 2}),
        (
            "b --covariates z --sample-weight w",
            "b",
            {"covariates": TABLE["z"], "sample_weight": TABLE["w"]},
        ),
    ],
)
def test_flags_are_the_options(run, flags, y, options):
    done = run(TABLE.write_csv(), f"changepoints --x t --column {flags}")
    expected = gms.select_changepoints(TABLE[y], T, **options)
    assert done.result["changepoints"] == list(expected.changepoints)
    assert done.result["criterion"] == pytest.approx(expected.criterion)
    fitted = [float(row["fitted" if isinstance(y, str) else "fitted_a"]) for row in done.rows]
    np.testing.assert_allclose(fitted, expected.fitted.reshape(120, -1)[:, 0])
    flagged = [i for i, row in enumerate(done.rows) if row.get("outlier") == "1"]
    assert flagged == list(expected.outliers)


def test_effects_of_all_groups_are_ranked_in_one_table(run, tmp_path, capsys):
    sizes = {"parse": 5, "idle": 0, "load": -30}
    table = pl.concat(
        pl.DataFrame({"job": job, "commit": [f"c{t}" for t in T], "ms": 100 + size * (T >= 50) + e})
        for (job, size), e in zip(sizes.items(), 0.1 * NOISE, strict=True)
    )
    line = "--column ms --x commit --by job --effects"
    done = run(table.write_csv(), f"changepoints {line}")
    found = [(r["group"], r["last_before"], round(r["percent"])) for r in done.result]
    assert found == [("load", "c49", -30), ("parse", "c49", 5)]
    assert len(done.rows) == 360
    assert main(["changepoints", str(tmp_path / "table"), *line.split()]) == 0
    header, first, _ = map(str.split, capsys.readouterr().out.splitlines())
    assert header[:2] == ["job", "last_before"]
    assert {"load", "c50", "-30.0%"} <= set(first)


def test_effects_of_one_series(run):
    (row,) = run(TABLE.write_csv(), "changepoints --column b --effects").result
    assert row == gms.select_changepoints(TABLE["b"]).effects().row(0, named=True)
    assert run(TABLE.write_csv(), "changepoints --column z --effects").result == []


def test_effects_say_what_was_set_aside(run):
    y = np.repeat(5 * NOISE[1, :12], 10) * (T % 10) + 5000 * (T >= 60) + NOISE[0]
    done = run(pl.DataFrame({"y": y}).write_csv(), "changepoints --model auto --effects")
    assert len(done.result) == 1
    assert "--min-share 0" in done.err


def test_one_series_for_each_group(run, tmp_path):
    picture = tmp_path / "groups.png"
    done = run(
        TABLE.write_csv(), f"changepoints --column b --x t --by site --plot {picture.as_posix()}"
    )
    found = [(item["group"], item["locations"], item["file_rows"]) for item in done.result]
    assert found == [("odd", [51], [51]), ("even", [52], [52])]
    assert all(words in done.err for words in ("not fitted: too few points", "group 'lone'"))
    assert [row["fitted"] == "" for row in done.rows] == list(T == 0)
    assert picture.stat().st_size


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--column b --by t", "too few points"),
        ("--column b --covariates b", "both --column and --covariates"),
        ("--column b --outliers --model trend", "--outliers is not supported with --model trend"),
        ("--column b --sample-weight z", "is negative at line 3"),
    ],
)
def test_refusals(run, flags, cause):
    assert cause in run(TABLE.write_csv(), f"changepoints {flags}").err


@pytest.mark.parametrize("line", ["--column b FILE", "--column a b FILE --x t", "FILE --column b"])
def test_the_file_may_follow_the_columns(tmp_path, capsys, line):
    TABLE.write_csv(path := tmp_path / "table.csv")
    words = [str(path) if word == "FILE" else word for word in line.split()]
    assert main(["changepoints", *words, "--json"]) == 0
    assert 51 in json.loads(capsys.readouterr().out)["changepoints"]


@pytest.mark.parametrize(
    ("steps", "flags", "status"),
    [
        ({110: 10}, "rise", 3),
        ({110: 10}, "fall", 0),
        ({110: -10}, "change", 3),
        ({110: 10}, "rise --min-effect 15%", 0),
        ({60: 10}, "rise", 0),
        ({60: 10}, "rise --recent 60", 3),
        ({110: 10}, "rise --recent 9d", 0),
        ({110: 10}, "rise --recent 10d", 3),
        ({104: 10, 112: -10}, "rise", 0),
        ({104: 30, 112: -10}, "rise", 3),
        ({104: -50, 112: 10}, "rise", 3),
        ({119: 30}, "rise", 0),
        ({110: 10}, "rise --recent soon", 2),
    ],
)
def test_the_status_says_whether_a_recent_change_went_the_wrong_way(run, steps, flags, status):
    y = 100 + NOISE[0] + sum(size * (row <= T) for row, size in steps.items())
    table = pl.DataFrame({"day": np.datetime64("2024-01-01") + T, "ms": y})
    done = run(table.write_csv(), f"changepoints --x day --effects --fail-on {flags}")
    assert done.status == status
    assert ("a recent change of" in done.err) == (status == 3)
    assert ("too early" in done.err) == (119 in steps)


def test_scales_and_periods_are_flags(run):
    y = np.exp(0.01 * NOISE[0] + (T % 7 == 3) + (T % 4 == 1) + (T >= 50))
    table = pl.DataFrame({"day": np.datetime64("2024-01-01") + T, "visits": y})
    found = run(table.write_csv(), "changepoints --x day --scale log --period week,4").result
    assert (found["scale"], found["period"], found["changepoints"]) == ("log", 7, [50])


def test_fail_on_passes_nothing_that_it_did_not_check(run):
    table = TABLE.with_columns(z=np.where(T == 51, -1, 50 + NOISE[2]))[1:].write_csv()
    command = "changepoints --column z --x t --fail-on rise"
    assert run(table, command).status == 0
    assert run(table, f"{command} --time-limit 0").status == 2
    done = run(table, f"{command} --by site --scale log")
    assert (done.status, "line 52" in done.err) == (2, True)


def test_a_shift_in_a_short_history_fails(run):
    table = pl.DataFrame({"run": T[:12], "ms": 100 + NOISE[0, :12] + 20 * (T[:12] >= 8)})
    done = run(table.write_csv(), "changepoints --column ms --x run --fail-on rise")
    assert done.status == 3
    assert "between 7 and 8" in done.err


@pytest.mark.parametrize(
    ("shape", "flags", "status"),
    [
        ("takes off", "rise", 3),
        ("takes off", "rise --recent 200d", 3),
        ("takes off", "rise --min-effect 5%", 3),
        ("takes off", "rise --min-effect 50%", 0),
        ("takes off", "fall", 0),
        ("wanders", "change", 0),
    ],
)
def test_a_drift_fails_only_when_it_speeds_up(run, shape, flags, status):
    t = np.arange(300)
    level = {"takes off": 30 * (t / 100 - 2).clip(0) ** 2, "wanders": 9 * np.sin(t / 50)}[shape]
    y = 100 + level + np.random.default_rng(1).standard_normal(300)
    table = pl.DataFrame({"day": np.datetime64("2024-01-01") + t, "ms": y})[::-1]
    done = run(table.write_csv(), f"changepoints --x day --fail-on {flags}")
    assert gms.select_changepoints(y).drifts
    assert (done.status, "a recent change of +" in done.err) == (status, status == 3)
