"""Whether the rounding of a matrix of moments could have changed a selection."""

import numpy as np

from fastgms.notices import Notice, notice
from fastgms.numerics.arrays import Flags, Floats, Ints
from fastgms.numerics.tolerances import TIE
from fastgms.regression.results.variables import VariablesResult
from fastgms.subsets.collection import SubsetCollection
from fastgms.subsets.design import Design
from fastgms.subsets.fits import fit_models
from fastgms.subsets.kernels.links import keeps_links
from fastgms.tables.moments import ReducedMoments

_RIVALS = 8  # of each kind: with one term more, one fewer, or one exchanged
_VAGUE = 0.5  # an RSS that rounding can move by this share of itself is not known


def _least(values: Floats) -> Ints:
    """The flat positions of the few smallest values."""
    return np.argsort(values, axis=None)[:_RIVALS]


@np.errstate(divide="ignore", invalid="ignore")  # a spanned column has NaN, which sorts last
def _neighbours(design: Design, member: Flags) -> Flags:
    """The models one step from ``member`` that fit best, as judged by single columns."""
    inside = member[design.owner]
    basis, others = design.columns[:-1][inside], design.columns[np.append(~inside, True)]
    dual = np.linalg.pinv(basis)
    coef = others @ dual
    rests = others - coef @ basis
    # What each other column, and y last, regains when one column of the model is dropped.
    freed = coef / np.linalg.norm(dual, axis=0)
    products, squares = rests[:-1] @ rests[-1], np.vecdot(rests[:-1], rests[:-1])
    gained = (products[:, None] + freed[:-1] * freed[-1]) ** 2
    swapped = freed[-1] ** 2 - gained / (squares[:, None] + freed[:-1] ** 2)
    ours, theirs = design.owner[inside], design.owner[~inside]
    dropped, added = ours[_least(freed[-1] ** 2)], theirs[_least(-(products**2) / squares)]
    steps = [[term] for term in (*dropped, *added)]
    steps += [[theirs[k // len(ours)], ours[k % len(ours)]] for k in _least(swapped)]
    models = np.tile(member, (len(steps), 1))
    for model, step in zip(models, steps, strict=True):
        model[step] ^= True
    return models


def rounding_doubts(collection: SubsetCollection, result: VariablesResult) -> list[Notice]:
    """Doubts about a fit to `ReducedMoments`; none for any other.

    A fit with the coefficients ``b``, and -1 for y, has the RSS ``b @ products @ b``. So to first
    order an error in the products moves it by ``b @ error @ b``, which is bounded entry by entry.
    The bound on the difference of two criteria is taken for the closest rivals.
    """
    design, reduced = collection.design, collection.design.reduced
    if not isinstance(reduced, ReducedMoments) or not design.total:
        return []
    own = np.append(result.coef, -1.0)
    if (error_bound := np.abs(own) @ reduced.rounding @ np.abs(own)) >= _VAGUE * result.rss:
        return [notice("data.fit_within_rounding")]
    if error_bound <= TIE * result.rss or not design.n_terms:
        return []
    member = np.isin(design.members[design.starts[:-1]], result.support)
    rivals = _neighbours(design, member)
    if collection.nested_only:
        rivals = np.tri(collection.largest + 1, design.n_terms, -1, bool)
    sizes = rivals.sum(axis=1)
    allowed = sizes == member.sum() if collection.per_size else sizes <= collection.largest
    if rules := design.rules:
        allowed &= np.array([keeps_links(rules.links, one, one.copy()) for one in rivals], bool)
    models = np.vstack([member, rivals[allowed & (rivals != member).any(axis=1)]])
    support, coef, rank, rss = fit_models(design, models, None)
    factor, fits = np.ones(len(models)), rank - design.base_rank <= collection.room
    if not collection.per_size:
        weight = np.array([collection.weight_of(model) for model in models[fits]])
        factor[fits] = collection.table(rank[fits] - design.base_rank, weight).factor
    for k in np.argsort(factor * rss):
        if k == 0 or not fits[k] or factor[k] == np.inf:
            continue
        used = np.append(support[0] | support[k], True)
        a, b = own[used], np.append(coef[k], -1.0)[used]
        change = np.abs(factor[k] * np.outer(b, b) - factor[0] * np.outer(a, a))
        lead = factor[k] * rss[k] - factor[0] * rss[0]  # below 0 if the search was cut short
        if -TIE * rss[0] <= lead < (change * reduced.rounding[np.ix_(used, used)]).sum():
            steps = [
                "-+"[int(support[k, j])] + (reduced.names[j] if reduced.names else f"x{j}")
                for j in np.flatnonzero(support[0] != support[k])
            ]
            return [notice("data.rival_within_rounding", steps=steps)]
    return []
