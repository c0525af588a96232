"""A `LinearModel` as JSON. docs/formulas.md describes the file, under "The model file"."""

import math
import os
from dataclasses import replace
from typing import Any, get_args

import numpy as np

from fastgms.errors import InputError, refusal
from fastgms.files.writing import atomically
from fastgms.options import Family
from fastgms.regression.model import LinearModel, effects_model, encodings_of, score
from fastgms.storage import model_format
from fastgms.tables.arrays import MAX_COLUMNS
from fastgms.tables.encoding import Encoding
from fastgms.tables.terms.formula import Formula


def _plain_levels(name: str, levels: tuple[Any, ...], is_used: bool) -> list[Any]:
    """Levels as JSON has them. Those of a column that the model leaves out are only counted."""
    found = [level.item() if isinstance(level, np.generic) else level for level in levels]
    others = (v for v in found if not isinstance(v, str | int | None))
    odd = [v for v in others if not (isinstance(v, float) and math.isfinite(v))]
    if odd and is_used:
        raise refusal("data.level_not_storable", column=name, level=repr(odd[0])[:60])
    return [None if level is None else str(level) for level in found] if odd else found


def _table_fields(model: LinearModel, encoding: Encoding) -> dict[str, Any]:
    """What turns a table into the model's columns."""
    used, formula = encoding.used_by(model.support), encoding.formula
    fields: dict[str, Any] = {"variables": encoding.sources, "baseline": encoding.baseline}
    fields["levels"] = {
        n: _plain_levels(n, v, n in used.levels) for n, v in encoding.levels.items()
    }
    fields["shares"] = {n: own.tolist() for n, own in model._shares.items() if n in used.levels}
    fields |= {name: own for name in ("fills", "origins") if (own := getattr(encoding, name))}
    if formula:
        names = ("text", "intercept", "response", "factors", "terms", "learnt", "texts")
        fields["formula"] = {name: getattr(formula, name) for name in names}
    return fields


def save(model: LinearModel, path: Any) -> None:
    """Write the file whole, or not at all."""
    if not isinstance(path, str | os.PathLike):
        raise refusal("option.model_path", got=f"{path!r:.80}")
    if math.isnan(model.intercept):
        raise refusal("option.intercept_unknown")
    if not np.isfinite([*model.coef, model.intercept]).all():
        raise refusal("data.values_too_large")
    ranges = np.broadcast_to(model._ranges, (2, len(model.support)))
    spans = [span.tolist() if np.isfinite(span).all() else None for span in ranges.T]
    columns = [
        {"name": name, "position": j, "coef": model.coef[j], "range": span}
        for name, j, span in zip(model.names, model.support.tolist(), spans, strict=True)
    ]
    fields: Any = {"about": model.about, "intercept": model.intercept, "columns": columns}
    table = model.encoding and _table_fields(model, model.encoding)
    fields |= {"n_columns": len(model.coef), "table": table}
    if model.family != "gaussian":
        fields |= {"family": model.family, "offset": model.offset}
    if (effects := model._absorbed) and effects.encoding:
        fields["absorbed"] = _table_fields(effects, effects.encoding)
        fields["absorbed"]["coef"] = effects.coef.tolist()
    content = model_format.dumps(fields)
    with atomically(os.fsdecode(path)) as file:
        file.write(content)


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError(f"{value!r:.40} is of the wrong type")
    return value


def _numbers(values: Any) -> Any:
    return np.array([_typed(value, int | float) for value in values], float)


def _formula(fields: dict[str, Any]) -> Formula:
    """A stored formula, once each factor is known to be allowed and to have all it needs."""
    formula = Formula(
        _typed(fields["text"], str),
        _typed(fields["intercept"], bool),
        _typed(fields["response"], str | None),
        {name: _typed(text, str) for name, text in fields["factors"].items()},
        {
            name: {f: _typed(full, bool) for f, full in term.items()}
            for name, term in fields["terms"].items()
        },
        {call: tuple(_numbers(own).tolist()) for call, own in fields["learnt"].items()},
        tuple(_typed(name, str) for name in fields["texts"]),
    )
    for factor in formula.factors:
        for call, learner in formula.expression(factor).learners.items():
            learner.check(formula.learnt[call])
    return formula


