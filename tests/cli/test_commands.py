import csv
import json
import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest

import fastgms as gms
from fastgms.cli import main
from fastgms.data import load_diabetes
from fastgms.files.budgets import ReadBudgets
from tests import cases

DIABETES = str(files("fastgms.data") / "diabetes.csv")


def test_demo(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in ("Efron", "proved optimal", "bmi"))


def test_the_demo_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "inflation.csv").write_text("mine")
    assert main(["demo", "--save", str(tmp_path)]) == 2
    assert "would overwrite" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_json_is_to_dict(capsys):
    arguments = ["--target", "progression", "--force", "age", "--K", "1.5", "--n-best", "2"]
    assert main(["variables", DIABETES, *arguments, "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    X, y, names = load_diabetes()
    expected = gms.select_variables(X, y, force=[0], penalty=gms.BGH(1.5), n_best=2).to_dict()
    assert printed.keys() == expected.keys()
    assert printed["names"] == [names[j] for j in expected["support"]]
    assert printed["criterion"] == pytest.approx(expected["criterion"])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([DIABETES, "--target", "bmi", "--group", "age", "--group", "age"], "column 'age' twice"),
        (["absent.csv", "--target", "y"], "absent.csv"),
        ([DIABETES, "--target", "progresion"], "did you mean 'progression'"),
        ([DIABETES, "--target", "progression", "--K", "0.5"], "K must be"),
    ],
)
def test_bad_input_exits_with_2(capsys, arguments, cause):
    assert main(["variables", *arguments]) == 2
    out, err = capsys.readouterr()
    assert cause in err
    assert not out


@pytest.mark.parametrize(
    "arguments",
    [
        ["variables", DIABETES, "--target", "bmi", "--output", "absent/fit.csv"],
        ["variables", DIABETES, "--target", "bmi", "--plot", "fit.doc"],
        ["variables", DIABETES, "--target", "bmi", "--penalty", "aic", "--K", "2"],
        ["variables", DIABETES, "--target", "bmi", "--n-jobs", "0"],
        ["changepoints", DIABETES],
        ["changepoints", DIABETES, "--column", "bmi", "--century", "19"],
        ["reproduce", "--seed", "-1"],
    ],
)
def test_bad_flags_exit_with_2(capsys, arguments):
    assert main(arguments) == 2
    assert "fastgms: error: " in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "words"), [(["--version"], gms.__version__), (["kinks", "--help"], "examples:")]
)
def test_help_and_version(capsys, arguments, words):
    with pytest.raises(SystemExit, match="0"):
        main(arguments)
    assert words in capsys.readouterr().out


def save(path, **columns):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(columns), *zip(*columns.values(), strict=True)])
    return str(path)


def read(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize(
    ("flags", "call"),
    [
        (
            "changepoints --column y --x t --min-length 3",
            lambda t, y: gms.select_changepoints(y, t, min_length=3),
        ),
        (
            "kinks --column y --grid dyadic --n-kinks 2",
            lambda t, y: gms.select_kinks(y, grid="dyadic", n_kinks=2),
        ),
        ("kinks --column y --sample-weight t", lambda t, y: gms.select_kinks(y, sample_weight=t)),
        ("kinks --column y --x t --max-level 4", lambda t, y: gms.select_kinks(y, t, max_level=4)),
        (
            "nonzero --column y --penalty kullback --K2 3",
            lambda t, y: gms.select_nonzero(y, penalty=gms.Kullback(K2=3)),
        ),
        (
            "signal --column y --x t --max-degree none",
            lambda t, y: gms.select_signal(y, t, max_degree=None),
        ),
        ("signal --grid", lambda t, y: gms.select_signal(np.column_stack([t, y]))),
        (
            "ordered --target y --no-intercept",
            lambda t, y: gms.select_ordered(t[:, None], y, intercept=False),
        ),
        (
            "models --target y --model --model t",
            lambda t, y: gms.select_model(y, [t**0, np.c_[t**0, t]], np.log(2)),
        ),
    ],
)
def test_each_command_mirrors_its_function(tmp_path, capsys, flags, call):
    t, y = np.arange(60) / 4, cases.series(1, "steps", 60)
    name, *rest = flags.split()
    files = ["--output", str(tmp_path / "fit.csv"), "--plot", str(tmp_path / "fit.png")]
    assert main([name, save(tmp_path / "data.csv", t=t, y=y), *rest, "--json", *files]) == 0
    expected = call(t, y)
    assert json.loads(capsys.readouterr().out)["criterion"] == pytest.approx(expected.criterion)
    fitted = [float(row["fitted"]) for row in read(tmp_path / "fit.csv")]
    np.testing.assert_allclose(fitted, expected.fitted.ravel(), atol=1e-9)
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "flags", [[], ["--no-intercept"], ["--sample-weight", "w", "--group", "a", "c"]]
)
def test_a_streamed_file_gives_the_same_model(tmp_path, capsys, monkeypatch, flags):
    X, y = cases.sparse_regression(0, 3000, 3, true=2)
    kind = np.where(np.arange(3000) > 2500, "late", np.resize(["p", "q"], 3000))
    a = np.where(np.arange(3000) % 700 == 699, "NA", X[:, 0].astype(str))
    path = save(
        tmp_path / "data.csv",
        a=a,
        b=X[:, 1],
        c=X[:, 2],
        kind=kind,
        w=1 + X[:, 2] ** 2,
        y=y + (kind == "late"),
    )
    found = []
    for name in ("whole", "streamed"):
        arguments = [
            "--target",
            "y",
            "--missing",
            "drop",
            "--json",
            "--output",
            str(tmp_path / name),
        ]
        small = {"stream_from_cells": 1000, "block_bytes": 30_000} if name == "streamed" else {}
        assert main(["variables", path, *arguments, *flags], ReadBudgets(**small)) == 0
        found.append((json.loads(capsys.readouterr().out), read(tmp_path / name)))
    (whole, whole_rows), (streamed, rows) = found
    assert "kind" in whole["variables"]
    assert (streamed["names"], streamed["notes"]) == (whole["names"], whole["notes"])
    assert streamed["coef"] == pytest.approx(whole["coef"])
    fitted = [[float(row["fitted"] or "nan") for row in table] for table in (rows, whole_rows)]
    np.testing.assert_allclose(*fitted, atol=1e-9)


