import pickle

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
