"""Exact Gaussian model selection with an unknown variance (Baraud, Giraud and Huet)."""

import lazy_loader as _lazy

from fastgms.runtime.forks import guard_forks as _guard_forks
from fastgms.storage.old_names import answer_to_gone_modules as _answer_to_gone_modules

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)

_guard_forks()
_answer_to_gone_modules()
