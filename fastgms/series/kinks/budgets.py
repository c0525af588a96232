"""How a kink search divides its work. No proof depends on these.

They tune speed, steer the freeing of knots, or say when to stop with a gap.
"""

from dataclasses import dataclass

# The exact programme. Its work is counted in steps of about 5 ns.
PROGRAMME_SLICE = 3_000_000  # the most that one kernel call gets
CANDIDATE_WORK = 4  # of a candidate for a knot, beside the pieces that it is compared with
FIRST_PIECES, FIRST_CANDIDATES, FIRST_NODES = 16, 64, 256  # room, which grows when needed
DROP_EVERY = 4  # visits to edges between prunings of the candidates
DROP_ALWAYS_BELOW = 256  # cells; on a smaller grid they are pruned at every edge

# Rough passes, which guide an exact one
SMALL_GRID = 700  # cells; a plain pass on fewer is allowed as much work as on these
ROUGH_PASSES = 4  # in alternate directions, the last one backward
FIRST_MARGIN = 0.15  # for all knots together, as a share of what the relaxation leaves open
LARGEST_MARGIN = 0.1  # of the price
MARGIN_FALL = 6  # from one pass to the next

# The relaxation
RELAXED_SLICE = 5_000_000  # merges of two lines in one kernel call, about 20 ms
STRIDE_SHARE = 0.3  # times the square root of the number of cells: how many are taken together
PRUNING_PRICE = 2  # in variances times log cells, of the pass that prunes the relaxation by count
SHORTEST_STRIDE, LONGEST_STRIDE = 4, 128

# The proof of a level
TABLE_SLICE = 16_384  # factors solved between checkpoints, about 50 ms
HELPED_SHARE = 0.7  # a pass has helped if the open counts reach less than this far to its aim
PRICE_FALL, PRICE_FALLS = 0.7, 10  # factor and most steps, while the relaxed bound rises
COUNTS_BEYOND = 2  # once no more are open past the incumbent's, a few counts are settled one by one

# The first incumbents
THINNING = 4  # each stage uses this many times more of the data's places than the one before
REFINEMENTS = 8  # the most small grids that are tried at each stage
NEAR_CELLS = 3  # tried on either side of each knot
COARSE_CELLS = 32  # of the grid that is tried as well
WHOLE_GRID = 64  # edges; up to this many, all are tried at once
CELLS_A_KNOT = 4  # or this many for each knot, if they are few
LEAST_PRICE = 2  # in variances
LEAST_GAIN = 0.1  # in variances; a refinement that gains less is the last
PRICE_RISE, PRICE_RISES = 1.5, 40  # while the cheapest spline has too many knots

# Freeing the knots. These steer a local search, so they can change what it finds.
COUNTS_AROUND = 1  # how many counts on either side of the best one are explored
MOST_SWEEPS = 30  # over the knots of one spline
LEAST_FREE_GAIN = 1e-4  # in variances; a sweep that gains less is the last
SNAP_SHARE = 1e-6  # of a spacing: a knot this near a point goes there, if the fit stays perfect
FREE_KNOT_PRICE = 2.0  # in variances: what each knot of a rate must gain, to leave the years
FREEING_GRACE = 0.25  # seconds past the time limit

# Covariates, dependent noise and outliers
MOST_TURNS = 8  # of fitting the knots and the rest in turn
FIRST_KNOTS = 8  # evenly spread, beside which the covariates are first fitted
SUBSET_PLACES = 120  # up to this many, a search of subsets may prove any count of knots
SUBSET_MODELS = 1e10  # on more places, it is tried if there are at most this many sets of knots
SUBSET_CELLS = 2e7  # of its design

# Many series
BATCH_POINTS, TASK_POINTS = 2000, 20_000  # in a batch for a thread, and for an executor
THREADS_FROM = 1000  # points in a series


@dataclass(frozen=True)
class KinkBudgets:
    """The limits that tests vary, to force a search down each of its paths."""

    max_states: int = 1 << 24  # candidates or stored knots; a search that needs more has a gap
    few_counts: int = 32  # up to this many knots, a pass can afford to keep the counts apart
    plain_work: float = 50  # times cells^1.5: the work after which rough passes are brought in


DEFAULT_BUDGETS = KinkBudgets()
