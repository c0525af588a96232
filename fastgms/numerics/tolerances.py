"""The constants that proofs rest on. Changing one can change an answer, or what `exact` means.

Constants that only tune speed are in each problem's ``budgets.py``.
"""

EPS = 2.0**-52
TIE = 1e-10  # criteria closer than this, relatively, are equal
WIDEST_TIE = 1e-7  # scores tie within the rounding of their data, up to this relative width
RELATIVE_TIE = 1e-13  # costs this close are equal to a pass

# Least squares
ARITHMETIC_ROUNDING = 256 * EPS  # of a vector of norm 1, after a factorisation
# A fit with larger standardised coefficients than this is not taken to be perfect on their
# account: a barely independent column would otherwise excuse any residual.
LARGEST_TRUSTED_COEFFICIENT = 1e3


def search_tolerance(n_samples: int) -> float:
    """The relative error allowed to a subset search's arithmetic, before a refit.

    It is far below the relative gain of a useless column, 1/n, so that it costs no pruning.
    """
    return min(1e-4, max(1e-7, 0.02 / n_samples))
