"""Marks that several files of tests share."""

import pytest

# For tests of something else, on data that were not made to keep a regression's assumptions.
any_noise = pytest.mark.filterwarnings(
    "ignore:each residual depends|the residuals are .* times|the response (is only|and its fit)"
    "|.* of the (explained|residual) sum|.* of the rows repeat"
)
