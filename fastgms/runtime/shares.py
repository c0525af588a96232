"""One time limit, shared among independent searches so that a hard one cannot starve the rest."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from fastgms.notices import Notice
from fastgms.runtime.control import Control
from fastgms.runtime.remote import Remote, remote_map
from fastgms.runtime.threads import thread_map

_GRACE_SECONDS = 0.5  # past the limit, in which searches still start, and give a first answer


class _Share(Control):
    """The control of one search. It also ends with the whole call's, and draws on its bar."""

    def __init__(self, whole: Control, turns: int, n_threads: int, label: str) -> None:
        super().__init__(whole.left() / turns, n_threads, False)
        self.whole, self.label = whole, label

    def expired(self) -> bool:
        return super().expired() or self.whole.expired()

    def expired_for(self, seconds: float) -> bool:
        return super().expired_for(seconds) or self.whole.expired_for(seconds)

    def cause(self, shared: bool = False) -> Notice:
        return self.whole.cause(shared=not self.whole.expired())

    def wants_report(self) -> bool:
        return self.whole.wants_report()

    def report(self, status: str) -> None:
        self.whole.report(f"{self.label}: {status}")


class _Turns:
    """The tasks of one round, as a sequence that loads a task's data only when it is indexed."""

    def __init__(
        self, load: Callable[[int], Any], indices: list[int], workers: int, whole: Control
    ) -> None:
        self.load, self.indices, self.workers, self.whole = load, indices, workers, whole

    def __len__(self) -> int:
        return len(self.indices)

    def __getitem__(self, place: int) -> tuple[Any, int, str]:
        """The data, or None if it is too late; the turns that a worker has left; and a label."""
        turns = math.ceil((len(self) - place) / self.workers)
        is_late = place >= self.workers and self.whole.expired_for(_GRACE_SECONDS)
        return (
            None if is_late else self.load(self.indices[place]),
            turns,
            f"{place + 1} of {len(self)}",
        )


def _take_turn(
    search: Callable[[Any, Control], Any], count: int, task: tuple[Any, int, str], whole: Control
) -> tuple[Any, float]:
    """Run one of a round's ``count`` searches, within its share of the time.

    Returns its outcome, and its share in seconds if that ran out, or else infinity.
    """
    data, turns, label = task
    if data is None:
        return None, math.inf
    if whole.wants_report():
        whole.report(label)
    share = _Share(whole, turns, max(1, whole.n_threads // count), label)
    return search(data, share), share.time_limit if share.expired() else math.inf


def share_time(
    load: Callable[[int], Any],
    search: Callable[[Any, Control], Any],
    badness: Callable[[Any], Any],
    count: int,
    control: Control,
    executor: Any,
) -> tuple[list[Any], list[Notice]]:
    """``search(load(i), its control)`` for each i below ``count``, and doubts about the executor.

    ``load`` runs in this process. A search gets an equal share of the time that is left when it
    starts. Those that run out start again for as long as that gives them more, and each keeps its
    outcome of the least ``badness``. One whose badness is false is final. The outcome is None for
    those whose first turn comes too late.
    """
    outcomes: dict[int, Any] = {}
    doubts: list[Notice] = []
    had = dict.fromkeys(range(count), -math.inf)  # the last share of each unfinished search
    while had:
        workers = control.n_threads if executor is None else Remote(executor, control).slots()
        if outcomes and (
            control.expired() or control.left() / math.ceil(len(had) / workers) <= min(had.values())
        ):
            break
        tasks: Any = _Turns(load, list(had), workers, control)
        turn = partial(_take_turn, search, len(tasks))
        if executor is None:
            here = partial(lambda tasks, turn, i: turn(tasks[i], control), tasks, turn)
            done = thread_map(here, range(len(tasks)), workers, control.cancel)
        else:
            done, doubts = remote_map(turn, tasks, executor, control)
        for i, (outcome, seconds) in zip(tasks.indices, done, strict=True):
            tries = [one for one in (outcome, outcomes.get(i)) if one is not None]
            outcomes[i], had[i] = min(tries, key=badness, default=None), seconds
        had = {
            i: seconds for i, seconds in had.items() if seconds < math.inf and badness(outcomes[i])
        }
    return [outcomes[i] for i in range(count)], doubts
