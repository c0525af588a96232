"""What fastgms raises and warns about."""


class InputError(ValueError):
    """Bad input. The message names the argument, column or row, and the mend.

    Examples
    --------
    >>> import fastgms as gms
    >>> try:
    ...     gms.select_changepoints([1.0, 2.0, float("nan"), 4.0])
    ... except gms.InputError as error:
    ...     print(error)
    y has a missing value (NaN) at row 2; pass missing="drop" to skip gaps
    """


class UnavailableError(InputError, AttributeError):
    """A result lacks this attribute because of the kind of input that it came from.

    It is an `InputError` and an ``AttributeError``, so ``hasattr`` tests for it.

    Examples
    --------
    >>> import fastgms as gms
    >>> result = gms.select_rss([90.0, 41.0, 40.5], [1, 2, 3], [1, 2, 3], n_samples=50)
    >>> try:
    ...     result.residuals
    ... except gms.UnavailableError as error:
    ...     print(error)
    residuals are unavailable, because select_rss is given no data
    """


class SelectionWarning(UserWarning):
    """A doubt about a result, such as a search that ran out of time.

    The doubt is also in the result's ``notes``.

    Examples
    --------
    >>> import numpy as np
    >>> import fastgms as gms
    >>> import warnings
    >>> y = np.random.default_rng(0).standard_normal(200)
    >>> with warnings.catch_warnings(action="ignore", category=gms.SelectionWarning):
    ...     result = gms.select_nonzero(y, penalty="aic", max_size=5)
    >>> result.notes[0].partition(":")[0]
    'AIC overfits on so large a collection'
    """


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message names the command that installs it.

    Examples
    --------
    Fall back on text where matplotlib is not installed:

    >>> import fastgms as gms
    >>> def show(result):
    ...     try:
    ...         result.plot()
    ...     except gms.MissingExtraError:
    ...         print(result.summary())
    >>> issubclass(gms.MissingExtraError, ImportError)
    True
    """


class ExecutorError(RuntimeError):
    """Tasks on the caller's executor kept failing. The last failure is its ``__cause__``.

    The ``_many`` functions raise it. A single search over subsets warns instead, and returns the
    best model found.

    Examples
    --------
    >>> import fastgms as gms
    >>> from concurrent.futures import ThreadPoolExecutor
    >>> executor = ThreadPoolExecutor(1)
    >>> executor.shutdown()
    >>> try:
    ...     gms.select_nonzero_many([[0.1, -0.2, 9.0, 0.3]], executor=executor)
    ... except gms.ExecutorError as error:
    ...     print(error.__cause__)
    cannot schedule new futures after shutdown
    """


class OutOfTime(Exception):
    """Unwinds a search that has reached its time limit, or was told to stop. It never escapes."""
