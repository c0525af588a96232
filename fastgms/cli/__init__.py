"""The ``fastgms`` command. A subcommand's module loads when it runs, to keep start-up short."""

import contextlib
import importlib
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

from numba.core import event

from fastgms.cli.interrupts import finishing_on_interrupt
from fastgms.cli.messages import Messages, say
from fastgms.cli.output import check_destinations
from fastgms.cli.parser import build_parser, settle_file
from fastgms.cli.terms import FlagTerms
from fastgms.errors import InputError, MissingExtraError, SelectionWarning


class _CompileNotice(event.Listener):
    """Says once that kernels are compiling. Numba reports no loads from its cache."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("compiling kernels for this machine; later runs reuse them")

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def _reporting(messages: Messages) -> Iterator[None]:
    """Send warnings, and the news that kernels are compiling, to standard error."""
    with warnings.catch_warnings(), event.install_listener("numba:compile", _CompileNotice()):
        warnings.simplefilter("always", SelectionWarning)
        warnings.showwarning = messages.show_warning
        yield


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command. The status is 0 on success, 2 on bad input and 130 after Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    parser = build_parser()
    args = settle_file(parser.parse_args(argv))
    messages = args.messages = Messages(FlagTerms(parser, args.run[1]))
    try:
        # The paper's tables are made of many searches, and one cut short would spoil them.
        one_search = args.run[0] not in ("reproduce", "compile")
        with (
            _reporting(messages),
            finishing_on_interrupt() if one_search else contextlib.nullcontext(),
        ):
            check_destinations(args)
            module, function = args.run
            getattr(importlib.import_module(f"fastgms.cli.{module}"), function)(args)
            sys.stdout.flush()
    except (InputError, MissingExtraError) as error:
        messages.show_error(error)
        return 2
    except MemoryError:
        say("error: out of memory")
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except BrokenPipeError:  # the reader left; keep the flush at exit quiet too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0
