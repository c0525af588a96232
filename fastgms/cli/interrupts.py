"""Ctrl-C during a search, which ends it with the best model so far."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from fastgms.runtime.control import Control, running_searches


@contextmanager
def finishing_on_interrupt() -> Iterator[None]:
    """Put off a Ctrl-C that meets a search until this block ends. A second one acts at once."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    searches: list[Control] = []
    pressed = False

    def handle(*_: object) -> None:
        """Ask the running searches to stop, or raise if there is none or this is a second press."""
        nonlocal pressed
        if pressed or not searches:
            raise KeyboardInterrupt
        pressed = True
        for control in searches:
            control.interrupt()
        # A handler must not enter sys.stderr, which the progress bar may be in the middle of.
        os.write(2, b"\nfastgms: stopping the search; press Ctrl-C again to quit at once\n")

    token = running_searches.set(searches)
    signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        running_searches.reset(token)
    if pressed:
        raise KeyboardInterrupt
