import math

import mpmath
import numpy as np
from scipy import optimize, stats


def log_dkhi(D, N, x):
    """By quadrature of ``(D+N)/D * E[(1 - B/t)+]`` in 40 digits, with ``B = t exp(-s)``."""
    with mpmath.workdps(40):
        a, b, t = mpmath.mpf(N) / 2, mpmath.mpf(D) / 2, mpmath.mpf(N) / (N + mpmath.mpf(x))

        def log_density(s):
            return (b - 1) * mpmath.log1p(-t * mpmath.exp(-s)) - a * s

        mode = max(0, mpmath.log(t * (a + b - 1) / a)) if b > 1 else 0
        width = mpmath.sqrt(b) / a / mpmath.sqrt(1 + b / a)
        steps = [4.0**k for k in range(-8, 9)]
        cuts = {0, mode} | {
            max(0, mode + sign * width * step) for step in steps for sign in (-1, 1)
        }
        top = log_density(mode)
        area = mpmath.quad(
            lambda s: -mpmath.expm1(-s) * mpmath.exp(log_density(s) - top), sorted(cuts)
        )
        front = (a + b) / b * t**a / mpmath.beta(a, b)
        return float(mpmath.log(front * area) + top)


def edkhi(D, N, L):
    """From the paper's Lemma 6, for moderate arguments."""

    def excess(log_x):
        x = math.exp(log_x)
        q = stats.f.sf(x / (D + 2), D + 2, N) - x / D * stats.f.sf((N + 2) * x / (N * D), D, N + 2)
        return q - math.exp(-L)

    return math.exp(optimize.brentq(excess, -40, 300, xtol=1e-13)) if L else 0.0


def factor(penalty, n, D, L):
    """``w``, written out for each named penalty."""
    if callable(penalty):
        return 1 + float(np.ravel(penalty(n, np.array([D]), np.array([float(L)])))[0]) / (n - D)
    if penalty == "bgh":
        return 1 + 1.1 * edkhi(D + 1, n - D - 1, L) / (n - D - 1)
    if penalty == "fpe":
        return (n + D) / (n - D)
    return math.exp({"aic": 2, "bic": math.log(n), "amdl": 3 * math.log(n)}[penalty] * D / n)
