"""Optional dependencies."""

import importlib
from typing import Any

from fastgms.errors import MissingExtraError


def require(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{module.partition('.')[0]} is needed for this and could not be imported ({error}); "
            f'in a checkout of fastgms, run: pip install ".[{extra}]"'
        ) from error
