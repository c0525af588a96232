"""How a change-point search divides its work. No proof depends on these.

They tune speed, though on a long series they can decide which of two tied optima is found.
Work is counted in pieces of an envelope visited.
"""

from dataclasses import dataclass

from fastgms.penalty.table import DEFAULT_TABLE_BUDGETS, TableBudgets

FIRST_PIECES = 64  # room for an envelope, which doubles when needed
POINT_WORK = 4  # of one point of a sweep, beside its pieces
BATCHED_WORK = 200  # for each point of a pass in a batch; a dearer series is searched alone
CHORD_SHARE = 0.9  # the first price, as a share of the one that ties the least and largest counts
FALLBACK_PRICE = 2.0  # in variances, where the penalty gives no such chord
STRONG_GAIN = 6  # in prices: windows that gain more raise the bounds. Any from 3 up is valid
FIRST_REACH = 16  # points past a layer's last start that are tried first
BRIDGE_SEGMENTS = 3  # the most that a splice's bridge spans
RHO_SAMPLE = 100_000  # points that order the autocorrelations to try


@dataclass(frozen=True)
class ChangepointBudgets:
    slice: int = 4_000_000  # the most that one kernel call gets, about 30 ms
    split_from: int = 50_000  # points; from there a pass runs from both ends
    splice_from: int = 10**7  # points times changes; below it, layers find the first tied optimum
    states_per_point: int = 2  # kept for tracing back; past that, layers are computed again
    batched_up_to: int = 8000  # points in a series that is searched in one kernel call
    batch_points: int = 50_000  # in a batch for a thread
    task_points: int = 500_000  # in a batch for an executor
    table: TableBudgets = DEFAULT_TABLE_BUDGETS


DEFAULT_BUDGETS = ChangepointBudgets()
