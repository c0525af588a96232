"""The last three columns of a block, expanded, weighed and summed without leaving the registers.

They make seven eighths of its lanes, and this takes two fifths off the time of an exact sum.
"""

from fastgms.numerics.arrays import Floats
from fastgms.numerics.tolerances import LEAST_AVERAGED_PIVOT
from fastgms.runtime.jit import inline_kernel, inner_kernel
from fastgms.runtime.simd import (
    LANES,
    Pack,
    if_above,
    lane_max,
    lane_sum,
    larger,
    load,
    splat,
    square_root,
    store,
)
from fastgms.subsets.posterior.blocks import Weighing, Workspace, powers

TAIL = 3


@inline_kernel
def _take(pivot: Pack, steps: Pack, step: float) -> tuple[Pack, Pack]:
    """A column's inverted pivot, and the steps with it; zeros where it adds nothing."""
    least, zero = splat(LEAST_AVERAGED_PIVOT), splat(0.0)
    inverse = if_above(pivot, least, splat(1.0) / pivot, zero)
    return inverse, if_above(pivot, least, steps * splat(step), zero)


@inline_kernel
def _inverse_roots(g: float, rss: tuple[Pack, ...]) -> tuple[Pack, Pack, Pack, Pack]:
    """``1 / sqrt(1 + g * rss)`` of four packs, with one division, which is slow."""
    one, zero, scale = splat(1.0), splat(0.0), splat(g)
    a = square_root(one + scale * larger(rss[0], zero))
    b = square_root(one + scale * larger(rss[1], zero))
    c = square_root(one + scale * larger(rss[2], zero))
    d = square_root(one + scale * larger(rss[3], zero))
    inverse = one / ((a * b) * (c * d))
    first, last = inverse * (c * d), inverse * (a * b)
    return first * b, first * a, last * d, last * c


@inline_kernel
def _pair(
    weighing: Weighing,
    prior: Floats,
    sizes: Floats,
    at: int,
    matrix: tuple[Pack, ...],
    steps: Pack,
    least: Pack,
) -> tuple[Pack, Pack, Pack, Pack, Pack, Pack]:
    """The four subsets of the columns b and c. Their weights are added to ``sizes`` from ``at`` on.

    Returns the largest root, the total weight, that with b and with c, and their weighted sums of
    coefficients.
    """
    bb, bc, by, cc, cy, yy = matrix
    over_b, with_b = _take(bb, steps, weighing.step)
    over_c, with_c = _take(cc, steps, weighing.step)
    ratio, b, c = bc * over_b, by * over_b, cy * over_c
    over_both, with_both = _take(cc - ratio * bc, with_b, weighing.step)
    rss, rest, one = yy - b * by, cy - ratio * by, load(prior, at + LANES)
    p, q, r, u = _inverse_roots(weighing.g, (yy, rss, yy - c * cy, rss - rest * rest * over_both))
    first, last = p * steps * load(prior, at), u * with_both * load(prior, at + 2 * LANES)
    roots = first, q * with_b * one, r * with_c * one, last
    none, only_b, only_c, both = powers(roots, least, weighing.freedom)
    store(sizes, at, load(sizes, at) + none)
    store(sizes, at + LANES, load(sizes, at + LANES) + only_b + only_c)
    store(sizes, at + 2 * LANES, load(sizes, at + 2 * LANES) + both)
    has_b, has_c, second = only_b + both, only_c + both, both * rest * over_both
    most = larger(larger(roots[0], roots[1]), larger(roots[2], roots[3]))
    total = none + only_b + has_c
    return most, total, has_b, has_c, has_b * b - ratio * second, only_c * c + second


@inner_kernel
def sum_tail(
    weighing: Weighing,
    work: Workspace,
    a: int,
    count: int,
    size: int,
    scale: float,
    least: float,
    held: Floats,
) -> float:
    """Sum the subsets of the columns from ``a`` on into the ``count`` lanes, as a fold would.

    Roots are multiplied by ``scale``, and those under ``least`` dropped; the largest is returned.
    ``held`` gets the weight of each of the three, and ``work.by_size`` those of the sizes.
    """
    entries, at, b, c, y = work.entries, work.at, a + 1, a + 2, a + 3
    most = in_a = in_b = in_c = splat(0.0)
    for s in range(0, count, LANES):
        own = entries[s:]
        ab, ac, ay = load(own, at[a, b]), load(own, at[a, c]), load(own, at[a, y])
        bb, bc, by = load(own, at[b, b]), load(own, at[b, c]), load(own, at[b, y])
        cc, cy, yy = load(own, at[c, c]), load(own, at[c, y]), load(own, at[y, y])
        steps, place = load(work.steps, s) * splat(scale), LANES * (size + work.sizes[s])
        over_a, with_a = _take(load(entries, at[a, a] + s), steps, weighing.step)
        p, q, r = ab * over_a, ac * over_a, ay * over_a
        rest = (bb - p * ab, bc - p * ac, by - p * ay, cc - q * ac, cy - q * ay, yy - r * ay)
        whole = bb, bc, by, cc, cy, yy
        left = _pair(weighing, work.prior, work.by_size, place, whole, steps, splat(least))
        taken = _pair(weighing, work.prior, work.by_size, place + LANES, rest, with_a, splat(least))
        most, in_a = larger(most, larger(left[0], taken[0])), in_a + taken[1]
        in_b, in_c = in_b + left[2] + taken[2], in_c + left[3] + taken[3]
        store(work.weights, s, left[1] + taken[1])
        store(work.sums, at[a, a] + s, r * taken[1] - p * taken[4] - q * taken[5])
        store(work.sums, at[b, b] + s, left[4] + taken[4])
        store(work.sums, at[c, c] + s, left[5] + taken[5])
    held[0], held[1], held[2] = lane_sum(in_a), lane_sum(in_b), lane_sum(in_c)
    return lane_max(most)
