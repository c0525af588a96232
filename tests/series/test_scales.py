"""Scales and normal scores, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from fastgms.series.scales import Scale, normal_scores


@given(st.lists(st.integers(0, 6), min_size=1, max_size=30))
def test_tied_values_share_the_mean_of_their_quantiles(values):
    y = np.array(values, float)
    own = norm.ppf((np.argsort(np.argsort(y, kind="stable")) + 0.5) / len(y))
    scores, lost = normal_scores(y)
    np.testing.assert_allclose(scores, [own[y == value].mean() for value in y], atol=1e-12)
    assert np.mean(scores**2) + lost == pytest.approx(np.mean(own**2))


@pytest.mark.parametrize("scale", [Scale(), Scale("log", 0.1), Scale("sqrt", 3 / 8)])
def test_a_scale_has_its_inverse_and_its_slope(scale):
    y = np.array([0.5, 3, 1e4])
    np.testing.assert_allclose(scale.inverse(scale.forward(y)), y)
    rise = scale.forward(y * (1 + 1e-7)) - scale.forward(y)
    np.testing.assert_allclose(scale.slope(y), rise / (1e-7 * y), rtol=1e-5)
