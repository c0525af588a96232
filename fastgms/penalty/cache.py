"""A bounded, thread-safe, in-process cache of EDkhi values."""

import itertools
import os
import threading

import numpy as np

from fastgms.numerics.arrays import Floats
from fastgms.penalty.special import solve_edkhi

CAPACITY = 100_000  # about 20 MB when full


class EDkhiCache:
    """Solves each ``(D, N, L)`` once. When full, it forgets the older half."""

    def __init__(self, capacity: int = CAPACITY) -> None:
        self.renew_lock()
        self.reset(capacity)

    def reset(self, capacity: int = CAPACITY) -> None:
        """Forget every value, and hold at most this many from now on."""
        with self._lock:
            self._capacity = capacity
            self._values: dict[tuple[float, float, float], float] = {}

    def renew_lock(self) -> None:
        """Make a new lock, for a forked child: the thread that held the old one is not there."""
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._values)

    def __call__(self, D: Floats, N: Floats, L: Floats) -> Floats:
        """EDkhi for flat, valid arrays of one length."""
        if D.size > self._capacity // 2:
            return solve_edkhi(D, N, L)
        keys = list(zip(D.tolist(), N.tolist(), L.tolist(), strict=True))
        with self._lock:
            values = np.array([self._values.get(key, -1.0) for key in keys])
            new = np.flatnonzero(values < 0)
            if new.size:
                values[new] = solve_edkhi(D[new], N[new], L[new])
                if len(self._values) + new.size > self._capacity:
                    older = len(self._values) - self._capacity // 2
                    self._values = dict(itertools.islice(self._values.items(), older, None))
                self._values.update(zip((keys[i] for i in new), values[new].tolist(), strict=True))
        return values


cached_edkhi = EDkhiCache()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=cached_edkhi.renew_lock)
