"""Which changes ``model="auto"`` keeps where no model fits."""

import numpy as np
import pytest

import fastgms as gms
from fastgms.series.changepoints.auto.prominence import clear_jumps

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")


def notices(result):
    return {one.code: one for one in result.notices}


@pytest.mark.parametrize("large", [500, 5000])
@pytest.mark.parametrize("seed", range(3))
def test_a_huge_change_does_not_hide_a_clear_one(large, seed):
    noise = np.random.default_rng(seed).standard_normal(420)
    y = np.repeat([large, 100, 110], 140) + np.repeat([5, 1, 1], 140) * noise
    assert gms.select_changepoints(y, model="auto").changepoints.tolist() == [140, 280]


@pytest.mark.parametrize("seed", range(3))
def test_nor_does_it_under_noise_that_no_model_fits(seed):
    noise = np.convolve(np.random.default_rng(seed).standard_normal(605), np.ones(6), "valid")
    y = np.repeat([0, 1200, 1230], 200) + noise
    assert gms.select_changepoints(y).changepoints == pytest.approx([200, 400], abs=1)


def test_a_jump_is_judged_against_the_wander_nearby():
    noise = np.random.default_rng(0).standard_normal((2000, 1))
    step, places = 5.0 * (np.arange(2000) >= 900)[:, None], np.arange(0, 2000, 20)
    assert clear_jumps(noise + step, places).tolist() == [900]
    assert not clear_jumps(noise.cumsum(axis=0) + step, places).size


@pytest.mark.parametrize("seed", range(3))
def test_plain_steps_are_kept_however_close_and_beside_a_spike(seed):
    rng = np.random.default_rng(seed)
    lengths, jumps = rng.integers(6, 15, 30), rng.choice([-1, 1], 30) * rng.uniform(6, 9, 30)
    y = np.repeat(jumps.cumsum(), lengths) + rng.standard_normal(lengths.sum())
    y[3] += 40
    assert gms.select_changepoints(y).changepoints == pytest.approx(lengths.cumsum()[:-1], abs=1)


@pytest.mark.parametrize("count", [9, 40])
@pytest.mark.parametrize("seed", range(4))
def test_among_close_steps_a_level_of_two_rows_is_no_burst(seed, count):
    rng = np.random.default_rng(seed)
    lengths = np.r_[6, 1 + rng.geometric(1 / 6, count), 6]
    jumps = rng.choice([-1, 1], count + 2) * rng.uniform(6, 9, count + 2)
    y = np.repeat(jumps.cumsum(), lengths) + rng.standard_normal(lengths.sum())
    y[3] += 40
    result = gms.select_changepoints(y)
    assert np.abs(lengths.cumsum()[:-1, None] - result.changepoints).min(axis=1).max() <= 1
    assert 3 in result.outliers


def test_between_distant_steps_a_burst_is_set_aside():
    y = np.repeat([0, 6, 0], 100) + np.random.default_rng(0).standard_normal(300)
    y[[40, 41, 42, 250]] += 12
    result = gms.select_changepoints(y)
    assert (list(result.changepoints), list(result.outliers)) == ([100, 200], [40, 41, 42, 250])


def test_changes_that_are_set_aside_are_counted_and_can_be_seen():
    rng = np.random.default_rng(0)
    teeth = np.repeat(rng.uniform(1, 3, 60), 10) * np.tile(np.arange(10), 60)
    y = teeth + np.repeat([0, 500], 300) + rng.standard_t(3, 600) / 2
    few, every = (gms.select_changepoints(y, model="auto", min_share=s) for s in (None, 0))
    note = notices(few)["model.changes_set_aside"]
    assert few.changepoints.tolist() == [300]
    assert "min_share=0" in note.text
    assert len(every.changepoints) == pytest.approx(1 + note.fields["count"], abs=2)
    assert len(every.changepoints) > 50
    assert "model.changes_set_aside" not in notices(every)


def test_auto_does_not_advise_itself():
    y = np.repeat(np.random.default_rng(0).standard_normal(40), 5)
    for model in ("mean", "auto"):
        result = gms.select_changepoints(y, model=model, min_share=0)
        assert ("auto" in notices(result)["model.changes_on_bound"].text) == (model == "mean")
