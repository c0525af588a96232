"""The ``fastgms`` command."""

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from numba.core import event

from fastgms.cli.output import say
from fastgms.cli.parser import build_parser
from fastgms.errors import InputError, SelectionWarning


class _CompileNotice(event.Listener):
    """Numba announces only real compilations, not loads from its cache."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("compiling kernels for this machine; later runs reuse them")

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def _messages() -> Iterator[None]:
    with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
        warnings.simplefilter("always", SelectionWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        yield


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0 on success, 2 on bad input and 130 after Ctrl-C."""
    args = build_parser().parse_args(argv)
    try:
        with _messages():
            args.run(args)
        sys.stdout.flush()
    except InputError as error:
        say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except BrokenPipeError:  # the reader left; keep the flush at exit quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
