"""The format of stored state, and all that is needed to read earlier formats.

Format 1 is the bare ``__dict__`` of each object, and names its classes as `old_names` has them.
"""

import ast
import math
import re
from typing import Any

import numpy as np

from fastgms.errors import refusal
from fastgms.notices import notice
from fastgms.storage.old_names import StandIn, old_class

FORMAT = 5
_PLAIN_MODEL = {"family": "gaussian", "offset": None, "_absorbed": None}
_CR = re.compile(r"((np|numpy)\.)?cr\(")


def _plain(value: Any) -> Any:
    """A field of format 1, with a dict in place of each stand-in."""
    if isinstance(value, StandIn):
        return {name: _plain(getattr(value, name)) for name in value._fields}
    return tuple(map(_plain, value)) if type(value) is tuple else value


def _proved_size(fields: dict[str, Any]) -> int:
    """The largest size of a proved result's collection, which only its sketch tells; else 0."""
    sketch = fields["_sketch"]
    return len(sketch["problem"]["factor"]) - 1 if sketch and fields["exact"] else 0


def _is_unweighted(fields: dict[str, Any]) -> bool:
    """Whether a regression's residuals show that its rows counted alike, and were independent."""
    residuals = fields["_fit"][1][~np.isnan(fields["_fit"][1])] if fields["_fit"] else np.empty(0)
    is_whole = len(residuals) == fields["n_samples"]
    return is_whole and math.isclose(residuals @ residuals, fields["rss"], rel_tol=1e-9)


def _total(fields: dict[str, Any]) -> float:
    """The sum of squares behind R-squared; NaN where the other fields do not imply it."""
    if fields["_sketch"] and not len(fields["forced"]):  # a constant y has the unit 1
        return fields["_sketch"]["unit"] * fields["_sketch"]["problem"]["columns"][-1].any()
    if not _is_unweighted(fields):
        return np.nan
    fitted, residuals = (part[~np.isnan(fields["_fit"][1])] for part in fields["_fit"])
    y = fitted + residuals
    return float(np.sum((y - y.mean() * fields["has_intercept"]) ** 2))


def _from_format_1(kinds: set[str], fields: dict[str, Any]) -> dict[str, Any]:
    """Add the fields that format 2 brought. ``kinds`` names the object's class and its bases."""
    fields = {name: _plain(value) for name, value in fields.items()}
    if "SignalResult" in kinds:
        fields["_polynomials"] = fields.pop("_pieces")
        fields["_precise"] = ()
    if "ChangepointsResult" in kinds:
        fields |= {"model": "mean", "coef": fields["means"][:, None], "period": None}
        fields["_min_length"] = 1
        fields |= {"outliers": np.empty(0, np.int64), "_terms": (), "_names": (), "_searched": None}
    if "KinksResult" in kinds:
        fields |= {"grid": "dyadic", "_weights": None}
    if "Reduced" in kinds:  # nothing was noticed about its rows
        fields["_census"] = {"n_rows": fields["n_samples"] + fields["n_dropped"]}
    if "VariablesResult" in kinds:
        fields |= {"proved_size": _proved_size(fields), "_total": float(_total(fields))}
        fields |= {"_labels": np.arange(len(fields["coef"])), "_group_spreads": np.empty(0)}
    if "VariablesResult" in kinds and (sketch := fields["_sketch"]):
        problem = sketch.pop("problem")
        sketch |= {name: problem[name] for name in ("columns", "starts", "factor")}
        sketch |= {"rounding": problem["noise"], "n_samples": problem["n"]}
        sketch["selected"] = np.zeros(len(problem["place"]), bool)  # only a start for a search
    return fields


def _renamed(fields: dict[str, Any], **new_names: str) -> dict[str, Any]:
    return {new_names.get(name, name): value for name, value in fields.items()}


def _census_from_format_2(census: dict[str, Any]) -> dict[str, Any]:
    """Rename the counts, and key them by name or position in place of "'age'" or "column 3"."""
    census = _renamed(
        census,
        gaps="missing",
        n_response_gaps="n_missing_responses",
        n_text_gaps="n_missing_only_levels",
        gaps_are_levels="missing_is_level",
    )
    for name in ("missing", "counters"):
        counts = census.get(name, {}).items()
        census[name] = {ast.literal_eval(key.removeprefix("column ")): n for key, n in counts}
    return census


def _aliased(fields: dict[str, Any]) -> Any:
    """The selected columns at 0, if they are as many as the fit lacks in rank; else none."""
    support = fields["support"]
    idle = support[fields["coef"][support] == 0]
    lacking = len(support) + fields["has_intercept"] - fields["dimension"]
    return idle if len(idle) == lacking else idle[:0]


