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
from fastgms.files.loading import columns_of, sound_blocks
from fastgms.files.table import FileTable
from fastgms.files.writing import write_csv, write_rows
from fastgms.notices import notice
from fastgms.regression.model import far_note, score, tally, unseen_note


class _Scoring:
    """One pass over a table. It counts the rows that deserve a word."""

    def __init__(self, model: gms.LinearModel, table: FileTable, args: Namespace) -> None:
        self.model, self.table, self.args = model, table, args
        self.ids = table.find_all(args.id, "id")
        if model.encoding is None:
            self.inputs = {n: n for n in table.variables if n not in self.ids}
            if len(self.inputs) != len(model.coef):
                raise refusal(
                    "file.model_without_names", count=len(self.inputs), expected=len(model.coef)
                )
            texts = []
        else:
            used = model.encoding.used_by(model.support)
            if absent := [
                n for n in used.inputs if n.casefold() not in map(str.casefold, table.names)
            ]:
                raise refusal("file.model_columns_absent", columns=absent)
            self.inputs = {table.find(name, "the model's"): name for name in used.inputs}
            # A category whose levels are numbers is read as numbers.
            coded = {
                n
                for n, levels in used.levels.items()
                if not any(isinstance(v, str) for v in levels)
            }
            texts = [name for name in used.texts if name not in coded]
        self.kinds = dict.fromkeys(self.ids or ([] if self.inputs else table.names[:1]), "axis")
        self.kinds |= {n: "text" if own in texts else "number" for n, own in self.inputs.items()}
        self.counts, self.unseen, self.far = Counter[str](), Counter[str](), Counter[str]()
        self.first_far: dict[str, int] = {}

    def parts(self) -> Iterator[list[tuple[str, Any]]]:
        """The ids and the predictions of each block."""
        model, args = self.model, self.args
        for frame, places in ahead(sound_blocks(self.table, self.kinds)):
            args.messages.terms.locate(places, self.table.has_lines)
            X: Any = columns_of(frame, self.inputs).rename(self.inputs) if self.inputs else frame
            scores = score(model, X if model.encoding else X.to_numpy(), args.unseen, args.missing)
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
    levels = (level for own in (used.levels.values() if used else ()) for level in own)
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
