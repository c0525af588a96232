"""Times OKRidge. It imports nothing of fastgms, so that another interpreter can run it.

Arguments: a file with the arrays X and y, the most variables, a limit in seconds and the ridge.
Prints JSON: the seconds, the columns, the gap as a share of the RSS, and whether it finished.
"""

import contextlib
import json
import sys
import time

import numpy as np

GAP = 1e-9  # it stops at 1% by default, which is no proof


def main(path, size, limit, ridge):
    from okridge.tree import BNBTree

    with np.load(path) as arrays:
        X, y = arrays["X"], arrays["y"]
    started = time.perf_counter()
    X, y = X - X.mean(axis=0), y - y.mean()
    X /= np.linalg.norm(X, axis=0)
    with contextlib.redirect_stdout(None):
        tree = BNBTree(X, y, gap_tol=GAP, lambda2=ridge)
        loss, coef, gap, lower, _ = tree.solve(size, gap_tol=GAP, time_limit=limit)
    share = min(1.0, (loss - lower) / (loss + y @ y))  # its loss leaves out the squares of y
    seconds = time.perf_counter() - started
    print(json.dumps([seconds, np.flatnonzero(coef).tolist(), share, bool(gap <= GAP)]))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4]))
