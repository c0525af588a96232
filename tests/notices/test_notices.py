import dataclasses
import json
import pickle
import warnings

import numpy as np
import pytest

import fastgms as gms
from fastgms.notices.template import filled, outline
from fastgms.notices.terms import PYTHON

SCORES = np.sin(np.arange(200.0) ** 2)


@pytest.mark.parametrize(
    ("template", "fields", "text"),
    [
        (
            "{n:,} {name!r} {gap:percent}",
            {"n": 1234, "name": "a", "gap": 0.01234},
            "1,234 'a' 1.23%",
        ),
        ("{names!r:list 2}", {"names": ("a", "b", "c")}, "'a', 'b' and 1 more"),
        ("{items:numbered}", {"items": ("a; b", "c")}, "(1) a; b. (2) c"),
        ("{n:#row|rows} {names:#is|are}", {"n": 1, "names": ("a", "b")}, "row are"),
        ("{i:?at {i:row}|nowhere}", {"i": 0}, "at row 0"),
        ("{i:?{j:?a|b}|c}", {"i": None, "j": 1}, "c"),
        ("{i:?{j:?a|b}|c}", {"i": "x", "j": ()}, "b"),
        ('`max_size`, `missing="drop"`, `a=...`', {}, 'max_size, missing="drop", a=...'),
        ("{name:as sheet}", {"name": 'a "b"'}, 'sheet="a \\"b\\""'),
        ("{name}", {"name": "`x={y}`"}, "`x={y}`"),
    ],
)
def test_forms_of_a_template(template, fields, text):
    assert filled(template, fields, PYTHON) == text


def test_the_outline_of_a_template():
    template = "{n:,} {n:#row|rows}{i:? from {i:row}}; see `max_size`"
    assert outline(template) == "<var>n</var> rows\\[ from row <var>i</var>\\]; see `max_size`"


def test_an_error_has_a_code_and_fields_and_keeps_them_in_a_pickle():
    with pytest.raises(gms.InputError) as caught:
        gms.select_changepoints([1.0, 2.0, np.inf, 4.0])
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (error.code, error.fields["row"]) == ("data.infinite_value", 2)
        assert error.args == (error.notice.text,)


def test_a_program_can_still_make_errors_and_warnings_from_text():
    for made in (gms.InputError("mine"), gms.SelectionWarning("mine")):
        assert (str(made), made.code, made.fields) == ("mine", None, {})


def test_a_warning_is_filtered_by_its_family_and_stays_in_the_result():
    with pytest.warns(gms.ModelWarning) as seen:
        gms.select_nonzero(SCORES, penalty="aic")
    with warnings.catch_warnings(action="ignore", category=gms.ModelWarning):
        result = gms.select_nonzero(SCORES, penalty="aic")
    assert [warning.message.notice for warning in seen] == list(result.notices)
    assert result.notes == tuple(notice.text for notice in result.notices)
    assert {type(note) for note in result.notes} == {str}
    with (
        warnings.catch_warnings(action="ignore", category=gms.SearchWarning),
        pytest.raises(gms.ModelWarning),
    ):
        gms.select_nonzero(SCORES, penalty="aic")


def test_the_summary_of_a_batch_has_the_family_of_its_doubt():
    with pytest.warns(gms.ModelWarning) as seen:
        gms.select_nonzero_many([SCORES, SCORES], penalty="aic")
    assert seen[0].message.fields["doubt"].code == "model.nonzero_on_bound"


def test_notices_are_strict_json_and_are_stored():
    with pytest.warns(gms.SearchWarning):
        result = gms.select_model([1.0, 2.0, 4.0], [None, [1, 1, 1]], 1, time_limit=0)
    (found,) = json.loads(json.dumps(result.to_dict(), allow_nan=False))["notices"]
    assert (found["code"], found["fields"]["gap"]) == ("search.unproved", 1)
    assert found["fields"]["reason"]["code"] == "part.time_limit"
    assert pickle.loads(pickle.dumps(result)).notices == result.notices


def test_a_program_can_still_give_a_result_its_own_notes():
    result = dataclasses.replace(gms.select_nonzero(SCORES), notes=("checked",))
    assert result.notes == ("checked",)
    assert result.summary().endswith("Note: checked.")