def _from_format_2(kinds: set[str], fields: dict[str, Any]) -> dict[str, Any]:
    """Add the notices that format 3 brought, and rename the fields that it names otherwise."""
    if "Reduced" in kinds:
        fields = fields | {"_census": _census_from_format_2(fields["_census"])}
    if "Result" in kinds:
        fields = fields | {"notices": ()}
    if "KinksResult" in kinds:
        fields["_map"] = _renamed(fields["_map"], blur="error_bound")
    if "SignalResult" in kinds:
        fields["_maps"] = tuple(_renamed(one, blur="error_bound") for one in fields["_maps"])
    if "VariablesResult" in kinds:
        fields = fields | {"aliased": _aliased(fields), "_shares": {}, "_grounds": None}
        fields["_ranges"] = np.full((2, len(fields["support"])), np.nan)
    if "BestSubsets" in kinds:
        fields = fields | {"_sizes": ()}
    return fields


def _from_format_3(kinds: set[str], fields: dict[str, Any]) -> dict[str, Any]:
    """Add the scales, seasons and noise of series. Only a note told of square roots."""
    if "ChangepointsResult" in kinds:
        rooted = any("on the square roots of counts" in note for note in fields["notes"])
        fields = fields | {"scale": "sqrt" if rooted else "linear", "log_coef": None}
        fields |= {"_treatments": (), "_centre": None}
    if "KinksResult" in kinds:
        fields = fields | {"scale": "linear", "rho": 0.0, "outliers": np.empty(0, np.int64)}
        fields.update(coef=np.empty(0), _zero=0.0, _covariates=None, _terms=(), _pin=None)
    return fields


def mark_splines_reduced(encoding: dict[str, Any] | None) -> None:
    """Record, in an encoding from before ``cr`` could keep its first column, that it has not."""
    formula: Any = encoding and encoding.get("formula")
    for term in formula["terms"].values() if formula else ():
        term |= {name: False for name in term if _CR.match(formula["factors"][name])}


def _with_model(fields: dict[str, Any]) -> dict[str, Any]:
    """Gather a result's coefficients into a `LinearModel`."""
    fields = _renamed(fields, _support="support", _encoding="encoding")
    names = ("support", "coef", "intercept", "encoding", "_shares", "_ranges")
    model = object.__new__(old_class("LinearModel"))
    own = {name: fields.pop(name) for name in names}
    model.__setstate__(stamped(own | {"about": {}} | _PLAIN_MODEL))
    return fields | {"model": model}


def _from_format_4(kinds: set[str], fields: dict[str, Any]) -> dict[str, Any]:
    """Mark any splines, drop the links that repeat a set's exclusions, and regroup fields."""
    if rules := (fields.get("_grounds") or {}).get("rules"):
        rules["links"] = rules["links"][rules["links"][:, 2] == 0]
    mark_splines_reduced(fields.get("_encoding") or fields.get("encoding"))
    if "LinearModel" in kinds:
        fields = _renamed(fields, _encoding="encoding") | _PLAIN_MODEL
    if "Reduced" in kinds:
        is_weighted = fields["total_weight"] != fields["n_samples"]
        census = fields["_census"] | {"log_weight": np.nan if is_weighted else 0.0}
        fields.update(_within=None, _census=census)
    if "BestSubsets" in kinds:
        fields["_holdout"] = ()
    for name in ("_grounds", "_draws"):
        if fields.get(name) and "LinearFit" in kinds:
            fields[name] = fields[name] | {"widening": np.ones(len(fields["coef"]))}
    if "LinearFit" in kinds:
        fields = _with_model(fields)
    if "Result" in kinds:  # before format 3 there were no codes
        uncoded = (notice("runtime.uncoded", text=text) for text in fields.pop("notes"))
        fields["notices"] = fields["notices"] or tuple(uncoded)
    if "VariablesResult" in kinds:
        spreads = {"columns": "_spreads", "labels": "_labels", "groups": "_group_spreads"}
        fields["_spreads"] = {new: fields.pop(old) for new, old in spreads.items()}
        log_weight = 0.0 if _is_unweighted(fields) else np.nan
        fields.update(_absorbed=None, _part=None, _log_weight=log_weight)
        del fields["names"]
    for name in ("support_", "method_", "parameter_", "inclusion_"):  # now read from ``result_``
        fields.pop(name, None)
    return fields


# Each leads to the next format.
_STEPS = {1: _from_format_1, 2: _from_format_2, 3: _from_format_3, 4: _from_format_4}


def stamped(fields: dict[str, Any]) -> dict[str, Any]:
    """The state to pickle: the fields, under today's format number."""
    return {"fastgms_format": FORMAT, "fields": fields}


def current_fields(cls: type, state: dict[str, Any]) -> dict[str, Any]:
    """The fields of an instance of ``cls`` in today's format, from its state in any format."""
    version = state.get("fastgms_format", 1)
    if version > FORMAT:
        raise refusal("runtime.newer_format", kind=cls.__name__, version=version, latest=FORMAT)
    fields = state if version == 1 else state["fields"]
    for step in range(version, FORMAT):
        fields = _STEPS[step]({base.__name__ for base in cls.__mro__}, fields)
    return fields
