"""How the engine divides its work. These tune speed alone: no proof depends on them.

Work is counted in units of about a nanosecond.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Budgets:
    """The amounts of work and memory that a search allows itself. Tests pass in tiny ones."""

    slice: int = 60_000_000  # the most that one kernel call gets
    quick: int = 1_000_000  # for settling a small problem in one call, before any other method
    step_share: float = 1.0  # scales what is tried at a node before it is bounded or split
    polish: bool = True  # whether the local search looks for incumbents
    run_moves: int = 3000  # of one run of the local search
    pool_cells: int = 1_000_000  # nodes times columns; bounds the memory of a best-first pool
    task_seconds: float = 0.4  # of a task on a small executor
    backlog_after: float = 2.0  # seconds, by when the incumbent has usually settled
    small_tree: int = 45  # columns, up to which the tree nearly always ends sooner than bounds
    picture: int = 300_000_000  # for the criterion by dimension in a plot
    # The block bound takes over a search that has cost as much as this many fits of it. At 0 it
    # has the search from the root, and at inf never.
    blocks_after: float = 4.0
    block_terms: int = 13  # the most in a block
    # Where no proof is in reach: the local search's work without a gain that `patience="auto"`
    # allows, and the work for proving small sizes.
    patience: int = 3_000_000_000
    small_proofs: int = 3_000_000_000
    # An exact average has blocks of this many terms, and keeps so many to draw models from.
    summed_terms: int = 14
    kept_blocks: int = 3000
    sampled_terms: int | None = None  # in a block of the sampler; by default as the rank suggests
    small_error: float = 0.0032  # of an inclusion probability, at which sampling ends

    def step_cost(self, m: int) -> int:
        """The work of projecting a node with ``m`` free columns, and fitting the diagonal bound."""
        return int(self.step_share * (400_000 + 60 * m * m + m**3 // 12)) + 1


DEFAULT_BUDGETS = Budgets()
