"""What any release stored loads whole; what is stored now names nothing private."""

import copy
import dataclasses
import io
import json
import pickle
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pytest
from matplotlib.figure import Figure

import fastgms as gms
from fastgms.storage import migration
from tests import public
from tests.storage import samples

FOLDERS = [Path(__file__).with_name(f"format{n + 1}") for n in range(migration.FORMAT)]
STORED = [
    pytest.param(folder, name, id=f"{folder.name}-{name}")
    for folder in FOLDERS
    for name in json.loads((folder / "answers.json").read_text())
]
NAMES = [case.values[1] for case in STORED if case.values[0] == FOLDERS[-1]]
each_sample = pytest.mark.parametrize("name", NAMES)


@pytest.fixture(scope="module")
def fresh():
    return samples.samples()


def load(folder, name):
    return pickle.loads((folder / f"{name}.pickle").read_bytes())


def assert_holds(found, expected):
    """Keys may have been added since."""
    if isinstance(expected, dict):
        for key, value in expected.items():
            assert_holds(found[key], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected) if isinstance(expected, float) else expected)


def layout(value):
    """The field names and types of an object, all the way down."""
    if dataclasses.is_dataclass(value):
        return type(value), {
            f.name: layout(getattr(value, f.name))
            for f in dataclasses.fields(value)
            if f.name != "_grounds"  # earlier formats did not keep them
        }
    if isinstance(value, tuple):
        return type(value), list(map(layout, value))
    return type(value)


class Plain(pickle.Unpickler):
    """Loads the state as it was stored, and lists the classes of fastgms that it names."""

    def __init__(self, stored):
        super().__init__(io.BytesIO(stored))
        self.named = set()

    def find_class(self, module, name):
        if not module.startswith("fastgms"):
            return super().find_class(module, name)
        self.named.add(f"{module}.{name}")
        return type(name, (list,) * (name == "BestSubsets"), {})


def keys(state):
    if isinstance(state, dict):
        return {key: keys(value) for key, value in state.items()}
    if isinstance(state, tuple):
        return list(map(keys, state))
    return keys(vars(state)) if hasattr(state, "fastgms_format") else None


@pytest.mark.parametrize(("folder", "name"), STORED)
def test_stored_objects_answer_as_they_did(folder, name, fresh):
    expected = json.loads((folder / "answers.json").read_text())[name]
    oldest_protocol = pickle.loads((folder / "all.protocol0").read_bytes())[name]
    stored = load(folder, name)
    for sample in (stored, oldest_protocol, pickle.loads(pickle.dumps(stored))):
        assert_holds(samples.answers(name, sample), expected)
        assert vars(sample).keys() == vars(fresh[name]).keys()
        assert layout(sample) == layout(fresh[name])


@pytest.mark.parametrize(("folder", "name"), [c for c in STORED if "reduced" not in c.id])
def test_stored_results_summarise_and_draw_and_stay_read_only(folder, name, fresh):
    stored, new = (getattr(s, "result_", s) for s in (load(folder, name), fresh[name]))
    if (folder.name, name) == ("format1", "variables_by_size"):  # it kept nothing that implies R²
        assert np.isnan(stored.r2)
        new = dataclasses.replace(new, _total=np.nan)
    if (folder.name, name) == ("format4", "kinks_rates"):  # no knot could be at an outlier's x
        new = dataclasses.replace(new, criterion=stored.criterion)
    assert stored.summary() == new.summary()
    drawings = [Figure().subplots(1, 2) for _ in range(2)]
    stored.plot(drawings[0]), new.plot(drawings[1])
    for ours, theirs in zip(*drawings, strict=True):
        assert ours.has_data() or ours.texts
        for a, b in zip(ours.lines, theirs.lines, strict=True):
            if a.get_label() != "proved lower bound":  # those depend on the order of threads
                np.testing.assert_allclose(a.get_ydata(), b.get_ydata(), atol=1e-9)
    for result in (stored, *getattr(stored, "alternatives", ()), copy.deepcopy(new)):
        arrays = [getattr(result, name, None) for name in (*vars(result), "fitted", "residuals")]
        assert not any(a.flags.writeable for a in arrays if isinstance(a, np.ndarray))


@each_sample
def test_new_pickles_are_plain_state_in_the_recorded_format(name, fresh):
    """If the keys differ, raise ``FORMAT``, add a step, and write a new folder of samples."""
    reader = Plain(pickle.dumps(fresh[name]))
    state = reader.load()
    assert reader.named <= public.names().keys()
    assert state.fastgms_format == migration.FORMAT
    assert keys(state) == keys(Plain((FOLDERS[-1] / f"{name}.pickle").read_bytes()).load())


@pytest.mark.parametrize(("spelled", "key"), [("column 3", 3), ('"it\'s"', "it's")])
def test_the_census_of_format_2_keeps_its_counts(spelled, key, fresh):
    census = {"n_rows": 45, "gaps": {spelled: 4}, "n_response_gaps": 1, "n_text_gaps": 2}
    census |= {"counters": {spelled: 1}, "gaps_are_levels": True}
    fields = fresh["reduced"].__getstate__()["fields"] | {"_census": census, "n_dropped": 5}
    stored = gms.Reduced.__new__(gms.Reduced)
    stored.__setstate__({"fastgms_format": 2, "fields": fields})
    assert dataclasses.astuple(stored._census)[:10] == (
        45,
        {key: 4},
        1,
        2,
        {},
        {key: 1},
        {},
        True,
        {},
        {},
    )
    assert f"{spelled} (4 rows), the response (1 row)" in gms.select_variables(stored).notes[1]


@each_sample
def test_a_newer_format_is_refused(name, fresh):
    state = fresh[name].__getstate__() | {"fastgms_format": migration.FORMAT + 1}
    blank = type(fresh[name]).__new__(type(fresh[name]))
    with pytest.raises(gms.InputError, match=f"{type(blank).__name__} was stored by a newer"):
        blank.__setstate__(state)


@pytest.mark.parametrize("name", ["variables", "reduced", "regressor", "estimator"])
def test_joblib_can_map_the_arrays(name, fresh, tmp_path):
    joblib.dump(fresh[name], tmp_path / "stored")
    mapped = joblib.load(tmp_path / "stored", mmap_mode="r")
    assert_holds(samples.answers(name, mapped), samples.answers(name, fresh[name]))


@pytest.mark.slow
def test_an_old_pickle_loads_before_fastgms_is_imported():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).n_samples)"
    stored = (FOLDERS[0] / "reduced_frame.pickle").read_bytes()
    done = subprocess.run(
        [sys.executable, "-c", script], input=stored, capture_output=True, check=True
    )
    assert int(done.stdout) == samples.N_ROWS
