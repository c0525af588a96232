"""How a subset search divides its work. These tune speed alone: no proof depends on them.

Work is counted in units of about a nanosecond.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budgets:
    slice: int = 60_000_000  # the most that one kernel call gets
    step_share: float = 1.0  # scales what is tried at a node before it is bounded or split
    polish: bool = True  # whether local moves look for incumbents
    solo_seconds: float = 0.01  # easy searches end before a thread would pay for itself
    pool_cells: int = 200_000  # nodes times columns; bounds the memory of the best-first pool
    task_seconds: float = 0.4  # of a task on an executor
    picture: int = 300_000_000  # for the criterion by dimension in a plot


DEFAULT_BUDGETS = Budgets()
