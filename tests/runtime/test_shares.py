"""Searches share a time limit, here on a clock that only they move."""

import pytest

from fastgms.runtime.control import Control
from fastgms.runtime.shares import share_time


@pytest.mark.parametrize(
    ("needs", "finished", "tries"),
    [
        ([50, 1, 1, 1], [False, True, True, True], 5),
        ([30, 1, 1, 1], [True] * 4, 5),
        ([99, 99, 99], [False] * 3, 3),
    ],
)
def test_a_hard_search_starves_no_other_and_gets_what_they_leave(
    needs, finished, tries, monkeypatch
):
    spent = []
    monkeypatch.setattr(Control, "_now", staticmethod(lambda: sum(spent)))

    def search(need, control):
        spent.append(min(need, control.left()))
        return not control.expired()

    whole = Control(60, 1, False)
    found, _ = share_time(needs.__getitem__, search, lambda done: not done, len(needs), whole, None)
    assert (found, len(spent)) == (finished, tries)
    assert sum(spent) <= 60


def test_an_interrupt_ends_the_running_search_and_starts_no_other():
    whole = Control(None, 1, False)

    def search(_, control):
        whole.interrupt()
        return control.expired() and control.cause().text

    assert share_time(int, search, str, 2, whole, None)[0] == ["the search was interrupted", None]