def test_names_stay_text(tmp_path, capsys):
    X, y = cases.sparse_regression(0, 50, 3, size=9)
    names = ["\x1b[31m$\\frac{$", "^.*$", "<b>*</b>", "=1+1"]
    path = save(tmp_path / "data.csv", **dict(zip(names, [*X.T, y], strict=True)))
    files = ["--output", str(tmp_path / "fit.csv"), "--plot", str(tmp_path / "fit.svg")]
    assert main(["variables", path, "--target", "=1+1", *files]) == 0
    out = capsys.readouterr().out
    assert "\x1b" not in out
    assert all(name in out for name in ["\\x1b[31m", *names[1:3]])
    assert list(read(tmp_path / "fit.csv")[0]) == ["'=1+1", "fitted", "residual"]
    assert main(["variables", path, "--target", "=1+1", "--output", path]) == 2


def test_a_missing_extra_names_its_install_command(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    assert main(["demo", "--plot", "demo.png"]) == 2
    assert 'pip install ".[plot]"' in capsys.readouterr().err


def test_a_plot_that_needs_tex_fails_before_the_search(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["demo", "--plot", str(tmp_path / "demo.pgf")]) == 2
    out, err = capsys.readouterr()
    assert "demo.pgf cannot be drawn on this machine" in err
    assert not out
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_quick_reproduction_agrees_with_the_paper(capsys):
    assert main(["reproduce", "--quick", "--json"]) == 0
    cells = json.loads(capsys.readouterr().out)
    assert {cell["table"] for cell in cells} == set(range(1, 8))
    assert sum("Lasso" in cell["row"] for cell in cells) == 12
    for cell in cells:
        if cell["table"] != 3 and "Lasso" not in cell["row"]:
            # Both sides have a Monte Carlo error, and the paper rounds.
            assert cell["ours"] == pytest.approx(
                cell["paper"], abs=5 * cell["error"] + 0.02 * cell["paper"]
            )


def test_reproduction_prints_tables_and_draws_the_figure(tmp_path, capsys):
    assert main(["reproduce", "--quick", "--table", "2", "--plot", str(tmp_path / "one.png")]) == 0
    assert "(0.67)" in capsys.readouterr().out
    assert (tmp_path / "one.png").exists()


def test_hitters(reference, capsys):
    found = []
    for name in ("Hitters", "Hitters_numeric"):
        path = str(reference / "regression" / f"{name}.csv")
        assert main(["variables", path, "--target", "salary", "--missing", "drop", "--json"]) == 0
        found.append(json.loads(capsys.readouterr().out))
    assert found[0]["support"] == found[1]["support"]
    assert found[0]["criterion"] == pytest.approx(found[1]["criterion"])
    assert "59 rows with missing values were dropped" in found[0]["notes"]


def test_standard_input_and_module_entry():
    command = [sys.executable, "-m", "fastgms", "nonzero", "-", "--json"]
    done = subprocess.run(
        command, input="0.1\n-0.2\n50\n0.1\n0.3\n-0.1\n", capture_output=True, text=True, check=True
    )
    assert json.loads(done.stdout)["support"] == [2]
