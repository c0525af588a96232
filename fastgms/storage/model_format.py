"""The envelope of a model file: strict JSON, with the name of its format and a version.

A change to what any field means needs a new version, and a step here that reads the old one.
"""

import json
import math
from pathlib import Path
from typing import Any

from fastgms.errors import refusal
from fastgms.storage.migration import mark_splines_reduced

NAME, VERSION = "fastgms model", 2
_MOST_BYTES = 1 << 28


def dumps(fields: dict[str, Any]) -> bytes:
    """The file with these fields. A float is written with all its digits."""
    document = {"format": NAME, "version": VERSION, **fields}
    text = json.dumps(document, indent=1, allow_nan=False, ensure_ascii=False) + "\n"
    return text.encode(errors="backslashreplace")  # which is JSON's escape for a lone surrogate


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text:.40} is not a finite number")
    return number


def read(name: str) -> dict[str, Any]:
    """The fields of a file of any version up to today's."""
    try:
        with Path(name).expanduser().open("rb") as file:
            content = file.read(_MOST_BYTES)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise refusal("file.unreadable", file=name, reason=reason) from None
    try:
        fields = json.loads(content, parse_float=_finite, parse_constant=_finite)
    except (ValueError, RecursionError) as error:
        if NAME.encode() in content[:200]:
            raise refusal("file.damaged", file=name, format="model file", reason=error) from None
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != NAME:
        raise refusal("file.not_a_model", file=name)
    if (version := fields.get("version")) not in range(1, VERSION + 1):
        raise refusal("file.model_version", file=name, version=f"{version!r:.20}", latest=VERSION)
    return fields


def upgrade(fields: dict[str, Any]) -> None:
    """Bring the fields of a file to today's version, in place."""
    if fields["version"] == 1:
        mark_splines_reduced(fields["table"])
