"""asv: what each mechanism of the subset search gains, on the search that it helps most.

That search is chosen from single runs, and then timed afresh, so that noise is no gain. A
mechanism whose ratio stays under 1.1 does not pay for its code, unless it is there for the
answer of an unfinished search, as restarts are.
"""

import contextlib
import functools
import math
from unittest import mock

import numpy as np

import fastgms as gms
from fastgms.subsets.budgets import DEFAULT_BUDGETS
from fastgms.subsets.search import blockwise, branching, expand, search
from fastgms.subsets.search.blockwise import BlockBound
from fastgms.subsets.search.diagonal import DiagonalBound
from fastgms.subsets.search.expand import Expander

from .compare.peers import timed
from .designs import PROVABLE, real_design, regression

LARGE = "kc_onehot:20 kc_quad kc_quad:9 census_wage flights_onehot:20 randhie_quad:7 cal_cubic:8"
LARGE += " diamonds_int:4"  # name:max_size, small enough for a proof in a second or two
SIMULATED = [(1000, 100, 0.9, 5), (1000, 100, 0.5, 50), (3000, 300, 0.7, 20)]
SIMULATED += [(5000, 500, 0.6, 20), (20000, 1000, 0.5, 20, 1)]
PATIENCE = 4  # a search without a mechanism is stopped at this many times its usual time
TURNS = 3
QUICK_SECONDS = 0.05  # such searches are the noisiest, so only one of them is timed afresh


def _nothing(*_):
    return None


def _penalty_price(bound):
    return float(2 * bound.view.limits().max() / bound.view.problem.n_samples)


# For each mechanism, the attribute that switches it off, and its value.
SWITCHES = {
    "opening": (DEFAULT_BUDGETS, "blocks_after", 0),
    "block_bound": (DEFAULT_BUDGETS, "blocks_after", math.inf),
    "restarts": (search.SubsetSearch, "_restart_is_due", _nothing),
    "tree": (Expander, "_try_tree", _nothing),
    "small_tree": (DEFAULT_BUDGETS, "small_tree", 0),
    "gap_allowance": (expand, "_MOST_FITS", expand._FEWEST_FITS),
    "missed_size": (expand, "_ENUMERATE_MISSED", 0),
    "walk": (expand, "WALK_COLUMNS", 0),
    "entangled_split": (expand, "_ENTANGLED", 0),
    "view_again": (expand, "_WORTH_LEAVING", 1),
    "largest_sizes": (DiagonalBound, "_close_largest", _nothing),
    "price": (BlockBound, "_price", _penalty_price),
    "split_merits": (blockwise, "split_merits", lambda _, __, share, ___: share * (1 - share)),
    "wide_gap": (branching, "_WIDE_GAP", math.inf),
    "split_by_size": (BlockBound, "_smaller_half", _nothing),
    "warm_start": (BlockBound, "start", _nothing),
    "recluster": (blockwise, "_RECLUSTER_AT", 0),
    "long_stages": (blockwise, "_MOST_STEPS", blockwise._STEPS),
    "early_quit": (blockwise, "_WORTH_A_STAGE", 0),
}


@contextlib.contextmanager
def switched_off(name):
    owner, attribute, value = SWITCHES[name]
    frozen = owner is DEFAULT_BUDGETS
    with (
        mock.patch.dict(vars(owner), {attribute: value})
        if frozen
        else mock.patch.object(owner, attribute, value)
    ):
        yield


def _searches():
    """By name, a call that takes a time limit. Large tables are reduced once, outside it."""
    data = {name: (real_design(name), None) for name in PROVABLE.split()}
    data |= {str(design): ((gms.reduce_rows([regression(*design)]),), None) for design in SIMULATED}
    for name, _, size in (one.partition(":") for one in LARGE.split()):
        data[name, size] = (gms.reduce_rows([real_design(name)]),), int(size or 0)
    return {
        name: functools.partial(gms.select_variables, *table, max_size=size or None)
        for name, (table, size) in data.items()
    }


def _time(call, limit):
    timing = timed(functools.partial(call, time_limit=limit), enough=0.1)
    return timing._replace(finished=timing.value.exact)


class Mechanisms:
    params, param_names, timeout = list(SWITCHES), ("mechanism",), 3600

    def setup(self, switch):
        self.searches = _searches()

    def track_gain(self, switch):
        usual = {
            name: min(_time(call, 60).seconds for _ in range(2))
            for name, call in self.searches.items()
        }

        def without(name):
            with switched_off(switch):
                return _time(self.searches[name], PATIENCE * usual[name] + 0.1).seconds

        ranked = sorted(usual, key=lambda name: usual[name] / without(name))
        quick, gains = [name for name in ranked if usual[name] < QUICK_SECONDS], []
        for name in quick[:1] + [name for name in ranked if name not in quick][:2]:
            turns = [(_time(self.searches[name], 60).seconds, without(name)) for _ in range(TURNS)]
            on, off = np.min(turns, axis=0)
            gains.append(off / on)
        return max(gains)
