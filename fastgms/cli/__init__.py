"""The ``fastgms`` command. A subcommand's module loads when it runs, to keep start-up short."""

import contextlib
import importlib
import warnings
from collections.abc import Iterator, Sequence

from fastgms.cli.interrupts import finishing_on_interrupt
from fastgms.cli.messages import Messages, say
from fastgms.cli.parser import build_parser, settle_file
from fastgms.cli.streams import guarded_errors, guarded_output
from fastgms.cli.terms import FlagTerms
from fastgms.errors import InputError, MissingExtraError, SelectionWarning
from fastgms.files.budgets import DEFAULT_BUDGETS, ReadBudgets
from fastgms.files.source import is_panic
from fastgms.notices import notice


@contextlib.contextmanager
def _reporting(messages: Messages) -> Iterator[None]:
    """Send warnings to standard error."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", SelectionWarning)
        warnings.showwarning = messages.show_warning
        yield


def _run(argv: Sequence[str] | None, budgets: ReadBudgets) -> int:
    """Run a subcommand, and report its refusal in the terms of its flags."""
    parser = build_parser(budgets)
    args = settle_file(parser.parse_args(argv))
    messages = args.messages = Messages(FlagTerms(parser, args.run[1]))
    # The paper's tables are made of many searches, and one cut short would spoil them.
    one_search = args.run[0] not in ("reproduce", "compile", "predict")
    try:
        finishing = finishing_on_interrupt() if one_search else contextlib.nullcontext()
        with _reporting(messages), finishing:
            importlib.import_module("fastgms.cli.output").check_destinations(args)
            module, function = args.run
            return getattr(importlib.import_module(f"fastgms.cli.{module}"), function)(args) or 0
    except (InputError, MissingExtraError) as error:
        messages.show_error(error)
        return 2


def main(argv: Sequence[str] | None = None, budgets: ReadBudgets = DEFAULT_BUDGETS) -> int:
    """Run the command, and return its status.

    That is 0 on success, 2 for bad input or an output that cannot be written, 1 if the machine
    fails, 3 for a change that ``--fail-on`` names, 130 after Ctrl-C, and 141 if the reader of
    standard output has left.
    """
    with guarded_errors():
        try:
            with guarded_output():
                return _run(argv, budgets)
        except InputError as error:
            say(f"error: {error}")
            return 2
        except MemoryError:
            say("error: out of memory")
            return 1
        except KeyboardInterrupt:
            say("interrupted")
            return 130
        except BrokenPipeError:
            return 141
        except BaseException as error:
            if not (isinstance(error, OSError) or is_panic(error)):
                raise
            say(f"error: {notice('runtime.failure', reason=error).text}")
            return 1
