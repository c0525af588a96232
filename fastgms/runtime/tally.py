"""When a small job that is run again and again should stop being interpreted, and compile.

This is the ski-rental problem: go on paying the rent (interpreting) until it adds up to the price
(compiling), then buy. The total is then at most about twice what foresight would have paid.

A kernel is charged for all that its process has interpreted, and not for its own calls alone. So
the kernels of one job fall due in the same run, and are weighed together against one price.
"""

import contextlib
from pathlib import Path

PRICE_SECONDS = 10.0  # about what it takes to compile the kernels of one job
_LOADING_SECONDS = 0.5  # of each process are free, since loading stored kernels takes as long
_SECONDS_PER_BYTE = 0.1


class Tally:
    """The seconds that processes have spent on interpreting jobs that call one kernel.

    They are kept as the length of a file. Processes only append to it and never parse it, so they
    need no lock, and no content is invalid. A file that cannot be written records nothing.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._bytes_charged = 0  # by this process

    def charge(self, spent: float) -> None:
        """Record the part of this process's total, ``spent``, that is not recorded yet."""
        owed = int((spent - _LOADING_SECONDS) / _SECONDS_PER_BYTE) - self._bytes_charged
        if owed > 0:
            self._bytes_charged += owed
            with contextlib.suppress(OSError), self._path.open("ab") as file:
                file.write(b"." * owed)

    def is_due(self) -> bool:
        try:
            return self._path.stat().st_size * _SECONDS_PER_BYTE >= PRICE_SECONDS
        except OSError:
            return False

    def clear(self) -> None:
        with contextlib.suppress(OSError):
            self._path.unlink()
