"""``fastgms estimator`` and ``fastgms subsets``."""

import inspect

import numpy as np
import polars as pl
import pytest

import fastgms as gms
from fastgms.cli import main, parser
from tests import cases

X, Y = cases.sparse_regression(0, 60, 4, 0.8, 2)
SOIL = np.resize(["clay", "loam", "sand"], 60)
FRAME = pl.DataFrame(X, ["=a", "b", "c", "d"]).with_columns(soil=SOIL, y=Y + 3 * (SOIL == "sand"))
TEXT = FRAME.write_csv()


@pytest.mark.parametrize("streamed", [False, True])
def test_estimator(run, streamed):
    flags = "--methods elastic_net pls --l2-prices 0.5 --force d --max-size 3 --K 1.5"
    done = run(TEXT, f"estimator --target y {flags}", streamed)
    options = {"l2_prices": 0.5, "force": ["d"], "max_size": 3, "penalty": gms.BGH(1.5)}
    expected = gms.select_estimator(FRAME, "y", methods=["elastic_net", "pls"], **options)
    found = [done.result, *done.result["alternatives"]]
    for fields, fit in zip(found, (expected, *expected.alternatives), strict=True):
        assert (fields["method"], fields["criterion"]) == (fit.method, pytest.approx(fit.criterion))
    np.testing.assert_allclose([float(row["fitted"]) for row in done.rows], expected.fitted)


@pytest.mark.parametrize("streamed", [False, True])
def test_subsets(run, streamed):
    done = run(TEXT, "subsets --target y --group b d --weights linear", streamed)
    expected = gms.best_subsets(FRAME, "y", groups=[["b", "d"]], weights="linear")
    assert done.result["best_size"] == expected.index(expected.best)
    for name in ("cp", "bic", "criterion", "r2"):
        for rows in (done.rows, done.result["models"]):
            np.testing.assert_allclose(
                [float(r[name]) for r in rows], expected.table()[name], atol=1e-9
            )
    assert done.rows[-1]["variables"] == "'=a; b; c; d; soil"


@pytest.mark.parametrize("command", ["estimator", "subsets"])
def test_summaries_and_pictures(command, tmp_path, capsys):
    (path := tmp_path / "table.csv").write_text(TEXT + "1,NA,1,1,clay,1\n")
    picture = tmp_path / "fit.png"
    assert main([command, str(path), "--target=y", "--missing=drop", f"--plot={picture}"]) == 0
    out = capsys.readouterr().out
    assert "R-squared" in out
    assert out.count("1 row with a missing value was dropped") == 1
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("flag", ["--subset-time", "--l2-prices"])
def test_bad_values_name_their_flags_before_the_file_is_read(flag, capsys):
    assert main(["estimator", "absent.csv", "--target", "y", flag, "-1"]) == 2
    assert f"{flag} must be" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("command", "function"),
    [
        ("variables", gms.select_variables_many),
        ("subsets", gms.best_subsets),
        ("average", gms.average_models),
        ("estimator", gms.select_estimator),
        ("ordered", gms.select_ordered),
    ],
)
def test_every_option_has_its_flag(command, function):
    args = vars(parser.build_parser().parse_args([command, "table"]))
    for name, option in [*inspect.signature(function).parameters.items()][2:]:
        if name != "progress":
            assert args[name] == option.default or (args[name] == [] and not option.default)


def test_help_has_the_jobs_own_flags_first_and_the_files_last(capsys):
    with pytest.raises(SystemExit):
        main(["variables", "--help"])
    text = capsys.readouterr().out
    places = [
        text.index(flag) for flag in ("--target", "--force", "--penalty", "--json", "--sheet")
    ]
    assert places == sorted(places)


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize("response", ["--formula 'log(abs(y))~b*c'", "--target y --formula '~b*c'"])
def test_a_formula_and_dependent_noise_for_each_group(run, response):
    done = run(TEXT, f"variables {response} --by soil --noise ar1")
    left = "y" if "target" in response else "log(abs(y))"
    for found in done.result:
        rows = FRAME.filter(soil=found["group"])
        expected = gms.select_variables(rows, formula=f"{left} ~ b*c", noise="ar1")
        assert found["criterion"] == pytest.approx(expected.criterion)
        own = [row for row in done.rows if row["soil"] == found["group"]]
        np.testing.assert_allclose([float(row["fitted"]) for row in own], expected.fitted)
        np.testing.assert_allclose(
            [float(r[left]) for r in own], expected.fitted + expected.residuals
        )


@pytest.mark.parametrize("streamed", [False, True])
def test_averages_intervals_and_clusters(run, streamed):
    rng = np.random.default_rng(0)
    frame = pl.DataFrame(rng.standard_normal((60, 3)), ["a", "b", "y"])
    frame = frame.with_columns(y=pl.col("y") + pl.col("a"), site=np.arange(60) // 4)
    done = run(frame.write_csv(), "average --target y --exclude site --prior uniform", streamed)
    expected = gms.average_models(frame.drop("site"), "y", prior="uniform")
    assert done.result["inclusion"] == pytest.approx(expected.inclusion)
    assert [float(row["fitted"]) for row in done.rows] == pytest.approx(expected.fitted)
    done = run(frame.write_csv(), "variables --target y --clusters site --inclusion", streamed)
    expected = gms.select_variables(frame, "y", clusters="site")
    np.testing.assert_allclose(done.result["intervals"], expected.intervals())


@pytest.mark.parametrize("streamed", [False, True])
def test_exclude_binds_a_formula(run, streamed):
    done = run(TEXT, "variables --formula y~(b+c+soil)**2+log(abs(c)) --exclude c", streamed)
    expected = gms.select_variables(FRAME, formula="y ~ (b + soil)**2")
    assert done.result["names"] == list(expected.names)
    assert done.result["criterion"] == pytest.approx(expected.criterion)
