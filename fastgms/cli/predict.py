"""The ``predict`` command: a saved model on a file, a block of rows at a time."""

import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from typing import Any

import polars as pl

import fastgms as gms
from fastgms.cli.options import table_of
from fastgms.errors import refusal, warn
from fastgms.files.ahead import ahead
from fastgms.files.loading import columns_of, local_dates, sound_blocks
from fastgms.files.table import FileTable
from fastgms.files.writing import write_csv, write_rows
from fastgms.notices import notice
from fastgms.regression.model import encodings_of, far_note, score, tally, unseen_note
from fastgms.tables.encoding import Encoding


def _kinds(used: Encoding) -> dict[str, str]:
    """How the reader is to take each column. A category whose levels are numbers is numbers."""
    coded = {n for n, levels in used.levels.items() if not any(isinstance(v, str) for v in levels)}
    kinds = dict.fromkeys(used.inputs, "number") | dict.fromkeys(used.dates, "axis")
    return kinds | {name: "text" for name in used.texts if name not in coded}


class _Scoring:
    """One pass over a table. It counts the rows that deserve a word."""

    def __init__(self, model: gms.LinearModel, table: FileTable, args: Namespace) -> None:
        self.model, self.table, self.args = model, table, args
        self.ids = table.find_all(args.id, "id")
        kinds = {name: kind for used in encodings_of(model) for name, kind in _kinds(used).items()}
        known = {name.casefold() for name in table.names}
        if absent := [name for name in kinds if name.casefold() not in known]:
            raise refusal("file.model_columns_absent", columns=absent)
        self.inputs = {table.find(name, "the model's"): name for name in kinds}
        if model.encoding is None:  # its columns go by position
            self.plain = [n for n in table.variables if n not in (*self.ids, *self.inputs)]
            if (count := len(self.plain)) != len(model.coef):
                raise refusal("file.model_without_names", count=count, expected=len(model.coef))
            self.inputs |= {name: name for name in self.plain}
        self.kinds = dict.fromkeys(self.ids or ([] if self.inputs else table.names[:1]), "axis")
        self.kinds |= {name: kinds.get(own, "number") for name, own in self.inputs.items()}
        self.dates = local_dates(table, [n for n in self.inputs if self.kinds[n] == "axis"])
        self.counts, self.unseen, self.far = Counter[str](), Counter[str](), Counter[str]()
        self.first_far: dict[str, int] = {}

    def parts(self) -> Iterator[list[tuple[str, Any]]]:
        """The ids and the predictions of each block."""
        model, args = self.model, self.args
        for frame, places in ahead(sound_blocks(self.table, self.kinds)):
            args.messages.terms.locate(places, self.table.has_lines)
            dates = [one.slice(self.counts["rows"], len(places)) for one in self.dates.values()]
            X: Any = (
                columns_of(frame.with_columns(dates), self.inputs).rename(self.inputs)
                if self.inputs
                else frame
            )
            absorb = None
            if model.encoding is None:
                X, absorb = (
                    columns_of(X, self.plain).to_numpy(),
                    X.drop(self.plain) if encodings_of(model) else None,
                )
            scores = score(model, X, args.unseen, args.missing, absorb)
            (levels, strange), (columns, far) = tally(scores.unseen), tally(scores.far)
            values = pl.Series(scores.values, nan_to_null=True)
            self.counts.update(
                rows=len(values), empty=values.null_count(), unseen=len(strange), far=len(far)
            )
            self.unseen.update(levels)
            self.far.update(columns)
            if far.size and not self.first_far:
                self.first_far = self.table.at(int(places[far[0]]))
            yield [
                *((name, self._written(frame[name])) for name in self.ids),
                ("predicted", values),
            ]
        if not self.counts["rows"]:
            raise refusal("file.no_rows")

    def _written(self, ids: pl.Series) -> pl.Series:
        """Times have their zone again."""
        return (
            ids.dt.replace_time_zone("UTC").dt.to_string("iso:strict")
            if ids.name in self.table.zones
            else ids
        )


def predict(args: Namespace) -> None:
    """Write a prediction for each row of a file, in its order."""
    model = gms.load(args.model_file)
    used = model.encoding and model.encoding.used_by(model.support)
    levels = (level for one in encodings_of(model) for own in one.levels.values() for level in own)
    args.not_na = [*args.not_na, *(v for v in levels if v and isinstance(v, str))]  # such as NA
    args.unpivot = bool(args.unpivot)  # a row of the output is a row of the file
    with table_of(args, *(model.inputs or ()), *args.id) as table:
        scoring = _Scoring(model, table, args)
        if args.output:
            write_rows(args.output, scoring.parts())
        else:
            write_csv(sys.stdout.write, scoring.parts())
    counts = scoring.counts
    warn(unseen_note(scoring.unseen, counts["unseen"], args.unseen))
    warn(far_note(scoring.far, counts["far"], scoring.first_far))
    done = {"count": counts["rows"], "n_empty": counts["empty"] or None}
    response = used and used.formula and used.formula.response
    args.messages.tell(notice("file.rows_scored", response=response, **done))
