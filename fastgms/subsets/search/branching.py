"""Which term to split a node on, once the block bound has been fitted to it.

The fitted bound is the value of a relaxation in which the coefficients are random, with a mean and
a covariance, and each term is in the model for a share of the time. It is loose because collinear
columns can vary together at almost no cost. A good split stops much of that variation.

The weights below come from fitting both children of many candidate splits on real designs. They
tune speed alone.
"""

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.subsets.kernels.blocks import Blocks
from fastgms.subsets.kernels.margin import BlockFit, covariance

_SHIFT, _RESISTANCE = 3.0, 7.0
_ANY_TAKING = 0.1  # what taking a term gains, beside taking one that the relaxation leaves out
_LEAN = 1.2  # above 1, a term that is mostly in makes a better split than one that is mostly out
_WIDE_GAP = 10.0  # in prices


def split_merits(blocks: Blocks, fit: BlockFit, share: Floats, gap: float) -> Floats:
    """For each term, a product of what its two children are expected to gain on the ``gap``."""
    m, starts = blocks.beta.size, blocks.starts[:-1]
    matrix = covariance(blocks, fit)[:m, :m]
    mean = blocks.beta - np.vecdot(blocks.inverse[:m], fit.h)
    with np.errstate(all="ignore"):  # a merit that is NaN still names a valid split
        own, total = matrix.diagonal(), matrix.trace()
        variance, square = np.add.reduceat([own, mean**2], starts, axis=1)
        explained = np.add.reduceat(np.vecdot(matrix, matrix) / own, starts) / total
        # Leaving a term out moves its mean to 0, and stops all the variation that it explains.
        moved = _SHIFT * np.sqrt(square * variance / total) + _RESISTANCE * square / variance
        leaving = np.minimum(moved / gap + explained**2, 1.0)
        # Taking it charges its whole price. Later splits find that gain again, so it counts less.
        merits = leaving**2 * ((1 - share) ** 4 + _ANY_TAKING)
        # No one split closes a wide gap, so there a term's own variation and doubt count too.
        return merits * (share * (_LEAN - share) * variance) ** min(gap / _WIDE_GAP, 1.0)
