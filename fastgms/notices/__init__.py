"""Every refusal, doubt and remark of fastgms, as a code with fields.

The words are in the TOML files of ``catalogue/``, and nowhere else. `entries` loads them,
`template` fills them in, and `terms` says how the caller spells an option: as a keyword or a flag.
"""

from fastgms.notices.record import Notice, notice
from fastgms.notices.terms import Terms

__all__ = ["Notice", "Terms", "notice"]