def _encoding(fields: dict[str, Any], n_columns: int) -> Encoding:
    cell = str | int | float | None
    levels = {n: tuple(_typed(v, cell) for v in own) for n, own in fields["levels"].items()}
    sources = tuple(_typed(name, str) for name in fields["variables"])
    formula = _formula(fields["formula"]) if "formula" in fields else None
    given = (fields.get(name, {}) for name in ("fills", "origins"))
    numbers = (dict(zip(own, _numbers(own.values()).tolist(), strict=True)) for own in given)
    encoding = Encoding(sources, levels, _typed(fields["baseline"], bool), formula, *numbers)
    has_repeats = any(len(set(own)) < len(own) for own in levels.values())
    if sum(encoding.widths) != n_columns or has_repeats:
        raise ValueError("its variables and levels do not make its columns")
    return encoding


def _absorbed(fields: dict[str, Any]) -> LinearModel:
    coef, shares = _numbers(fields["coef"]), {n: _numbers(v) for n, v in fields["shares"].items()}
    return effects_model(_encoding(fields, len(coef)), coef, shares)


def _model(fields: dict[str, Any]) -> LinearModel:
    """The model of a file's fields. Any that is absent or at odds with the rest raises."""
    count, columns, table = _typed(fields["n_columns"], int), fields["columns"], fields["table"]
    support = np.array([_typed(column["position"], int) for column in columns], np.int64)
    if count > MAX_COLUMNS or (np.diff(support, prepend=-1, append=count) <= 0).any():
        raise ValueError("its positions are out of order or out of range")
    coef, encoding = np.zeros(count), None if table is None else _encoding(table, count)
    coef[support] = _numbers(column["coef"] for column in columns)
    spans = [[np.nan] * 2 if c["range"] is None else _numbers(c["range"]) for c in columns]
    shares = {name: _numbers(own) for name, own in table["shares"].items()} if encoding else {}
    model = LinearModel(
        support=support,
        coef=coef,
        intercept=float(_numbers([fields["intercept"]])[0]),
        about=_typed(fields["about"], dict),
        family=fields.get("family", "gaussian"),
        offset=_typed(fields.get("offset"), str | None),
        encoding=encoding,
        _shares=shares,
        _absorbed=_absorbed(fields["absorbed"]) if "absorbed" in fields else None,
        _ranges=np.reshape(spans, (len(columns), 2)).T,
    )
    if model.family not in get_args(Family):
        raise ValueError("its family is unknown")
    if list(model.names) != [column["name"] for column in columns]:
        raise ValueError("the names of its columns do not match their positions")
    for part in filter(None, (replace(model, _absorbed=None, offset=None), model._absorbed)):
        for used in encodings_of(part):  # a row of zeros and empty cells must get through
            row: dict[str, Any] = dict.fromkeys(used.inputs, 0.0) | dict.fromkeys(used.texts, "")
            row |= dict.fromkeys(used.dates)
            score(part, {name: [value] for name, value in row.items()}, "average", "nan")
    return model


def load(path: str | os.PathLike[str]) -> LinearModel:
    """Read a model that `LinearFit.save` or ``--save`` wrote.

    Nothing in the file is run: its formula may only use the listed functions.

    Parameters
    ----------
    path : str or path
        The JSON file.

    Returns
    -------
    LinearModel
        It predicts as the result did.

    Raises
    ------
    InputError
        If the file cannot be read, is no model file, is damaged, or is of a later version.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import fastgms as gms
    >>> from fastgms.data import load_diabetes
    >>> X, y, names = load_diabetes()
    >>> path = pathlib.Path(tempfile.mkdtemp(), "model.json")
    >>> gms.select_variables(X, y).save(path)
    >>> gms.load(path)
    <LinearModel: 6 of 10 columns>
    """
    if not isinstance(path, str | os.PathLike):
        raise refusal("option.model_path", got=f"{path!r:.80}")
    fields = model_format.read(name := os.fsdecode(path))
    try:
        model_format.upgrade(fields)
        return _model(fields)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
        raise refusal("file.damaged", file=name, format="model file", reason=reason) from None
