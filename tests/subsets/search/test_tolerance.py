"""Stopping at a tolerance, and the words for a gap."""

import json
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fastgms as gms
from fastgms.cli import main
from fastgms.runtime.control import Control
from fastgms.subsets.job import Ending, variables_worth
from tests import cases
from tests.controls import StopsAfter
from tests.regression.jobs import job, some_groups

pytestmark = pytest.mark.filterwarnings("error")
HARD = cases.sparse_regression(0, 300, 150, 0.9, 40, 0.3)
SLOW = {"method": "bound", "blocks_after": 0, "slice": 0, "step_share": 0, "block_terms": 2}


def tolerant(data, tolerance, **options):
    search = job(*data, polish=False, **SLOW, **options)
    search.gap_tolerance = tolerance
    return search


@pytest.mark.parametrize("tolerance", [0.02, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_no_model_gains_more_than_the_gap(seed, tolerance):
    data, groups = cases.sparse_regression(seed, 100, 18, 0.95, 8, 0.3), some_groups(seed, 18)
    best = gms.select_variables(*data, groups=groups, n_best=3, method="gray")
    with ThreadPoolExecutor(2) as executor:
        options = {"groups": groups, "executor": executor if seed == 1 else None}
        result, doubts = tolerant(data, tolerance, **options).ranked(3)
    assert {doubt.level for doubt in doubts} <= {"note"}
    assert tolerance < 0.1 or seed == 1 or not result.exact  # workers may race to a proof
    ranked = zip((result, *result.alternatives), (best, *best.alternatives), strict=True)
    for found, least in ranked:
        assert found.gap <= tolerance
        assert found.criterion * (1 - found.gap) <= least.criterion * (1 + 1e-12)


@pytest.mark.parametrize("seed", range(2))
def test_each_size_is_within_the_tolerance(seed):
    data = cases.sparse_regression(seed, 100, 18, 0.95, 8, 0.3)
    results, doubts = tolerant(data, 0.05, per_size=True).by_size()
    assert {doubt.level for doubt in doubts} <= {"note"}
    assert not all(found.exact for found in results)
    for found, least in zip(results, gms.best_subsets(*data, method="gray"), strict=True):
        assert found.gap <= 0.05
        assert found.rss * (1 - found.gap) <= least.rss * (1 + 1e-12)
        assert found.exact or "stopped at gap_tolerance=0.05" in found.notes[0]


def test_it_says_so_without_a_warning():
    result = gms.select_variables(*HARD, gap_tolerance=0.3, time_limit=None)
    assert not result.exact
    assert 0 < result.gap <= 0.3
    assert re.match("the search stopped at gap_tolerance=0.3, .* variables' worth", result.notes[0])
    (many,) = gms.select_variables_many(HARD[0], HARD[1][:, None], gap_tolerance=0.3)
    assert "gap_tolerance=0.3" in many.notes[0]


def test_an_easy_problem_is_still_proved():
    assert gms.select_variables(*cases.sparse_regression(0, 500, 60), gap_tolerance=0.5).exact


@pytest.mark.parametrize("command", [["variables"], ["subsets", "--max-size", "6"]])
def test_the_flag(command, tmp_path, capsys):
    np.save(tmp_path / "table.npy", np.column_stack(HARD))
    flags = ["--target", "151", "--json", "--gap-tolerance", "0.6"]
    assert main([command[0], str(tmp_path / "table.npy"), *command[1:], *flags]) == 0
    assert "stopped at --gap-tolerance 0.6" in json.loads(capsys.readouterr().out)["notes"][0]


@pytest.mark.parametrize("select", [gms.select_variables, gms.best_subsets])
@pytest.mark.parametrize("tolerance", [-0.1, 1, float("nan"), "1%", None, True])
def test_bad_tolerance(select, tolerance):
    with pytest.raises(gms.InputError, match="gap_tolerance must be a share"):
        select(*HARD, gap_tolerance=tolerance)


def test_a_time_out_names_a_tolerance_that_covers_its_gap():
    result, (doubt,) = job(*HARD, control=StopsAfter(20)).ranked()
    assert "variables' worth of penalty" in doubt.text
    assert result.gap <= doubt.fields["tolerance"] < 2 * result.gap
    ending = Ending("search.unproved", {"reason": Control(5, 1, False).cause()})
    assert ending.notice(0.000123, 0.456, 0).text == (
        "the time limit of 5 s ran out before a proof: this is the best model found, and the least "
        "criterion is at most 0.0123% below its own, or 0.46 variables' worth of penalty; to stop "
        "as soon as the gap is this small, pass gap_tolerance=0.0002"
    )


def test_a_variables_worth_under_aic_is_two_over_n():
    collection = job(*HARD, penalty="aic").collection
    assert variables_worth(collection, 7, -np.expm1(-3 * 2 / 300)) == pytest.approx(3)
    assert variables_worth(collection, 7, 1.0) is None
