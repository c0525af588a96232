"""The values of the option ``model``, and all that the rest of the package asks about one.

A new model is a record here, with its name in `fastgms.options.SegmentModel`. If it needs a search
of its own, `find` names that.
"""

from typing import NamedTuple

from fastgms.options import SegmentModel


class ModelKind(NamedTuple):
    """What a model lets change. Options and results hold only its ``name``."""

    name: SegmentModel
    measures: tuple[str, ...] = ("level",)  # what is compared across a change
    trend: bool = False  # whether the level is a line in each segment
    automatic: bool = False  # whether the data choose the level's shape, noise, outliers and scale

    @property
    def has_spread(self) -> bool:
        """Whether the size of the noise may change. Such a model takes only one column."""
        return "spread" in self.measures


MEAN = ModelKind("mean")
TREND = ModelKind("trend", trend=True)
AUTO = ModelKind("auto", automatic=True)
SPREAD = ModelKind("spread", ("spread",), automatic=True)
DISTRIBUTION = ModelKind("distribution", ("level", "spread"), automatic=True)

MODELS: dict[str, ModelKind] = {one.name: one for one in (MEAN, TREND, AUTO, SPREAD, DISTRIBUTION)}
