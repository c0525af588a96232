"""One notice: a code from the catalogue, the values of its fields, and its text."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastgms.notices.entries import Entry, catalogue
from fastgms.notices.template import filled
from fastgms.notices.terms import PYTHON, Terms


@dataclass(frozen=True)
class Notice:
    """A refusal, a doubt or a remark, as data.

    Results have theirs in ``notices``, and errors and warnings in ``notice``. Codes and the names
    of fields stay the same from one release to the next, while the text may be reworded.

    Attributes
    ----------
    code : str
        ``family.name``, as the manual lists them.
    level : {"error", "warning", "note"}
        An error ends the call, a warning is also issued as a `SelectionWarning`, and a note is
        only kept.
    fields : dict
        The facts behind the text: numbers, text, None, other notices, and tuples of those.
    text : str
        The message, which ``str`` also gives.
    family : str
        The first part of the code. A notice that passes on a doubt about one of many series or
        responses has the family of that doubt.

    Examples
    --------
    >>> import fastgms as gms
    >>> y = [1.0, 1.2, float("nan"), 0.9, 1.1, 1.0]
    >>> (notice,) = gms.select_changepoints(y, missing="drop").notices
    >>> notice.code, notice.fields, notice.text
    ('data.rows_dropped', {'count': 1}, '1 row with a missing value was dropped')
    """

    code: str
    level: str
    fields: dict[str, Any]
    text: str

    def __str__(self) -> str:
        return self.text

    def __hash__(self) -> int:
        return hash((self.code, self.text))

    @property
    def family(self) -> str:
        doubt = self.fields.get("doubt")
        return doubt.family if isinstance(doubt, Notice) else self.code.partition(".")[0]

    def _render(self, terms: Terms) -> str:
        return _text(catalogue()[self.code], self.fields, terms)

    def _in_terms(self, terms: Terms) -> "Notice":
        """This notice with its text, and that of the notices in its fields, in a caller's terms."""

        def convert(value: Any) -> Any:
            if isinstance(value, tuple):
                return tuple(map(convert, value))
            return value._in_terms(terms) if isinstance(value, Notice) else value

        fields = {name: convert(value) for name, value in self.fields.items()}
        return replace(self, fields=fields, text=self._render(terms))

    def to_dict(self) -> dict[str, Any]:
        """Convert the notice to strict JSON types.

        Returns
        -------
        dict
            ``code``, ``level``, ``text`` and ``fields``. A non-finite number is None.

        Examples
        --------
        >>> import fastgms as gms
        >>> try:
        ...     gms.select_nonzero([1.0, 2.0, 9.0], max_size=-1)
        ... except gms.InputError as error:
        ...     print(error.notice.to_dict()["fields"])
        {'argument': 'max_size', 'least': 0, 'got': '-1'}
        """
        fields = {name: _as_json(value) for name, value in self.fields.items()}
        return {"code": self.code, "level": self.level, "text": self.text, "fields": fields}


Notice.__module__ = "fastgms"  # the name that pickles hold


def notice(code: str, /, **fields: Any) -> Notice:
    """The notice of this code, in Python's terms. Optional fields that are left out are None."""
    entry = catalogue()[code]
    values = {name: None for name, optional in entry.fields.items() if optional}
    values |= {name: _plain(value) for name, value in fields.items()}
    return Notice(code, entry.level, values, _text(entry, values, PYTHON))


def _text(entry: Entry, fields: dict[str, Any], terms: Terms) -> str:
    remedy = entry.remedy
    if terms.is_command and entry.command_remedy is not None:
        remedy = entry.command_remedy
    return "; ".join(filter(None, (filled(part, fields, terms) for part in (entry.cause, remedy))))


def _plain(value: Any) -> Any:
    """A field's value in types that any program can unpickle. Other objects become their text."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        value = value.tolist()
    if isinstance(value, list | tuple | range | np.ndarray):
        return tuple(map(_plain, value))
    return value if value is None or type(value) in (bool, int, float, Notice) else str(value)


def _as_json(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_as_json, value))
    if isinstance(value, Notice):
        return value.to_dict()
    return None if isinstance(value, float) and not math.isfinite(value) else value
