"""A search on a cluster that is not there: recorded nodes, handed out by the product's own pacing.

It has one client that handles a task at a time, and a queue from which any idle worker takes. It
leaves out a network's delays, and nodes that a newer incumbent would have spared.
"""

import heapq
import itertools
import math
import random
import time
from typing import NamedTuple
from unittest import mock

from fastgms.subsets.budgets import DEFAULT_BUDGETS
from fastgms.subsets.search.expand import Expander
from fastgms.subsets.search.node import least_score
from fastgms.subsets.search.pace import SPARE_NODES, Load, Pace

CLIENT_NODES = 4000  # kept best first, as in a `Pool`


class Step(NamedTuple):
    """An expanded node: its processor time, its bound, and the positions of its children."""

    seconds: float
    bound: float
    children: tuple[int, ...]


class Costs(NamedTuple):
    """The seconds that a task takes from the client and the scheduler, and from its worker."""

    client: float
    worker: float


def record(search):
    """The steps of the proof that ``search(n_jobs=1)`` finds, with the root first."""
    expand, seen = Expander.expand, {}

    def recording(expander, node, exhaustive):
        started = time.process_time()
        children = expand(expander, node, exhaustive)
        seconds = time.process_time() - started
        bound = least_score(node.lower, expander.problem.factor[node.window])
        seen[id(node)] = node, seconds, bound, children
        return children

    with mock.patch.object(Expander, "expand", recording):
        search(n_jobs=1)
    for blockwise in (False, True):  # the pool that ran dry has no child left out
        pool = {key: entry for key, entry in seen.items() if entry[0].blockwise == blockwise}
        place = {key: i for i, key in enumerate(pool)}
        if pool and all(id(child) in place for entry in pool.values() for child in entry[3]):
            return [
                Step(seconds, bound, tuple(place[id(child)] for child in children))
                for _, seconds, bound, children in pool.values()
            ]
    raise ValueError("the search must end in a proof")


class _Pool:
    """Best first until it is full, then depth first. A node is (graft level, bound, position)."""

    def __init__(self, capacity, nodes):
        self.capacity, self.heap, self.stack = capacity, [], []
        self.arrival = itertools.count(0, -1)
        self.push(nodes)

    def __len__(self):
        return len(self.heap) + len(self.stack)

    def push(self, nodes):
        for node in nodes:
            if self.stack or len(self.heap) >= self.capacity:
                self.stack.append(node)
            else:
                heapq.heappush(self.heap, (node[:2], next(self.arrival), node))

    def pop(self):
        return self.stack.pop() if self.stack else heapq.heappop(self.heap)[2]

    def nodes(self):
        return [entry[2] for entry in self.heap] + self.stack


def _explore(steps, grafts, nodes, seconds, rng):
    pool, spent = _Pool(len(nodes) + SPARE_NODES, nodes), 0.0
    while pool and spent < seconds:
        level, _, position = pool.pop()
        spent += steps[position].seconds
        children = steps[position].children
        if not children and level < grafts:
            level, children = level + 1, [rng.randrange(len(steps))]
        pool.push((level, steps[child].bound, child) for child in children)
    return pool.nodes(), spent


def simulate(steps, grafts, n_workers, costs, seed=0):
    """The seconds of the search, and those of its nodes alone, which one worker would take.

    For a longer search, a random recorded subtree hangs from each leaf, ``grafts`` times over.
    """
    rng, pace = random.Random(seed), Pace(DEFAULT_BUDGETS, elastic=True)
    pool = _Pool(CLIENT_NODES, [(0, steps[0].bound, 0)])
    free = [0.0] * n_workers  # when each worker is next idle
    flying, order, now, work = [], itertools.count(), 0.0, 0.0
    while pool or flying:
        while plan := pace.next_task(Load(n_workers, len(flying), now, math.inf), len(pool)):
            count, seconds = plan
            left, spent = _explore(steps, grafts, [pool.pop() for _ in range(count)], seconds, rng)
            now, work = now + costs.client / 2, work + spent
            end = max(now, free[0]) + costs.worker + spent
            heapq.heapreplace(free, end)
            heapq.heappush(flying, (end, next(order), left, spent))
        end, _, left, spent = heapq.heappop(flying)
        now = max(now, end) + costs.client / 2
        pace.backlog.record(spent)
        pool.push(left)
    return now, work
