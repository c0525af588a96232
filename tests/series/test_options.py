"""The options of the series functions, and the declarations that must keep in step with them."""

import inspect
from typing import get_args, get_overloads, get_type_hints

import pytest

import fastgms as gms
from fastgms.options import SegmentModel
from fastgms.series.changepoints.models import MODELS


def test_every_value_of_the_option_has_its_model():
    assert tuple(MODELS) == get_args(SegmentModel)


@pytest.mark.parametrize("select", [gms.select_changepoints_many, gms.select_kinks_many])
def test_overloads_take_the_keywords_of_their_function(select):
    parameters = inspect.signature(select).parameters.values()
    wanted = {p.name: p.annotation for p in parameters if p.kind is p.KEYWORD_ONLY}
    del wanted["by"]
    as_list, as_dict = get_overloads(select)
    for overload in (as_list, as_dict):
        (keywords,) = get_args(overload.__annotations__["options"])
        assert get_type_hints(keywords) == wanted
