"""A few warnings that stand for the doubts and failures of many fits."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from fastgms.errors import InputError, kind_of, problem_of, refusal
from fastgms.notices import Notice, notice


def _warnings(notices: Sequence[Notice]) -> list[Notice]:
    return [one for one in notices if one.level == "warning"]


def summarise_doubts(notices: Sequence[Sequence[Notice]]) -> list[Notice]:
    """One warning for a batch of series, given the notices of each. It quotes the first doubt."""
    doubts = list(map(_warnings, notices))
    if not (affected := [index for index, own in enumerate(doubts) if own]):
        return []
    counts = {"count": len(affected), "total": len(doubts)}
    first = doubts[affected[0]][0]
    return [notice("data.series_with_doubts", **counts, series=affected, doubt=first)]


def summarise_outcomes(
    outcomes: Sequence[tuple[str, Sequence[Notice] | InputError]],
) -> list[Notice]:
    """One warning for each kind of failure or doubt among many fits, which quotes its first case.

    Each fit has what messages call it, and its notices or its error. Raises if all have an error.
    """
    errors = [outcome for _, outcome in outcomes if isinstance(outcome, InputError)]
    if len(errors) == len(outcomes):
        if len(set(map(str, errors))) == 1:
            raise errors[0]
        raise refusal("data.nothing_fitted", subject=outcomes[0][0], error=problem_of(errors[0]))
    kinds: dict[Any, tuple[Notice, list[str]]] = {}
    not_fitted = cache(lambda error: [notice("data.not_fitted", error=error)])
    for subject, outcome in outcomes:
        if isinstance(outcome, InputError):
            outcome = not_fitted(problem_of(outcome))
        for doubt in _warnings(outcome):
            kinds.setdefault(kind_of(doubt), (doubt, []))[1].append(subject)
    return [
        notice("data.doubt_of_many", doubt=doubt, subject=first, others=rest, n_others=len(rest))
        for doubt, (first, *rest) in kinds.values()
    ]
