import json
import os
import subprocess
import sys
from importlib.resources import files

import pytest

import fastgms as gms
from fastgms.cli import main
from fastgms.data import load_diabetes

DIABETES = str(files("fastgms.data") / "diabetes.csv")


def test_demo(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    assert all(words in out for words in ("Efron", "proved optimal", "bmi"))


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


def test_only_the_first_run_says_that_it_compiles(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "fastgms", "demo", "--json"]
    first, second = (
        subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
        for _ in range(2)
    )
    assert "compiling" in first.stderr
    assert not second.stderr
    assert json.loads(first.stdout) == json.loads(second.stdout)
