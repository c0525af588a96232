"""Imports an optional dependency, or says how to install it."""

import importlib
from typing import Any

from fastgms.errors import MissingExtraError
from fastgms.notices import notice


def require(module: str, extra: str) -> Any:
    """Import ``module``, or raise an error that names the ``extra`` of fastgms that has it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        missing = notice("runtime.missing_extra", module=package, reason=error, extra=extra)
        raise MissingExtraError(missing) from error
