"""What fastgms raises and warns about."""


class InputError(ValueError):
    """Bad input. The message names the argument, column or row, and the mend."""


class UnavailableError(InputError, AttributeError):
    """A result lacks this attribute because of the kind of input that it came from."""


class SelectionWarning(UserWarning):
    """A doubt about a result, such as a search that ran out of time."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message names the command that installs it."""


class ExecutorError(RuntimeError):
    """Tasks on the caller's executor kept failing."""
