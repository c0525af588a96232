"""Each method's best fit, and the winner among them with what is proved of it.

The criterion that compares them is in docs/estimators.md, "The criterion".
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.numerics.tolerances import PAST_TIE
from fastgms.penalty.scores import first_best, relative_gap, scored
from fastgms.regression.data import Regression
from fastgms.regression.estimators.lasso import best_knot
from fastgms.regression.estimators.result import NAMES, EstimatorResult
from fastgms.regression.estimators.spaces import Choice, Spaces
from fastgms.regression.estimators.spectral import Spectrum
from fastgms.regression.estimators.subsets import ShortSearch
from fastgms.regression.refit import selection_fields
from fastgms.regression.spec import EstimatorSpec
from fastgms.runtime.control import Control

_SHARED = ("dimension", "rss", "weight", "penalty", "penalty_name", "criterion")


@dataclass
class MethodComparison:
    """One call of `select_estimator`, on checked input."""

    data: Regression
    spaces: Spaces
    spec: EstimatorSpec
    control: Control

    def run(self) -> tuple[EstimatorResult, list[Notice]]:
        """The winner, with the other methods' best as its alternatives, and doubts."""
        with self.control:
            paths = self._paths()
        cut = [m for m, found in paths.items() if not all(choice.finished for choice in found)]
        cause = self.control.cause() if self.control.expired() else None
        doubts = [notice("search.path_unfinished", reason=cause, method=NAMES[m]) for m in cut]
        entries = {m: self._path_entry(found, m not in cut) for m, found in paths.items()}
        search = None
        if "subset" in self.spec.methods:
            search = ShortSearch(self.spaces.design, self.spec, self.control)
            entries = {"subset": self._subset_entry(search)} | entries
        if not (entries := {m: e for m, e in entries.items() if e["criterion"] < math.inf}):
            raise refusal("option.penalty_infinite")
        on_bound = {method: entry.pop("on_bound") for method, entry in entries.items()}
        winner, *others = _ranked(self._results(entries))

        least = 0.0 if cut else search.least if search else math.inf
        exact = least >= winner.criterion * (1 + PAST_TIE)
        if search and search.least < winner.criterion * (1 + PAST_TIE):
            doubts.append(search.note(winner.criterion))
        if on_bound[winner.method]:
            doubts.append(
                notice(
                    "model.dimension_on_bound",
                    dimension=winner.dimension,
                    n_samples=winner.n_samples,
                )
            )
        if set(self.spec.methods) - {"ridge", "pls"}:
            doubts += self.spec.criterion.overfit_doubts(
                self.spaces.n, self.spaces.index, winner.dimension
            )
        return replace(
            winner,
            exact=exact,
            gap=0.0 if exact else relative_gap(least, winner.criterion),
            proved_size=search.proof.size if search else 0,
            alternatives=tuple(others),
            notices=(*winner.notices, *doubts),
        ), doubts

    def _paths(self) -> dict[str, list[Choice]]:
        """The best fit on each path. The decomposition is first, since it cannot be cut short."""
        spaces, found = self.spaces, {}
        if {"ridge", "pls"} & set(self.spec.methods):
            spectrum = Spectrum(spaces)
            for method, fit in (("ridge", spectrum.ridge), ("pls", spectrum.partial_least_squares)):
                if method in self.spec.methods:
                    found[method] = [fit()]
        for method, prices in (("lasso", [0.0]), ("elastic_net", self.spec.l2_prices)):
            if method in self.spec.methods:
                found[method] = [best_knot(spaces, l2, self.control) for l2 in prices]
        return {method: found[method] for method in self.spec.methods if method in found}

    def _subset_entry(self, search: ShortSearch) -> dict[str, Any]:
        (fits, table, *_), proof = search.found, search.proof
        return scored(self.spaces.n, float(fits.rss[0]), table, 0) | {
            "penalty_name": search.penalty_name,
            "exact": proof.exact,
            "gap": 0.0 if proof.exact else proof.gap,
            "proved_size": proof.size,
            "support": np.flatnonzero(fits.support[0]),
            "coef": fits.coef[0],
            "parameter": float(fits.rank[0] - self.spaces.design.base_rank),
            "l1_ratio": None,
            "on_bound": search.on_bound,
            "_curves": (),
            "_sketch": search.found.sketch,
        }

    def _path_entry(self, found: list[Choice], finished: bool) -> dict[str, Any]:
        """The fields of a method's result, from the best of its paths."""
        design, choice = self.spaces.design, _ranked(found)[0]
        used = np.flatnonzero(choice.standard)
        l1_ratio = float(choice.curve.l1_ratio[choice.best])
        return {
            **{name: getattr(choice, name) for name in (*_SHARED, "on_bound")},
            "sigma2": choice.space_rss / (self.spaces.n - choice.dimension),
            "n_samples": self.spaces.n,
            "proved_size": 0,
            "exact": finished,
            "gap": float(not finished),
            "support": np.union1d(design.forced, design.members[used]),
            "coef": design.coefficients(design.members[used], choice.standard[None, used])[0],
            "parameter": float(choice.curve.parameter[choice.best]),
            "l1_ratio": None if math.isnan(l1_ratio) else l1_ratio,
            "_curves": tuple(other.curve for other in found),
        }

    def _results(self, entries: dict[str, dict[str, Any]]) -> list[EstimatorResult]:
        """A result for each method, with the fitted values of all from one pass over the rows."""
        coef = np.array([entry.pop("coef") for entry in entries.values()])
        support = np.zeros(coef.shape, bool)
        for row, entry in zip(support, entries.values(), strict=True):
            row[entry.pop("support")] = True
        shared = selection_fields(self.data, self.spaces.design, support, coef)
        return [
            EstimatorResult(**entry | fields, method=method, notices=self.data.notes())
            for (method, entry), fields in zip(entries.items(), shared, strict=True)
        ]


def _ranked(fits: Sequence[Any]) -> list[Any]:
    """Ties go to the smaller dimension, then to the first."""
    left, ranked = list(fits), []
    while left:
        scores, dimensions = np.array([(fit.criterion, fit.dimension) for fit in left]).T
        ranked.append(left.pop(first_best(scores, dimensions)))
    return ranked
