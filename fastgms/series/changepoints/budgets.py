"""How a change-point search divides its work. No proof depends on these.

They tune speed, though on a long series they can decide which of two tied optima is found.
Work is counted in pieces of an envelope visited.
"""

from dataclasses import dataclass

from fastgms.penalty.table import DEFAULT_TABLE_BUDGETS, TableBudgets

FIRST_PIECES = 64  # rows of room for an envelope, which doubles when needed
POINT_WORK = 4  # of one point of a sweep, beside its pieces
BATCHED_WORK = 200  # for each point of a pass in a batch; a costlier series is searched alone
CHORD_SHARE = 0.9  # the first price, as a share of the one that ties the least and largest counts
FALLBACK_PRICE = 2.0  # in variances, where the penalty gives no such chord
STRONG_GAIN = 6  # in prices: windows that gain more raise the bounds. Any from 3 up is valid
FIRST_REACH = 16  # points past a layer's last start that are tried first
BRIDGE_SEGMENTS = 3  # the most that a splice's bridge spans
RHO_SAMPLE = 100_000  # points that order the autocorrelations to try
SCOUTING_PASSES = 2  # the most after the first, where a model is only tried out

# A guess of the noise. It steers prices, and gives a tie width that each proof checks.
VARIANCE_SAMPLE = 4096  # differences
VARIANCE_TRIM = 16  # a difference over this many variances, or 4 deviations, spans a jump
VARIANCE_SETTLED = 0.7  # trimming ends once it leaves this share of the variance
REPEATS_SAMPLE = 2000  # points searched for a repeated value, the sign that optima may tie

# A regression in each segment
FIRST_PACKS = 64  # room for starts, which grows when needed
MOST_GROUPS = 32  # of sleeping starts
SLEEP_BATCH = 16  # new starts between two looks for those that can sleep
# Starts this near the best are woken, and twice as near stay awake. The unit is half of what a
# split of noise seldom gains.
WAKE_MARGIN = 0.8
SHORT_SEGMENTS = 16  # the min_length of the passes that strike out places for a long one
COARSE_PLACES = 16  # to one such min_length, of the grid on which a first model is found

# The noise level from short blocks. It steers prices, and puts several columns on one scale.
BLOCK_SPARE = 3  # rows in a block beyond its parameters
BLOCK_SAMPLE = 16384  # the most blocks
BLOCK_WORK = 5e7  # rows times columns squared, of all the blocks: about 50 ms
BLOCK_TRIM = 8  # a block with over this many times the median RSS is taken to hold a jump


@dataclass(frozen=True)
class ChangepointBudgets:
    """The limits that tests lower, so that short series take the paths of long ones."""

    slice: int = 4_000_000  # the most that one kernel call gets, about 30 ms
    split_from: int = 50_000  # points; from there a pass runs from both ends
    splice_from: int = 10**7  # points times changes; below it, layers find the first tied optimum
    states_per_point: int = 2  # kept for tracing back; past that, layers are computed again
    batched_up_to: int = 8000  # points in a series that is searched in one kernel call
    batch_points: int = 50_000  # in a batch for a thread
    richer_model_work: int = 20  # how many points of the paper's model one of another counts for
    long_segments: int = 512  # a min_length from which hopeless places are struck out first
    most_links: int = 2**25  # of 16 bytes, to trace changes and outliers of a given count
    task_points: int = 500_000  # in a batch for an executor
    table: TableBudgets = DEFAULT_TABLE_BUDGETS


DEFAULT_BUDGETS = ChangepointBudgets()
