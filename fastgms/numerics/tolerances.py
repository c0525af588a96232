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
LEAST_NORM = 1e-140  # below it squares underflow, and a rotation or a reflection is left out
GRAM_TRACE = 1e5  # of the inverse: rows are reduced through a Gram matrix up to it, to about 1e-11
GRAM_ROUNDING = 8 * EPS  # of an RSS from a Gram matrix, for each column and unit of that trace
SCREEN_ROUNDING = 16 * EPS  # the same where subsets are screened, for each column taken
LARGEST_SCREEN_ERROR = 1e-4  # past it, the Gray walk keeps to QR factors
DIAGONAL_ROUNDING = 4 * EPS  # of the diagonal bound, for each column, by its squared length
BLOCK_ROUNDING = 4 * EPS  # of a block matrix's diagonal, by the square of the number of columns
SUM_ROUNDING = 4 * EPS  # of the block bound's sums, for each column, by the size of their terms
LARGEST_BLOCK_BLUR = 1e-4  # of the inverse Gram matrix; past it the columns may be dependent
BLUR_ALLOWANCE = 4  # blurs off the block bound: for the columns, their inverse, and their fit


def search_tolerance(n_samples: int) -> float:
    """The relative error allowed to a subset search's arithmetic, before a refit.

    It is far below the relative gain of a useless column, 1/n, so that it costs no pruning.
    """
    return min(1e-4, max(1e-7, 0.02 / n_samples))


# Series and their axes
SMALLEST_MAGNITUDE = 1e-145  # below it, the squares of residuals come near to underflow
LARGEST_MAGNITUDE = 1e145  # above it, sums of squares come near to overflow
VALUE_ROUNDING = 2 * EPS  # of each residual, by the largest value: what storing the data loses
FIT_ROUNDING = 64 * EPS  # of each residual, by the range: what a fit of centred values loses
CENTRE_SAMPLE = 100  # points whose median is taken off; any offset near the data would do
GIVEN_BLUR = 2 * EPS  # of a coordinate that is in [0, 1) as given
MAPPED_BLUR = 4 * EPS  # of one that is shifted and divided, by its magnitude over the width
LARGEST_BLUR = 1e-3  # of the mean spacing, so that a huge offset does not merge neighbours

# Passes at a price, and the factors of their counts
PASS_ROUNDING = 4 * RELATIVE_TIE  # of a pass's cost, by the prices in it: each cut can be a tie
PAST_TIE = 2 * TIE  # a score this much worse is no tie, however the comparison rounds
COST_SLACK = 1e-9  # widens a cost limit, for the rounding of the costs compared with it
FACTOR_SLACK = 1e-9  # a count this near the best has its factor solved; it must exceed TIE

# Change points
RUN_ROUNDING = 4 * EPS  # values this close, relatively, are one level of a perfect fit
SUM_BLOCK = 512  # points summed around one anchor, which bounds the cancellation in an RSS
COST_BLUR = 128 * EPS  # times magnitude and noise deviation: how far rounded values move a cost
LARGEST_COST_BLUR = 1e-5  # of the noise variance, so that a huge offset does not tie everything
BLUR_EXCESS = 8  # a guessed blur may be this many times that of the answer's own variance
MAGNITUDE_SAMPLE = 64  # points that give the magnitude in a cost's blur
VARIANCE_SAMPLE = 4096  # differences that give the noise variance in a cost's blur
VARIANCE_TRIM = 16  # a difference over this many variances, or 4 deviations, spans a jump
VARIANCE_SETTLED = 0.7  # trimming ends once it leaves this share of the variance
REPEATS_SAMPLE = 2000  # points searched for a repeated value, the sign that optima may tie

# Kinks
LINE_MARGIN = 1e-12  # lowers a pass's cost, relatively, before it bounds every count
ENVELOPE_MARGIN = 1e-14  # a parabola must gain this, relatively, so that copies stay out
LARGEST_SNAP = 0.1  # of a cell: the furthest that a point within its blur moves onto a knot
PERFECT_FIT_PRICE = 4  # times a perfect fit's RSS, so that rounding cannot pay for a knot
TINY = 1e-300  # the least divisor, which makes 0 / 0 come out as 0 for an empty line
FAR = 1e100  # beyond any value at a knot, yet with a finite square
LARGEST_COST_LIMIT = 1e200  # stands for no limit, and keeps the envelope's arithmetic finite
HUGE = 1e300  # a cost or factor above any real one, which gives no NaN as inf would

# Piecewise polynomials
RANK_CUTOFF = 1e-9  # a basis vector with less than this left, of a norm up to 1, is dependent
RANK_BLURS = 8  # so is one with less than this many blurs of its cell's own coordinates
ONE_SWEEP_SHARE = 0.01  # with less than this left, in squares, a vector is orthogonalised twice
EVEN_BLURS = 4  # spacings within this many blurs are even: each of two has two rounded ends
GRID_ROUNDING = 64 * EPS  # of a grid's RSS, by the total and the root of the longest axis
