"""Batches with bad rows, aliased columns, and models that were saved."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import cross_val_score

import fastgms as gms
from fastgms.sklearn import BGHRegressor, SubsetRegressor
from tests.storage import models

pytestmark = pytest.mark.filterwarnings("ignore::fastgms.ModelWarning")
RANDOM = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {"x": RANDOM.uniform(1, 2, 80), "g": list("aaab") * 20, "idle": RANDOM.normal(size=80)}
)
Y = FRAME["x"] * np.where(FRAME["g"] == "a", 5, 15) + RANDOM.normal(0, 0.1, 80)
BATCH = pd.DataFrame(
    {"x": [1.5, 1.5, 1.5, np.nan, 1.5, np.inf], "g": ["a", "b", "new", "a", None, "a"]}
)


@pytest.fixture(params=["frame", "formula", "stream", "file"])
def model(request, tmp_path):
    if request.param == "frame":
        return gms.select_variables(FRAME, Y)
    if request.param == "stream":
        frame = FRAME.astype({"g": "category"})
        return gms.select_variables(gms.reduce_rows([(frame[:9], Y[:9]), (frame[9:], Y[9:])]))
    result = gms.select_variables(FRAME, Y, formula="x * g + idle", max_size=3)
    result.save(tmp_path / "model.json")
    return result if request.param == "formula" else gms.load(tmp_path / "model.json")


def test_a_bad_row_does_not_cost_the_others(model):
    a, b = model.predict(BATCH[:2])
    for rule, third in (("nan", np.nan), ("average", 0.75 * a + 0.25 * b)):
        with pytest.warns(gms.DataWarning, match="1 row has a level of 'g'"):
            found = model.predict(BATCH, unseen=rule, missing="nan")
        np.testing.assert_allclose(found, [a, b, third, np.nan, np.nan, np.nan])
    assert model.predict(BATCH[:0]).shape == (0,)


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([2], {"missing": "nan"}, "level 'new'.*unseen="),
        ([2, 3], {"unseen": "nan"}, "missing value"),
        ([4], {"unseen": "average"}, "missing value"),
        ([5], {}, "infinite"),
        ([0], {"unseen": "zero"}, "unseen"),
    ],
)
def test_each_option_allows_only_its_own_kind(model, rows, options, message):
    with pytest.raises(gms.InputError, match=message):
        model.predict(BATCH.iloc[rows], **options)


def test_rows_far_out_of_range_are_counted(model):
    model.predict({"x": [0.0, 3.0], "g": "a"})
    with pytest.warns(gms.DataWarning, match="2 rows are far outside.* 'x'.*row 1"):
        model.predict({"x": [1.5, 12.5, -9.5], "g": "a"})


def test_a_function_without_a_value_is_missing_only_if_allowed():
    result = gms.select_variables(FRAME, Y, formula="log(x) + g")
    with pytest.raises(gms.InputError, match=r"log\(x\) has no finite value at row 1"):
        result.predict({"x": [1, -1], "g": "a"})
    assert np.isnan(result.predict({"x": [1, -1, 0], "g": "a"}, missing="nan")).tolist() == [
        0,
        1,
        1,
    ]
    with pytest.raises(gms.InputError, match="needs a data frame"):
        result.predict(np.ones((2, 2)))


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
@pytest.mark.parametrize("estimator", [SubsetRegressor(), BGHRegressor()])
def test_cross_validation_survives_a_rare_level(estimator):
    assert np.isfinite(cross_val_score(estimator, FRAME.assign(g=["c", *FRAME["g"][1:]]), Y)).all()


def test_aliased_columns_are_shown_and_left_out_of_transform():
    frame = FRAME.assign(twice=2 * FRAME["x"], h=FRAME["g"].map({"a": "p", "b": "q"}))
    result = gms.select_variables(frame, Y, force=["x", "g", "twice", "h"])
    assert [result.column_names[j] for j in result.aliased] == ["twice", "h=q"]
    assert result.summary().count("aliased") == 2
    assert result.to_dict()["aliased"] == result.aliased.tolist()
    assert list(result.transform(frame)) == ["x", "g=b"]
    flat = gms.select_variables(frame, np.ones(80), force=["x", "twice"])  # x is 0, and not aliased
    assert [flat.column_names[j] for j in flat.aliased] == ["twice"]


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        (name, path.parent.name)
        for name in models.NEW
        for path in Path(models.__file__).parent.glob(f"model*/{name}.json")
    ],
)
def test_a_saved_model_predicts_as_its_result_and_as_the_stored_files_did(name, folder, tmp_path):
    result, folder = models.results()[name], Path(models.__file__).with_name(folder)
    result.save(tmp_path / "model.json")
    np.testing.assert_array_equal(
        gms.load(tmp_path / "model.json").predict(models.NEW[name]),
        result.predict(models.NEW[name]),
    )
    expected = json.loads((folder / "answers.json").read_text())[name]
    np.testing.assert_allclose(
        gms.load(folder / f"{name}.json").predict(models.NEW[name]), expected, rtol=1e-12
    )


def test_a_formula_that_now_means_otherwise_keeps_the_meaning_that_it_was_stored_with():
    """These were written by c7f0753, of ``0 + cr(a, df=4) + I(b > 0 & code) + np.log(a + 2)``."""
    folder = Path(models.__file__).with_name("model1")
    expected = json.loads((folder / "answers.json").read_text())["respelt"]
    result = pickle.loads(folder.with_name("format4").joinpath("respelt.pickle").read_bytes())
    for stored in (gms.load(folder / "respelt.json"), result):
        np.testing.assert_allclose(stored.predict(models.WITH_MISSING), expected, rtol=1e-12)
    assert result.intervals().shape == (5, 2)


def places(value, path=()):
    """The path of every item in a JSON document."""
    items = (
        value.items()
        if isinstance(value, dict)
        else enumerate(value)
        if isinstance(value, list)
        else ()
    )
    return [found for key, item in items for found in [(*path, key), *places(item, (*path, key))]]


@pytest.mark.filterwarnings("ignore::fastgms.SelectionWarning")
def test_a_damaged_file_is_refused_or_still_scores(tmp_path):
    text = Path(models.__file__).with_name("model1").joinpath("formula.json").read_text()
    refused = 0
    for *parents, key in places(json.loads(text)):
        for value in (None, "x", [], -1):
            document = holder = json.loads(text)
            for parent in parents:
                holder = holder[parent]
            holder[key] = value
            (tmp_path / "model.json").write_text(json.dumps(document))
            try:
                gms.load(tmp_path / "model.json").predict(models.NEW["formula"], unseen="average")
            except gms.InputError:
                refused += 1
    assert refused > 200


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 2', '"version": 3', "version 3"),
        ('"n_samples": 40', '"n_samples": NaN', "not a finite number"),
        ('"n_samples": 40', '"n_samples": 1e999', "not a finite number"),
        ('": "log(a + 2)"', '": "log(a + 1e999)"', "cannot be used"),
        ('"bs(a, df=4)": [\n     3.0', '"bs(a, df=4)": [100000', "degree must be"),
        ('"bs(a, df=4)": [\n     3.0', '"bs(a, df=4)": [3, 5', "in rising order"),
        ("fastgms model", "other", "not a model file"),
        ('": "center(b)"', "\": \"open('ran', 'w').write(b)\"", "is not allowed"),
        ('"columns"', '"columns', "not a readable model file"),
    ],
)
def test_files_that_are_refused(tmp_path, monkeypatch, old, new, message):
    monkeypatch.chdir(tmp_path)
    models.results()["formula"].save("model.json")
    Path("model.json").write_text(Path("model.json").read_text().replace(old, new))
    with pytest.raises(gms.InputError, match=message):
        gms.load("model.json")
    assert not Path("ran").exists()


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (path := tmp_path / "model.json").write_text("old")
    bands = FRAME.assign(g=pd.cut((FRAME["g"] == "a") * 1.0, 2))
    with pytest.raises(gms.InputError, match="column 'g' has the level"):
        gms.select_variables(bands, Y).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
