"""One warning for the doubts about a batch of series."""

from collections.abc import Sequence

from fastgms.notices import Notice, notice


def summarise_doubts(notices: Sequence[Sequence[Notice]]) -> list[Notice]:
    """``notices`` has those of each series. The summary quotes the first warning among them."""
    # TRANSITION: getattr
    doubts = [
        [one for one in own if getattr(one, "level", "warning") == "warning"] for own in notices
    ]
    if not (affected := [index for index, own in enumerate(doubts) if own]):
        return []
    counts = {"count": len(affected), "total": len(doubts)}
    return [
        notice("data.series_with_doubts", **counts, series=affected, doubt=doubts[affected[0]][0])
    ]
