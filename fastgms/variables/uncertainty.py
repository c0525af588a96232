"""The average over models behind a selected model's intervals. It is found on demand."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fastgms.errors import UnavailableError
from fastgms.notices import notice
from fastgms.runtime.control import Control
from fastgms.variables.data.design import Design
from fastgms.variables.data.reduction import Reduced
from fastgms.variables.data.rules import term_rules
from fastgms.variables.model import LinearModel
from fastgms.variables.posterior.average import Posterior, posterior_of
from fastgms.variables.terms.constraints import ColumnRules

_MOST_CELLS = 1 << 20  # of a reduction that a result keeps
_MOST_SUMMED_TERMS, _SECONDS = 26, 30.0
_found: WeakKeyDictionary[Any, Posterior] = WeakKeyDictionary()


class Grounds(NamedTuple):
    """What a result keeps of its problem, beside its own forced columns and groups."""

    reduced: Reduced
    rules: ColumnRules | None
    max_size: int | None

    @classmethod
    def of(cls, design: Design) -> "Grounds | None":
        if design.reduced.factor.size > _MOST_CELLS:
            return None
        return cls(design.reduced, design.rules and design.rules.given, design.max_size)


def average_behind(result: Any) -> Posterior:
    """The posterior of a `VariablesResult`'s problem, under the defaults of `average_models`."""
    if result._grounds is None:
        raise UnavailableError(notice("option.average_not_kept"))
    if result not in _found:
        reduced, rules, max_size = result._grounds
        design = Design(
            reduced, result.has_intercept, result.forced.tolist(), np.array(result._labels)
        )
        design.rules = rules and term_rules(design, rules)
        method = "auto" if design.n_terms <= _MOST_SUMMED_TERMS else "sample"
        _found[result] = posterior_of(
            design, "sizes", None, max_size, method, 0, Control(_SECONDS, None, None)
        )
    return _found[result]


def averaged_model(result: Any) -> LinearModel:
    """The mean of that posterior, as a model. It needs the columns that any draw has."""
    found = average_behind(result)
    support, draws = np.flatnonzero(found.draws.coef.any(axis=0)), found.draws
    coef = found.coef * np.isin(np.arange(len(found.coef)), support)
    mean = result._grounds.reduced.mean[-1] * result.has_intercept
    fields = {
        "_encoding": result._encoding,
        "_shares": result._shares,
        "_ranges": np.full((2, 1), np.nan),
    }
    return LinearModel(
        support=support, coef=coef, intercept=float(mean - coef @ draws.centre), **fields
    )
