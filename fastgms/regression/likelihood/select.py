"""From a regression with a family to its results."""

from dataclasses import replace
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import Notice, notice
from fastgms.penalty.scores import ByDimension, relative_gap
from fastgms.regression.data import Regression
from fastgms.regression.likelihood.newton import Fit, Newton
from fastgms.regression.likelihood.result import LikelihoodResult
from fastgms.regression.likelihood.search import LikelihoodSearch
from fastgms.regression.model import mean_of
from fastgms.regression.refit import selection_fields
from fastgms.regression.spec import SubsetSpec
from fastgms.runtime.control import Control
from fastgms.subsets.collection import SubsetCollection

_RUNAWAY = 0.005  # of a coefficient: a last step that is as large never ends


def _fit_doubts(data: Regression, fit: Fit, spreads: Any) -> list[Notice]:
    """Whether some coefficients have no finite maximum, or had no time to reach it."""
    if not fit.is_settled:
        return [notice("search.fit_unsettled")]
    step, names = np.abs(fit.step), data.reduced.names
    runs = np.flatnonzero((step > _RUNAWAY * np.abs(fit.point.coef)) & (step * spreads > 1e-4))
    columns = [names[j] if names else f"x{j}" for j in runs]
    return [notice("model.separation", columns=columns)] if columns else []


def likelihood_results(
    data: Regression, collection: SubsetCollection, spec: SubsetSpec, control: Control
) -> list[tuple[int, LikelihoodResult]]:
    """The leading models in order, each with its size and its doubts."""
    with control:
        newton = Newton(data, spec.family == "poisson", control)
        search = LikelihoodSearch(newton, collection, spec)
        search.run()
        cause = control.cause() if control.expired() else None
        exact = search.prove()
        search.polish()
    if not (models := [model for own in search.leaders().values() for model in own]):
        raise refusal("option.no_admissible_model", exact=exact)
    design = collection.design
    fits = [search.fits[m] for m in models]
    dispersion = search.dispersion
    notes = [
        *data.notes(),
        *[notice("model.overdispersed", dispersion=dispersion)] * int(dispersion > 1),
    ]
    if not exact and cause:
        notes.append(notice("search.likelihood_cut_short", reason=cause))
    elif not exact:
        notes.append(notice("search.best_found", count=len(search.fits)))
    full, least = search.fits.get(search.everything), 0.0
    if full and full.is_settled:
        least = full.deviance / dispersion + search.least_prices().min()
    coef = np.array([fit.point.coef for fit in fits])
    rank = np.array([search.dimension[m] for m in models])
    support = np.array([np.isin(np.arange(coef.shape[1]), fit.point.columns) for fit in fits])
    support = design.rules.with_carried(support, design.labels) if design.rules else support
    levels = np.array([fit.point.level for fit in fits]) - data.reduced.origin[-1] * data.intercept
    criteria = {m: search.fits[m].deviance / dispersion + p for m, p in search.prices.items()}
    dimensions = np.array([*search.dimension.values()])
    listed = ByDimension.of_models(dimensions, np.array([*criteria.values()]), False)
    results, offset = [], spec.offset if isinstance(spec.offset, str) else None
    described = selection_fields(data, design, support, coef, rank, levels)
    for model, fit, fields in zip(models, fits, described, strict=True):
        if data.rows and fields["_fit"]:
            shift = 0 if data.rows.offset is None else data.rows.offset
            mean = mean_of(spec.family, fields["_fit"][0] + shift)
            fields["_fit"] = mean, newton.setting.observed(data.rows)[0] - mean
        fields.update(
            _grounds=None, _part=None, _total=newton.null.deviance, _log_weight=newton.perfect
        )
        fields["model"] = replace(fields["model"], family=spec.family, offset=offset)
        doubts = data.doubts(design, fields["model"].support)
        doubts += _fit_doubts(data, fit, fields["_spreads"].columns)
        result = LikelihoodResult(
            **fields,
            notices=(*notes, *doubts),
            n_samples=collection.n,
            dimension=search.dimension[model],
            rss=float(fit.deviance),
            sigma2=float(dispersion),
            weight=float(collection.weight[len(model)]),
            penalty=float(search.prices[model]),
            penalty_name=collection.criterion.name,
            criterion=float(criteria[model]),
            exact=exact,
            gap=0.0 if exact else relative_gap(least, search.score(model)),
            proved_size=collection.largest * exact,
            event=newton.setting.event,
            _by_dimension=listed,
        )
        results.append((len(model), result))
    return results
